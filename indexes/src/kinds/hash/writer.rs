//! Writes a `hash` component, for builds and merges alike.
//!
//! The shape has to be chosen before the first page, when a merge cannot know how many distinct
//! terms will survive. But hashes are uniform and come in order, so the share of all hashes that the
//! first keys span tells the size of the rest, to a few percent.
//!
//! Its layout is in `docs/formats/hash.md`.

use std::ops::RangeInclusive;

use terrace_engine::block::{BlockRef, BlockWriter};

use super::shape::{Scheme, Shape};
use crate::Result;
use crate::kinds::hashing::{Bucket, DirectoryWriter, Splitter, TableWriter};
use crate::kinds::postings::{KeyWriter, List};

pub(super) const VERSION: u8 = 1;

/// How much of the keys is held to choose the shape by.
const SAMPLE_BYTES: usize = 128 << 10;

pub(super) struct HashWriter {
    scheme: Scheme,
    most_keys: u64,
    splitter: Splitter,
    /// `None` while the sample is taken.
    directory: Option<Directory>,
}

impl HashWriter {
    /// `most_keys` bounds the directory where hashes are not uniform after all.
    pub fn new(scheme: Scheme, most_keys: u64) -> Self {
        Self {
            scheme,
            most_keys,
            splitter: Splitter::new(),
            directory: None,
        }
    }

    fn expected_bytes(&self) -> u64 {
        let sample = self.splitter.held();
        let reached = sample.last().map_or(0.0, |&hash| hash as f64);
        let scale = (u64::MAX as f64 / reached).min(self.most_keys as f64 / sample.len() as f64);

        (self.splitter.held_bytes() as f64 * scale.max(1.0)) as u64
    }
}

impl KeyWriter for HashWriter {
    #[inline]
    fn add(&mut self, out: &mut BlockWriter, key: &[u8], list: List<'_>) -> Result<()> {
        self.splitter.push(key, list)?;
        if self.directory.is_none() && self.splitter.held_bytes() >= SAMPLE_BYTES {
            self.directory = Some(Directory::holding(self.scheme, self.expected_bytes()));
        }

        match &mut self.directory {
            Some(directory) => self.splitter.write_full(out, directory),
            None => Ok(()),
        }
    }

    fn finish(self, out: &mut BlockWriter) -> Result<Vec<u8>> {
        let for_sample = || Directory::holding(self.scheme, self.splitter.held_bytes() as u64);
        let mut directory = self.directory.unwrap_or_else(for_sample);

        let mut root = vec![VERSION, self.scheme as u8];
        self.splitter.finish(out, &mut directory, &mut root)?;
        directory.slots.finish(out, &mut root)?;
        Ok(root)
    }
}

struct Directory {
    shape: Shape,
    slots: TableWriter,
}

impl Directory {
    fn holding(scheme: Scheme, bytes: u64) -> Self {
        Self {
            shape: Shape::holding(scheme, bytes),
            slots: TableWriter::default(),
        }
    }
}

impl DirectoryWriter for Directory {
    const IS_DENSE: bool = true;

    fn depths(&self, first: u64) -> RangeInclusive<u32> {
        self.shape.depths(first)
    }

    fn add(&mut self, out: &mut BlockWriter, bucket: Bucket, primary: BlockRef) -> Result<()> {
        let mut slots = self.shape.slot_of(bucket.first)..=self.shape.slot_of(bucket.last());
        slots.try_for_each(|_| self.slots.push(out, primary))
    }
}
