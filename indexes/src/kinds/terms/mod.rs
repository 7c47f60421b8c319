//! Terms: the short byte strings under which the kinds that look up values file a document.
//!
//! A path gives a document at least one term: one for each distinct value that it reaches, an array
//! giving its elements, or a mark for the lack of a value.
//!
//! No term is a prefix of another. Terms sort as their values do, except *long* terms, which are cut
//! short and end in a hash. That keeps them apart for lookups, but only the document can settle a
//! match. A kind that needs more of each value chooses another [`Cut`].
//!
//! Its layout is in `docs/formats/values.md`.

mod conditions;
mod cut;
mod set;

use std::ops::Range;

pub(super) use conditions::{conditions, first_points, first_prefixes};
pub(super) use cut::Cut;
pub(super) use set::{Span, TermSet, Verdict, successor};

use crate::document::ordered::{self, NO_ELEMENTS, NULL};
use crate::document::{Document, Path};
use crate::json::{Json, Kind};

const UNREACHED: u8 = 0x03;
const ABSENT: u8 = 0x04;

const LONG_TERM_BYTES: usize = Cut::USUAL.longest_term();

/// How a kind files a field that has no value.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Absence {
    /// Under marks of their own, so that filters are answered exactly.
    Marked,
    /// Under null, where it sorts.
    AsNull,
}

/// The distinct terms of one field of one document, in order. Its buffers are reused.
#[derive(Default)]
pub(super) struct Terms {
    bytes: Vec<u8>,
    ranges: Vec<Range<usize>>,
}

impl Terms {
    /// Replaces the terms with those that `path` gives the document.
    #[inline]
    pub fn gather(&mut self, path: &Path, document: &Document<'_>, absence: Absence) {
        self.gather_with(path, document, absence, shorten);
    }

    /// As [`gather`](Self::gather), with absence marked and long values cut elsewhere.
    #[inline]
    pub fn gather_cut(&mut self, path: &Path, document: &Document<'_>, cut: Cut) {
        let shorten = |bytes: &mut Vec<u8>, start| cut.shorten(bytes, start);
        self.gather_with(path, document, Absence::Marked, shorten);
    }

    /// Gathers whole encodings in place of terms, and only of values other than null.
    pub fn gather_values(&mut self, path: &Path, document: &Document<'_>) {
        self.gather_with(path, document, Absence::Marked, |_, _| {});
        self.ranges.retain(|range| self.bytes[range.start] > NULL);
    }

    #[inline]
    fn gather_with(
        &mut self,
        path: &Path,
        document: &Document<'_>,
        absence: Absence,
        finish: impl Fn(&mut Vec<u8>, usize) + Copy,
    ) {
        self.bytes.clear();
        self.ranges.clear();
        let mark = |mark| {
            if absence == Absence::Marked {
                mark
            } else {
                NULL
            }
        };

        path.any(document, |reached| {
            match reached {
                None => self.push_mark(mark(ABSENT)),
                Some(array) if array.kind() == Kind::Array => {
                    let before = self.ranges.len();
                    array.elements().for_each(|it| self.push_value(it, finish));
                    if self.ranges.len() == before {
                        self.push_mark(NO_ELEMENTS);
                    }
                }
                Some(value) => self.push_value(value, finish),
            }
            false
        });

        match self.ranges.len() {
            0 => self.push_mark(mark(UNREACHED)),
            1 => {}
            _ => {
                let term = |range: &Range<usize>| &self.bytes[range.clone()];
                self.ranges.sort_unstable_by_key(term);
                self.ranges.dedup_by_key(|range| term(range));
            }
        }
    }

    fn push_mark(&mut self, mark: u8) {
        self.ranges.push(self.bytes.len()..self.bytes.len() + 1);
        self.bytes.push(mark);
    }

    #[inline]
    fn push_value(&mut self, value: Json<'_>, finish: impl Fn(&mut Vec<u8>, usize)) {
        let start = self.bytes.len();
        ordered::encode(value, &mut self.bytes);
        finish(&mut self.bytes, start);
        self.ranges.push(start..self.bytes.len());
    }

    pub fn len(&self) -> usize {
        self.ranges.len()
    }

    pub fn iter(&self) -> impl Iterator<Item = &[u8]> {
        self.ranges.iter().map(|range| &self.bytes[range.clone()])
    }
}

/// Turns the encoding in `bytes[start..]` into its term.
#[inline]
pub(super) fn shorten(bytes: &mut Vec<u8>, start: usize) {
    Cut::USUAL.shorten(bytes, start);
}

/// Whether the term has lost part of its value.
pub(super) fn is_long(term: &[u8]) -> bool {
    Cut::USUAL.is_long(term)
}

/// Whether the term stands for a value, which may be null.
pub(super) fn is_value(term: &[u8]) -> bool {
    term.first().is_some_and(|&tag| tag >= NULL)
}

/// The start of a term that its value's encoding shares.
pub(super) fn kept(term: &[u8]) -> &[u8] {
    Cut::USUAL.kept(term)
}

/// Splits joined terms. If the bytes end within a term, the last item is what there is of it.
pub(super) fn split(mut joined: &[u8]) -> impl Iterator<Item = &[u8]> {
    std::iter::from_fn(move || {
        let length = ordered::length(kept(joined)).unwrap_or(LONG_TERM_BYTES);
        let term = joined.split_off(..length.min(joined.len()))?;
        (!term.is_empty()).then_some(term)
    })
}

/// Whether the bytes are exactly one term.
pub(super) fn is_term(bytes: &[u8]) -> bool {
    ordered::length(kept(bytes)).unwrap_or(LONG_TERM_BYTES) == bytes.len()
}

/// The first 16 bytes of a key, padded with zeros: a number that settles most comparisons.
#[inline]
pub(super) fn head(key: &[u8]) -> u128 {
    // Two overlapping loads cost less than a copy of unknown length.
    if let Some(first) = key.first_chunk() {
        u128::from_be_bytes(*first)
    } else if let (Some(first), Some(last)) = (key.first_chunk(), key.last_chunk()) {
        let [first, last] = [first, last].map(|word| u128::from(u64::from_be_bytes(*word)));
        first << 64 | last << (8 * (16 - key.len()))
    } else {
        let word = key
            .iter()
            .fold(0, |word, &byte| word << 8 | u64::from(byte));
        u128::from(word) << 64 << (8 * (8 - key.len()))
    }
}
