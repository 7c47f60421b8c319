//! How data that is derived from a collection, such as secondary indexes, keeps in step with it.

use std::sync::Arc;
use std::sync::atomic::Ordering;

use super::{AttachmentEdit, Collection};
use crate::array::FileWriter;
use crate::block::{BlockWriter, Warmer};
use crate::ids::{FileId, Sequence};
use crate::jobs::Task;
use crate::{Error, ErrorKind, Result, Snapshot};

/// How soon a background job must run. Some workers are always kept from the later classes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[doc(hidden)]
pub enum Urgency {
    /// It frees memory or spares readers work, and takes about as long as a flush at most.
    Prompt,
    /// It merges the results of a few flushes.
    Routine,
    /// Its size grows with the collection.
    Bulk,
}

/// A background job that a [`Follower`] has due.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[doc(hidden)]
pub struct Work {
    /// The follower's own number for it. A lane runs one job at a time.
    pub lane: u32,
    /// How soon it must run.
    pub urgency: Urgency,
}

/// Derives data from a collection's writes, and has it published with each flush.
///
/// A follower reads new writes from L0 at its own pace, by [`Snapshot::changes_after`]. It keeps its
/// data in attached files, and shares the engine's workers. It never sees a merge of runs.
///
/// It must not keep a [`Collection`]: the engine keeps the follower, and neither would be freed.
#[doc(hidden)]
pub trait Follower: Send + Sync {
    /// Takes part in the flush of the writes up to `through`, which then leave L0.
    ///
    /// It must call `publish` once, with attachments that cover at least those writes. They become
    /// durable in the same manifest edit as the run.
    fn flush(
        &self,
        collection: &Collection,
        through: Sequence,
        publish: &mut dyn FnMut(AttachmentEdit) -> Result<()>,
    ) -> Result<()>;

    /// The jobs that are due. It is called with the scheduler locked, so it must be quick, and
    /// must wait for no lock that is held during I/O or a call to [`Collection::announce`].
    fn due(&self, collection: &Collection) -> Vec<Work>;

    /// Runs a job that was due, if it still is. After an error it is tried again later.
    fn work(&self, collection: &Collection, lane: u32) -> Result<()>;

    /// How far its jobs are behind. Writers are slowed from 0.5 on, and wait from 1 on. The rules of
    /// [`due`](Self::due) apply.
    fn debt(&self) -> f64;

    /// Merges its data as far as it can, and returns when that is done.
    fn compact(&self, collection: &Collection) -> Result<()>;

    /// The engine is closing. A job that writes a file ends by itself; any other long one should now.
    fn stop(&self) {}
}

/// What a [`Follower`] needs of its collection.
impl Collection {
    /// Sets the follower. A collection has one at most.
    #[doc(hidden)]
    pub fn follow(&self, follower: Arc<dyn Follower>) -> Result<()> {
        match &mut *self.state.follower.write() {
            Some(_) => {
                return Err(Error::new(
                    ErrorKind::Exists,
                    "the collection has a follower",
                ));
            }
            absent => *absent = Some(follower),
        }

        self.announce();
        Ok(())
    }

    /// A sequence that ends a batch, and that no visible write to this collection comes after.
    #[doc(hidden)]
    pub fn last_sequence(&self) -> Sequence {
        let visible = self.shared.visible();

        visible.min(Sequence(self.state.last_written.load(Ordering::Acquire)))
    }

    /// The end of the first batch after `sequence` by which L0 had grown another
    /// [step](crate::Options::step_size). The follower is asked for its jobs at each.
    #[doc(hidden)]
    pub fn step_after(&self, sequence: Sequence) -> Option<Sequence> {
        let step = self
            .state
            .version()
            .l0s()
            .find_map(|l0| l0.mark_after(sequence));

        step.filter(|&step| step <= self.shared.visible())
    }

    /// The collection as it was at `sequence`, which must be visible, and not older than the last flush.
    #[doc(hidden)]
    pub fn snapshot_at(&self, sequence: Sequence) -> Result<Snapshot> {
        let now = self.snapshot();
        self.state.check_exists()?;

        now.rewound(sequence)
    }

    /// Begins a striped file. It is removed again unless an [`AttachmentEdit`] keeps it, and its
    /// writer fails once the engine is closed or the collection dropped.
    #[doc(hidden)]
    pub fn create_file(&self) -> Result<BlockWriter> {
        let collection = self.clone();

        self.create_file_paced_by(move |_| collection.check_live())
    }

    /// As [`create_file`](Self::create_file), for work that no flush waits for. Its writer sleeps to
    /// keep to the [`background_rate`](crate::Options::background_rate).
    #[doc(hidden)]
    pub fn create_throttled_file(&self) -> Result<BlockWriter> {
        let (collection, mut owed) = (self.clone(), 0);

        self.create_file_paced_by(move |bytes| {
            (collection.shared.tuning.background).pass(&mut owed, bytes, || collection.check_live())
        })
    }

    fn create_file_paced_by(
        &self,
        pace: impl FnMut(usize) -> Result<()> + Send + 'static,
    ) -> Result<BlockWriter> {
        let id = FileId(self.shared.manifest.allocate_id());
        let file = FileWriter::create(&self.shared.array, id, id)?;

        Ok(BlockWriter::to_file(
            file,
            Warmer::new(self.shared.cache.clone(), id, self.options().cache_writes),
            pace,
        ))
    }

    /// Has L0 flushed before it is full, unless a flush is due anyway, because what was derived from
    /// it has outgrown it. The rules of [`announce`](Self::announce) apply.
    #[doc(hidden)]
    pub fn flush_soon(&self) {
        let applying = self.shared.commits.applying();
        if !self.state.version().frozen.is_empty() {
            return;
        }
        self.state.freeze();
        drop(applying);

        self.announce();
    }

    /// Whether so little has been written for so long that merging toward faster reads is due.
    #[doc(hidden)]
    pub fn is_idle(&self) -> bool {
        self.shared.is_idle()
    }

    /// Tells workers and waiters that the follower's jobs, or its state, have changed.
    #[doc(hidden)]
    pub fn announce(&self) {
        self.shared.announce();
    }

    /// Waits until the follower's jobs have made `is_done` true. Fails if one of those in `lanes` does.
    #[doc(hidden)]
    pub fn wait_until(
        &self,
        lanes: impl Fn(u32) -> bool,
        is_done: impl Fn() -> bool,
    ) -> Result<()> {
        let is_awaited = |task: &Task| matches!(*task, Task::Follow(id, lane) if id == self.state.id && lanes(lane));
        self.shared
            .wait_until(is_awaited, || self.state.is_dropped() || is_done())?;

        self.state.check_exists()
    }
}
