//! The values of one document at one path, from the document or from an index. An array stands for its
//! elements.

use std::ops::Range;

use crate::document::{Document, Path, ordered};
use crate::json::{Json, Kind, Number};
use crate::plugin::Held;

#[derive(Default)]
pub(in crate::query) struct Items {
    pub(super) numbers: Vec<Number>,
    /// The encodings of all other values, and where each lies.
    bytes: Vec<u8>,
    spans: Vec<Range<usize>>,
}

impl Items {
    pub(super) fn gather(&mut self, path: &Path, document: &Document<'_>) {
        self.clear();

        let mut add = |value: Json<'_>| match value.as_number() {
            Some(number) => self.numbers.push(number),
            None => self.push(|bytes| ordered::encode(value, bytes)),
        };
        path.visit(document, |value| match value.kind() {
            Kind::Array => value.elements().for_each(&mut add),
            _ => add(value),
        });
    }

    /// False if the document must be read.
    #[inline]
    pub fn take(&mut self, held: Held<'_>) -> bool {
        self.clear();

        match held {
            Held::Absent => {}
            Held::Number(number) => self.numbers.extend(Number::from_f64(number)),
            Held::Encoded(encoded) => {
                for value in ordered::spread(encoded) {
                    match ordered::number(value) {
                        Some(number) => self.numbers.push(number),
                        None => self.push(|bytes| bytes.extend_from_slice(value)),
                    }
                }
            }
            Held::Unknown => return false,
        }
        true
    }

    /// Turns them into the distinct [others](Self::others) by which the document is grouped. With none,
    /// that is null.
    pub(super) fn make_keys(&mut self) {
        while let Some(number) = self.numbers.pop() {
            self.push(|bytes| ordered::encode_number(number, bytes));
        }

        match self.spans.len() {
            0 => self.push(|bytes| bytes.push(ordered::NULL)),
            1 => {}
            _ => {
                self.spans
                    .sort_unstable_by_key(|span| &self.bytes[span.clone()]);
                self.spans.dedup_by_key(|span| &self.bytes[span.clone()]);
            }
        }
    }

    pub(super) fn len(&self) -> usize {
        self.numbers.len() + self.spans.len()
    }

    pub(super) fn others(&self) -> impl ExactSizeIterator<Item = &[u8]> {
        (0..self.spans.len()).map(|number| self.other(number))
    }

    pub(super) fn other(&self, number: usize) -> &[u8] {
        &self.bytes[self.spans[number].clone()]
    }

    fn push(&mut self, write: impl FnOnce(&mut Vec<u8>)) {
        let start = self.bytes.len();
        write(&mut self.bytes);
        self.spans.push(start..self.bytes.len());
    }

    fn clear(&mut self) {
        self.numbers.clear();
        self.bytes.clear();
        self.spans.clear();
    }
}
