//! A text index in one segment: a dictionary of terms, and the lengths of fields.
//!
//! Its layout is in `docs/formats/text.md`.

use std::sync::atomic::{AtomicU64, Ordering};

use terrace_engine::block::{BlockReader, BlockRef, BlockWriter, Codec};
use terrace_engine::codec::{Decoder, Malformed, put_list, put_varint};
use terrace_engine::tree::{Tree, TreeBuilder, TreeOptions, TreeRoot};

use super::lengths::{FieldLengths, LengthTable};
use super::postings::PostingsWriter;
use crate::error::Result;
use crate::plugin::Component;

const VERSION: u8 = 1;

pub struct TextComponent {
    /// Unique in this process, even after the component is dropped.
    pub id: u64,
    pub blocks: BlockReader,
    pub limit: u32,
    pub dictionary: Tree,
    /// One for each field of the schema.
    pub lengths: Vec<FieldLengths>,
}

impl Component for TextComponent {}

impl TextComponent {
    pub fn open(blocks: BlockReader, root: &[u8], fields: usize) -> Result<Self> {
        static NEXT_ID: AtomicU64 = AtomicU64::new(0);

        let mut root = Decoder::new(root);
        terrace_engine::Error::check_format("a text index", root.u8()?, VERSION)?;
        let limit = root.varint_as()?;
        let dictionary = Tree::open(blocks.clone(), TreeRoot::decode(&mut root)?)?;

        let directory = blocks.read(BlockRef::decode(&mut root)?)?;
        let lengths = Decoder::new(&directory).list(FieldLengths::decode)?;
        if lengths.len() != fields {
            return Err(Malformed("a text index has other fields than its definition").into());
        }

        Ok(Self {
            id: NEXT_ID.fetch_add(1, Ordering::Relaxed),
            blocks,
            limit,
            dictionary,
            lengths,
        })
    }
}

/// Writes a component field by field, and each field term by term in order.
pub struct ComponentWriter<'a> {
    out: &'a mut BlockWriter,
    postings: PostingsWriter,
    dictionary: TreeBuilder,
    finished: Vec<FieldLengths>,
}

impl<'a> ComponentWriter<'a> {
    pub fn new(out: &'a mut BlockWriter) -> Self {
        Self {
            out,
            postings: PostingsWriter::new(),
            dictionary: TreeBuilder::new(TreeOptions::default()),
            finished: Vec::new(),
        }
    }

    pub fn begin_field(&mut self, lengths: LengthTable) -> Result<()> {
        self.finished.push(lengths.write(self.out)?);
        self.postings.lengths = lengths;

        Ok(())
    }

    /// Adds to the open term. See [`PostingsWriter::add`].
    #[inline(always)]
    pub fn add_posting(
        &mut self,
        ordinal: u32,
        steps: impl ExactSizeIterator<Item = u32>,
    ) -> Result<()> {
        self.postings.add(self.out, ordinal, steps)
    }

    /// Files the postings added since the last call under `key`, if there are any.
    #[inline]
    pub fn end_term(&mut self, key: &[u8]) -> Result<()> {
        if let Some(entry) = self.postings.finish(self.out)? {
            self.dictionary.add(self.out, key, entry)?;
        }

        Ok(())
    }

    /// Returns the root.
    pub fn finish(self, limit: u32) -> Result<Vec<u8>> {
        let mut directory = Vec::new();
        put_list(&mut directory, &self.finished, FieldLengths::encode);

        let mut root = vec![VERSION];
        put_varint(&mut root, limit.into());
        self.dictionary.finish(self.out)?.encode(&mut root);
        self.out.write(&directory, Codec::None)?.encode(&mut root);

        Ok(root)
    }
}
