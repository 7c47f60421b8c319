//! The length of each field in each document, which BM25 needs: one byte an ordinal, in pages.
//!
//! Its layout is in `docs/formats/text.md`.

use terrace_engine::block::{Block, BlockReader, BlockRef, BlockWriter, Codec};
use terrace_engine::codec::{Decoder, Malformed, put_list, put_varint};

use crate::error::Result;

/// Postings are spread evenly, so even a rare word has a search fetch nearly every page.
const PAGE_ORDINALS: u32 = 1 << 16;

/// A number of words in one byte: exact below 128, and above that to within an eighth. The order
/// of codes is the order of lengths.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Length(pub u8);

impl Length {
    #[inline]
    pub fn of(words: u32) -> Self {
        if words < 128 {
            return Self(words as u8);
        }

        let exponent = words.ilog2();
        let eighths = words >> (exponent - 3) & 7;
        Self((128 + (exponent - 7) * 8 + eighths).min(254) as u8)
    }

    #[inline]
    pub fn words(self) -> u32 {
        match u32::from(self.0) {
            exact @ ..128 => exact,
            code => (8 + code % 8) << ((code - 128) / 8 + 4),
        }
    }
}

/// The lengths of one field while a component is written.
#[derive(Default)]
pub struct LengthTable {
    /// The ordinal of the first code: the start of a page.
    first: u32,
    codes: Vec<u8>,
}

impl LengthTable {
    /// A table to [`set`](Self::set) in any order.
    pub fn zeroed(ordinals: u32) -> Self {
        Self {
            first: 0,
            codes: vec![0; ordinals as usize],
        }
    }

    #[inline]
    pub fn set(&mut self, ordinal: u32, length: Length) -> Result<(), Malformed> {
        let code = self.codes.get_mut((ordinal - self.first) as usize);
        *code.ok_or(Malformed("an ordinal lies outside its segment"))? = length.0;

        Ok(())
    }

    /// Extends the table to an ordinal above all earlier ones.
    #[inline]
    pub fn push(&mut self, ordinal: u32, length: Length) {
        if self.codes.is_empty() {
            self.first = ordinal - ordinal % PAGE_ORDINALS;
        }

        self.codes.resize((ordinal - self.first) as usize, 0);
        self.codes.push(length.0);
    }

    #[inline]
    pub fn get(&self, ordinal: u32) -> Length {
        let code = self.codes.get(ordinal.wrapping_sub(self.first) as usize);

        Length(code.copied().unwrap_or_default())
    }

    pub fn write(&self, out: &mut BlockWriter) -> Result<FieldLengths> {
        let mut field = FieldLengths::default();

        let pages = self.codes.chunks(PAGE_ORDINALS as usize);
        for (number, page) in (self.first / PAGE_ORDINALS..).zip(pages) {
            let Some(last) = page.iter().rposition(|&code| code != 0) else {
                continue;
            };

            for &code in page {
                field.totals.documents += u64::from(code != 0);
                field.totals.words += u64::from(Length(code).words());
            }
            let at = out.write(&page[..=last], Codec::Lz4)?;
            field.pages.push((number, at));
        }

        Ok(field)
    }
}

/// How much text a field has.
#[derive(Clone, Copy, Debug, Default)]
pub struct Totals {
    /// The documents with any.
    pub documents: u64,
    pub words: u64,
}

impl Totals {
    pub fn add(&mut self, other: Self) {
        self.documents = self.documents.saturating_add(other.documents);
        self.words = self.words.saturating_add(other.words);
    }

    pub fn encode(self, out: &mut Vec<u8>) {
        put_varint(out, self.documents);
        put_varint(out, self.words);
    }

    pub fn decode(decoder: &mut Decoder<'_>) -> Result<Self, Malformed> {
        Ok(Self {
            documents: decoder.varint()?,
            words: decoder.varint()?,
        })
    }
}

/// Where the lengths of one field are stored.
#[derive(Default)]
pub struct FieldLengths {
    pub totals: Totals,
    /// By ascending number.
    pages: Vec<(u32, BlockRef)>,
}

impl FieldLengths {
    pub fn encode(&self, out: &mut Vec<u8>) {
        self.totals.encode(out);
        put_list(out, &self.pages, |&(number, at), out| {
            put_varint(out, number.into());
            at.encode(out);
        });
    }

    pub fn decode(decoder: &mut Decoder<'_>) -> Result<Self, Malformed> {
        Ok(Self {
            totals: Totals::decode(decoder)?,
            pages: decoder.list(|page| Ok((page.varint_as()?, BlockRef::decode(page)?)))?,
        })
    }

    /// Visits every ordinal that has text, without going through the cache.
    pub fn scan(
        &self,
        blocks: &BlockReader,
        mut visit: impl FnMut(u32, Length) -> Result<()>,
    ) -> Result<()> {
        let mut scanner = blocks.scanner();

        for &(number, at) in &self.pages {
            let first = number
                .checked_mul(PAGE_ORDINALS)
                .ok_or(Malformed("a page of lengths lies outside its segment"))?;

            for (offset, &code) in (0..PAGE_ORDINALS).zip(scanner.read(at)?.iter()) {
                if code != 0 {
                    visit(first + offset, Length(code))?;
                }
            }
        }

        Ok(())
    }

    pub fn reader<'a>(&'a self, blocks: &'a BlockReader) -> LengthReader<'a> {
        LengthReader {
            blocks,
            pages: &self.pages,
            number: u32::MAX,
            page: None,
        }
    }
}

/// Looks up lengths, keeping the last page that it read.
pub struct LengthReader<'a> {
    blocks: &'a BlockReader,
    pages: &'a [(u32, BlockRef)],
    number: u32,
    page: Option<Block>,
}

impl LengthReader<'_> {
    #[inline]
    pub fn get(&mut self, ordinal: u32) -> Result<Length> {
        if ordinal / PAGE_ORDINALS != self.number {
            self.load(ordinal / PAGE_ORDINALS)?;
        }

        let page = self.page.as_deref().unwrap_or_default();
        let code = page.get((ordinal % PAGE_ORDINALS) as usize);
        Ok(Length(code.copied().unwrap_or_default()))
    }

    /// Looks up ascending ordinals, into the start of `lengths`.
    #[inline]
    pub fn get_all(&mut self, mut ordinals: &[u32], mut lengths: &mut [Length]) -> Result<()> {
        while let Some(&first) = ordinals.first() {
            let number = first / PAGE_ORDINALS;
            if number != self.number {
                self.load(number)?;
            }

            let page = self.page.as_deref().unwrap_or_default();
            let count = ordinals.partition_point(|ordinal| ordinal / PAGE_ORDINALS == number);
            for (ordinal, length) in ordinals[..count].iter().zip(&mut *lengths) {
                let code = page.get((ordinal % PAGE_ORDINALS) as usize);
                *length = Length(code.copied().unwrap_or_default());
            }

            (ordinals, lengths) = (&ordinals[count..], &mut lengths[count..]);
        }

        Ok(())
    }

    #[cold]
    fn load(&mut self, number: u32) -> Result<()> {
        self.page = match self.pages.binary_search_by_key(&number, |page| page.0) {
            Ok(index) => Some(self.blocks.read(self.pages[index].1)?),
            Err(_) => None,
        };
        self.number = number;

        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_length_keeps_its_order_and_most_of_its_value() {
        for words in (0..5000).chain((5000..7_000_000).step_by(997)) {
            let length = Length::of(words);

            assert!(length.0 <= Length::of(words + 1).0);
            assert!((words - words / 8..=words).contains(&length.words()));
        }
    }
}
