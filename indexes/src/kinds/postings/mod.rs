//! Postings: keys in ascending order, each with the list of the documents that have it.
//!
//! `hash`, `partitioned_hash` and `radix` differ in what their keys are, and in how one is found.
//! Each gives a [`KeyWriter`] that lays keys out and a [`KeyScan`] that reads them back in order.
//! Building, merging and the lists themselves are here.

mod gather;
#[cfg(test)]
pub(super) mod lab;
mod list;
mod merge;
mod sorter;
mod verify;

use terrace_engine::block::BlockWriter;

pub(super) use gather::{Gatherer, ORDINAL_NANOS, Probes};
pub(super) use list::{List, Lists};
pub(super) use merge::{Input, merge};
pub(super) use sorter::Sorter;

use crate::Result;

/// Lays out the keys of a new component.
pub(super) trait KeyWriter {
    /// Takes a key that is above all before it, and a list that is not empty.
    fn add(&mut self, out: &mut BlockWriter, key: &[u8], list: List<'_>) -> Result<()>;

    /// Writes what is left, and returns the component's root up to that of its [`Lists`].
    fn finish(self, out: &mut BlockWriter) -> Result<Vec<u8>>;
}

/// One pass over stored keys. They ascend unless they are damaged.
pub(super) trait KeyScan {
    /// Moves to the next key, or at first to the first, and says whether there is one.
    fn advance(&mut self) -> Result<bool>;

    fn key(&self) -> &[u8];

    fn list(&self) -> Result<List<'_>>;
}
