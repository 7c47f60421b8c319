//! Bounds the memory and the threads that uploads and downloads hold between them.
//!
//! A transfer asks once, for all that it will need, so none that has begun waits for another.

use std::sync::Arc;
use std::time::Duration;

use tokio::runtime::Handle;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use tokio::time::timeout;

use super::STEP_BYTES;
use crate::database;
use crate::http::LiveSettings;
use crate::http::problem::{Code, Problem};

/// Each thread keeps megabytes with the allocator, and a few steps at once keep the disks busy.
const MAX_STEPS: usize = 8;

pub(in crate::http) struct Transfers {
    all: Pool,
    /// The part that uploads may take, so that stalled ones leave room for downloads.
    uploads: Pool,
    steps: Arc<Semaphore>,
    /// The one runtime whose threads take the steps of all connections.
    runtime: Handle,
    settings: LiveSettings,
}

/// Memory, counted in KiB.
struct Pool {
    free: Arc<Semaphore>,
    total: u32,
}

impl Transfers {
    pub fn new(bytes: usize, runtime: Handle, settings: LiveSettings) -> Self {
        Self {
            runtime,
            settings,
            all: Pool::new(bytes),
            uploads: Pool::new(bytes / 4 * 3),
            steps: Arc::new(Semaphore::new(MAX_STEPS)),
        }
    }

    pub(super) async fn for_download(&self, bytes: usize) -> Result<OwnedSemaphorePermit, Problem> {
        self.all.reserve(bytes, self.patience()).await
    }

    pub(super) async fn for_upload(
        &self,
        bytes: usize,
    ) -> Result<[OwnedSemaphorePermit; 2], Problem> {
        let share = self.uploads.reserve(bytes, self.patience()).await?;
        let memory = self
            .all
            .reserve(share.num_permits() << 10, self.patience())
            .await?;

        Ok([share, memory])
    }

    fn patience(&self) -> Duration {
        self.settings.load().server.queue_timeout
    }

    /// Runs one step's work on the disks, in turn.
    ///
    /// It goes to another thread. Blocking this one would move the runtime's connections, and their
    /// large buffers, through ever more threads.
    pub(super) async fn step<T: Send + 'static>(
        &self,
        work: impl FnOnce() -> database::Result<T> + Send + 'static,
    ) -> Result<T, Problem> {
        let turn = self.steps.clone().acquire_owned().await;
        let turn = Arc::new(turn.map_err(|_| Problem::bug())?);

        // Held on both sides: the client may leave before the work ends, and a turn that passed on
        // before its thread was idle would start another.
        let _waiting = turn.clone();
        let outcome = self.runtime.spawn_blocking(move || {
            let _turn = turn;
            work()
        });

        Ok(outcome.await.map_err(|_| Problem::bug())??)
    }

    /// Whether a download that began now would have to wait.
    pub(super) fn is_exhausted(&self) -> bool {
        self.all.free.available_permits() < STEP_BYTES >> 10
    }
}

impl Pool {
    fn new(bytes: usize) -> Self {
        let total = u32::try_from(bytes >> 10).unwrap_or(u32::MAX);

        Self {
            free: Arc::new(Semaphore::new(total as usize)),
            total,
        }
    }

    /// Waits, in turn, for `bytes`, or for the whole pool if that is less.
    async fn reserve(
        &self,
        bytes: usize,
        patience: Duration,
    ) -> Result<OwnedSemaphorePermit, Problem> {
        let wanted = (bytes >> 10).min(self.total as usize) as u32;

        match timeout(patience, self.free.clone().acquire_many_owned(wanted)).await {
            Ok(Ok(permit)) => Ok(permit),
            _ => Err(Problem::new(
                Code::Overloaded,
                "other uploads and downloads hold all the memory for blobs; try again",
            )),
        }
    }
}
