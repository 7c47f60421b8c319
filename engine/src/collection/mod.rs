//! A collection: one ordered key space, with its own L0 and runs.

mod attachments;
mod compaction;
mod cursor;
mod follower;
mod meters;
mod publish;
mod snapshot;
mod state;
mod version;

use std::sync::Arc;

pub use attachments::Attachments;
pub(crate) use compaction::Ticket;
pub use cursor::Cursor;
pub use follower::{Follower, Urgency, Work};
pub use publish::AttachmentEdit;
pub use snapshot::Snapshot;
pub(crate) use state::{CollectionState, Definition};
pub(crate) use version::Version;

use crate::jobs::Task;
use crate::shared::Shared;
use crate::{CollectionStatus, Error, ErrorKind, Layout, Options, Record, Result};

/// What a collection is created with.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct CollectionOptions {
    /// How its runs are arranged.
    pub layout: Layout,
    /// The name of the [`MergeOperator`](crate::MergeOperator) for its updates. An engine that is
    /// opened without that one neither writes to the collection nor reads its updated keys.
    pub merge_operator: Option<String>,
    /// Whether it has a [`Follower`]. If so, it takes no writes until that has been set.
    #[doc(hidden)]
    pub followed: bool,
    /// Its first [attachments](Collection::attachments).
    #[doc(hidden)]
    pub attachments: Vec<(String, Vec<u8>)>,
}

/// A handle on one collection. Clones are cheap.
#[derive(Clone)]
pub struct Collection {
    pub(crate) shared: Arc<Shared>,
    pub(crate) state: Arc<CollectionState>,
}

impl Collection {
    pub(crate) fn new(shared: &Arc<Shared>, state: Arc<CollectionState>) -> Self {
        Self {
            shared: shared.clone(),
            state,
        }
    }

    /// The name that it was created with.
    pub fn name(&self) -> &str {
        &self.state.name
    }

    /// How its runs are arranged.
    pub fn layout(&self) -> Layout {
        self.state.version().shape.layout
    }

    /// Changes its layout durably. The files that it has are rearranged in the background, under
    /// reads and writes, and its follower is not involved.
    pub fn set_layout(&self, layout: Layout) -> Result<()> {
        self.check_live()?;
        self.reshape(AttachmentEdit::default(), |shape| {
            shape.layout_changes += u64::from(shape.layout != layout);
            shape.layout = layout;
            Ok(())
        })?;

        self.announce();
        Ok(())
    }

    /// Its levels or nodes, and what its reads and writes have cost.
    pub fn status(&self) -> CollectionStatus {
        CollectionStatus::of(&self.state)
    }

    /// No key's value and the operands that are yet to be applied to it have more bytes together. It
    /// reads no file, and counts replaced values until they are merged away.
    #[doc(hidden)]
    pub fn longest_value(&self) -> u64 {
        let version = self.state.version();
        let census = version.shape.census();
        let (mut put, mut chain) = (census.longest_put, census.longest_chain);

        for counts in version.l0s().map(|l0| l0.counts()) {
            put = put.max(counts.longest_put as u64);
            chain += counts.longest_chain as u64;
        }
        put + chain
    }

    /// The settings that its engine has now.
    #[doc(hidden)]
    pub fn options(&self) -> Arc<Options> {
        self.shared.tuning.options()
    }

    /// The key's current value.
    pub fn get(&self, key: &[u8]) -> Result<Option<Record>> {
        let snapshot = self.snapshot();
        self.state.check_exists()?;

        snapshot.get(key)
    }

    /// The collection as it is now, with every acknowledged write. One that was dropped is empty.
    pub fn snapshot(&self) -> Snapshot {
        // No L0 is frozen while the version is locked, so this version has all that is visible.
        let version = self.state.version.read();

        Snapshot::new(version.clone(), self.shared.visible())
    }

    /// What is kept with it, beside its records.
    #[doc(hidden)]
    pub fn attachments(&self) -> Attachments<'_> {
        Attachments {
            state: &self.state,
            manifest: &self.shared.manifest,
            cache: &self.shared.cache,
        }
    }

    /// Fails once the engine is closed, or the collection dropped.
    #[doc(hidden)]
    pub fn check_live(&self) -> Result<()> {
        self.shared.check_open()?;
        self.state.check_exists()
    }

    pub(crate) fn is(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.state, &other.state)
    }

    pub(crate) fn check_belongs_to(&self, shared: &Arc<Shared>) -> Result<()> {
        if !Arc::ptr_eq(&self.shared, shared) {
            let cause = format_args!("collection {:?} is of another engine", self.name());
            return Err(Error::new(ErrorKind::Invalid, cause));
        }

        self.check_live()
    }

    pub(crate) fn compact(&self) -> Result<()> {
        let state = &self.state;
        state.operator.check()?;
        let ticket = state.compactions.lock().ask();
        self.announce();

        if let Some(follower) = state.follower() {
            follower.compact(self)?;
        }

        let answer = || state.compactions.lock().answer(ticket);
        self.shared.wait_until(
            |task| matches!(*task, Task::Merge(id, _) if id == state.id),
            || state.is_dropped() || answer().is_some(),
        )?;

        answer().unwrap_or(Ok(()))
    }
}
