//! Leaves: blocks of points, with a column for each axis.
//!
//! Whole numbers end in many zero bits, which a column's shift drops. The padding lets every value be
//! read by one eight-byte load. A change here is a change of all four kinds' formats.
//!
//! Its layout is in `docs/formats/points.md`.

use std::ops::Range;

use terrace_engine::block::{BlockWriter, Codec};
use terrace_engine::codec::{Decoder, Malformed};

use super::{Pointer, Points, Summary};
use crate::Result;

/// The most points in a leaf.
pub const LEAF_POINTS: usize = 128;

const PADDING: [u8; 8] = [0; 8];
const MISMATCH: Malformed = Malformed("a leaf of points disagrees with its summary");

pub fn write(points: &Points, rows: Range<usize>, out: &mut BlockWriter) -> Result<Pointer> {
    let (axes, rows) = (points.axes(), points.range(rows));
    let mut summary = Summary::empty(axes);
    rows.clone().for_each(|point| summary.add(point));

    let mut bytes = Vec::with_capacity(axes * (1 + 8 * rows.len()) + PADDING.len());
    for axis in 0..axes {
        let (low, high) = (summary.bounds.low[axis], summary.bounds.high[axis]);
        let offsets = rows.clone().map(|point| point[axis] - low);
        let used_bits = offsets.clone().fold(0, |bits, offset| bits | offset);
        let shift = used_bits.trailing_zeros() % u64::BITS;
        let width = width_of((high - low) >> shift);

        bytes.push(shift as u8);
        for offset in offsets {
            bytes.extend_from_slice(&(offset >> shift).to_le_bytes());
            bytes.truncate(bytes.len() - (8 - width));
        }
    }
    bytes.extend_from_slice(&PADDING);

    let block = out.write(&bytes, Codec::None)?;
    Ok(Pointer { summary, block })
}

/// Replaces `points` by those of a leaf, which all lie within its summary's bounds.
pub fn read(block: &[u8], summary: &Summary, points: &mut Points) -> Result<(), Malformed> {
    let count = summary.points as usize;
    if count > LEAF_POINTS {
        return Err(MISMATCH);
    }
    points.resize(count);

    let mut decoder = Decoder::new(block);
    for axis in 0..points.axes() {
        let (low, high) = (summary.bounds.low[axis], summary.bounds.high[axis]);
        let shift = u32::from(decoder.u8()?);
        let greatest = high.wrapping_sub(low).checked_shr(shift).ok_or(MISMATCH)?;
        let width = width_of(greatest);
        let mask = u64::MAX.unbounded_shr(u64::BITS - 8 * width as u32);

        let bytes = decoder.rest();
        decoder.take(count * width)?;

        let mut found = 0;
        for (row, value) in points.column_mut(axis).enumerate() {
            let word = bytes[row * width..].first_chunk().ok_or(MISMATCH)?;
            let offset = u64::from_le_bytes(*word) & mask;
            found = offset.max(found);
            *value = low.wrapping_add(offset << shift);
        }
        if found != greatest {
            return Err(MISMATCH);
        }
    }

    match decoder.rest() == PADDING {
        true => Ok(()),
        false => Err(MISMATCH),
    }
}

fn width_of(greatest: u64) -> usize {
    (u64::BITS - greatest.leading_zeros()).div_ceil(8) as usize
}
