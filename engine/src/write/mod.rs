//! The way of a write: pacing, the commit queue, the log, and L0.

mod batch;
mod pacer;
mod queue;

use std::iter;
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::thread;
use std::time::Instant;

pub(crate) use batch::BatchReader;
pub use batch::{Batch, MAX_VALUE_BYTES};
pub(crate) use pacer::Pacer;
pub(crate) use queue::CommitQueue;

use crate::array::Claimant;
use crate::collection::CollectionState;
use crate::jobs::Task;
use crate::shared::Shared;
use crate::{ErrorKind, Result, Sequence, frame};

/// Of the memory for L0. One large batch can take the rest of it past 1.
const MOST_OVERDRAWN: f64 = 1.5;

/// What an acknowledged write outlasts.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Durability {
    /// A loss of power, and of as many disks as parity covers.
    #[default]
    Synced,
    /// The end of the process. A loss of power may take the latest such batches, whole and newest
    /// first, back to the last sync.
    Buffered,
}

impl Shared {
    pub fn write(self: &Arc<Self>, mut batch: Batch, durability: Durability) -> Result<Sequence> {
        self.check_open()?;
        for collection in &batch.collections {
            collection.check_belongs_to(self)?;
            collection.state.check_writable()?;
        }
        if batch.is_empty() {
            return Ok(self.visible());
        }

        if batch.has_puts {
            self.array.check_space(Claimant::Put)?;
        }
        self.pace(&batch)?;
        frame::end(&mut batch.frame);

        self.commits.commit(
            batch,
            durability,
            |batches, sync| self.log.append(batches, sync),
            |batches, first| self.apply(batches, first),
        )
    }

    /// How far background work is behind for writers to these collections: they are slowed above
    /// 0.5, and wait from 1 on. Only the memory for L0 is shared with others.
    pub fn debt<'a>(&self, states: impl Iterator<Item = &'a Arc<CollectionState>>) -> f64 {
        let memory_debt =
            self.l0_bytes.load(Ordering::Relaxed) as f64 / self.options.l0_limit() as f64;

        states
            .filter(|state| !state.is_dropped())
            .map(|state| state.debt())
            .fold(memory_debt, f64::max)
    }

    fn pace(self: &Arc<Self>, batch: &Batch) -> Result<()> {
        // On a full array merges may be failing, and deletes are the way out.
        let is_exempt = || !batch.has_puts && self.array.check_space(Claimant::Put).is_err();
        let states = || batch.collections.iter().map(|collection| &collection.state);
        let debt = || self.debt(states().filter(|state| state.debt() < 1.0 || !is_exempt()));

        if self.options.workers > 0
            && let Some(delay) = self.pacer.delay(debt(), batch.frame.len(), Instant::now)
        {
            thread::sleep(delay);
        }

        if debt() >= 1.0 {
            // Another collection's jobs matter only as far as they free the memory for L0.
            let is_awaited = |task: &Task| match *task {
                Task::Tidy => true,
                Task::Mend => false,
                Task::Flush(_) if self.debt(iter::empty()) >= 1.0 => true,
                Task::Flush(id) | Task::Merge(id, _) | Task::Follow(id, _) => {
                    states().any(|state| state.id == id)
                }
            };

            // Deleting what is damaged is how a failing job can be freed, so deletes may overdraw a little.
            let may_overdraw = || !batch.has_puts && self.debt(iter::empty()) < MOST_OVERDRAWN;
            if let Err(error) = self.wait_until(is_awaited, || debt() < 1.0)
                && !(error.kind() == ErrorKind::Corrupt && may_overdraw())
            {
                return Err(error.context("writes must wait for background work, which fails"));
            }
        }

        Ok(())
    }

    /// Puts a logged group into L0, and makes it visible. The caller has the turn to apply.
    fn apply(&self, batches: &[Batch], mut next: Sequence) -> Result<()> {
        let mut has_grown = false;

        for batch in batches {
            let states = || {
                batch
                    .collections
                    .iter()
                    .map(|collection| &collection.state)
                    .filter(|state| !state.is_dropped())
            };
            let mut reader = BatchReader::new(batch.payload(), next);

            while let Some(id) = reader.next_collection()? {
                match states().find(|state| state.id == id) {
                    Some(state) => {
                        _ = self
                            .l0_bytes
                            .fetch_add(state.insert(&mut reader)?, Ordering::Relaxed)
                    }
                    // The collection was dropped while the write was under way, so after it.
                    None => while reader.next_in(id)?.is_some() {},
                }
            }

            next = reader.next;
            let last = Sequence(next.0 - 1);
            let mut full = Vec::new();
            for state in states() {
                if batch.has_updates {
                    self.l0_bytes
                        .fetch_add(state.fold_long_chains(last), Ordering::Relaxed);
                }
                let (weight, has_stepped) = state.end_batch(last, &self.options);
                has_grown |= has_stepped;
                full.extend((weight >= self.options.l0_size).then_some(state));
            }
            self.visible.store(last.0, Ordering::Release);

            has_grown |= !full.is_empty();
            full.into_iter().for_each(|state| state.freeze());
        }

        // Many small L0s can fill the budget, and old logs, though none of them takes a step.
        let bytes = batches.iter().map(|batch| batch.frame.len()).sum();
        if self.traffic.has_written(bytes, &self.options) || has_grown {
            self.announce();
        }

        Ok(())
    }
}
