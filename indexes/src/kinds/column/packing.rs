//! Whole numbers in as few bits each as the greatest needs.
//!
//! Its layout is in `docs/formats/column.md`.

use terrace_engine::codec::{Decoder, Malformed};

/// Any such number lies within one load of eight bytes.
pub(super) const MAX_WIDTH: u32 = 56;

/// Each number must fit in [`MAX_WIDTH`] bits.
pub(super) fn pack(numbers: impl Iterator<Item = u64> + Clone, out: &mut Vec<u8>) {
    let width = u64::BITS - numbers.clone().fold(0, |all, it| all | it).leading_zeros();
    let (mut waiting, mut bits) = (0_u64, 0);
    out.push(width as u8);

    for number in numbers {
        waiting |= number << bits;
        bits += width;

        out.extend_from_slice(&waiting.to_le_bytes()[..bits as usize / 8]);
        (waiting, bits) = (waiting >> (bits / 8 * 8), bits % 8);
    }
    out.extend((bits > 0).then_some(waiting as u8));
}

pub(super) fn unpack<'a>(
    decoder: &mut Decoder<'a>,
    count: usize,
) -> Result<impl Iterator<Item = u64> + use<'a>, Malformed> {
    let width = usize::from(decoder.u8()?);
    if width > MAX_WIDTH as usize {
        return Err(Malformed("packed numbers are too wide"));
    }

    // It reads on past its own bytes where there are some, which spares most loads a check.
    let bytes = decoder.rest();
    decoder.take((count * width).div_ceil(8))?;

    Ok((0..count).map(move |position| {
        let rest = &bytes[position * width / 8..];
        let word = rest.first_chunk().copied().unwrap_or_else(|| {
            let mut word = [0; 8];
            word[..rest.len()].copy_from_slice(rest);
            word
        });

        u64::from_le_bytes(word) >> (position * width % 8) & ((1 << width) - 1)
    }))
}
