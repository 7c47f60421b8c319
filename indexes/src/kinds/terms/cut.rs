//! Where a long value's encoding gives way to its hash.

use twox_hash::XxHash3_64;

/// How many bytes of an encoding a term keeps.
#[derive(Clone, Copy)]
pub(in crate::kinds) struct Cut(pub usize);

impl Cut {
    pub const USUAL: Self = Self(256);

    pub const fn longest_term(self) -> usize {
        self.0 + size_of::<u64>()
    }

    /// Turns the encoding in `bytes[start..]` into its term.
    #[inline]
    pub fn shorten(self, bytes: &mut Vec<u8>, start: usize) {
        if self.is_long(&bytes[start..]) {
            let hash = XxHash3_64::oneshot(&bytes[start..]);
            bytes.truncate(start + self.0);
            bytes.extend_from_slice(&hash.to_le_bytes());
        }
    }

    /// Whether the term has lost part of its value.
    #[inline]
    pub fn is_long(self, term: &[u8]) -> bool {
        term.len() > self.0
    }

    /// The start of a term that its value's encoding shares.
    #[inline]
    pub fn kept(self, term: &[u8]) -> &[u8] {
        &term[..term.len().min(self.0)]
    }
}
