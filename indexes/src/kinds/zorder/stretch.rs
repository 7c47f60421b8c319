//! Divides a stretch of the curve, so that a search can skip what lies outside its box.
//!
//! A stretch is cut where the curve jumps from one half of its box to the other, which one seek
//! finds. The keys on either side of the jump are those known as LITMAX and BIGMIN.

use terrace_engine::codec::{Decoder, Malformed};
use terrace_engine::tree::TreeCursor;

use super::{ZOrder, key};
use crate::Result;
use crate::kinds::space::{LEAF_POINTS, Point, Pointer, Region, Summary};

/// Up to so many leaves are listed sooner than divided.
const LISTED_LEAVES: u64 = 16;

const MISCOUNTED: Malformed = Malformed("a Z-order tree disagrees with its number of points");

/// The leaves whose entries have these ranks in the tree.
#[derive(Clone, Copy, Debug)]
pub struct Stretch {
    pub start: u64,
    pub end: u64,
}

impl Stretch {
    /// Each child is a leaf or a shorter stretch, so every descent ends.
    pub fn divide(
        self,
        index: &ZOrder,
        summary: &Summary,
        children: &mut Vec<Region<Self>>,
    ) -> Result<()> {
        let (Self { start, end }, axes) = (self, index.axes);
        if end - start != u64::from(summary.points).div_ceil(LEAF_POINTS as u64) {
            return Err(MISCOUNTED.into());
        }

        let mut cursor = index.tree.cursor();
        if end - start <= LISTED_LEAVES {
            for rank in start..end {
                children.push(Region::leaf(leaf_at(&mut cursor, rank, axes)?));
            }
            return Ok(());
        }

        // The leaf in which the jump falls belongs to neither half.
        let [lower, upper] = key::halves(&summary.bounds).ok_or(MISCOUNTED)?;
        cursor.seek(&key::encode(&upper.low[..axes]))?;
        let jump = cursor.rank().clamp(start, end - 1);
        let before = (jump - start) as u32 * LEAF_POINTS as u32;

        // Where one half is empty, the other's far end is looked up, to skip all empty halves at once.
        if start < jump {
            let first = match jump + 1 == end {
                true => leaf_at(&mut cursor, start, axes)?.summary.bounds.low,
                false => lower.low,
            };
            let cell = key::common_cell(&first, &last_point_at(&mut cursor, jump - 1, axes)?);
            let stretch = Self { start, end: jump };
            children.push(Region::branch(before, lower.intersection(&cell), stretch));
        }

        let leaf = leaf_at(&mut cursor, jump, axes)?;
        children.push(Region::leaf(leaf));

        if jump + 1 < end {
            let first = last_point_at(&mut cursor, jump, axes)?;
            let last = match jump == start {
                true => last_point_at(&mut cursor, end - 1, axes)?,
                false => upper.high,
            };
            let bounds = upper.intersection(&key::common_cell(&first, &last));
            let after = (summary.points - before).saturating_sub(leaf.summary.points);
            let start = jump + 1;
            children.push(Region::branch(after, bounds, Self { start, end }));
        }
        Ok(())
    }
}

fn leaf_at(cursor: &mut TreeCursor, rank: u64, axes: usize) -> Result<Pointer> {
    if !cursor.seek_rank(rank)? {
        return Err(MISCOUNTED.into());
    }
    Ok(Pointer::decode(&mut Decoder::new(cursor.value()), axes)?)
}

fn last_point_at(cursor: &mut TreeCursor, rank: u64, axes: usize) -> Result<Point> {
    if !cursor.seek_rank(rank)? {
        return Err(MISCOUNTED.into());
    }
    Ok(key::decode(cursor.key(), axes)?)
}
