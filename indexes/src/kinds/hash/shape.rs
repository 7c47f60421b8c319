//! How the two schemes turn a hash into a slot of the directory.
//!
//! *Extendible hashing* has a slot for each value of the first `level` bits, the global depth. A
//! bucket is split only when it outgrows its page, so one of local depth d fills 2^(level - d) slots.
//!
//! *Linear hashing* splits buckets in turn, whatever they hold, as the load of the whole table
//! demands. Those below the split pointer are told apart by `level + 1` bits and the others by
//! `level`. Each has one slot, and one that fills before its turn overflows.

use std::ops::RangeInclusive;

use terrace_engine::codec::Malformed;

use crate::Result;
use crate::kinds::hashing::{Bucket, MAX_DEPTH, PAGE_BYTES};

const MAX_LEVEL: u32 = 32;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Scheme {
    Extendible = 0,
    Linear = 1,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Shape {
    pub scheme: Scheme,
    pub level: u32,
    /// The split pointer, which is below 2^level. It is 0 in an extendible table.
    pub split: u64,
}

impl Shape {
    /// The shape for keys that take this many bytes.
    pub fn holding(scheme: Scheme, bytes: u64) -> Self {
        let page = PAGE_BYTES as u64;
        let slots = match scheme {
            _ if bytes <= page => 1,
            // Deep enough that a bucket which cannot be split seldom fills its page.
            Scheme::Extendible => bytes.div_ceil(page * 5 / 8).next_power_of_two(),
            Scheme::Linear => bytes.div_ceil(page * 3 / 4),
        };
        Self::of(scheme, slots.min(1 << MAX_LEVEL))
    }

    /// The shape of a stored directory.
    pub fn decode(scheme: u8, slots: u64) -> Result<Self> {
        let is_in_range = (1..=1 << MAX_LEVEL).contains(&slots);
        match scheme {
            0 if is_in_range && slots.is_power_of_two() => Ok(Self::of(Scheme::Extendible, slots)),
            1 if is_in_range => Ok(Self::of(Scheme::Linear, slots)),
            _ => Err(Malformed("a hash index has a directory of no known shape").into()),
        }
    }

    fn of(scheme: Scheme, slots: u64) -> Self {
        let level = slots.ilog2();
        let split = slots - (1 << level);
        Self {
            scheme,
            level,
            split,
        }
    }

    /// The two halves of a split bucket lie side by side, so slots are in the order of hashes.
    #[inline]
    pub fn slot_of(self, hash: u64) -> u64 {
        match Bucket::around(hash, self.level).number() {
            number if number < self.split => Bucket::around(hash, self.level + 1).number(),
            number => number + self.split,
        }
    }

    /// The hashes that lead to a slot.
    pub fn hashes_of(self, slot: u64) -> Bucket {
        let (number, depth) = if slot < 2 * self.split {
            (slot, self.level + 1)
        } else {
            (slot - self.split, self.level)
        };
        let first = number.unbounded_shl(MAX_DEPTH - depth);
        Bucket { first, depth }
    }

    /// The local depths that the bucket which starts at this hash may have.
    pub fn depths(self, first: u64) -> RangeInclusive<u32> {
        let most = self.hashes_of(self.slot_of(first)).depth;
        match self.scheme {
            Scheme::Extendible => Bucket::widest_at(first).depth..=most,
            Scheme::Linear => most..=most,
        }
    }
}
