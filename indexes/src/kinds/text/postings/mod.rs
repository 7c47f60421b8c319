//! The postings of one term: the ordinals that hold it, how often, and at which positions.
//!
//! Postings are cut into *blocks* of up to 128, and blocks are gathered into *pages*. A term's
//! value in the dictionary is its *entry*. A term with less than a block, and few positions, keeps it
//! there, and costs no further read. Other positions lie in engine blocks of their own, which only
//! phrases and merges read.
//!
//! Its layout is in `docs/formats/text.md`.

mod blocks;
mod cursor;
mod inline;
mod packing;
mod peaks;
mod writer;

use terrace_engine::codec::{Decoder, Malformed, put_u32};

pub use self::blocks::{Blocks, Columns, Fetch, Steps};
pub use self::cursor::PostingsCursor;
pub use self::inline::InlinePostings;
pub use self::packing::BLOCK_POSTINGS;
pub use self::peaks::Peaks;
pub use self::writer::PostingsWriter;

/// Above every ordinal: where a cursor stands when it has run out.
pub const END: u32 = u32::MAX;

/// An inline entry with fewer postings has no peaks: scoring it is cheaper than storing them.
const MIN_POSTINGS_FOR_PEAKS: u32 = 16;

/// A term's value in the dictionary.
#[derive(Clone, Copy)]
pub struct Entry<'a> {
    /// The number of documents that hold the term, dead ones included.
    pub count: u32,
    peaks: Option<&'a [u8; Peaks::BYTES]>,
    /// Present when `body` is a block, and not a list of pages.
    inline: Option<Widths>,
    body: &'a [u8],
}

impl<'a> Entry<'a> {
    #[inline(always)]
    pub fn decode(bytes: &'a [u8]) -> Result<Self, Malformed> {
        let mut decoder = Decoder::new(bytes);
        let head = decoder.varint()?;
        let count = u32::try_from(head / 2).map_err(|_| Malformed("too many postings"))?;

        let inline = match head % 2 {
            0 => Some(Widths::decode(&mut decoder)?),
            _ => None,
        };
        let peaks = match inline {
            Some(_) if count < MIN_POSTINGS_FOR_PEAKS => None,
            _ => decoder.take(Peaks::BYTES)?.first_chunk(),
        };

        Ok(Self {
            count,
            peaks,
            inline,
            body: decoder.rest(),
        })
    }

    /// They cover all its postings.
    pub fn peaks(&self) -> Peaks {
        let width = self.inline.map_or(0, |widths| widths.frequency);
        let guess = || Peaks::up_to(2_u32.saturating_pow(width.into()));

        self.peaks.map_or_else(guess, |bytes| Peaks(*bytes))
    }
}

/// The bits that each packed value of a block takes.
#[derive(Clone, Copy, Default)]
struct Widths {
    gap: u8,
    frequency: u8,
    position: u8,
}

impl Widths {
    fn encode(self, out: &mut Vec<u8>) {
        out.extend_from_slice(&[self.gap, self.frequency, self.position]);
    }

    #[inline]
    fn decode(decoder: &mut Decoder<'_>) -> Result<Self, Malformed> {
        match decoder.array()? {
            [gap @ ..=32, frequency @ ..=32, position @ ..=32] => Ok(Self {
                gap,
                frequency,
                position,
            }),
            _ => Err(Malformed("a packed value is wider than 32 bits")),
        }
    }
}

/// What is known of a block without unpacking it.
#[derive(Clone, Copy)]
struct Skip {
    last: u32,
    position_bytes: u32,
    count: u8,
    widths: Widths,
    peaks: Peaks,
}

impl Skip {
    const BYTES: usize = 20;

    fn encode(&self, out: &mut Vec<u8>) {
        put_u32(out, self.last);
        put_u32(out, self.position_bytes);
        out.push(self.count);
        self.widths.encode(out);
        out.extend_from_slice(&self.peaks.0);
    }

    #[inline]
    fn decode(decoder: &mut Decoder<'_>) -> Result<Self, Malformed> {
        Ok(Self {
            last: decoder.u32()?,
            position_bytes: decoder.u32()?,
            count: decoder.u8()?,
            widths: Widths::decode(decoder)?,
            peaks: Peaks(decoder.array()?),
        })
    }

    #[inline]
    fn gap_bytes(&self) -> usize {
        packing::packed_bytes(self.count.into(), self.widths.gap)
    }

    #[inline]
    fn block_bytes(&self) -> usize {
        self.gap_bytes() + packing::packed_bytes(self.count.into(), self.widths.frequency)
    }
}
