//! Buckets: what `hash` and `partitioned_hash` have in common.
//!
//! A [key](super::postings) is a 64-bit hash, big-endian, and then terms. A bucket holds the keys
//! whose hashes share their first bits. Taking bits from the top, and not from the bottom, makes
//! every bucket one stretch of the keys' order however large the table is. So tables of different
//! sizes merge in one pass.
//!
//! A bucket is a primary page and perhaps a chain of overflow pages. Each kind has a directory of
//! its own, which leads to the primary pages and says how far a bucket may be split.

mod page;
mod reader;
mod splitter;
mod table;

use terrace_engine::codec::Malformed;
use twox_hash::XxHash3_64;

pub(super) use page::PAGE_BYTES;
pub(super) use reader::Buckets;
pub(super) use splitter::{DirectoryWriter, Splitter};
pub(super) use table::{Table, TableWriter};

use crate::Result;

/// The depth of a bucket that holds a single hash.
pub(super) const MAX_DEPTH: u32 = u64::BITS;

/// The hash of a term. It is stored, so it must not drift.
#[inline]
pub(super) fn hash_of(term: &[u8]) -> u64 {
    XxHash3_64::oneshot(term)
}

/// The hash and the terms of a key.
#[inline]
pub(super) fn split_key(key: &[u8]) -> Result<(u64, &[u8])> {
    let (hash, terms) = key
        .split_first_chunk()
        .ok_or(Malformed("a key lacks its hash"))?;
    Ok((u64::from_be_bytes(*hash), terms))
}

/// The hashes that share their first `depth` bits with `first`, whose other bits are zero.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Bucket {
    pub first: u64,
    pub depth: u32,
}

impl Bucket {
    /// The bucket of this depth that holds a hash.
    #[inline]
    pub fn around(hash: u64, depth: u32) -> Self {
        let first = hash & !u64::MAX.unbounded_shr(depth);
        Self { first, depth }
    }

    /// The largest bucket that starts at a hash.
    #[inline]
    pub fn widest_at(first: u64) -> Self {
        let depth = MAX_DEPTH - first.trailing_zeros();
        Self { first, depth }
    }

    /// The bits that its hashes share, as a number.
    #[inline]
    pub fn number(self) -> u64 {
        self.first.unbounded_shr(MAX_DEPTH - self.depth)
    }

    #[inline]
    pub fn last(self) -> u64 {
        self.first | u64::MAX.unbounded_shr(self.depth)
    }

    /// The first hash after it.
    #[inline]
    pub fn end(self) -> Option<u64> {
        self.last().checked_add(1)
    }

    #[inline]
    pub fn holds(self, hash: u64) -> bool {
        (self.first..=self.last()).contains(&hash)
    }
}
