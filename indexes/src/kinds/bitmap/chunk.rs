//! A chunk: those of a term's ordinals that share their high 16 bits.
//!
//! A container is a sorted array, a plain bitmap or a list of runs, whichever is smallest, so a
//! chunk takes at most 8 KiB. The short form spares rare values Roaring's header and allocations.
//!
//! Its layout is in `docs/formats/bitmap.md`.

use terrace_engine::codec::{Decoder, Malformed, put_varint};

use crate::Result;
use crate::ordinals::Ordinals;

const MAX_SHORT: usize = 32;

/// From this many on, marking bits beats sorting.
const MIN_MARKED: usize = 256;

const MALFORMED: Malformed = Malformed("a chunk of a bitmap is malformed");

/// The bits that the ordinals of a chunk share.
pub(super) fn high_bits(ordinal: u32) -> u16 {
    (ordinal >> 16) as u16
}

/// Appends the chunk of some distinct ordinals, which may be in any order.
pub(super) fn encode(high: u16, ordinals: &mut [u32], out: &mut Vec<u8>) -> Result<()> {
    put_varint(out, high.into());
    put_varint(out, ordinals.len() as u64);

    if ordinals.len() < MIN_MARKED {
        ordinals.sort_unstable();
    }
    if ordinals.len() <= MAX_SHORT {
        out.extend(ordinals.iter().flat_map(|&it| (it as u16).to_le_bytes()));
        return Ok(());
    }

    let mut set = if ordinals.len() < MIN_MARKED {
        Ordinals::from_sorted_iter(ordinals.iter().copied()).map_err(|_| MALFORMED)?
    } else {
        let mut bits = [0_u8; 1 << 13];
        for low in ordinals.iter().map(|&it| usize::from(it as u16)) {
            bits[low / 8] |= 1 << (low % 8);
        }
        Ordinals::from_lsb0_bytes(u32::from(high) << 16, &bits)
    };
    set.optimize();
    Ok(set.serialize_into(out).map_err(|_| MALFORMED)?)
}

/// A stored chunk, of which only the header has been read.
pub(super) struct Chunk<'a> {
    first: u32,
    count: usize,
    body: &'a [u8],
}

impl<'a> Chunk<'a> {
    #[inline]
    pub fn parse(bytes: &'a [u8]) -> Result<Self> {
        let mut decoder = Decoder::new(bytes);
        let first = u32::from(decoder.varint_as::<u16>()?) << 16;
        let count: usize = decoder.varint_as()?;

        let body = decoder.rest();
        if !(1..=1 << 16).contains(&count) || (count <= MAX_SHORT && body.len() != 2 * count) {
            return Err(MALFORMED.into());
        }
        Ok(Self { first, count, body })
    }

    pub fn len(&self) -> u64 {
        self.count as u64
    }

    /// Whether `set` has any ordinal with this chunk's high bits.
    pub fn may_meet(&self, set: &Ordinals) -> bool {
        set.range(self.first..=self.first | 0xffff).next().is_some()
    }

    /// The ordinals, if the chunk is short.
    #[inline]
    pub fn listed(&self) -> Option<impl Iterator<Item = u32>> {
        let lows = self.body.as_chunks().0.iter();
        (self.count <= MAX_SHORT)
            .then(|| lows.map(|low| self.first | u32::from(u16::from_le_bytes(*low))))
    }

    /// The ordinals of a chunk that is not short.
    pub fn decode(&self) -> Result<Ordinals> {
        let set = Ordinals::deserialize_from(self.body).map_err(|_| MALFORMED)?;

        let is_inside = |end: Option<u32>| end.is_some_and(|it| it & !0xffff == self.first);
        if set.len() != self.len() || !is_inside(set.min()) || !is_inside(set.max()) {
            return Err(MALFORMED.into());
        }
        Ok(set)
    }
}
