//! Lists of ascending ordinals. A short one lies beside its key, and a long one apart, in pages.
//!
//! So a key takes little room in its structure however many documents have it.
//!
//! Its layout is in `docs/formats/postings.md`.

use terrace_engine::block::{BlockReader, BlockWriter, Codec};
use terrace_engine::codec::{Decoder, Malformed, put_varint};
use terrace_engine::tree::{Tree, TreeBuilder, TreeCursor, TreeOptions};

use super::KeyWriter;
use crate::Result;
use crate::kinds::dictionary::open_tree;

const MAX_SHORT: u32 = 16;
const PAGE_ORDINALS: u32 = 512;

const MALFORMED: Malformed = Malformed("a list of ordinals is malformed");

/// A stored list, of which only the count has been read.
#[derive(Clone, Copy)]
pub(in crate::kinds) struct List<'a> {
    pub count: u32,
    body: &'a [u8],
}

impl<'a> List<'a> {
    #[inline]
    pub fn parse(bytes: &'a [u8]) -> Result<Self> {
        let mut decoder = Decoder::new(bytes);
        match decoder.varint_as()? {
            0 => Err(MALFORMED.into()),
            count => Ok(Self {
                count,
                body: decoder.rest(),
            }),
        }
    }

    #[inline]
    pub fn encode(self, out: &mut Vec<u8>) {
        put_varint(out, self.count.into());
        out.extend_from_slice(self.body);
    }
}

/// What the lists of one component share.
pub(in crate::kinds) struct Lists {
    pub keys: u64,
    pub entries: u64,
    pub(super) pages: Tree,
}

impl Lists {
    pub fn open(blocks: &BlockReader, root: &mut Decoder<'_>) -> Result<Self> {
        Ok(Self {
            keys: root.varint()?,
            entries: root.varint()?,
            pages: open_tree(blocks, root)?,
        })
    }

    /// The number of keys for each entry: 1 if none repeats, and near 0 if all do.
    pub fn variety(&self) -> f64 {
        self.keys as f64 / self.entries.max(1) as f64
    }
}

/// Reads one list after another, a page at a time.
pub(super) struct ListReader {
    pages: TreeCursor,
    /// The ordinals that were read last.
    pub batch: Vec<u32>,
    /// The ordinals that lie in pages from `next_page` on.
    left: u32,
    next_page: u64,
}

impl ListReader {
    pub fn new(pages: TreeCursor) -> Self {
        Self {
            pages,
            batch: Vec::new(),
            left: 0,
            next_page: 0,
        }
    }

    /// Reads the first batch of a list.
    #[inline]
    pub fn start(&mut self, list: List<'_>) -> Result<()> {
        if list.count <= MAX_SHORT {
            self.left = 0;
            return decode(list.body, list.count, 0, &mut self.batch);
        }

        self.next_page = Decoder::new(list.body).varint()?;
        self.left = list.count;
        self.read_page(0)
    }

    /// Reads the next batch, and says whether there was one.
    #[inline]
    pub fn advance(&mut self) -> Result<bool> {
        if self.left == 0 {
            return Ok(false);
        }
        self.read_page(self.batch.last().map_or(0, |&last| u64::from(last) + 1))?;
        Ok(true)
    }

    fn read_page(&mut self, least: u64) -> Result<()> {
        if !self.pages.seek_rank(self.next_page)? {
            return Err(Malformed("a list of ordinals lacks a page").into());
        }

        let count = self.left.min(PAGE_ORDINALS);
        self.left -= count;
        self.next_page = self.next_page.saturating_add(1);
        decode(self.pages.value(), count, least, &mut self.batch)
    }
}

/// Replaces `ordinals` with those of exactly `count` gaps, of which the first starts at `least`.
#[inline]
fn decode(gaps: &[u8], count: u32, mut least: u64, ordinals: &mut Vec<u32>) -> Result<()> {
    let mut gaps = Decoder::new(gaps);
    ordinals.clear();

    for _ in 0..count {
        least += u64::from(gaps.varint_as::<u32>()?);
        ordinals.push(least as u32);
        least += 1;
    }
    if least > 1 << u32::BITS || !gaps.is_empty() {
        return Err(MALFORMED.into());
    }
    Ok(())
}

/// Writes a component: takes ordinals in order of key and then of ordinal, and holds one page.
pub(super) struct ListWriter<'a, W> {
    out: &'a mut BlockWriter,
    layout: W,
    pages: TreeBuilder,
    keys: u64,
    entries: u64,
    // Of the open list:
    gaps: Vec<u8>,
    count: u32,
    least: u64,
}

impl<'a, W: KeyWriter> ListWriter<'a, W> {
    pub fn new(layout: W, out: &'a mut BlockWriter) -> Self {
        Self {
            out,
            layout,
            pages: TreeBuilder::new(TreeOptions::with_codec(Codec::Lz4)),
            keys: 0,
            entries: 0,
            gaps: Vec::new(),
            count: 0,
            least: 0,
        }
    }

    /// Adds an ordinal to the key that the next [`end_key`](Self::end_key) names.
    #[inline]
    pub fn add(&mut self, ordinal: u32) -> Result<()> {
        let gap = u64::from(ordinal).checked_sub(self.least);
        put_varint(
            &mut self.gaps,
            gap.ok_or(Malformed("a key has a document twice"))?,
        );
        self.least = u64::from(ordinal) + 1;
        self.count += 1;

        if self.count.is_multiple_of(PAGE_ORDINALS) {
            self.write_page()?;
        }
        Ok(())
    }

    /// Names the key of the ordinals since the last call. With none, the key is left out.
    #[inline]
    pub fn end_key(&mut self, key: &[u8]) -> Result<()> {
        let count = std::mem::take(&mut self.count);
        if count > MAX_SHORT {
            if !self.gaps.is_empty() {
                self.write_page()?;
            }
            let first_page = self.pages.entries() - u64::from(count.div_ceil(PAGE_ORDINALS));
            put_varint(&mut self.gaps, first_page);
        }
        if count > 0 {
            let body = &self.gaps;
            self.layout.add(self.out, key, List { count, body })?;
            self.keys += 1;
        }

        self.entries += u64::from(count);
        self.gaps.clear();
        self.least = 0;
        Ok(())
    }

    fn write_page(&mut self) -> Result<()> {
        let number = self.pages.entries().to_be_bytes();
        self.pages.add(self.out, &number, &self.gaps)?;
        self.gaps.clear();
        Ok(())
    }

    /// Returns the component's root.
    pub fn finish(self) -> Result<Vec<u8>> {
        let mut root = self.layout.finish(self.out)?;
        put_varint(&mut root, self.keys);
        put_varint(&mut root, self.entries);
        self.pages.finish(self.out)?.encode(&mut root);
        Ok(root)
    }
}
