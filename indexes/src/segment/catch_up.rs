//! Brings the segments up to a given write.
//!
//! A thread takes the next stretch of writes, indexes it with no lock held, and installs it once all
//! earlier stretches are in. So several workers and queries can index one collection at once.

use std::iter;

use parking_lot::{Condvar, Mutex};
use terrace_engine::{Collection, Sequence};

use super::fresh::Fresh;
use super::policy;
use super::state::{Keeper, State};
use super::updated::Updated;
use crate::Result;

pub(super) struct Progress {
    taken: Mutex<Taken>,
    advanced: Condvar,
}

struct Taken {
    /// The end of the last stretch that a thread has taken.
    through: Sequence,
    /// The end of the last stretch that is in the state.
    installed: Sequence,
    /// Counts failures. Each voids the stretches that were under way, which are then taken anew.
    round: u64,
    /// Stretches that threads hold, void ones too.
    under_way: usize,
}

impl Progress {
    pub fn new(through: Sequence) -> Self {
        let taken = Taken {
            through,
            installed: through,
            round: 0,
            under_way: 0,
        };

        Self {
            taken: Mutex::new(taken),
            advanced: Condvar::new(),
        }
    }

    pub fn taken_through(&self) -> Sequence {
        self.taken.lock().through
    }

    /// Takes the writes after those taken so far, up to the end that `choose` gives.
    fn take(
        &self,
        taken: &mut Taken,
        choose: impl FnOnce(Sequence) -> Option<Sequence>,
    ) -> Option<Stretch<'_>> {
        let after = taken.through;
        taken.through = choose(after).filter(|&through| through > after)?;
        taken.under_way += 1;

        Some(Stretch {
            progress: self,
            after,
            through: taken.through,
            round: taken.round,
            is_installed: false,
        })
    }

    /// Takes the next stretch once fewer than `most` are under way; none once `target` is installed.
    fn take_toward(
        &self,
        target: Sequence,
        most: usize,
        end_after: impl Fn(Sequence) -> Sequence,
    ) -> Option<Stretch<'_>> {
        let mut taken = self.taken.lock();

        while taken.installed < target {
            if taken.under_way < most
                && let Some(stretch) = self.take(&mut taken, |after| Some(end_after(after)))
            {
                return Some(stretch);
            }
            self.advanced.wait(&mut taken);
        }
        None
    }
}

struct Stretch<'a> {
    progress: &'a Progress,
    after: Sequence,
    through: Sequence,
    round: u64,
    is_installed: bool,
}

impl Stretch<'_> {
    /// Waits for all earlier stretches. False if one of them failed.
    ///
    /// Only the stretch whose turn it is can end a round, so none ends between here and its install.
    fn await_turn(&self) -> bool {
        let mut taken = self.progress.taken.lock();
        self.progress.advanced.wait_while(&mut taken, |taken| {
            taken.round == self.round && taken.installed != self.after
        });

        taken.round == self.round
    }
}

impl Drop for Stretch<'_> {
    fn drop(&mut self) {
        let is_void = !self.await_turn();
        let mut taken = self.progress.taken.lock();

        taken.under_way -= 1;
        if self.is_installed {
            taken.installed = self.through;
        } else if !is_void {
            taken.through = taken.installed;
            taken.round += 1;
        }
        self.progress.advanced.notify_all();
    }
}

impl Keeper {
    /// Returns once the state is at `target` or later. The target must end a visible batch.
    pub(super) fn catch_up(&self, collection: &Collection, target: Sequence) -> Result<()> {
        // Each builder takes memory, and the number of workers is what the budget has room for.
        let most = collection.options().workers.max(1);
        let next_end = |after| {
            let full = self.full_end(collection, after);
            full.map_or(target, |end| end.min(target))
        };

        while let Some(stretch) = self.progress.take_toward(target, most, next_end) {
            let has_more = stretch.through < target;
            self.index_stretch(collection, stretch)?;

            // A long backlog writes nothing to the disks, and must not look like a flush that hangs.
            if has_more {
                collection.announce();
            }
        }
        Ok(())
    }

    /// The end of the full stretch that follows `after`, if that much has been written.
    fn full_end(&self, collection: &Collection, after: Sequence) -> Option<Sequence> {
        iter::successors(Some(after), |&step| collection.step_after(step)).nth(self.stretch_steps)
    }

    /// How far beyond `after` a worker should index. With time to spare, it takes a single step.
    pub(super) fn due_end(&self, collection: &Collection, after: Sequence) -> Option<Sequence> {
        let step = collection.step_after(after)?;

        self.full_end(collection, after)
            .or_else(|| collection.is_idle().then_some(step))
    }

    /// Indexes the next stretch, if one is due that nobody has taken.
    pub(super) fn index_next_stretch(&self, collection: &Collection) -> Result<()> {
        let stretch = self
            .progress
            .take(&mut self.progress.taken.lock(), |after| {
                self.due_end(collection, after)
            });

        stretch.map_or(Ok(()), |stretch| self.index_stretch(collection, stretch))
    }

    fn index_stretch(&self, collection: &Collection, mut stretch: Stretch<'_>) -> Result<()> {
        let changes = collection
            .snapshot_at(stretch.through)
            .and_then(|snapshot| Ok((snapshot.changes_after(stretch.after)?, snapshot)));
        let fresh = match &changes {
            Ok((changes, snapshot)) => {
                let updated = Updated::new(collection, self.key_type, snapshot);
                self.index_changes(changes, &updated, &self.state().indexes)
            }
            Err(error) => Err(error.clone().into()),
        };

        // In a voided round an error means nothing: others may have indexed and flushed it all.
        if !stretch.await_turn() {
            return Ok(());
        }
        self.update(|state| install(state, fresh?, stretch.through))?;
        stretch.is_installed = true;
        drop(stretch);

        let candidates = self.state().candidates(&self.claimed.lock());
        if policy::fresh_bytes(&candidates) > collection.options().l0_size as u64 {
            collection.flush_soon();
        }
        if policy::fresh_merge(&candidates, self.stretch_bytes()).is_some() {
            collection.announce();
        }

        Ok(())
    }
}

fn install(state: &mut State, fresh: Fresh, through: Sequence) -> Result<()> {
    let keys = fresh.keys.hashed();

    for older in &mut state.segments {
        let replaced = older.segment.keys.find_all(&keys)?;
        older.clear(&replaced);
    }

    state.segments.extend(fresh.segments);
    state.through = through;

    Ok(())
}

#[cfg(test)]
mod tests {
    use std::sync::atomic::{AtomicUsize, Ordering};
    use std::thread;

    use super::*;

    #[test]
    fn many_threads_hold_few_stretches_and_get_past_failures() {
        let progress = Progress::new(Sequence(0));
        let (turns, most_seen) = (AtomicUsize::new(0), AtomicUsize::new(0));
        let catch_up = || {
            let next = |after: Sequence| Sequence((after.0 + 1).min(200));

            while let Some(mut stretch) = progress.take_toward(Sequence(200), 3, next) {
                thread::yield_now();
                most_seen.fetch_max(progress.taken.lock().under_way, Ordering::Relaxed);
                stretch.is_installed =
                    stretch.await_turn() && turns.fetch_add(1, Ordering::Relaxed) % 7 != 0;
            }
        };

        thread::scope(|scope| (0..16).for_each(|_| _ = scope.spawn(catch_up)));

        let taken = progress.taken.lock();
        assert_eq!((taken.installed, taken.under_way), (Sequence(200), 0));
        assert!(most_seen.into_inner() <= 3 && taken.round > 0);
    }
}
