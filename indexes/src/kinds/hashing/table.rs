//! A paged array of block references, in which a slot is found by arithmetic alone.
//!
//! A table of one slot takes no page, and one of 65,536 is read in two steps.
//!
//! Its layout is in `docs/formats/hash.md`.

use terrace_engine::block::{BlockReader, BlockRef, BlockWriter, Codec};
use terrace_engine::codec::{Decoder, Malformed, put_varint};

use crate::Result;

const PAGE_BITS: u32 = 8;
const PAGE_SLOTS: usize = 1 << PAGE_BITS;

const NO_SUCH_SLOT: Malformed = Malformed("a table of pages lacks a slot");

#[derive(Default)]
pub(in crate::kinds) struct TableWriter {
    /// The open page of each level, from the bottom.
    levels: Vec<Vec<BlockRef>>,
    length: u64,
}

impl TableWriter {
    pub fn len(&self) -> u64 {
        self.length
    }

    pub fn push(&mut self, out: &mut BlockWriter, mut slot: BlockRef) -> Result<()> {
        self.length += 1;
        for page in &mut self.levels {
            page.push(slot);
            if page.len() < PAGE_SLOTS {
                return Ok(());
            }
            slot = write_page(out, page)?;
            page.clear();
        }
        self.levels.push(vec![slot]);
        Ok(())
    }

    /// Writes the open pages, and appends the table's root.
    pub fn finish(self, out: &mut BlockWriter, root: &mut Vec<u8>) -> Result<()> {
        let height = height(self.length) as usize;
        let mut carried = None;

        for (level, mut page) in self.levels.into_iter().enumerate() {
            page.extend(carried);
            carried = match page[..] {
                [] => None,
                [top] if level == height => Some(top),
                _ => Some(write_page(out, &page)?),
            };
        }

        put_varint(root, self.length);
        if let Some(top) = carried {
            top.encode(root);
        }
        Ok(())
    }
}

fn write_page(out: &mut BlockWriter, slots: &[BlockRef]) -> Result<BlockRef> {
    let mut page = Vec::new();
    let mut width = 0;
    for slot in slots {
        slot.encode(&mut page);
        width = width.max(page.len());
        page.clear();
    }

    page.push(width as u8);
    for slot in slots {
        let end = page.len() + width;
        slot.encode(&mut page);
        page.resize(end, 0);
    }
    Ok(out.write(&page, Codec::None)?)
}

/// The number of pages on the way to a slot.
fn height(length: u64) -> u32 {
    (u64::BITS - length.saturating_sub(1).leading_zeros()).div_ceil(PAGE_BITS)
}

pub(in crate::kinds) struct Table {
    blocks: BlockReader,
    length: u64,
    top: BlockRef,
}

impl Table {
    pub fn open(blocks: &BlockReader, root: &mut Decoder<'_>) -> Result<Self> {
        let length = root.varint()?;
        let top = match length {
            0 => BlockRef::default(),
            _ => BlockRef::decode(root)?,
        };
        let blocks = blocks.clone();
        Ok(Self {
            blocks,
            length,
            top,
        })
    }

    pub fn len(&self) -> u64 {
        self.length
    }

    pub fn get(&self, number: u64) -> Result<BlockRef> {
        if number >= self.length {
            return Err(NO_SUCH_SLOT.into());
        }

        (0..height(self.length))
            .rev()
            .try_fold(self.top, |at, level| {
                let position = (number >> (level * PAGE_BITS)) as usize % PAGE_SLOTS;
                let page = self.blocks.read(at)?;
                read_slot(&page, position).map_err(|cause| self.blocks.corrupt(at, cause).into())
            })
    }
}

fn read_slot(page: &[u8], position: usize) -> Result<BlockRef, Malformed> {
    let mut page = Decoder::new(page);
    let width = usize::from(page.u8()?);
    page.take(position * width)?;
    BlockRef::decode(&mut Decoder::new(page.take(width)?))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_slot_is_found_on_either_side_of_each_height() {
        for length in [0, 1, 2, 255, 256, 257, 512, 65_536, 65_537] {
            let (mut out, mut root) = (BlockWriter::in_memory(), Vec::new());
            let mut writer = TableWriter::default();
            let slots = Vec::from_iter((0..length).map(|_| out.write(&[], Codec::None).unwrap()));
            for &slot in &slots {
                writer.push(&mut out, slot).unwrap();
            }
            writer.finish(&mut out, &mut root).unwrap();

            let table = Table::open(&out.finish().unwrap(), &mut Decoder::new(&root)).unwrap();
            assert!((0..length).map(|it| table.get(it).unwrap()).eq(slots));
            assert!(table.get(length).is_err());
        }
    }
}
