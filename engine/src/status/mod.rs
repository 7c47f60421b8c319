//! A report on the array, the collections and the background work.

mod collection;

use std::sync::Arc;
use std::sync::atomic::Ordering;

pub use collection::{CollectionStatus, Costs, LevelStatus, NodeStatus};

use crate::shared::Shared;
use crate::{DiskState, DiskStatus, Error, Rebuild, Scrub, ScrubProgress, Sequence};

/// How an [`Engine`](crate::Engine) stands.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Status {
    /// Whether no flush, merge, rebuild or follower's job is running or due.
    pub idle: bool,
    /// The errors of background jobs that failed when last tried.
    pub failures: Vec<Error>,
    /// How far background work is behind. Writers are slowed above 0.5, and wait from 1 on.
    pub debt: f64,
    /// The last write.
    pub sequence: Sequence,
    /// The memory in use for L0.
    pub l0_bytes: u64,
    /// The memory in use for the cache.
    pub cache_bytes: u64,
    /// The disks.
    pub array: ArrayStatus,
    /// Oldest first.
    pub collections: Vec<CollectionStatus>,
}

/// How well the array protects its data.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ArrayState {
    /// Every member is online, and every file has its full parity.
    Healthy,
    /// It serves, with less protection than it is meant to have.
    Degraded,
    /// Every member is in use, and files are being given their full parity, or a new geometry.
    Rebuilding,
    /// More disks are out of use than parity covers, and writes are refused.
    Failed,
}

impl ArrayState {
    /// The state's name, in lower case.
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Healthy => "healthy",
            Self::Degraded => "degraded",
            Self::Rebuilding => "rebuilding",
            Self::Failed => "failed",
        }
    }
}

/// How the array stands.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct ArrayStatus {
    /// How well it protects its data.
    pub state: ArrayState,
    /// The disks that may be lost.
    pub parity: usize,
    /// The disks that the engine was given, in their order, then any members that were not given.
    pub disks: Vec<DiskStatus>,
    /// Set when the missing disks could have run by themselves, leaving these stale.
    pub warning: Option<String>,
    /// The rebuild or change of geometry that is under way.
    pub rebuild: Option<Rebuild>,
    /// One error for each file that is known to have a stripe which cannot be rebuilt.
    pub lost: Vec<Error>,
    /// The last scrub since the engine was opened.
    pub scrub: Option<Scrub>,
    /// The scrub that is under way.
    pub scrubbing: Option<ScrubProgress>,
}

impl Status {
    pub(crate) fn of(shared: &Arc<Shared>) -> Self {
        let (idle, failures) = shared.background_status();

        Self {
            idle,
            failures,
            debt: shared.debt(shared.collections().iter()),
            sequence: shared.visible(),
            l0_bytes: shared.l0_bytes.load(Ordering::Relaxed) as u64,
            cache_bytes: shared.cache.bytes(),
            array: ArrayStatus::of(shared),
            collections: shared
                .collections()
                .iter()
                .map(|state| CollectionStatus::of(state))
                .collect(),
        }
    }
}

impl ArrayStatus {
    fn of(shared: &Shared) -> Self {
        let array = &shared.array;
        let (rebuild, lost) = (shared.rebuild(), shared.losses());

        let mut disks = array.disks();
        for disk in disks.iter_mut().filter(|disk| {
            rebuild
                .as_ref()
                .is_some_and(|rebuild| rebuild.onto.contains(&disk.path))
        }) {
            disk.state = if disk.cause.is_none() {
                DiskState::Rebuilding
            } else {
                disk.state
            };
        }

        let state = if array.check_writable().is_err() {
            ArrayState::Failed
        } else if !array.is_whole() || (rebuild.is_none() && !lost.is_empty()) {
            ArrayState::Degraded
        } else if rebuild.is_none() && array.roster().leaving.is_empty() && shared.is_protected() {
            ArrayState::Healthy
        } else {
            ArrayState::Rebuilding
        };

        Self {
            state,
            parity: array.parity(),
            disks,
            rebuild,
            lost,
            scrub: shared.last_scrub(),
            scrubbing: shared.scrub_progress(),
            warning: array.doubt().map(str::to_owned),
        }
    }
}
