//! The cells of one column for up to 1,024 consecutive ordinals.
//!
//! The slot of an entry repeats some number, so that it widens nothing.
//!
//! Its layout is in `docs/formats/column.md`.

use std::ops::Range;

use terrace_engine::block::Block;
use terrace_engine::codec::{Decoder, Malformed, put_bytes, put_list, put_u64, put_varint};

use super::cell::{Cell, MAX_ENTRY_BYTES, VACANT};
use super::packing::{pack, unpack};

pub(super) const SLOTS: u32 = 1024;

const POWERS_OF_TEN: [f64; 8] = [1.0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7];

/// A double holds every whole number up to here.
const EXACT: f64 = (1_u64 << 53) as f64;

const MALFORMED: Malformed = Malformed("a column's page is malformed");

/// The buffers are used again for the next page.
#[derive(Default)]
pub(super) struct Page {
    pub codes: Vec<u16>,
    /// Empty if no code is 0.
    pub numbers: Vec<f64>,
    block: Option<Block>,
    entries: Vec<Range<usize>>,
}

impl Page {
    /// After an error it is empty.
    pub fn load(&mut self, block: Block) -> Result<(), Malformed> {
        self.clear();
        self.decode(&block).inspect_err(|_| self.clear())?;
        self.block = Some(block);

        Ok(())
    }

    pub fn clear(&mut self) {
        self.codes.clear();
        self.numbers.clear();
        self.entries.clear();
    }

    fn decode(&mut self, bytes: &[u8]) -> Result<(), Malformed> {
        let mut decoder = Decoder::new(bytes);
        let (slots, count) = (decoder.varint_as::<usize>()?, decoder.varint_as::<usize>()?);
        if slots > SLOTS as usize || count > slots {
            return Err(MALFORMED);
        }

        for _ in 0..count {
            let length = decoder.bytes()?.len();
            let end = bytes.len() - decoder.rest().len();
            if !(1..=MAX_ENTRY_BYTES).contains(&length) {
                return Err(MALFORMED);
            }
            self.entries.push(end - length..end);
        }
        self.codes
            .extend(unpack(&mut decoder, slots)?.map(|it| it as u16));

        match decoder.u8()? {
            0 => {}
            1 => {
                let words = decoder.take(8 * slots)?.as_chunks().0;
                self.numbers
                    .extend(words.iter().map(|it| f64::from_le_bytes(*it)));
            }
            2 => {
                let power = POWERS_OF_TEN
                    .get(usize::from(decoder.u8()?))
                    .ok_or(MALFORMED)?;
                let least = decoder.u64()?;
                let wholes = unpack(&mut decoder, slots)?.map(|it| least.wrapping_add(it) as i64);
                self.numbers.extend(wholes.map(|it| it as f64));
                self.numbers.iter_mut().for_each(|it| *it /= power);
            }
            _ => return Err(MALFORMED),
        }

        let least = u16::from(self.numbers.is_empty());
        let is_known = |code: &u16| (least..=count as u16).contains(code);
        match self
            .codes
            .iter()
            .fold(true, |all, code| all & is_known(code))
        {
            true => Ok(()),
            false => Err(MALFORMED),
        }
    }

    /// In order of their codes.
    pub fn entries(&self) -> impl ExactSizeIterator<Item = &[u8]> {
        (1..self.entries.len() as u16 + 1).map(|code| self.entry(code))
    }

    fn entry(&self, code: u16) -> &[u8] {
        let bytes = self.block.as_deref().unwrap_or_default();

        &bytes[self.entries[usize::from(code) - 1].clone()]
    }

    #[inline]
    pub fn cell(&self, slot: usize) -> Cell<'_> {
        match self.codes.get(slot) {
            None => Cell::Entry(VACANT),
            Some(0) => Cell::Number(self.numbers[slot]),
            Some(&code) => Cell::Entry(self.entry(code)),
        }
    }

    pub fn cells(&self) -> impl Iterator<Item = Cell<'_>> + Clone {
        (0..self.codes.len()).map(|slot| self.cell(slot))
    }
}

/// Appends the page of these cells.
pub(super) fn encode<'a>(cells: impl Iterator<Item = Cell<'a>> + Clone, out: &mut Vec<u8>) {
    let number = |cell| match cell {
        Cell::Number(number) => Some(number),
        Cell::Entry(_) => None,
    };
    let mut entries = Vec::from_iter(cells.clone().enumerate().filter_map(
        |(slot, cell)| match cell {
            Cell::Entry(entry) => Some((entry, slot)),
            Cell::Number(_) => None,
        },
    ));
    entries.sort_unstable_by_key(|&(entry, _)| entry);
    let distinct = Vec::from_iter(entries.chunk_by(|a, b| a.0 == b.0));

    let mut codes = vec![0; cells.clone().count()];
    for (code, equal) in (1..).zip(&distinct) {
        equal.iter().for_each(|&(_, slot)| codes[slot] = code);
    }

    put_varint(out, codes.len() as u64);
    put_list(out, distinct, |equal, out| put_bytes(out, equal[0].0));
    pack(codes.into_iter(), out);

    match cells.clone().find_map(number) {
        None => out.push(0),
        Some(filler) => encode_numbers(
            &Vec::from_iter(cells.map(|it| number(it).unwrap_or(filler))),
            out,
        ),
    }
}

fn encode_numbers(numbers: &[f64], out: &mut Vec<u8>) {
    let scale = |(digits, power): (u8, &f64)| {
        let whole = |number: &f64| {
            let whole = (number * power).round();
            (whole.abs() <= EXACT && whole / power == *number).then_some(whole as i64)
        };
        Some((
            digits,
            numbers.iter().map(whole).collect::<Option<Vec<_>>>()?,
        ))
    };

    let Some((digits, wholes)) = (0..).zip(&POWERS_OF_TEN).find_map(scale) else {
        out.push(1);
        return out.extend(numbers.iter().flat_map(|it| it.to_le_bytes()));
    };

    let least = wholes.iter().copied().min().unwrap_or(0);
    out.extend([2, digits]);
    put_u64(out, least as u64);
    pack(wholes.iter().map(|it| it.abs_diff(least)), out);
}
