//! Bounds how many requests work on the database at once, and gives them threads.

use std::hash::BuildHasher;
use std::io;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::time::Duration;

use foldhash::fast::FixedState;
use tokio::runtime::{Builder, Handle, Runtime, RuntimeFlavor};
use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use tokio::time::timeout;

use super::problem::{Code, Problem};

const MIB: usize = 1 << 20;

/// A write with a body of this size is a [`Lane::Load`].
const LEAST_LOAD_BYTES: usize = 16 << 10;

/// Collections are told apart by a hash of their names, with this many values.
const SHARES: usize = 64;

/// Each has a queue of its own, so that too much of one kind of work holds up no other.
///
/// Each has its own threads too. The allocator keeps megabytes for a thread that has done heavy work,
/// so that work must not wander through the many threads of the light.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Lane {
    Write,
    /// A large write.
    Load,
    /// Short work, such as reading one document.
    Read,
    Query,
    /// Changes with no time limit: index builds, and deletes by filter.
    Bulk,
    /// Maintenance, and changes to the catalog.
    Upkeep,
    /// The status and the metrics.
    Report,
    Health,
    Export,
}

impl Lane {
    const ALL: [Self; 9] = [
        Self::Write,
        Self::Load,
        Self::Read,
        Self::Query,
        Self::Bulk,
        Self::Upkeep,
        Self::Report,
        Self::Health,
        Self::Export,
    ];

    /// For one collection.
    fn turns(self, memory_bytes: usize) -> usize {
        match self {
            // Writers that wait together share a sync, so this is far more than the cores.
            Self::Write => (memory_bytes / (4 * MIB)).clamp(16, 256),
            Self::Read => (memory_bytes / (16 * MIB)).clamp(8, 128),
            Self::Load | Self::Query => (memory_bytes / (64 * MIB)).clamp(4, 256),
            Self::Export => (memory_bytes / (256 * MIB)).clamp(4, 16),
            Self::Bulk | Self::Upkeep => 32,
            Self::Report | Self::Health => 4,
        }
    }

    /// Writers keep their turns while they wait for their collection's merges, so some are kept for others.
    fn spare_turns(self, memory_bytes: usize) -> usize {
        match self {
            Self::Write | Self::Load => self.turns(memory_bytes) / 2,
            _ => 0,
        }
    }

    pub fn for_body(self, bytes: usize) -> Self {
        match self {
            Self::Write if bytes >= LEAST_LOAD_BYTES => Self::Load,
            _ => self,
        }
    }
}

/// Whose work it is.
#[derive(Clone, Copy, Default)]
pub(super) struct Share(usize);

impl Share {
    pub fn of(collection: &str) -> Self {
        Self(FixedState::default().hash_one(collection) as usize % SHARES)
    }
}

/// By lane.
pub(super) struct Turns(Vec<Queue>);

struct Queue {
    all: Arc<Semaphore>,
    /// Empty if one collection may take all turns.
    shares: Vec<Arc<Semaphore>>,
    threads: Threads,
}

/// A runtime that serves only as a pool of threads, which start when needed and end when idle.
struct Threads {
    handle: Handle,
    runtime: Option<Runtime>,
}

/// It ends when this is dropped.
pub(super) type Turn = (Option<OwnedSemaphorePermit>, OwnedSemaphorePermit);

impl Turns {
    pub fn new(memory_bytes: usize) -> io::Result<Self> {
        let lanes = Lane::ALL.into_iter().map(|lane| {
            let (turns, spare) = (lane.turns(memory_bytes), lane.spare_turns(memory_bytes));
            let runtime = Builder::new_current_thread()
                .thread_name("request")
                .max_blocking_threads(turns + spare)
                .build()?;
            let threads = Threads {
                handle: runtime.handle().clone(),
                runtime: Some(runtime),
            };

            let shares = if spare > 0 { SHARES } else { 0 };
            Ok(Queue {
                all: Semaphore::new(turns + spare).into(),
                shares: (0..shares).map(|_| Semaphore::new(turns).into()).collect(),
                threads,
            })
        });

        lanes.collect::<io::Result<_>>().map(Self)
    }

    /// Waits up to `patience` for a turn, and runs `work`, which may block. Once begun, the work
    /// goes on even if its caller leaves.
    pub async fn run<T: Send + 'static>(
        &self,
        (lane, share): (Lane, Share),
        patience: Duration,
        work: impl FnOnce() -> Result<T, Problem> + Send + 'static,
    ) -> Result<(T, Turn), Problem> {
        let queue = &self.0[lane as usize];
        let turn = queue.wait_for_turn(share, patience).await?;

        let work = || Ok((work()?, turn));
        let outcome = match Handle::current().runtime_flavor() {
            // One of the seats. It has no other connection, and so is spared two wake-ups.
            RuntimeFlavor::CurrentThread => catch_unwind(AssertUnwindSafe(work)).ok(),
            _ => queue.threads.handle.spawn_blocking(work).await.ok(),
        };

        outcome.unwrap_or_else(|| Err(Problem::bug()))
    }

    /// As [`run`](Self::run), but always on another thread, and returns once `work` has its turn.
    pub async fn start(
        &self,
        lane: Lane,
        patience: Duration,
        work: impl FnOnce() + Send + 'static,
    ) -> Result<(), Problem> {
        let queue = &self.0[lane as usize];
        let turn = queue.wait_for_turn(Share::default(), patience).await?;

        queue.threads.handle.spawn_blocking(move || {
            let _turn = turn;
            work();
        });
        Ok(())
    }
}

impl Queue {
    async fn wait_for_turn(&self, share: Share, patience: Duration) -> Result<Turn, Problem> {
        let take = async {
            let share = match self.shares.get(share.0) {
                Some(share) => Some(share.clone().acquire_owned().await.ok()?),
                None => None,
            };
            Some((share, self.all.clone().acquire_owned().await.ok()?))
        };

        timeout(patience, take).await.ok().flatten().ok_or_else(|| {
            let detail = "too many requests of this kind are under way; try again";
            Problem::new(Code::Overloaded, detail)
        })
    }
}

impl Drop for Threads {
    /// A plain drop would wait for the threads, which a task may not do.
    fn drop(&mut self) {
        if let Some(runtime) = self.runtime.take() {
            runtime.shutdown_background();
        }
    }
}
