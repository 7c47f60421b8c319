//! Builds a quadtree in one pass over points that come cell by cell.
//!
//! Looking one point further than a leaf holds tells whether a cell has to be divided.

use terrace_engine::block::BlockWriter;

use super::Quadtree;
use super::node::{OpenNode, Subtree};
use crate::Result;
use crate::kinds::space::{LEAF_POINTS, ORDINAL, Stream, point_of};

/// Equal coordinates are divided further, by so many bits of the ordinal on each level.
const ORDINAL_BITS: u32 = 4;

/// The depth of the smallest cell that holds both points.
pub fn shared_depth(a: &[u64], b: &[u64]) -> u32 {
    let fields = a.iter().zip(b).skip(1);

    match fields.fold(0, |bits, (a, b)| bits | (a ^ b)) {
        0 => u64::BITS + ((a[ORDINAL] ^ b[ORDINAL]) as u32).leading_zeros() / ORDINAL_BITS,
        differing => differing.leading_zeros(),
    }
}

/// Writes the cell at `depth` in which the next point lies, if there is a point.
pub fn write_cell(
    stream: &mut Stream<'_, Quadtree>,
    depth: u32,
    out: &mut BlockWriter,
) -> Result<Option<Subtree>> {
    let ahead = stream.peek(1)?;
    let (Some(first), axes) = (ahead.get(0).map(point_of), ahead.axes()) else {
        return Ok(None);
    };
    let is_inside = |point: &&[u64]| shared_depth(&first, point) >= depth;
    let mut node = OpenNode::default();

    loop {
        let ahead = stream.peek(LEAF_POINTS + 1)?;
        let overflow = ahead.get(LEAF_POINTS).filter(is_inside);

        // A leaf takes whole children: those before the one in which it would overflow.
        let is_before = |point: &&[u64]| overflow.is_none_or(|it| shared_depth(it, point) == depth);
        let taken = ahead.iter().take_while(is_inside).take_while(is_before);

        let child = match (taken.count(), overflow) {
            (0, None) => None,
            (0, Some(_)) => write_cell(stream, depth + 1, out)?,
            (count, _) => Some(Subtree::leaf(stream.write_leaf(count, out)?)),
        };
        match child {
            Some(child) => node.add(child, out)?,
            None => return Ok(node.close(axes)),
        }
    }
}
