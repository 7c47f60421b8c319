//! A Bloom filter that keeps all of a key's bits in one line of the processor's cache.
//!
//! Its layout is in `docs/formats/tree.md`.

use super::KeyHash;
use crate::codec::Malformed;
use crate::prefetch::{LINE_BYTES, prefetch};

/// 2^32 over the golden ratio.
const STEP: u32 = 0x9e37_79b9;
/// Lines fill unevenly, so more would cost time and rule out no more.
const MOST_PROBES: u8 = 12;

#[derive(Clone, Copy)]
#[repr(align(64))]
struct Line([u8; LINE_BYTES]);

#[derive(Clone)]
pub(crate) struct Lines {
    /// At least one, and fewer than 2^32.
    lines: Box<[Line]>,
    probes: u8,
}

impl Lines {
    /// An empty filter with room for so many keys.
    pub fn new(keys: usize, bits_per_key: u32) -> Self {
        let lines = (keys * bits_per_key as usize).div_ceil(8 * LINE_BYTES);

        Self {
            lines: vec![Line([0; LINE_BYTES]); lines.clamp(1, u32::MAX as usize)].into(),
            probes: (bits_per_key * 5 / 8).clamp(1, MOST_PROBES.into()) as u8,
        }
    }

    pub fn decode(bytes: &[u8]) -> Result<Self, Malformed> {
        let (&probes, bytes) = bytes.split_first().unwrap_or((&0, &[]));

        match bytes.as_chunks() {
            (lines @ [_, ..], []) if (1..=MOST_PROBES).contains(&probes) => Ok(Self {
                lines: lines.iter().copied().map(Line).collect(),
                probes,
            }),
            _ => Err(super::filter::IMPOSSIBLE),
        }
    }

    pub fn encode(&self, out: &mut Vec<u8>) {
        out.reserve(1 + self.bytes());
        out.push(self.probes);
        self.lines.iter().for_each(|line| out.extend(&line.0));
    }

    pub fn bytes(&self) -> usize {
        size_of_val(&*self.lines)
    }

    #[inline]
    pub fn add(&mut self, hash: KeyHash) {
        let line = &mut self.lines[self.line_of(hash)];

        for (byte, bit) in bits_of(hash, self.probes) {
            line.0[byte] |= 1 << bit;
        }
    }

    /// Has the key's line fetched, for a later [`add`](Self::add) or [`may_hold`](Self::may_hold).
    #[inline]
    pub fn prefetch(&self, hash: KeyHash) {
        prefetch(&self.lines[self.line_of(hash)]);
    }

    #[inline]
    pub fn may_hold(&self, hash: KeyHash) -> bool {
        let line = &self.lines[self.line_of(hash)];

        // To stop at the first clear bit would be a branch that cannot be predicted.
        bits_of(hash, self.probes).fold(1, |all, (byte, bit)| all & (line.0[byte] >> bit)) == 1
    }

    #[inline]
    fn line_of(&self, hash: KeyHash) -> usize {
        (((hash.0 >> 32) * self.lines.len() as u64) >> 32) as usize
    }
}

/// The bytes of its line that a key has a bit in, and those bits.
#[inline]
fn bits_of(hash: KeyHash, probes: u8) -> impl Iterator<Item = (usize, u32)> {
    let mut product = hash.0 as u32;

    (0..probes).map(move |_| {
        product = product.wrapping_mul(STEP);
        ((product >> 26) as usize, (product >> 23) & 7)
    })
}
