//! Cuts ascending keys into buckets, holding little more than a page of them.
//!
//! A bucket is split until its keys fit a page or its directory allows no more, and then it
//! overflows. These are the buckets that inserting the keys one by one would leave.

use std::ops::RangeInclusive;

use terrace_engine::block::{BlockRef, BlockWriter, Codec};

use super::page::{Backlog, PAGE_BYTES};
use super::{Bucket, TableWriter, split_key};
use crate::Result;
use crate::kinds::postings::List;

/// Takes buckets in order of their hashes.
pub(in crate::kinds) trait DirectoryWriter {
    /// Whether an empty bucket is given a page and added, like any other.
    const IS_DENSE: bool;

    /// The depths that the bucket which starts at this hash may have.
    fn depths(&self, first: u64) -> RangeInclusive<u32>;

    fn add(&mut self, out: &mut BlockWriter, bucket: Bucket, primary: BlockRef) -> Result<()>;
}

pub(in crate::kinds) struct Splitter {
    backlog: Backlog,
    /// Where the open bucket starts. `None` after the last.
    first: Option<u64>,
    /// Whether the open bucket's primary page is written.
    is_overflowing: bool,
    overflow: TableWriter,
}

impl Splitter {
    pub fn new() -> Self {
        Self {
            backlog: Backlog::default(),
            first: Some(0),
            is_overflowing: false,
            overflow: TableWriter::default(),
        }
    }

    /// Holds a key until [`write_full`](Self::write_full) or [`finish`](Self::finish).
    #[inline]
    pub fn push(&mut self, key: &[u8], list: List<'_>) -> Result<()> {
        let (hash, terms) = split_key(key)?;
        self.backlog.push(hash, terms, list);
        Ok(())
    }

    /// The hashes of the keys that it holds.
    pub fn held(&self) -> &[u64] {
        &self.backlog.hashes
    }

    pub fn held_bytes(&self) -> usize {
        self.backlog.bytes()
    }

    /// Writes the pages that later keys cannot change.
    #[inline]
    pub fn write_full(
        &mut self,
        out: &mut BlockWriter,
        directory: &mut impl DirectoryWriter,
    ) -> Result<()> {
        while self.held_bytes() > PAGE_BYTES
            && self.held().len() > 1
            && let Some(first) = self.first
        {
            self.write_page(first, out, directory)?;
        }
        Ok(())
    }

    /// Writes all other buckets, and appends the root of the table of overflow pages.
    pub fn finish(
        mut self,
        out: &mut BlockWriter,
        directory: &mut impl DirectoryWriter,
        root: &mut Vec<u8>,
    ) -> Result<()> {
        while let Some(first) = self.first {
            self.write_page(first, out, directory)?;
        }
        self.overflow.finish(out, root)
    }

    fn write_page<D: DirectoryWriter>(
        &mut self,
        first: u64,
        out: &mut BlockWriter,
        directory: &mut D,
    ) -> Result<()> {
        let (fitting, excess) = self.held().split_at(self.backlog.fitting());
        let (least, most) = directory.depths(first).into_inner();

        // The depth at which the first key that does not fit falls into a later bucket.
        let needed = excess
            .first()
            .map_or(0, |hash| (hash ^ first).leading_zeros() + 1);
        let depth = if self.is_overflowing {
            most
        } else {
            needed.clamp(least, most)
        };
        let bucket = Bucket { first, depth };
        let count = fitting.partition_point(|&hash| hash <= bucket.last());
        let overflows = needed > depth;

        if count > 0 || D::IS_DENSE {
            let next = overflows.then(|| self.overflow.len() + u64::from(self.is_overflowing));
            let page = out.write(&self.backlog.take_page(count, depth, next)?, Codec::Lz4)?;

            if self.is_overflowing {
                self.overflow.push(out, page)?;
            } else {
                directory.add(out, bucket, page)?;
            }
        }

        self.is_overflowing = overflows;
        if !overflows {
            self.first = bucket.end();
        }
        Ok(())
    }
}
