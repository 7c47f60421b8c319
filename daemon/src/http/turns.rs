//! Bounds how many requests work on the database at once, each on a thread.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::time::Duration;

use tokio::runtime::{Handle, RuntimeFlavor};
use tokio::sync::{Semaphore, SemaphorePermit};
use tokio::time::timeout;

use super::problem::{Code, Problem};

const MIB: usize = 1 << 20;

/// Each has a queue of its own, so that too much of one kind of work holds up no other.
#[derive(Clone, Copy)]
pub(super) enum Lane {
    Write,
    /// Short work, such as reading one document.
    Read,
    Query,
    /// Changes with no time limit: index builds, and deletes by filter.
    Bulk,
    /// Maintenance.
    Admin,
    /// The status and the metrics.
    Report,
    Health,
}

impl Lane {
    const ALL: [Self; 7] = [
        Self::Write,
        Self::Read,
        Self::Query,
        Self::Bulk,
        Self::Admin,
        Self::Report,
        Self::Health,
    ];

    fn turns(self, memory_bytes: usize) -> usize {
        match self {
            // Writers that wait together share a sync, so this is far more than the cores.
            Self::Write => (memory_bytes / (4 * MIB)).clamp(16, 256),
            Self::Read => (memory_bytes / (16 * MIB)).clamp(8, 128),
            // Each may hold a page of documents, and their facets.
            Self::Query => (memory_bytes / (32 * MIB)).clamp(4, 256),
            Self::Bulk | Self::Admin => 32,
            Self::Report | Self::Health => 4,
        }
    }
}

pub(super) struct Turns([Semaphore; Lane::ALL.len()]);

pub(super) struct Turn<'a> {
    _permit: SemaphorePermit<'a>,
}

impl Turns {
    pub fn new(memory_bytes: usize) -> Self {
        Self(Lane::ALL.map(|lane| Semaphore::new(lane.turns(memory_bytes))))
    }

    /// How many could be taken now, in all lanes together.
    pub fn free(&self) -> usize {
        self.0.iter().map(Semaphore::available_permits).sum()
    }

    pub async fn take(&self, lane: Lane, patience: Duration) -> Result<Turn<'_>, Problem> {
        match timeout(patience, self.0[lane as usize].acquire()).await {
            Ok(Ok(permit)) => Ok(Turn { _permit: permit }),
            _ => Err(Problem::new(
                Code::Overloaded,
                "too many requests of this kind are under way; try again",
            )),
        }
    }
}

impl Turn<'_> {
    /// Runs work that may block.
    ///
    /// The work stays on this thread, and any other connections that it has move to another. Sending
    /// the work to a pool instead would put two thread wake-ups into every request's latency.
    pub fn run<T, E: Into<Problem>>(
        &self,
        work: impl FnOnce() -> Result<T, E>,
    ) -> Result<T, Problem> {
        let work = || catch_unwind(AssertUnwindSafe(work));
        let outcome = match Handle::current().runtime_flavor() {
            // One of the seats, which has no other connection.
            RuntimeFlavor::CurrentThread => work(),
            _ => tokio::task::block_in_place(work),
        };

        match outcome {
            Ok(outcome) => outcome.map_err(Into::into),
            Err(_) => Err(Problem::bug()),
        }
    }
}
