//! A `bitmap`'s data in one segment, and the writer that builds and merges share.
//!
//! The [dictionary](crate::kinds::dictionary) leads from terms to positions, under which lie
//! the [chunks](chunk).
//!
//! Its layout is in `docs/formats/bitmap.md`.

use std::ops::Range;

use terrace_engine::block::{BlockReader, BlockWriter};
use terrace_engine::codec::{Decoder, Malformed};
use terrace_engine::tree::{Tree, TreeBuilder, TreeCursor, TreeOptions};

use super::chunk::{self, Chunk};
use crate::Result;
use crate::kinds::dictionary::{Dictionary, DictionaryBuilder, open_tree};
use crate::plugin::Component;

const VERSION: u8 = 1;

pub(super) struct BitmapComponent {
    pub dictionary: Dictionary,
    pub chunks: Tree,
    pub has_several: bool,
}

impl Component for BitmapComponent {}

impl BitmapComponent {
    pub fn open(blocks: &BlockReader, root: &[u8]) -> Result<Self> {
        let root = &mut Decoder::new(root);
        terrace_engine::Error::check_format("a bitmap index", root.u8()?, VERSION)?;

        Ok(Self {
            has_several: root.u8()? != 0,
            dictionary: Dictionary::open(blocks, root)?,
            chunks: open_tree(blocks, root)?,
        })
    }
}

/// Reads the chunks at a range of positions. Going on where it stopped takes no seek.
pub(super) struct ChunkReader {
    cursor: TreeCursor,
    /// The position after the chunk that the cursor stands on.
    following: Option<u64>,
    pub positions: Range<u64>,
}

impl ChunkReader {
    pub fn new(cursor: TreeCursor) -> Self {
        Self {
            cursor,
            following: None,
            positions: 0..0,
        }
    }

    #[inline]
    pub fn next(&mut self) -> Result<Option<Chunk<'_>>> {
        if self.positions.is_empty() {
            return Ok(None);
        }

        let key = self.positions.start.to_be_bytes();
        if self.following == Some(self.positions.start) {
            self.cursor.advance()?;
        } else {
            self.cursor.seek(&key)?;
        }
        if self.cursor.key() != key {
            return Err(Malformed("a bitmap index lacks a chunk").into());
        }

        let chunk = Chunk::parse(self.cursor.value())?;
        self.positions.start = self.positions.start.saturating_add(chunk.len());
        self.following = Some(self.positions.start);
        Ok(Some(chunk))
    }
}

/// Takes chunks in order of term, and then of ordinal.
pub(super) struct ComponentWriter<'a> {
    out: &'a mut BlockWriter,
    dictionary: DictionaryBuilder,
    chunks: TreeBuilder,
    position: u64,
    encoded: Vec<u8>,
}

impl<'a> ComponentWriter<'a> {
    pub fn new(out: &'a mut BlockWriter) -> Self {
        Self {
            out,
            dictionary: DictionaryBuilder::new(),
            chunks: TreeBuilder::new(TreeOptions::default()),
            position: 0,
            encoded: Vec::new(),
        }
    }

    /// Adds a chunk to the term that the next [`end_term`](Self::end_term) names. It has at least
    /// one ordinal, and they may be in any order.
    pub fn add(&mut self, ordinals: &mut [u32]) -> Result<()> {
        self.encoded.clear();
        chunk::encode(chunk::high_bits(ordinals[0]), ordinals, &mut self.encoded)?;

        self.chunks
            .add(self.out, &self.position.to_be_bytes(), &self.encoded)?;
        self.position += ordinals.len() as u64;
        Ok(())
    }

    /// Names the term of the chunks since the last call. There may be none.
    pub fn end_term(&mut self, term: &[u8]) -> Result<()> {
        self.dictionary.add(self.out, term, self.position)?;
        Ok(())
    }

    pub fn finish(self, has_several: bool) -> Result<Vec<u8>> {
        let mut root = vec![VERSION, has_several.into()];
        self.dictionary.finish(self.out, &mut root)?;
        self.chunks.finish(self.out)?.encode(&mut root);
        Ok(root)
    }
}
