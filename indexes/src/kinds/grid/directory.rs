//! The directory of a grid file.
//!
//! Its layout is in `docs/formats/points.md`.

use terrace_engine::block::{BlockReader, BlockRef, BlockWriter, Codec};
use terrace_engine::codec::{Decoder, Malformed, put_bytes, put_u32, put_u64};

use super::Branch;
use super::scales::{Cells, Scales, Shape};
use crate::Result;
use crate::kinds::kdtree::{Page, Subtree};
use crate::kinds::space::{Region, Summary};

pub(super) const VERSION: u8 = 1;

/// A page has 2^8 cells. With a bucket for each, in eight dimensions, it is still below 64 KiB.
pub const PAGE_BITS: usize = 8;

const CUT_BYTES: usize = 8;
const PAGE_ENTRY_BYTES: usize = 20;
const CELL_BYTES: usize = 6;

const IMPOSSIBLE: Malformed = Malformed("a grid has an impossible directory");

/// Takes the cells in the order of their numbers, and holds one page.
pub struct DirectoryWriter {
    axes: usize,
    head: Vec<u8>,
    /// What the cells of a whole page take.
    cells_bytes: usize,
    cells: Vec<u8>,
    buckets: Vec<u8>,
    points: u32,
    points_before_page: u32,
}

impl DirectoryWriter {
    pub fn new(scales: &Scales, axes: usize) -> Self {
        let mut head = Vec::new();
        scales.cuts.iter().for_each(|&cut| put_u64(&mut head, cut));

        Self {
            axes,
            head,
            cells_bytes: CELL_BYTES << scales.shape.all_cells().bits.min(PAGE_BITS),
            cells: Vec::new(),
            buckets: Vec::new(),
            points: 0,
            points_before_page: 0,
        }
    }

    /// Gives one bucket, or none, to the next cells. They must lie within a page.
    pub fn add(
        &mut self,
        cells: Cells,
        bucket: Option<Subtree>,
        out: &mut BlockWriter,
    ) -> Result<()> {
        let start = (bucket.as_ref()).map_or(0, |_| self.cells_bytes + self.buckets.len());
        for _ in 0..cells.count() {
            put_u32(&mut self.cells, self.points);
            self.cells.extend((start as u16).to_le_bytes());
        }

        if let Some(bucket) = bucket {
            let summary = &bucket.pointer.summary;
            summary.encode(self.axes, &mut self.buckets);
            bucket.encode_top(&mut self.buckets);
            self.points = self.points.saturating_add(summary.points);
        }

        match self.cells.len() == self.cells_bytes {
            true => self.write_page(out),
            false => Ok(()),
        }
    }

    fn write_page(&mut self, out: &mut BlockWriter) -> Result<()> {
        self.cells.append(&mut self.buckets);
        let page = out.write(&self.cells, Codec::None)?;
        self.cells.clear();

        let end = self.head.len() + PAGE_ENTRY_BYTES;
        put_u32(&mut self.head, self.points_before_page);
        page.encode(&mut self.head);
        self.head.resize(end, 0);
        self.points_before_page = self.points;
        Ok(())
    }

    pub fn finish(self, shape: &Shape, out: &mut BlockWriter, top: &mut Vec<u8>) -> Result<()> {
        put_bytes(top, shape.levels());
        out.write(&self.head, Codec::None)?.encode(top);
        Ok(())
    }
}

pub struct Directory {
    pub shape: Shape,
    head: BlockRef,
    /// Where the cuts end in the head.
    pages_start: usize,
}

impl Directory {
    pub fn decode(top: &mut Decoder<'_>, axes: usize) -> Result<Self, Malformed> {
        let shape = Shape::new(top.bytes()?, axes).ok_or(IMPOSSIBLE)?;
        Ok(Self {
            pages_start: shape.cuts_before(axes) * CUT_BYTES,
            head: BlockRef::decode(top)?,
            shape,
        })
    }

    /// Appends the bucket that some cells share, or else their occupied halves. The head alone
    /// leads as far as a page, so a look for one point reads one page of the directory.
    pub fn divide(
        &self,
        blocks: &BlockReader,
        axes: usize,
        cells: Cells,
        summary: &Summary,
        children: &mut Vec<Region<Branch>>,
    ) -> Result<()> {
        let head = blocks.read(self.head)?;
        let mut page = None;

        if cells.bits <= PAGE_BITS {
            let (_, block) = self.page_of(&head, cells.first)?;
            let page = page.insert(blocks.read(block)?);

            let bucket = shared_bucket(page, cells, axes);
            if let Some(bucket) = bucket.map_err(|cause| blocks.corrupt(block, cause))? {
                children.push(bucket);
                return Ok(());
            }
        }

        let halving = self.shape.halve(cells).ok_or(IMPOSSIBLE)?;
        let [start, middle] = halving.halves.map(|half| match &page {
            Some(page) => cell_of(page, half.first).map(|(before, _)| before),
            None => self.page_of(&head, half.first).map(|(before, _)| before),
        });
        let lower = middle?.checked_sub(start?).ok_or(IMPOSSIBLE)?;
        let upper = summary.points.checked_sub(lower).ok_or(IMPOSSIBLE)?;

        let cut = from(&head, halving.cut * CUT_BYTES)?.u64()?;
        let boxes = summary.bounds.split(halving.axis, cut);
        for ((points, bounds), half) in [lower, upper].into_iter().zip(boxes).zip(halving.halves) {
            if points > 0 {
                children.push(Region::branch(points, bounds, Branch::Cells(half)));
            }
        }
        Ok(())
    }

    /// The points before a cell's page, and that page.
    fn page_of(&self, head: &[u8], cell: usize) -> Result<(u32, BlockRef), Malformed> {
        let start = self.pages_start + (cell >> PAGE_BITS) * PAGE_ENTRY_BYTES;
        let entry = &mut from(head, start)?;
        Ok((entry.u32()?, BlockRef::decode(entry)?))
    }
}

/// The points before a cell's bucket, and where that starts.
fn cell_of(page: &[u8], cell: usize) -> Result<(u32, u16), Malformed> {
    let entry = &mut from(page, cell % (1 << PAGE_BITS) * CELL_BYTES)?;
    Ok((entry.u32()?, u16::from_le_bytes(entry.array()?)))
}

fn shared_bucket(
    page: &[u8],
    cells: Cells,
    axes: usize,
) -> Result<Option<Region<Branch>>, Malformed> {
    let (_, start) = cell_of(page, cells.first)?;
    let (_, of_last) = cell_of(page, cells.first + cells.count() - 1)?;
    if start == 0 || start != of_last {
        return Ok(None);
    }

    let bucket = &mut from(page, start.into())?;
    Ok(Some(Region {
        summary: Summary::decode(bucket, axes)?,
        link: Page::decode_top(bucket, Branch::Overflow)?,
    }))
}

fn from(bytes: &[u8], start: usize) -> Result<Decoder<'_>, Malformed> {
    bytes.get(start..).map(Decoder::new).ok_or(IMPOSSIBLE)
}
