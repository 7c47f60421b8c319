//! Writes a `partitioned_hash` component, for builds and merges alike.
//!
//! Its layout is in `docs/formats/hash.md`.

use std::ops::RangeInclusive;

use terrace_engine::block::{BlockRef, BlockWriter, Codec};
use terrace_engine::tree::{TreeBuilder, TreeOptions};

use super::sketch::Census;
use crate::Result;
use crate::kinds::hashing::{Bucket, DirectoryWriter, MAX_DEPTH, Splitter, split_key};
use crate::kinds::postings::{KeyWriter, List};

pub(super) const VERSION: u8 = 1;

/// So few buckets are searched about as soon as a sketch is read.
pub(super) const MAX_UNSKETCHED_BUCKETS: u64 = 2;

pub(super) struct PartitionedWriter {
    splitter: Splitter,
    directory: Directory,
    census: Census,
}

impl PartitionedWriter {
    pub fn new(fields: usize) -> Self {
        Self {
            splitter: Splitter::new(),
            directory: Directory(TreeBuilder::new(TreeOptions::default())),
            census: Census::new(fields),
        }
    }
}

impl KeyWriter for PartitionedWriter {
    #[inline]
    fn add(&mut self, out: &mut BlockWriter, key: &[u8], list: List<'_>) -> Result<()> {
        self.census.add(split_key(key)?.1, list.count);
        self.splitter.push(key, list)?;
        self.splitter.write_full(out, &mut self.directory)
    }

    fn finish(mut self, out: &mut BlockWriter) -> Result<Vec<u8>> {
        let mut root = vec![VERSION, self.census.wild];
        self.splitter.finish(out, &mut self.directory, &mut root)?;

        let buckets = self.directory.0.entries();
        self.directory.0.finish(out)?.encode(&mut root);
        if buckets > MAX_UNSKETCHED_BUCKETS {
            out.write(&self.census.sketch(), Codec::Lz4)?
                .encode(&mut root);
        }
        Ok(root)
    }
}

struct Directory(TreeBuilder);

impl DirectoryWriter for Directory {
    const IS_DENSE: bool = false;

    fn depths(&self, first: u64) -> RangeInclusive<u32> {
        Bucket::widest_at(first).depth..=MAX_DEPTH
    }

    fn add(&mut self, out: &mut BlockWriter, bucket: Bucket, primary: BlockRef) -> Result<()> {
        let mut value = vec![bucket.depth as u8];
        primary.encode(&mut value);
        Ok(self.0.add(out, &bucket.last().to_be_bytes(), &value)?)
    }
}
