//! A `btree`'s data in one segment, and the writer that builds and merges share.
//!
//! The [dictionary](crate::kinds::dictionary) leads from keys to positions. The
//! [column](super::column) has the ordinal at each, and `rows` its [covered](super::covered) members.
//!
//! Its layout is in `docs/formats/btree.md`.

use terrace_engine::block::{BlockReader, BlockWriter, Codec};
use terrace_engine::codec::{Decoder, put_varint};
use terrace_engine::tree::{Tree, TreeBuilder, TreeCursor, TreeOptions};

use super::column::{ColumnReader, ColumnWriter};
use super::{Btree, key};
use crate::Result;
use crate::kinds::dictionary::{Dictionary, DictionaryBuilder, open_tree};
use crate::ordinals::Ordinal;
use crate::plugin::Component;

const VERSION: u8 = 1;

pub(super) struct BtreeComponent {
    pub dictionary: Dictionary,
    pub column: Tree,
    pub rows: Tree,
    pub fields: usize,
    pub several: u32,
    pub has_overflow: bool,
}

impl Component for BtreeComponent {}

impl BtreeComponent {
    pub fn open(blocks: &BlockReader, root: &[u8], index: &Btree) -> Result<Self> {
        let root = &mut Decoder::new(root);
        terrace_engine::Error::check_format("a btree index", root.u8()?, VERSION)?;

        Ok(Self {
            fields: index.fields.len(),
            several: root.varint_as()?,
            has_overflow: root.u8()? != 0,
            dictionary: Dictionary::open(blocks, root)?,
            column: open_tree(blocks, root)?,
            rows: open_tree(blocks, root)?,
        })
    }

    pub fn ordinals(&self) -> ColumnReader {
        ColumnReader::new(self.column.cursor())
    }

    /// Whether some document may have more than one term in this field.
    pub fn has_several(&self, field: usize) -> bool {
        self.several >> field & 1 == 1
    }
}

/// The covered members of the entry at a position, if they are stored.
pub(super) fn row_at(rows: &mut TreeCursor, position: u64) -> Result<Option<&[u8]>> {
    rows.seek_rank(position)?;
    Ok(Some(rows.value()).filter(|row| !row.is_empty()))
}

/// Takes entries in order of key, and then of ordinal.
pub(super) struct ComponentWriter<'a> {
    index: &'a Btree,
    out: &'a mut BlockWriter,
    dictionary: DictionaryBuilder,
    column: ColumnWriter,
    rows: TreeBuilder,
    several: u32,
    has_several: bool,
    has_overflow: bool,
}

impl<'a> ComponentWriter<'a> {
    /// `several` names at least the fields in which a document has more than one term.
    pub fn new(index: &'a Btree, several: u32, out: &'a mut BlockWriter) -> Self {
        Self {
            index,
            out,
            dictionary: DictionaryBuilder::new(),
            column: ColumnWriter::new(),
            rows: TreeBuilder::new(TreeOptions::with_codec(Codec::Lz4)),
            several,
            has_several: false,
            has_overflow: false,
        }
    }

    /// Adds an entry to the key that the next [`end_key`](Self::end_key) names.
    #[inline]
    pub fn add(&mut self, ordinal: Ordinal, row: &[u8]) -> Result<()> {
        if self.index.covered.is_some() {
            let position = self.column.entries().to_be_bytes();
            self.rows.add(self.out, &position, row)?;
        }
        self.column.push(self.out, ordinal)
    }

    /// Names the key of the entries since the last call. There may be none.
    #[inline]
    pub fn end_key(&mut self, key: &[u8]) -> Result<()> {
        let is_kept = self.dictionary.add(self.out, key, self.column.entries())?;
        if is_kept && self.several != 0 && !self.has_several {
            self.has_several = key::is_one_of_several(key, self.index.fields.len());
            // Overflow keys sort first, so if there is one, it is this one.
            self.has_overflow = key::is_overflow(key);
        }
        Ok(())
    }

    pub fn finish(self) -> Result<Vec<u8>> {
        // A merge that drops the last document with several keys restores the fast paths.
        let several = if self.has_several { self.several } else { 0 };

        let mut root = vec![VERSION];
        put_varint(&mut root, several.into());
        root.push(self.has_overflow.into());
        self.dictionary.finish(self.out, &mut root)?;
        self.column.finish(self.out)?.encode(&mut root);
        self.rows.finish(self.out)?.encode(&mut root);
        Ok(root)
    }
}
