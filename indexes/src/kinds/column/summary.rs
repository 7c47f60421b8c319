//! What is known of a page without reading it.
//!
//! Its layout is in `docs/formats/column.md`.

use terrace_engine::block::BlockRef;
use terrace_engine::codec::{Decoder, Malformed, put_bytes, put_u64};

use super::cell::{self, ABSENT, Cell, VACANT};
use crate::document::ordered;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) struct Summary<'a> {
    pub page: BlockRef,
    pub numbers: Option<[f64; 2]>,
    pub values: Option<[&'a [u8]; 2]>,
    pub has_absent: bool,
    /// Whether it has cells that neither range says anything about.
    pub has_irregular: bool,
}

impl<'a> Summary<'a> {
    pub fn of(page: BlockRef, cells: impl Iterator<Item = Cell<'a>>) -> Self {
        let mut summary = Self {
            page,
            ..Self::default()
        };

        for cell in cells {
            match cell {
                Cell::Number(it) => {
                    let [least, greatest] = summary.numbers.unwrap_or([it; 2]);
                    summary.numbers = Some([least.min(it), greatest.max(it)]);
                }
                Cell::Entry(VACANT) => {}
                Cell::Entry(ABSENT) => summary.has_absent = true,
                Cell::Entry(it) if cell::is_value(it) && !ordered::is_array(it) => {
                    let [least, greatest] = summary.values.unwrap_or([it; 2]);
                    summary.values = Some([least.min(it), greatest.max(it)]);
                }
                Cell::Entry(_) => summary.has_irregular = true,
            }
        }
        summary
    }

    pub fn encode(&self, out: &mut Vec<u8>) {
        let flags = [
            self.numbers.is_some(),
            self.values.is_some(),
            self.has_absent,
            self.has_irregular,
        ];

        self.page.encode(out);
        out.push(
            (0..)
                .zip(flags)
                .map(|(bit, is_set)| u8::from(is_set) << bit)
                .sum(),
        );
        self.numbers
            .iter()
            .flatten()
            .for_each(|it| put_u64(out, it.to_bits()));
        self.values
            .iter()
            .flatten()
            .for_each(|it| put_bytes(out, it));
    }

    pub fn decode(bytes: &'a [u8]) -> Result<Self, Malformed> {
        let decoder = &mut Decoder::new(bytes);
        let (page, flags) = (BlockRef::decode(decoder)?, decoder.u8()?);
        let mut summary = Self {
            page,
            has_absent: flags & 4 != 0,
            has_irregular: flags & 8 != 0,
            ..Self::default()
        };

        if flags & 1 != 0 {
            summary.numbers = Some([decoder.u64()?, decoder.u64()?].map(f64::from_bits));
        }
        if flags & 2 != 0 {
            summary.values = Some([decoder.bytes()?, decoder.bytes()?]);
        }
        Ok(summary)
    }
}
