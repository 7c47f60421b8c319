//! Builds a k-d-B tree: cuts from the top down, and fills pages on the way back up.

use terrace_engine::block::BlockWriter;
use terrace_engine::codec::Malformed;

use super::page::{FAN_OUT, Page, Subtree};
use crate::Result;
use crate::kinds::space::{LEAF_POINTS, Lot, ORDINAL, Pointer, Pool, Structure};

/// Writes the points of a lot as a tree, which for a few is one leaf.
pub fn write_tree<S: Structure>(
    pool: &mut Pool<'_, S>,
    lot: Lot,
    out: &mut BlockWriter,
) -> Result<Subtree> {
    let mut builder = Builder { pool, out };
    let mut forest = builder.grow(lot, ORDINAL)?;

    loop {
        if let [pointer] = forest.tops[..] {
            let height = forest.height;
            return Ok(Subtree { height, pointer });
        }
        builder.raise(&mut forest)?;
    }
}

/// Trees of one height that make up a region, and are no more than one page can point at.
#[derive(Default)]
struct Forest {
    height: u8,
    tops: Vec<Pointer>,
}

struct Builder<'a, 'p, S: Structure> {
    pool: &'a mut Pool<'p, S>,
    out: &'a mut BlockWriter,
}

impl<S: Structure> Builder<'_, '_, S> {
    fn grow(&mut self, lot: Lot, last_axis: usize) -> Result<Forest> {
        if lot.summary.points as usize <= LEAF_POINTS {
            let tops = vec![self.pool.write_leaf(lot, self.out)?];
            return Ok(Forest { height: 0, tops });
        }

        // Only where all fields are equal is the cut between ordinals.
        let (bounds, axes) = (&lot.summary.bounds, self.pool.axes());
        let fields = (last_axis + 1..axes).chain(1..=last_axis);
        let axis = (fields.chain([ORDINAL]))
            .find(|&axis| bounds.low[axis] < bounds.high[axis])
            .ok_or(Malformed("an index of points holds a document twice"))?;
        let cut = median_cut(self.pool.sample(&lot, axis), &lot, axis);

        let mut halves = <[Forest; 2]>::default();
        for (half, share) in halves.iter_mut().zip(self.pool.split(lot, axis, cut)) {
            let lot = self.pool.take(share)?;
            let lot = lot.ok_or(Malformed("an index of points differs when read again"))?;
            *half = self.grow(lot, axis)?;
        }
        self.join(halves)
    }

    fn join(&mut self, [mut lower, mut upper]: [Forest; 2]) -> Result<Forest> {
        while lower.height != upper.height || lower.tops.len() + upper.tops.len() > FAN_OUT {
            match lower.height <= upper.height {
                true => self.raise(&mut lower)?,
                false => self.raise(&mut upper)?,
            }
        }
        lower.tops.append(&mut upper.tops);
        Ok(lower)
    }

    /// Puts a page over the trees, which makes them one.
    fn raise(&mut self, forest: &mut Forest) -> Result<()> {
        forest.tops = vec![Page::write(&forest.tops, self.pool.axes(), self.out)?];
        forest.height += 1;
        Ok(())
    }
}

/// A cut with points on both sides, and with half of the full leaves below it if equal values allow.
fn median_cut(mut sample: Vec<u64>, lot: &Lot, axis: usize) -> u64 {
    let points = u64::from(lot.summary.points);
    let below = points.div_ceil(LEAF_POINTS as u64) / 2 * LEAF_POINTS as u64;
    let rank = (below * sample.len() as u64 / points) as usize;

    let (before, &mut median, after) = sample.select_nth_unstable(rank);
    let equals = |values: &[u64]| values.iter().filter(|&&it| it == median).count();

    let cut = median.saturating_add(u64::from(equals(before) > equals(after)));
    let bounds = &lot.summary.bounds;
    cut.clamp(bounds.low[axis] + 1, bounds.high[axis])
}
