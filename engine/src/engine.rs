//! The handle that owns an open array.

use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::thread::JoinHandle;

use parking_lot::Mutex;

use crate::array::Array;
use crate::collection::CollectionState;
use crate::disk::Disk;
use crate::draft;
use crate::ids::CollectionId;
use crate::jobs::{self, Task};
use crate::manifest::{Edit, Manifest};
use crate::recovery::{Opening, Purpose};
use crate::shared::Shared;
use crate::{
    Batch, Collection, CollectionMoment, CollectionOptions, Durability, Error, ErrorKind, Options,
    Result, Scrub, Sequence, Status, care,
};

/// Collections of ordered keys and values on one array, with one log, one set of workers and one
/// memory budget. Share it between threads by reference; dropping it closes it.
pub struct Engine {
    pub(crate) shared: Arc<Shared>,
    /// Absent once closed. Held while collections are created or dropped.
    workers: Mutex<Option<Vec<JoinHandle<()>>>>,
}

impl Engine {
    /// Labels empty disks as a new array, of which any `parity` may be lost.
    pub fn format(disks: &[Arc<dyn Disk>], parity: usize) -> Result<()> {
        Self::label(disks, parity, &[])
    }

    fn label(disks: &[Arc<dyn Disk>], parity: usize, allowed: &[&str]) -> Result<()> {
        let options = Options {
            workers: 0,
            ..Options::default()
        };

        Manifest::create(Arc::new(Array::label(disks, parity, allowed, &options)?))
    }

    /// Fails unless each disk is empty, or holds an unfinished [`draft`](Self::draft). Changes nothing.
    #[doc(hidden)]
    pub fn check_vacant(disks: &[Arc<dyn Disk>]) -> Result<()> {
        draft::lock_vacant(disks).map(drop)
    }

    /// Makes a new array for a restore to fill, and wipes what an earlier draft has left. Until
    /// [`finish_draft`](Self::finish_draft), [`open`](Self::open) refuses it.
    #[doc(hidden)]
    pub fn draft(disks: Vec<Arc<dyn Disk>>, parity: usize, options: Options) -> Result<Self> {
        options.check()?;
        draft::begin(&disks)?;
        Self::label(&disks, parity, &[draft::UNFINISHED])?;

        Opening::begin_for(Purpose::Draft, &disks, options, &|_| ())?.finish()
    }

    /// Makes all that was written to a draft durable, and only then lets it be opened.
    #[doc(hidden)]
    pub fn finish_draft(&self) -> Result<()> {
        self.flush()?;

        draft::finish(&self.shared.array)
    }

    /// Locks the array on `disks`, given in any order, and recovers every acknowledged write.
    /// [`Opening`] does the same in two steps.
    pub fn open(disks: Vec<Arc<dyn Disk>>, options: Options) -> Result<Self> {
        Opening::begin(&disks, options, &|_| ())?.finish()
    }

    pub(crate) fn start(shared: Shared) -> Result<Self> {
        let engine = Self {
            shared: Arc::new(shared),
            workers: Mutex::new(Some(Vec::new())),
        };

        // One more than was asked for, because a rebuild takes no turn from other work. And at least
        // three, so that one can flush while a rebuild and a merge sleep to keep their rate.
        let workers = engine.shared.options.workers;
        let threads = if workers > 0 { workers.max(2) + 1 } else { 0 };
        for _ in 0..threads {
            let worker = jobs::start_worker(&engine.shared)?;
            engine.workers.lock().get_or_insert_default().push(worker);
        }
        if workers > 0 {
            engine.shared.array.refresh_space();
            care::start_watchers(
                &engine.shared,
                engine.workers.lock().get_or_insert_default(),
            )?;
        }
        engine.shared.announce();

        Ok(engine)
    }

