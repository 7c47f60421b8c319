//! Coordinates: what a document has in one field, as an integer that sorts as numbers do.
//!
//! Each condition on an array may be met by another element, so no one place can stand for it.
//! Several different numbers therefore have a coordinate of their own.
//!
//! Its layout is in `docs/formats/points.md`.

pub const ABSENT: u64 = 0;
pub const SEVERAL: u64 = u64::MAX;

/// The coordinates of all numbers lie from this to [`GREATEST`].
pub const LEAST: u64 = of(f64::NEG_INFINITY);
pub const GREATEST: u64 = of(f64::INFINITY);

const ZERO: u64 = 1 << 63;

#[inline]
pub const fn of(number: f64) -> u64 {
    let magnitude = number.abs().to_bits();
    if number < 0.0 {
        ZERO - magnitude
    } else {
        ZERO + magnitude
    }
}

/// The number at a coordinate, or the infinity beyond which it lies.
#[inline]
pub fn number(coordinate: u64) -> f64 {
    let magnitude = f64::from_bits(coordinate.clamp(LEAST, GREATEST).abs_diff(ZERO));
    if coordinate < ZERO {
        -magnitude
    } else {
        magnitude
    }
}

/// Whether unequal integers round to this coordinate, as they do from 2^53 to 2^64.
pub fn is_ambiguous(coordinate: u64) -> bool {
    ((1_u64 << 53) as f64..=u64::MAX as f64).contains(&number(coordinate).abs())
}
