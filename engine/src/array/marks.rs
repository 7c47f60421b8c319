//! The files that are known or feared to be damaged, and are to be checked.

use std::collections::{BTreeMap, BTreeSet};
use std::mem;
use std::ops::Bound::{Excluded, Unbounded};

use parking_lot::Mutex;

use crate::ids::FileId;

/// One marking of a file. A check answers only those that came before it began.
#[derive(Clone, Copy)]
pub(crate) struct Mark {
    pub file: FileId,
    number: u64,
}

#[derive(Default)]
pub(crate) struct Marks(Mutex<State>);

#[derive(Default)]
struct State {
    made: u64,
    /// Each with the number of its last mark.
    due: BTreeMap<FileId, u64>,
    /// The last file whose check failed. Those after it go first.
    failed: Option<FileId>,
    /// Checked but for the shards on members that were out of use.
    postponed: BTreeSet<FileId>,
}

impl State {
    fn add(&mut self, files: impl IntoIterator<Item = FileId>) {
        self.made += 1;
        self.due
            .extend(files.into_iter().map(|file| (file, self.made)));
    }
}

impl Marks {
    pub fn add(&self, files: impl IntoIterator<Item = FileId>) {
        self.0.lock().add(files);
    }

    /// The next file to check. It stays marked until it is [cleared](Self::clear).
    pub fn next_due(&self) -> Option<Mark> {
        let state = self.0.lock();
        let mut later = (state.due).range((state.failed.map_or(Unbounded, Excluded), Unbounded));
        let (&file, &number) = later.next().or(state.due.first_key_value())?;

        Some(Mark { file, number })
    }

    /// Notes that the file has been checked, unless it has been marked again meanwhile.
    pub fn clear(&self, mark: Mark) {
        let due = &mut self.0.lock().due;

        if due.get(&mark.file) == Some(&mark.number) {
            due.remove(&mark.file);
        }
    }

    /// Notes that the check has failed. The file stays marked, and others go before it.
    pub fn pass_over(&self, mark: Mark) {
        self.0.lock().failed = Some(mark.file);
    }

    /// Has a file checked again at the next [`resume`](Self::resume).
    pub fn postpone(&self, file: FileId) {
        self.0.lock().postponed.insert(file);
    }

    /// To be called after each change of the disks in use.
    pub fn resume(&self) {
        let mut state = self.0.lock();
        let postponed = mem::take(&mut state.postponed);

        state.add(postponed);
    }

    pub fn is_empty(&self) -> bool {
        let state = self.0.lock();

        state.due.is_empty() && state.postponed.is_empty()
    }
}
