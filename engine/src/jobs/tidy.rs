//! Housekeeping: keeps L0s and logs within their bounds, and removes what nothing needs.

use std::sync::Arc;

use crate::Result;
use crate::collection::CollectionState;
use crate::shared::Shared;

/// The logs may hold this many times the memory for L0, which bounds the time to recover.
const LOG_BACKLOG_FACTOR: u64 = 2;

impl Shared {
    pub(super) fn is_untidy(&self) -> bool {
        let (_, oldest_log_end) = self.log.backlog();

        self.array.has_discarded()
            || self.array.has_departed_members()
            || self.log.is_misplaced()
            || self.log.is_long()
            || oldest_log_end.is_some_and(|end| end <= self.oldest_unflushed())
            || self.next_to_freeze().is_some()
            || self.has_failed_edit()
    }

    /// Whether files are kept for an edit that failed, and another could be tried now.
    fn has_failed_edit(&self) -> bool {
        (self.manifest.is_in_doubt() || !self.log.unpublished().is_empty())
            && self.array.check_writable().is_ok()
    }

    pub fn tidy(&self) -> Result<()> {
        tracing::debug!(job = "tidy");
        // Space comes back even if no log can be made, or no edit, for lack of it.
        self.array.remove_discarded();
        self.array.forget_departed_members();

        if self.log.is_misplaced() {
            self.log.roll_if_used()?;
        }
        while let Some(state) = self.next_to_freeze() {
            let _applying = self.commits.applying();
            state.freeze();
        }

        if self.has_failed_edit() {
            if !self.log.unpublished().is_empty() {
                self.log.roll_if_used()?;
            }
            self.manifest.settle()?;
        }
        self.log.trim(self.oldest_unflushed())?;
        self.array.remove_discarded();

        self.log.roll_if_long()
    }

    /// A collection whose L0 must be flushed before it is full: the largest, when all together take
    /// half the memory for them, or one whose deletions are wanted in the runs, or one that keeps too
    /// much log alive, or a log that is misplaced.
    fn next_to_freeze(&self) -> Option<Arc<CollectionState>> {
        let mut actives: Vec<_> = (self.collections().into_iter())
            .filter(|state| state.check_writable().is_ok())
            .map(|state| (state.version().active.clone(), state))
            .collect();

        let limit = self.options.l0_limit();
        if actives.iter().map(|(l0, _)| l0.bytes()).sum::<usize>() > limit / 2 {
            return actives
                .into_iter()
                .max_by_key(|(l0, _)| l0.bytes())
                .map(|(_, state)| state);
        }

        if let Some((_, state)) = actives
            .iter()
            .find(|(_, state)| self.holds_deletions_back(state))
        {
            return Some(state.clone());
        }

        let (log_bytes, oldest_log_end) = self.log.backlog();
        let most_log_bytes = LOG_BACKLOG_FACTOR * limit.min(4 * self.options.l0_size) as u64;
        let end = oldest_log_end
            .filter(|_| log_bytes > most_log_bytes)
            .max(self.log.misplaced_until())?;

        actives.retain(|(l0, _)| l0.span().is_some_and(|(first, _)| first < end));
        actives.pop().map(|(_, state)| state)
    }

    /// Deletions are small, so many of them may never fill an L0, and free nothing while they are there.
    fn holds_deletions_back(&self, state: &CollectionState) -> bool {
        let version = state.version();
        let (deletions, census) = (
            version.active.counts().deletions as u64,
            version.shape.census(),
        );
        if deletions == 0 {
            return false;
        }

        let is_dense = 3 * deletions >= census.entries;
        let l0s_freed =
            deletions as f64 * census.mean_put_bytes as f64 / self.options.l0_size as f64;

        (is_dense && l0s_freed >= 1.0)
            || ((is_dense || l0s_freed >= 1.0 / 16.0) && self.is_idle())
            || (version.meters.slow_stretch())
                .is_some_and(|stretch| stretch.may_lie_in(&version.active))
    }
}