    /// Creates a collection durably. Fails with [`ErrorKind::Exists`] if the name is taken.
    pub fn create_collection(&self, name: &str, options: CollectionOptions) -> Result<Collection> {
        let _catalog = self.workers.lock();
        self.shared.check_open()?;
        if self.collection(name).is_some() {
            return Err(Error::new(
                ErrorKind::Exists,
                format_args!("collection {name:?} exists"),
            ));
        }

        let id = CollectionId(self.shared.manifest.allocate_id());
        let (state, edit) = CollectionState::create(id, name, options, &self.shared.options);
        state.operator.check()?;
        self.shared.manifest.commit(edit)?;
        self.shared.collections.write().insert(id, state.clone());

        Ok(Collection::new(&self.shared, state))
    }

    /// The collection of this name.
    pub fn collection(&self, name: &str) -> Option<Collection> {
        self.collections()
            .into_iter()
            .find(|collection| collection.name() == name)
    }

    /// All collections, oldest first.
    pub fn collections(&self) -> Vec<Collection> {
        let states = self.shared.collections().into_iter();

        states
            .map(|state| Collection::new(&self.shared, state))
            .collect()
    }

    /// Drops a collection durably. Its snapshots and blobs stay readable, and its files go with the last.
    pub fn drop_collection(&self, collection: &Collection) -> Result<()> {
        let _catalog = self.workers.lock();
        collection.check_belongs_to(&self.shared)?;

        let state = &collection.state;
        self.shared.manifest.commit(Edit::dropping(state.id))?;
        self.shared.collections.write().remove(&state.id);

        let applying = self.shared.commits.applying();
        self.shared
            .l0_bytes
            .fetch_sub(state.abandon(), Ordering::Relaxed);
        drop(applying);

        self.shared.blobs.forget(state.id);
        self.shared.announce();
        Ok(())
    }

    /// Applies a batch, all or nothing, and gives the sequence of its last entry.
    ///
    /// Every later read sees it. The call is slowed, and at worst waits, while flushes and merges
    /// are behind.
    pub fn write(&self, batch: Batch, durability: Durability) -> Result<Sequence> {
        self.shared.write(batch, durability)
    }

    /// Every collection at one instant, which comes after each write that has been acknowledged. It
    /// writes nothing, and holds up writers only for as long as it takes to list the blobs.
    #[doc(hidden)]
    pub fn moment(&self) -> Result<Vec<CollectionMoment>> {
        self.shared.moment()
    }

    /// Makes every buffered write so far durable.
    pub fn sync(&self) -> Result<()> {
        self.shared.log.sync()
    }

    /// Writes every L0 out as a run, and frees the log.
    pub fn flush(&self) -> Result<()> {
        let shared = &self.shared;
        shared.check_open()?;
        shared.log.roll_if_used()?;

        let applying = shared.commits.applying();
        let through = shared.visible();
        let mut states = shared.collections();
        states.retain(|state| state.check_writable().is_ok());
        states.iter().for_each(|state| state.freeze());
        drop(applying);
        shared.announce();

        let is_flushed = |state: &Arc<CollectionState>| {
            state
                .version()
                .oldest_unflushed()
                .is_none_or(|oldest| oldest > through)
        };
        shared.wait_until(
            |task| matches!(task, Task::Flush(_)),
            || states.iter().all(is_flushed),
        )?;

        shared.tidy()
    }

    /// Flushes, then merges each collection into one run, or into the leaves of its tree, with no
    /// deletion or update entries. Followers do likewise. Writes go on meanwhile.
    pub fn compact(&self) -> Result<()> {
        self.flush()?;

        for collection in self.collections() {
            match collection.compact() {
                Err(_) if collection.state.is_dropped() => {}
                outcome => outcome?,
            }
        }

        self.shared.tidy()
    }

    /// Takes a new list of disks and a new parity, durably, or else changes nothing.
    ///
    /// Members that are out of use are looked for again, also those that failed. A new disk is only
    /// listed: it joins by [`add_disk`](Self::add_disk) or [`replace_disk`](Self::replace_disk). Files
    /// get the new parity in the background.
    pub fn reconfigure(&self, disks: &[Arc<dyn Disk>], parity: usize) -> Result<()> {
        self.shared.reconfigure(disks, parity)
    }

