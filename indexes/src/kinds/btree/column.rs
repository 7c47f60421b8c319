//! The ordinals of a `btree`'s entries, bit-packed in order of position.
//!
//! A key that most documents share costs two or three bits an entry.
//!
//! Its layout is in `docs/formats/btree.md`.

use std::ops::Range;

use bitpacking::{BitPacker, BitPacker4x};
use terrace_engine::block::BlockWriter;
use terrace_engine::codec::{Decoder, Malformed, put_varint};
use terrace_engine::tree::{TreeBuilder, TreeCursor, TreeOptions, TreeRoot};

use crate::Result;
use crate::kinds::dictionary::Pacer;
use crate::ordinals::Ordinal;

const PAGE: usize = BitPacker4x::BLOCK_LEN;
const ASCENDING: u8 = 0x80;

pub(super) struct ColumnWriter {
    tree: TreeBuilder,
    page: [u32; PAGE],
    entries: u64,
    encoded: Vec<u8>,
}

impl ColumnWriter {
    pub fn new() -> Self {
        Self {
            tree: TreeBuilder::new(TreeOptions::default()),
            page: [0; PAGE],
            entries: 0,
            encoded: Vec::new(),
        }
    }

    /// The position of the next entry.
    pub fn entries(&self) -> u64 {
        self.entries
    }

    #[inline]
    pub fn push(&mut self, out: &mut BlockWriter, ordinal: Ordinal) -> Result<()> {
        let slot = self.entries as usize % PAGE;
        self.page[slot] = ordinal.0;
        self.entries += 1;

        if slot + 1 == PAGE {
            self.write_page(out)
        } else {
            Ok(())
        }
    }

    pub fn finish(mut self, out: &mut BlockWriter) -> Result<TreeRoot> {
        let filled = self.entries as usize % PAGE;
        if filled > 0 {
            let last = self.page[filled - 1];
            self.page[filled..].fill(last);
            self.write_page(out)?;
        }
        Ok(self.tree.finish(out)?)
    }

    fn write_page(&mut self, out: &mut BlockWriter) -> Result<()> {
        let packer = BitPacker4x::new();
        let mut packed = [0; 4 * PAGE];

        self.encoded.clear();
        let length = if self.page.is_sorted() {
            let first = self.page[0];
            let width = packer.num_bits_sorted(first, &self.page);
            self.encoded.push(ASCENDING | width);
            put_varint(&mut self.encoded, first.into());
            packer.compress_sorted(first, &self.page, &mut packed, width)
        } else {
            let width = packer.num_bits(&self.page);
            self.encoded.push(width);
            packer.compress(&self.page, &mut packed, width)
        };

        let number = self.tree.entries().to_be_bytes();
        Ok(self
            .tree
            .add_pieces(out, &number, [&self.encoded, &packed[..length]])?)
    }
}

/// Reads ordinals by position, and keeps the last page that it unpacked.
pub(super) struct ColumnReader {
    pages: TreeCursor,
    number: Option<u64>,
    page: [u32; PAGE],
}

impl ColumnReader {
    pub fn new(pages: TreeCursor) -> Self {
        Self {
            pages,
            number: None,
            page: [0; PAGE],
        }
    }

    #[inline]
    pub fn get(&mut self, position: u64) -> Result<Ordinal> {
        Ok(Ordinal(self.page_from(position)?[0]))
    }

    /// Visits the ordinals at a range of positions, up to a page at a time.
    #[inline]
    pub fn visit(
        &mut self,
        mut positions: Range<u64>,
        pacer: &mut Pacer<'_>,
        mut visit: impl FnMut(&[u32]),
    ) -> Result<()> {
        while !positions.is_empty() {
            pacer.step()?;
            let page = self.page_from(positions.start)?;
            let count = (positions.end - positions.start).min(page.len() as u64);

            visit(&page[..count as usize]);
            positions.start += count;
        }
        Ok(())
    }

    /// The ordinals from `position` to the end of its page.
    #[inline]
    fn page_from(&mut self, position: u64) -> Result<&[u32]> {
        let number = position / PAGE as u64;
        if self.number != Some(number) {
            self.unpack(number)?;
        }
        Ok(&self.page[position as usize % PAGE..])
    }

    fn unpack(&mut self, number: u64) -> Result<()> {
        if !self.pages.seek_rank(number)? {
            return Err(Malformed("a btree lacks a page of ordinals").into());
        }

        let mut page = Decoder::new(self.pages.value());
        let header = page.u8()?;
        let width = header & !ASCENDING;
        if u32::from(width) > u32::BITS {
            return Err(Malformed("a page of ordinals is wider than 32 bits").into());
        }

        let packer = BitPacker4x::new();
        let length = BitPacker4x::compressed_block_size(width);
        if header & ASCENDING == 0 {
            packer.decompress(page.take(length)?, &mut self.page, width);
        } else {
            let first = page.varint_as()?;
            packer.decompress_sorted(first, page.take(length)?, &mut self.page, width);
        }
        self.number = Some(number);
        Ok(())
    }
}
