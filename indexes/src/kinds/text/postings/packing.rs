//! Integers packed at a fixed number of bits each.
//!
//! In the *plain* layout any one value can be read alone. A *column* of a full block has the four
//! interleaved lanes of SIMD-BP128 (Lemire and Boytsov) instead, which vector instructions unpack.
//!
//! Its layout is in `docs/formats/text.md`.

use bitpacking::{BitPacker, BitPacker4x};

use crate::kinds::text::vocabulary::head_of;

/// The postings in a full block.
pub const BLOCK_POSTINGS: usize = BitPacker4x::BLOCK_LEN;

/// The bits that `value` needs.
#[inline]
pub fn width_of(value: u32) -> u8 {
    (u32::BITS - value.leading_zeros()) as u8
}

#[inline]
pub fn packed_bytes(count: usize, width: u8) -> usize {
    (count * usize::from(width)).div_ceil(8)
}

#[inline]
pub fn pack_plain(values: &[u32], width: u8, out: &mut Vec<u8>) {
    if width == 0 {
        return;
    }

    let end = out.len() + packed_bytes(values.len(), width);
    let (mut pending, mut bits) = (0_u64, 0);
    for &value in values {
        pending |= u64::from(value) << bits;
        bits += width;

        if bits >= 32 {
            out.extend_from_slice(&(pending as u32).to_le_bytes());
            pending >>= 32;
            bits -= 32;
        }
    }

    out.extend_from_slice(&(pending as u32).to_le_bytes());
    out.truncate(end);
}

/// Value `index` of the plain layout that starts at byte `start`. It must lie inside `bytes`; if
/// not, the result means nothing.
#[inline]
pub fn value_at(bytes: &[u8], start: usize, width: u8, index: usize) -> u32 {
    let bit = start * 8 + index * usize::from(width);

    // Near the end, the word is read from further back.
    let from = (bit / 8).min(bytes.len().saturating_sub(8));
    let word = match bytes[from..].first_chunk() {
        Some(word) => u64::from_le_bytes(*word),
        None => head_of(bytes).swap_bytes(),
    };

    (word.wrapping_shr((bit - from * 8) as u32) & ((1 << width) - 1)) as u32
}

#[inline]
pub fn pack_column(values: &[u32], width: u8, out: &mut Vec<u8>) {
    if values.len() < BLOCK_POSTINGS {
        return pack_plain(values, width, out);
    }

    let start = out.len();
    out.resize(start + packed_bytes(BLOCK_POSTINGS, width), 0);
    BitPacker4x::new().compress(values, &mut out[start..], width);
}

/// Fills `values` from the start of `bytes`, which must hold the whole column.
#[inline]
pub fn unpack_column(bytes: &[u8], width: u8, values: &mut [u32]) {
    if values.len() == BLOCK_POSTINGS {
        BitPacker4x::new().decompress(bytes, values, width);
    } else if width == 0 {
        values.fill(0);
    } else {
        for (index, value) in values.iter_mut().enumerate() {
            *value = value_at(bytes, 0, width, index);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn columns_round_trip_at_every_width_and_length() {
        for width in 0..=32 {
            for count in 1..=BLOCK_POSTINGS {
                let values: Vec<u32> = (1..=count as u64)
                    .map(|n| (n.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 32 >> (32 - width)) as u32)
                    .collect();

                let mut bytes = Vec::new();
                pack_column(&values, width, &mut bytes);
                assert_eq!(bytes.len(), packed_bytes(count, width));

                let mut unpacked = vec![u32::MAX; count];
                unpack_column(&bytes, width, &mut unpacked);
                assert_eq!(unpacked, values, "{count} values of {width} bits");
            }
        }
    }
}
