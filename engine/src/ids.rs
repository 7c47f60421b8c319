//! Numbers that name things, each with a type of its own.

use std::fmt;
use std::hash::{BuildHasher, RandomState};
use std::sync::atomic::{AtomicU64, Ordering};

/// The position of an entry in the order of all writes. The first entry has 1.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Sequence(pub u64);

/// Names a striped file or a log. A published id is never used again.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct FileId(pub u64);

/// Names a collection. One that is dropped and created again has a new id.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct CollectionId(pub u64);

/// Names a run for as long as the engine is open.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct RunId(u64);

/// Names a node of one collection's buffer tree.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct NodeId(pub u64);

/// Names a member of the array, whatever path it is found at.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Slot(pub u16);

impl fmt::Display for Sequence {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(formatter)
    }
}

impl RunId {
    pub fn unique() -> Self {
        static NEXT: AtomicU64 = AtomicU64::new(0);

        Self(NEXT.fetch_add(1, Ordering::Relaxed))
    }
}

impl FileId {
    const SHARD: &str = ".shard";
    const LOG: &str = ".log";

    /// The name, on each disk, of its part of this striped file.
    pub(crate) fn shard_name(self) -> String {
        format!("{:08}{}", self.0, Self::SHARD)
    }

    pub(crate) fn log_name(self) -> String {
        format!("{:08}{}", self.0, Self::LOG)
    }

    /// The id in the name of a shard or a log.
    pub(crate) fn in_name(name: &str) -> Option<Self> {
        let digits = name
            .strip_suffix(Self::SHARD)
            .or(name.strip_suffix(Self::LOG))?;
        let id = Self(digits.parse().ok()?);

        (name == id.shard_name() || name == id.log_name()).then_some(id)
    }
}

/// A number from the operating system's randomness, with which the standard library keys its hashes.
pub(crate) fn random_u64() -> u64 {
    RandomState::new().hash_one(())
}
