//! What the engine's handles, writers and workers share.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize, Ordering};

use parking_lot::RwLock;

use crate::array::Array;
use crate::blob::BlobCatalog;
use crate::cache::Cache;
use crate::care::Care;
use crate::collection::CollectionState;
use crate::ids::{CollectionId, Sequence};
use crate::jobs::{Scheduler, Traffic};
use crate::log::Log;
use crate::manifest::Manifest;
use crate::pulse::Pulse;
use crate::tuning::Tuning;
use crate::write::{CommitQueue, Pacer};
use crate::{Error, Options, Result};

/// Locks are taken in this order: the commit queue's turn to apply, a collection's turn to publish,
/// the log, the manifest, the scheduler, a follower's own, a collection's version, an L0.
pub(crate) struct Shared {
    /// As at the start. Those that can change are read from `tuning`.
    pub options: Options,
    pub tuning: Tuning,
    pub array: Arc<Array>,
    pub manifest: Arc<Manifest>,
    pub cache: Arc<Cache>,
    pub log: Log,
    pub collections: RwLock<BTreeMap<CollectionId, Arc<CollectionState>>>,
    pub blobs: BlobCatalog,
    pub commits: CommitQueue,
    pub pacer: Pacer,
    pub scheduler: Scheduler,
    pub care: Care,
    /// The end of the last batch that readers may see. All up to it is logged, and in L0.
    pub visible: AtomicU64,
    /// In every L0 that has not been flushed.
    pub l0_bytes: AtomicUsize,
    pub traffic: Traffic,
    pub pulse: Pulse,
    pub closed: AtomicBool,
}

impl Shared {
    pub fn visible(&self) -> Sequence {
        Sequence(self.visible.load(Ordering::Acquire))
    }

    pub fn collections(&self) -> Vec<Arc<CollectionState>> {
        self.collections.read().values().cloned().collect()
    }

    pub fn is_idle(&self) -> bool {
        self.traffic.is_idle(&self.tuning.options())
    }

    pub fn check_open(&self) -> Result<()> {
        match self.closed.load(Ordering::Acquire) {
            true => Err(Error::closed()),
            false => Ok(()),
        }
    }

    /// The first sequence that a start would have to take from the log.
    pub fn oldest_unflushed(&self) -> Sequence {
        // Read first: whatever enters an L0 after the look at it comes after this.
        let unapplied = Sequence(self.visible().0 + 1);
        let unflushed = self
            .collections()
            .into_iter()
            .filter_map(|state| state.version().oldest_unflushed());

        unflushed.fold(unapplied, Sequence::min)
    }
}
