//! The dictionary of `btree` and `bitmap`: a paged tree from distinct keys to their entries.
//!
//! Entries are numbered in the order of their keys, and kept elsewhere under those *positions*. So
//! a range of keys is one range of positions, which two seeks find and a subtraction counts.
//! Where no key repeats, values take no space.
//!
//! Its layout is in `docs/formats/btree.md`.

mod merge;
mod verify;

use std::ops::Range;

use terrace_engine::block::{BlockReader, BlockWriter, Codec};
use terrace_engine::codec::{Decoder, Malformed, put_varint};
use terrace_engine::tree::{Tree, TreeBuilder, TreeCursor, TreeOptions, TreeRoot};

pub(super) use merge::DictionaryMerge;

use super::terms::Span;
use crate::Result;
use crate::plugin::Interrupt;

/// How many spans an estimate looks up.
const SAMPLED_SPANS: usize = 4;

/// About what it costs to look up a span and reach its first entry.
pub(super) const SPAN_NANOS: f64 = 1000.0;

pub(super) struct DictionaryBuilder {
    tree: TreeBuilder,
    entries: u64,
    value: Vec<u8>,
}

impl DictionaryBuilder {
    pub fn new() -> Self {
        Self {
            tree: TreeBuilder::new(TreeOptions::with_codec(Codec::Lz4)),
            entries: 0,
            value: Vec::new(),
        }
    }

    /// Gives `key` the entries from the last key's up to the position `end`. If there are none, the
    /// key is left out, and this returns false.
    #[inline]
    pub fn add(&mut self, out: &mut BlockWriter, key: &[u8], end: u64) -> Result<bool> {
        let Some(repeats) = end.checked_sub(self.entries + 1) else {
            return Ok(false);
        };
        let repeats_before = self.entries - self.tree.entries();

        self.value.clear();
        if repeats_before > 0 || repeats > 0 {
            put_varint(&mut self.value, repeats_before);
        }
        if repeats > 0 {
            put_varint(&mut self.value, repeats);
        }

        self.tree.add(out, key, &self.value)?;
        self.entries = end;
        Ok(true)
    }

    /// Writes what is left, and appends the dictionary's root.
    pub fn finish(self, out: &mut BlockWriter, root: &mut Vec<u8>) -> Result<()> {
        put_varint(root, self.entries);
        self.tree.finish(out)?.encode(root);
        Ok(())
    }
}

pub(super) struct Dictionary {
    tree: Tree,
    entries: u64,
}

impl Dictionary {
    pub fn open(blocks: &BlockReader, root: &mut Decoder<'_>) -> Result<Self> {
        Ok(Self {
            entries: root.varint()?,
            tree: open_tree(blocks, root)?,
        })
    }

    /// The number of entries of all keys.
    pub fn entries(&self) -> u64 {
        self.entries
    }

    /// The number of keys for each entry: 1 if none repeats, and near 0 if all do.
    pub fn variety(&self) -> f64 {
        self.tree.len() as f64 / self.entries.max(1) as f64
    }

    pub fn cursor(&self) -> DictionaryCursor {
        DictionaryCursor {
            keys: self.tree.cursor(),
            entries: self.entries,
        }
    }

    /// A cursor for one pass that stays out of the cache.
    fn scanner(&self) -> DictionaryCursor {
        DictionaryCursor {
            keys: self.tree.scanner(),
            entries: self.entries,
        }
    }

    /// The number of entries in the spans, unless one that is not sure has any.
    pub fn count_sure(&self, spans: &[Span], interrupt: &Interrupt) -> Result<Option<u64>> {
        let mut cursor = self.cursor();
        let mut pacer = Pacer::new(interrupt);
        let mut count = 0_u64;
        for span in spans {
            pacer.step()?;
            let positions = cursor.find(span)?;
            if !span.is_sure() && !positions.is_empty() {
                return Ok(None);
            }
            count = count.saturating_add(positions.end - positions.start);
        }
        Ok(Some(count))
    }

    /// The number of entries in the spans: exact for a few, and from a sample for more.
    pub fn estimate(&self, spans: &[Span]) -> Result<f64> {
        let sample = spans
            .iter()
            .step_by(spans.len().div_ceil(SAMPLED_SPANS).max(1));
        let scale = spans.len() as f64 / sample.len().max(1) as f64;

        let mut cursor = self.cursor();
        let mut entries = 0.0;
        for span in sample {
            let positions = cursor.find(span)?;
            entries += (positions.end - positions.start) as f64;
        }
        Ok((entries * scale).min(self.entries as f64))
    }
}

pub(super) struct DictionaryCursor {
    pub keys: TreeCursor,
    entries: u64,
}

impl DictionaryCursor {
    /// The positions of the current key's entries. Past the last key, the empty range at the end.
    #[inline]
    pub fn positions(&self) -> Result<Range<u64>> {
        if !self.keys.is_valid() {
            return Ok(self.entries..self.entries);
        }

        let mut value = Decoder::new(self.keys.value());
        let mut next = || {
            if value.is_empty() {
                Ok(0)
            } else {
                value.varint()
            }
        };
        let start = self.keys.rank().saturating_add(next()?);
        let last = start.saturating_add(next()?);
        if last >= self.entries {
            return Err(Malformed("a dictionary points past its entries").into());
        }
        Ok(start..last + 1)
    }

    /// The positions of the entries of all keys in a span.
    pub fn find(&mut self, span: &Span) -> Result<Range<u64>> {
        let is_inside = self.keys.seek(&span.start)? && self.keys.key() < &span.end[..];
        let start = self.positions()?.start;

        // Most spans hold one key or none, and then a step does the work of a second seek.
        if is_inside && self.keys.advance()? && self.keys.key() < &span.end[..] {
            self.keys.seek(&span.end)?;
        }
        Ok(start..self.positions()?.start.max(start))
    }
}

/// Opens the tree whose root comes next.
pub(super) fn open_tree(blocks: &BlockReader, root: &mut Decoder<'_>) -> Result<Tree> {
    Ok(Tree::open(blocks.clone(), TreeRoot::decode(root)?)?)
}

/// Checks an interrupt once in many steps of a loop.
pub(super) struct Pacer<'a> {
    interrupt: &'a Interrupt,
    steps: u8,
}

impl<'a> Pacer<'a> {
    pub fn new(interrupt: &'a Interrupt) -> Self {
        Self {
            interrupt,
            steps: 0,
        }
    }

    #[inline]
    pub fn step(&mut self) -> Result<()> {
        self.steps = self.steps.wrapping_add(1);
        if self.steps == 0 {
            self.interrupt.check()
        } else {
            Ok(())
        }
    }
}
