//! Rows of wide integers, stored by column and read in place.
//!
//! A column holds multiples of the greatest step that fits its values. So times in whole seconds
//! take two or three bytes, though a point has sixteen, and a constant takes none.

use std::array;

use terrace_engine::codec::{Decoder, Malformed, put_bytes, put_varint};

pub(super) const MAX_ROWS: usize = 128;

const WIDEST: usize = size_of::<u128>();
const MALFORMED: Malformed = Malformed("an interval index has a malformed table");

pub(super) struct Table<'a, const COLUMNS: usize> {
    rows: usize,
    columns: [Column<'a>; COLUMNS],
}

impl<'a, const COLUMNS: usize> Table<'a, COLUMNS> {
    pub fn encode(rows: &[[u128; COLUMNS]], out: &mut Vec<u8>) {
        put_varint(out, rows.len() as u64);

        for column in 0..COLUMNS {
            Column::encode(rows.iter().map(|row| row[column]), out);
        }
    }

    pub fn decode(decoder: &mut Decoder<'a>) -> Result<Self, Malformed> {
        let rows = decoder.varint_as()?;
        if !(1..=MAX_ROWS).contains(&rows) {
            return Err(MALFORMED);
        }

        let mut columns = [Column::default(); COLUMNS];
        for column in &mut columns {
            *column = Column::decode(decoder, rows)?;
        }
        Ok(Self { rows, columns })
    }

    pub fn len(&self) -> usize {
        self.rows
    }

    #[inline]
    pub fn row(&self, row: usize) -> [u128; COLUMNS] {
        array::from_fn(|column| self.columns[column].get(row))
    }
}

#[derive(Clone, Copy, Default)]
struct Column<'a> {
    base: u128,
    step: u128,
    width: usize,
    /// The bits of one multiple.
    mask: u128,
    /// The multiples and whatever follows them, so that most can be read by one wide load.
    bytes: &'a [u8],
}

impl<'a> Column<'a> {
    fn encode(values: impl Iterator<Item = u128> + Clone, out: &mut Vec<u8>) {
        let base = values.clone().min().unwrap_or(0);
        let offsets = values.map(|value| value - base);
        let step = offsets.clone().fold(0, greatest_divisor).max(1);
        let width = width_of(offsets.clone().max().unwrap_or(0) / step);

        for value in [base, step] {
            put_bytes(out, &value.to_le_bytes()[..width_of(value)]);
        }
        out.push(width as u8);
        for offset in offsets {
            out.extend_from_slice(&(offset / step).to_le_bytes()[..width]);
        }
    }

    fn decode(decoder: &mut Decoder<'a>, rows: usize) -> Result<Self, Malformed> {
        let (base, step) = (decoder.bytes()?, decoder.bytes()?);
        let width = usize::from(decoder.u8()?);
        if base.len().max(step.len()).max(width) > WIDEST {
            return Err(MALFORMED);
        }

        let bytes = decoder.rest();
        decoder.take(rows * width)?;
        Ok(Self {
            base: load(base),
            step: load(step),
            width,
            mask: u128::MAX.unbounded_shr(8 * (WIDEST - width) as u32),
            bytes,
        })
    }

    #[inline]
    fn get(&self, row: usize) -> u128 {
        if self.width == 0 {
            return self.base;
        }

        let multiple = load(&self.bytes[row * self.width..]) & self.mask;
        self.base.wrapping_add(self.step.wrapping_mul(multiple))
    }
}

/// The little-endian integer in the first sixteen bytes, or in all if they are fewer.
#[inline]
fn load(bytes: &[u8]) -> u128 {
    match bytes.first_chunk() {
        Some(&wide) => u128::from_le_bytes(wide),
        None => (bytes.iter().rev()).fold(0, |sum, &byte| sum << 8 | u128::from(byte)),
    }
}

fn width_of(value: u128) -> usize {
    WIDEST - value.leading_zeros() as usize / 8
}

fn greatest_divisor(mut divisor: u128, mut value: u128) -> u128 {
    while divisor > 1 {
        (divisor, value) = (value % divisor, divisor);
    }
    if divisor == 1 { 1 } else { value }
}
