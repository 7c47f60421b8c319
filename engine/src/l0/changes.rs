//! L0's writes in the order in which they were made, for a follower.

use std::sync::Arc;

use super::L0;
use super::arena::Stored;
use crate::entry::{Entry, Kind};
use crate::ids::Sequence;

/// What one write did to its key.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[doc(hidden)]
pub enum Change<'a> {
    /// It set this value.
    Put(&'a [u8]),
    /// It removed the key.
    Delete,
    /// It updated the value, which a snapshot gives.
    Update,
}

/// The writes to one collection between two sequences, in the order in which they were made.
#[derive(Default)]
#[doc(hidden)]
pub struct Changes {
    entries: Vec<Stored>,
    /// Keeps the entries alive.
    sources: Vec<Arc<L0>>,
}

impl Changes {
    pub(crate) fn add(&mut self, l0: &Arc<L0>, after: Sequence, through: Sequence) {
        let history = &l0.content.read().history;
        let count_through =
            |sequence| history.partition_point(|stored| stored.entry().sequence <= sequence);

        self.sources.push(l0.clone());
        self.entries
            .extend(&history[count_through(after)..count_through(through.max(after))]);
    }

    pub(crate) fn entries(&self) -> impl ExactSizeIterator<Item = Entry<'_>> {
        self.entries.iter().map(Stored::entry)
    }

    /// Each write's key, and what it did.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = (&[u8], Change<'_>)> {
        self.entries().map(|entry| {
            let change = match entry.kind {
                Kind::Put | Kind::Spilled => Change::Put(entry.value),
                Kind::Delete => Change::Delete,
                Kind::Update => Change::Update,
            };

            (entry.key, change)
        })
    }
}
