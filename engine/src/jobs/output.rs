//! Turns merged entries into the files of a run, keeping only what is still needed.

use std::sync::Arc;

use crate::block::KeyHash;
use crate::entry::{Entry, Kind};
use crate::ids::RunId;
use crate::layout::{self, Step};
use crate::merging::Merging;
use crate::run::{Piece, Run, RunFileBuilder};
use crate::shape::Shape;
use crate::tree::TreeOptions;
use crate::update::Lookup;
use crate::{Collection, MAX_VALUE_BYTES, Result};

/// A longer chain of updates is applied to its base, even if that has to be read for it.
const MOST_OPERANDS: usize = 16;

pub(super) struct Output<'a> {
    collection: &'a Collection,
    tree: TreeOptions,
    file_bytes: u64,
    shape: Arc<Shape>,
    /// The runs that the entries come from. All after them on a path are older; with none, all are.
    inputs: Vec<RunId>,
    open: Option<RunFileBuilder>,
    has_written: bool,
}

impl<'a> Output<'a> {
    pub fn of_flush(collection: &'a Collection, shape: Arc<Shape>) -> Self {
        let options = &*collection.options();

        Self {
            collection,
            tree: options.run_tree(0, shape.levels_below(0).max(1)),
            file_bytes: layout::file_bytes(&shape, 0, options),
            shape,
            inputs: Vec::new(),
            open: None,
            has_written: false,
        }
    }

    pub fn of_merge(collection: &'a Collection, shape: Arc<Shape>, step: &Step) -> Self {
        let options = &*collection.options();
        let onto = shape
            .path(&step.range.start)
            .find(|run| run.id == step.output);
        let depth = shape.depth_of(step.output, step.place);

        Self {
            tree: options.run_tree(depth.max(1), shape.levels_below(depth)),
            file_bytes: layout::file_bytes(&shape, onto.map_or(0, |run| run.bytes()), options),
            inputs: step.inputs.iter().map(|input| input.run).collect(),
            ..Self::of_flush(collection, shape.clone())
        }
    }

    /// The runs on the path of `key` that are older than the entries.
    fn older(&self, key: &[u8]) -> impl Iterator<Item = &Arc<Run>> {
        let is_input = |run: &&Arc<Run>| self.inputs.contains(&run.id);

        (self.shape.path(key))
            .skip_while(move |run| !self.inputs.is_empty() && !is_input(run))
            .filter(move |run| !is_input(run))
    }

    fn may_have_older(&self, key: &[u8]) -> bool {
        let hash = KeyHash::of(key);

        self.older(key).any(|run| run.may_hold(key, hash))
    }

    /// Whether an input's piece that overlaps no other can join the result as it is. Small files are
    /// as a rule rewritten even so, or ascending keys would leave ever more of them.
    pub fn may_keep(&self, piece: &Piece, may_be_small: bool) -> bool {
        let has_older = || {
            let range = piece.range();
            self.older(&piece.first)
                .any(|run| !run.overlapping(&range).is_empty())
        };

        piece.is_whole()
            && (may_be_small || piece.bytes() >= self.file_bytes / 8)
            && (piece.file.tally.has_only_puts() || has_older())
    }

    /// Whether the open file has reached its size.
    #[inline]
    pub fn is_full(&self) -> bool {
        self.open
            .as_ref()
            .is_some_and(|file| file.bytes() >= self.file_bytes)
    }

    /// Whether a file has been finished.
    #[inline]
    pub fn has_written(&self) -> bool {
        self.has_written
    }

    /// Takes the current key of `entries`, and moves them on to the next.
    #[inline]
    pub fn take(&mut self, entries: &mut Merging) -> Result<()> {
        match entries.entry() {
            Some(entry) if entry.kind == Kind::Put => self.add(entry)?,
            Some(entry) if entry.kind == Kind::Delete => match self.may_have_older(entry.key) {
                true => self.add(entry)?,
                false => self.collection.check_live()?,
            },
            _ => {
                let (key, lookup) = entries.gather()?;
                return self.add_gathered(key, lookup);
            }
        }

        entries.step()
    }

    fn add_gathered(&mut self, key: &[u8], mut lookup: Lookup) -> Result<()> {
        let sequence = lookup.sequence;
        let entry = |kind, value| Entry {
            key,
            sequence,
            kind,
            value,
        };

        if !lookup.has_base() && self.may_have_older(key) {
            let chain = lookup.chain();
            let is_short =
                lookup.operands()?.len() <= MOST_OPERANDS && chain.len() <= MAX_VALUE_BYTES;
            if is_short {
                return self.add(entry(Kind::Update, &chain));
            }

            // Damage down there is for reads of the key and for scrubs to report. It stops no flush.
            match lookup.search(key, KeyHash::of(key), self.older(key)) {
                Err(_) if chain.len() <= MAX_VALUE_BYTES => {
                    return self.add(entry(Kind::Update, &chain));
                }
                outcome => outcome?,
            }
        }

        match lookup.resolve(key, &self.collection.state.operator)? {
            Some(record) => self.add(Entry {
                key,
                sequence,
                kind: Kind::Put,
                value: &record.value,
            }),
            None => Ok(()),
        }
    }

    #[inline]
    fn add(&mut self, entry: Entry<'_>) -> Result<()> {
        let file = match &mut self.open {
            Some(file) => file,
            absent => {
                let out = match self.inputs.is_empty() {
                    true => self.collection.create_file()?,
                    false => self.collection.create_throttled_file()?,
                };
                absent.insert(RunFileBuilder::new(out, self.tree, entry.key))
            }
        };

        file.add(entry)
    }

    /// Finishes the open file, if there is one.
    pub fn cut(&mut self) -> Result<Option<Piece>> {
        let file = self.open.take().map(RunFileBuilder::finish).transpose()?;
        if let Some(file) = &file {
            let meters = &self.collection.state.version().meters;
            let meter = if self.inputs.is_empty() {
                &meters.flushed_bytes
            } else {
                &meters.merged_bytes
            };
            meter.add(file.stored.length());
            self.has_written = true;
        }

        Ok(file.map(Piece::whole))
    }
}
