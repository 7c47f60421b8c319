//! Keys of interleaved bits, and the boxes that their prefixes stand for.

use terrace_engine::codec::Malformed;

use crate::kinds::space::{Bounds, ORDINAL, Point, curve};

/// Bytes that sort as the point does on the curve.
pub fn encode(point: &[u64]) -> Vec<u8> {
    let fields = &point[1..];
    let mut key = Vec::with_capacity(8 * fields.len() + 4);

    // One byte of each coordinate gives as many bytes of the key as there are fields.
    for byte in (0..8).rev() {
        let mut bits = 0_u64;
        for bit in (8 * byte..8 * byte + 8).rev() {
            bits = (fields.iter()).fold(bits, |bits, field| (bits << 1) | ((field >> bit) & 1));
        }
        key.extend_from_slice(&bits.to_be_bytes()[8 - fields.len()..]);
    }
    key.extend_from_slice(&(point[ORDINAL] as u32).to_be_bytes());
    key
}

pub fn decode(key: &[u8], axes: usize) -> Result<Point, Malformed> {
    let (interleaved, ordinal) = (key.split_last_chunk())
        .filter(|(interleaved, _)| interleaved.len() == 8 * (axes - 1))
        .ok_or(Malformed("a Z-order key has the wrong length"))?;

    let mut point = Point::default();
    point[ORDINAL] = u32::from_be_bytes(*ordinal).into();

    let mut position = 0;
    for _ in 0..u64::BITS {
        for field in &mut point[1..axes] {
            let bit = (interleaved[position / 8] >> (7 - position % 8)) & 1;
            *field = (*field << 1) | u64::from(bit);
            position += 1;
        }
    }
    Ok(point)
}

/// The box of the keys that start as those of both points do. It holds the curve between them.
pub fn common_cell(first: &Point, last: &Point) -> Bounds {
    let deciding = curve::deciding_axis(first, last);
    let (mut low, mut high) = (*first, *last);
    if deciding == ORDINAL {
        return Bounds { low, high };
    }

    (low[ORDINAL], high[ORDINAL]) = (0, u32::MAX.into());
    let differing = u64::MAX >> (first[deciding] ^ last[deciding]).leading_zeros();
    for axis in 1..first.len() {
        let free = differing >> u32::from(axis < deciding);
        (low[axis], high[axis]) = (first[axis] & !free, first[axis] | free);
    }
    Bounds { low, high }
}

/// The two parts of a box on either side of the first bit in which its keys differ, if any does.
/// The curve goes through all of the first before it enters the second.
pub fn halves(bounds: &Bounds) -> Option<[Bounds; 2]> {
    let axis = curve::deciding_axis(&bounds.low, &bounds.high);
    let bit = (bounds.low[axis] ^ bounds.high[axis]).checked_ilog2()?;

    Some(bounds.split(axis, (bounds.high[axis] >> bit) << bit))
}
