//! The bit-packed columns of a leaf.
//!
//! Coordinates are nearly always short decimals, and are stored times a power of ten when division
//! gives back the very same `f64` for each.
//!
//! Its layout is in `docs/formats/rtree.md`.

use terrace_engine::codec::{Decoder, Malformed, put_varint};

/// Zero bytes that follow the last column, so that any value is read with one eight-byte load.
pub(super) const PADDING: [u8; 8] = [0; 8];

/// A wider value, starting within a byte, would not fit that load.
const WIDEST_PACKED: u32 = 56;

/// 360 times the last is still an exact integer, with room for `scaled` to round.
const POWERS_OF_TEN: [f64; 13] = [
    1e0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12,
];

const RAW_BITS: u8 = u8::MAX;

/// A stored column of integers.
#[derive(Clone, Copy)]
pub(super) struct Integers<'a> {
    /// Runs on to the end of the block.
    bytes: &'a [u8],
    width: usize,
    mask: u64,
    base: i64,
}

impl<'a> Integers<'a> {
    pub fn encode(values: impl Iterator<Item = i64> + Clone, out: &mut Vec<u8>) {
        let (base, greatest) = values
            .clone()
            .fold((i64::MAX, i64::MIN), |(least, greatest), value| {
                (least.min(value), greatest.max(value))
            });
        let width = match u64::BITS - greatest.abs_diff(base).leading_zeros() {
            width @ ..=WIDEST_PACKED => width,
            _ => u64::BITS,
        };

        out.push(width as u8);
        put_varint(out, ((base << 1) ^ (base >> 63)).cast_unsigned());

        let (mut pending, mut pending_bits) = (0_u128, 0);
        for value in values {
            pending |= u128::from(value.abs_diff(base)) << pending_bits;
            pending_bits += width;
            if pending_bits >= u64::BITS {
                out.extend_from_slice(&(pending as u64).to_le_bytes());
                pending >>= u64::BITS;
                pending_bits -= u64::BITS;
            }
        }
        out.extend_from_slice(&pending.to_le_bytes()[..pending_bits.div_ceil(8) as usize]);
    }

    pub fn decode(decoder: &mut Decoder<'a>, count: usize) -> Result<Self, Malformed> {
        let width = u32::from(decoder.u8()?);
        if width > WIDEST_PACKED && width != u64::BITS {
            return Err(Malformed("an R-tree column has an impossible width"));
        }

        let zigzag = decoder.varint()?;
        let bytes = decoder.rest();
        decoder.take((count * width as usize).div_ceil(8))?;

        Ok(Self {
            bytes,
            width: width as usize,
            mask: u64::MAX.unbounded_shr(u64::BITS - width),
            base: (zigzag >> 1).cast_signed() ^ -(zigzag & 1).cast_signed(),
        })
    }

    #[inline]
    pub fn get(&self, row: usize) -> i64 {
        let bit = row * self.width;
        let word = self.bytes.get(bit / 8..).and_then(<[u8]>::first_chunk);
        let word = word.map_or(0, |word| u64::from_le_bytes(*word));
        self.base
            .wrapping_add_unsigned((word >> (bit % 8)) & self.mask)
    }
}

/// A stored column of longitudes or latitudes.
#[derive(Clone, Copy)]
pub(super) struct Coordinates<'a> {
    integers: Integers<'a>,
    divisor: Option<f64>,
}

impl<'a> Coordinates<'a> {
    pub fn encode(values: impl Iterator<Item = f64> + Clone, out: &mut Vec<u8>) {
        // A decimal that is exact at one scale is exact at every finer one.
        let decimals = values.clone().try_fold(0, |least, value| {
            (least..POWERS_OF_TEN.len()).find(|&decimals| {
                let power = POWERS_OF_TEN[decimals];
                value.abs() <= 360.0 && scaled(value, power) / power == value
            })
        });

        if let Some(decimals) = decimals {
            let power = POWERS_OF_TEN[decimals];
            out.push(decimals as u8);
            Integers::encode(values.map(|value| scaled(value, power) as i64), out);
        } else {
            out.push(RAW_BITS);
            Integers::encode(values.map(|value| value.to_bits().cast_signed()), out);
        }
    }

    pub fn decode(decoder: &mut Decoder<'a>, count: usize) -> Result<Self, Malformed> {
        let decimals = decoder.u8()?;
        let divisor = POWERS_OF_TEN.get(usize::from(decimals)).copied();
        if divisor.is_none() && decimals != RAW_BITS {
            return Err(Malformed("an R-tree column has an impossible scale"));
        }

        let integers = Integers::decode(decoder, count)?;
        Ok(Self { integers, divisor })
    }

    #[inline]
    pub fn get(&self, row: usize) -> f64 {
        let integer = self.integers.get(row);
        match self.divisor {
            Some(divisor) => integer as f64 / divisor,
            None => f64::from_bits(integer.cast_unsigned()),
        }
    }

    /// Reads the first rows, faster than one at a time.
    #[inline]
    pub fn unpack(&self, out: &mut [f64]) {
        let rows = out.iter_mut().enumerate();
        let Some(divisor) = self.divisor else {
            return rows.for_each(|(row, value)| *value = self.get(row));
        };

        rows.for_each(|(row, value)| *value = self.integers.get(row) as f64);
        out.iter_mut().for_each(|value| *value /= divisor);
    }
}

/// The integer nearest to `value * power`. `f64::round` would be a call on baseline x86-64.
#[inline]
fn scaled(value: f64, power: f64) -> f64 {
    /// So large that a sum with it has no bits left for a fraction.
    const ROUNDER: f64 = (3_u64 << 51) as f64;

    (value * power + ROUNDER) - ROUNDER
}
