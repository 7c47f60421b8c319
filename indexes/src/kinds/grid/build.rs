//! Builds a grid file: fits the scales, and halves the cells until their points fit a bucket.

use terrace_engine::block::BlockWriter;

use super::Grid;
use super::directory::{DirectoryWriter, PAGE_BITS};
use super::scales::{Cells, Scales};
use crate::Result;
use crate::kinds::kdtree::write_tree;
use crate::kinds::space::{LEAF_POINTS, Lot, Pool};

pub fn write_grid(
    pool: Pool<'_, Grid>,
    all: Lot,
    out: &mut BlockWriter,
    top: &mut Vec<u8>,
) -> Result<()> {
    let scales = Scales::fit(&pool, &all);
    let mut builder = Builder {
        directory: DirectoryWriter::new(&scales, pool.axes()),
        scales: &scales,
        pool,
    };

    builder.fill(scales.shape.all_cells(), Some(all), out)?;
    builder.directory.finish(&scales.shape, out, top)
}

struct Builder<'a> {
    pool: Pool<'a, Grid>,
    scales: &'a Scales,
    directory: DirectoryWriter,
}

impl Builder<'_> {
    /// `lot` has the points of `cells`, if there are any.
    fn fill(&mut self, cells: Cells, lot: Option<Lot>, out: &mut BlockWriter) -> Result<()> {
        let points = lot.as_ref().map_or(0, |lot| lot.summary.points as usize);
        let is_too_large = points > LEAF_POINTS || cells.bits > PAGE_BITS;

        let Some(halving) = self.scales.shape.halve(cells).filter(|_| is_too_large) else {
            let bucket = lot.map(|lot| write_tree(&mut self.pool, lot, out));
            return self.directory.add(cells, bucket.transpose()?, out);
        };

        let cut = self.scales.cuts[halving.cut];
        let shares = lot.map_or([None, None], |lot| {
            self.pool.split(lot, halving.axis, cut).map(Some)
        });
        for (half, share) in halving.halves.into_iter().zip(shares) {
            let lot = share.map_or(Ok(None), |share| self.pool.take(share))?;
            self.fill(half, lot, out)?;
        }
        Ok(())
    }
}