    /// Takes new settings. Rates and times apply at once, and the rest to each job that begins later.
    ///
    /// `memory`, `l0_size`, `workers`, `merge_operators`, `cache_writes`, `file_size`, `stripe_unit`
    /// and `open_files` stay as they were when the engine was opened.
    pub fn retune(&self, options: &Options) -> Result<()> {
        let options = self.shared.options.retuned(options);
        options.check()?;

        self.shared
            .array
            .alarm
            .set_disk_timeout(options.disk_timeout);
        self.shared.tuning.set(options);
        self.shared.announce();
        Ok(())
    }

    /// Makes the empty disk that is listed at `path` a member, durably. Files are widened onto it in
    /// the background.
    pub fn add_disk(&self, path: &Path) -> Result<()> {
        self.shared.recruit(path, false)
    }

    /// Makes the empty disk that is listed at `path` a member, durably, in place of one that is out
    /// of use: the one last seen there, if any. Its shards are rebuilt in the background.
    pub fn replace_disk(&self, path: &Path) -> Result<()> {
        self.shared.recruit(path, true)
    }

    /// Has the member at `path` leave the array, durably. Its data is moved off in the background
    /// first, and the disk is left empty.
    pub fn remove_disk(&self, path: &Path) -> Result<()> {
        self.shared.dismiss(path)
    }

    /// Reads every label, manifest, log and sector from the disks, parity too, and repairs what it can.
    pub fn scrub(&self) -> Result<Scrub> {
        self.shared.scrub()
    }

    /// Empties the cache of blocks, so that a [check](crate::Snapshot::verify) sees what the files hold.
    pub fn clear_cache(&self) {
        self.shared.cache.clear();
    }

    /// Has the cache make do with `bytes` less than its share of the memory, until the next call, for a
    /// process that needs them elsewhere. It keeps three eighths, and gives what it does go without.
    #[doc(hidden)]
    pub fn withhold_from_cache(&self, bytes: usize) -> usize {
        self.shared.cache.withhold(bytes)
    }

    /// Runs the most pressing background job on this thread. False if none was due.
    pub fn run_one_job(&self) -> Result<bool> {
        self.shared.run_one_job()
    }

    /// Runs any due job on this thread, as one of several workers might. `choose` is told how many
    /// there are, and gives the rank of one: 0 for the most pressing. It must not call the engine.
    #[doc(hidden)]
    pub fn run_chosen_job(&self, choose: impl FnOnce(usize) -> usize) -> Result<bool> {
        self.shared.run_chosen_job(choose)
    }

    /// How the array, the collections and the background work stand.
    pub fn status(&self) -> Status {
        Status::of(&self.shared)
    }

    /// Returns once a write could get through, so it waits for as long as the engine is stuck. Fails
    /// if a thread of the engine has died, or a flush has got nowhere since the last call.
    pub fn check_alive(&self) -> Result<()> {
        let workers = self.workers.lock();
        if workers.iter().flatten().any(JoinHandle::is_finished) {
            return Err(Error::new(ErrorKind::Bug, "a worker has panicked"));
        }
        drop(workers);

        self.shared.check_alive()
    }

    /// Abandons background jobs, syncs and seals the log, and unlocks the disks. Later writes fail.
    pub fn close(&self) -> Result<()> {
        let mut running = self.workers.lock();
        let Some(workers) = running.take() else {
            return Ok(());
        };

        let shared = &self.shared;
        shared.closed.store(true, Ordering::Release);
        shared
            .collections()
            .iter()
            .filter_map(|state| state.follower())
            .for_each(|follower| follower.stop());
        shared.announce();

        workers.iter().for_each(|worker| worker.thread().unpark());
        let ended = workers
            .into_iter()
            .map(JoinHandle::join)
            .filter(Result::is_err)
            .count();
        let sealed = shared.log.close();
        shared.array.remove_discarded();
        shared.release_disks();

        match ended {
            0 => sealed,
            _ => sealed.and(Err(Error::new(ErrorKind::Bug, "a worker had panicked"))),
        }
    }
}

impl Drop for Engine {
    fn drop(&mut self) {
        if let Err(error) = self.close() {
            tracing::error!("the engine did not close cleanly: {error}");
        }
    }
}
