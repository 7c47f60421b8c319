//! The `grid` kind: a grid file.
//!
//! Each field has a *scale*, which cuts it into slabs of about equally many points. The slabs of
//! all fields cross in cells, and a paged *directory* gives each cell's bucket. Cells share a
//! bucket by the buddy system: two halves of a box of cells are one bucket if they fit one leaf.
//!
//! Scales cannot separate the points of fields that rise and fall together. A cell that is crowded
//! for that reason has a k-d-B tree for its bucket, where a classic grid file has a chain.

mod build;
mod directory;
mod scales;

#[cfg(test)]
mod tests;

use terrace_engine::block::{BlockReader, BlockWriter};
use terrace_engine::codec::Decoder;

use self::directory::Directory;
use self::scales::Cells;
use super::kdtree::Page;
use super::space::{Link, Pool, Region, SpaceKind, Structure, Summary, Supply};
use crate::Result;

/// The kind of index named `grid`.
pub(super) type GridKind = SpaceKind<Grid>;

pub(super) struct Grid {
    blocks: BlockReader,
    axes: usize,
    directory: Directory,
}

#[derive(Clone, Copy, Debug)]
pub(super) enum Branch {
    Cells(Cells),
    /// Within the bucket of a crowded cell.
    Overflow(Page),
}

impl Structure for Grid {
    const NAME: &'static str = "grid";
    const VERSION: u8 = directory::VERSION;
    const FOLLOWS_CURVE: bool = false;

    type Branch = Branch;

    fn write(
        supply: Supply<'_, Self>,
        out: &mut BlockWriter,
        top: &mut Vec<u8>,
    ) -> Result<Option<Summary>> {
        let (pool, Some(all)) = Pool::open(supply)? else {
            return Ok(None);
        };
        let summary = all.summary;
        build::write_grid(pool, all, out, top)?;
        Ok(Some(summary))
    }

    fn open(
        blocks: BlockReader,
        axes: usize,
        top: &mut Decoder<'_>,
    ) -> Result<(Self, Link<Branch>)> {
        let directory = Directory::decode(top, axes)?;
        let all = Branch::Cells(directory.shape.all_cells());
        let grid = Self {
            blocks,
            axes,
            directory,
        };
        Ok((grid, Link::Branch(all)))
    }

    fn divide(
        &self,
        branch: Branch,
        summary: &Summary,
        children: &mut Vec<Region<Branch>>,
    ) -> Result<()> {
        let (blocks, axes) = (&self.blocks, self.axes);
        match branch {
            Branch::Cells(cells) => (self.directory).divide(blocks, axes, cells, summary, children),
            Branch::Overflow(page) => page.read(blocks, axes, children, Branch::Overflow),
        }
    }
}
