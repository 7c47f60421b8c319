//! What the members of an array tell it, and one another.

use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use parking_lot::Mutex;

use super::margin::Margin;

#[derive(Default)]
pub(crate) struct Alarm {
    retirements: Mutex<u64>,
    /// Counts every change in who is a member, who is in use, and parity.
    changes: AtomicU64,
    /// Counts the edits that published a file which was laid out before such a change.
    late_files: AtomicU64,
    pub(super) margin: Margin,
    disk_timeout_millis: AtomicU64,
}

impl Alarm {
    pub fn retirements(&self) -> u64 {
        *self.retirements.lock()
    }

    pub fn changes(&self) -> u64 {
        self.changes.load(Ordering::Acquire)
    }

    pub fn note_change(&self) {
        self.changes.fetch_add(1, Ordering::AcqRel);
    }

    /// This is no change of its own. Were it one, every file that is open meanwhile would be late
    /// too, and so on for as long as writes overlap.
    pub fn note_late_file(&self) {
        self.late_files.fetch_add(1, Ordering::AcqRel);
    }

    /// Counts all that can leave a file in need of other disks.
    pub fn upsets(&self) -> u64 {
        self.changes() + self.late_files.load(Ordering::Acquire)
    }

    /// How long a disk may take over one call.
    pub(super) fn disk_timeout(&self) -> Duration {
        Duration::from_millis(self.disk_timeout_millis.load(Ordering::Relaxed))
    }

    pub fn set_disk_timeout(&self, limit: Duration) {
        let millis = limit.as_millis().try_into().unwrap_or(u64::MAX);

        self.disk_timeout_millis.store(millis, Ordering::Relaxed);
    }

    /// Counts a retirement in one step with `take_out`. Whoever reads the count, and then finds the
    /// member in use and later out of use, is sure to find the count higher.
    pub(super) fn note_retirement(&self, take_out: impl FnOnce()) {
        let mut retirements = self.retirements.lock();

        take_out();
        *retirements += 1;
        self.note_change();
    }
}
