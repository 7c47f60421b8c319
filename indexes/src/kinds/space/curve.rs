//! The Z-order curve, which is also the order in which a quadtree's cells follow each other.
//!
//! Points are ordered as if the bits of their coordinates were interleaved, from the highest down
//! and the first field first, and then by ordinal. The curve is the same in every segment.

use std::cmp::Ordering;

use terrace_engine::codec::Malformed;

use super::{ORDINAL, Point, point_of};

/// The axis on which the interleaved bits of two points first differ.
#[inline]
pub fn deciding_axis(a: &[u64], b: &[u64]) -> usize {
    let (mut deciding, mut widest) = (ORDINAL, 0);

    for (axis, (a, b)) in a.iter().zip(b).enumerate().skip(1) {
        let difference = a ^ b;
        let has_higher_bit = widest < difference && widest < difference ^ widest;
        if has_higher_bit {
            (deciding, widest) = (axis, difference);
        }
    }
    deciding
}

#[inline]
pub fn compare(a: &[u64], b: &[u64]) -> Ordering {
    let axis = deciding_axis(a, b);
    a[axis].cmp(&b[axis])
}

/// Checks that points come in the order of the curve, and none twice.
#[derive(Default)]
pub struct Ascent(Option<Point>);

impl Ascent {
    #[inline]
    pub fn pass(&mut self, point: &[u64]) -> Result<(), Malformed> {
        match self.0.replace(point_of(point)) {
            Some(last) if compare(&last, point).is_ge() => {
                Err(Malformed("the points of an index are out of order"))
            }
            _ => Ok(()),
        }
    }
}
