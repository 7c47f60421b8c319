//! Opening: from the disks as a crash left them to an engine that serves.
//!
//! The first half only reads. So an array that lacks a file, or has one from a newer version, is
//! left as it was.

mod stocktaking;
#[cfg(test)]
mod tests;

use std::collections::BTreeMap;
use std::fmt;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize};

use parking_lot::RwLock;

use self::stocktaking::{Stock, take_stock};
use crate::array::Array;
use crate::blob::BlobCatalog;
use crate::cache::Cache;
use crate::care::Care;
use crate::codec::Malformed;
use crate::collection::{Attachments, CollectionState};
use crate::disk::Disk;
use crate::draft::Marks;
use crate::ids::{CollectionId, Sequence};
use crate::jobs::{Scheduler, Traffic};
use crate::log::{Log, check_formats};
use crate::manifest::{Key, Manifest, Part};
use crate::pulse::Pulse;
use crate::shared::Shared;
use crate::tuning::Tuning;
use crate::write::{BatchReader, CommitQueue, Pacer};
use crate::{Engine, Options, Result};

type Collections = BTreeMap<CollectionId, Arc<CollectionState>>;

/// What an engine that is being opened is busy with.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Recovery {
    /// Reading the labels and the manifest.
    Manifest,
    /// Looking for the files that the manifest names.
    Files {
        /// Those that have been found.
        done: usize,
        /// All of them.
        total: usize,
    },
    /// Putting the writes that were not flushed back into L0.
    Log {
        /// Of the log, so far.
        replayed_bytes: u64,
    },
}

impl fmt::Display for Recovery {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::Manifest => write!(out, "reading the manifest"),
            Self::Files { done, total } => write!(out, "checking files: {done} of {total}"),
            Self::Log { replayed_bytes } => {
                write!(out, "replaying the log: {} MiB", replayed_bytes >> 20)
            }
        }
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Purpose {
    Service,
    Draft,
}

/// An array that has been locked and read, and to which nothing has been written yet.
///
/// If it is dropped without a [`finish`](Self::finish), the array stays as it was.
pub struct Opening<'a> {
    options: Options,
    report: &'a dyn Fn(Recovery),
    array: Arc<Array>,
    manifest: Arc<Manifest>,
    cache: Arc<Cache>,
    blobs: BlobCatalog,
    collections: Collections,
    first_unused_id: u64,
    stock: Stock,
}

impl<'a> Opening<'a> {
    /// Locks the array on `disks`, given in any order, and finds all that its manifest names.
    /// `report` is called on this thread each time that recovery gets further.
    pub fn begin(
        disks: &[Arc<dyn Disk>],
        options: Options,
        report: &'a dyn Fn(Recovery),
    ) -> Result<Self> {
        Self::begin_for(Purpose::Service, disks, options, report)
    }

    pub(crate) fn begin_for(
        purpose: Purpose,
        disks: &[Arc<dyn Disk>],
        options: Options,
        report: &'a dyn Fn(Recovery),
    ) -> Result<Self> {
        options.check()?;

        report(Recovery::Manifest);
        let array = Arc::new(Array::assemble(disks, &options)?);
        let manifest = Arc::new(Manifest::recover(array.clone())?);
        let cache = Arc::new(Cache::new(options.cache_size()));
        let first_unused_id = manifest.next_id();

        let blobs = BlobCatalog::load(&manifest)?;
        let stock = take_stock(&array, &manifest, purpose, report)?;
        let collections = load_collections(&manifest, &cache, &options)?;
        check_formats(&array, &manifest)?;

        Ok(Self {
            options,
            report,
            array,
            manifest,
            cache,
            blobs,
            collections,
            first_unused_id,
            stock,
        })
    }

    /// The attachments of each collection, which their owner can read before any write. They come in
    /// the order of [`Engine::collections`].
    #[doc(hidden)]
    pub fn attachments(&self) -> impl Iterator<Item = Attachments<'_>> {
        self.collections.values().map(|state| Attachments {
            state,
            manifest: &self.manifest,
            cache: &self.cache,
        })
    }

    /// Replays the log, removes what a crash has left, and starts the background work.
    pub fn finish(self) -> Result<Engine> {
        let array = &self.array;
        if self.stock.has_stale_marks {
            array.despite_failures(|| Marks::of(array)?.remove(array))?;
        }

        let (log, l0_bytes) = self.replay_log()?;

        // Flushing at once frees the old logs, which may have lost copies.
        self.collections.values().for_each(|state| state.freeze());
        for (slot, id, name) in self.stock.leftovers {
            array.discard(id, name, vec![slot]);
        }
        // Now, because a rebuild may make a shard of the same name again.
        array.remove_discarded();
        array.warn_if_degraded();

        Engine::start(Shared {
            visible: AtomicU64::new(log.next_sequence().0 - 1),
            care: Care::default(),
            tuning: Tuning::new(&self.options),
            options: self.options,
            array: self.array,
            manifest: self.manifest,
            cache: self.cache,
            log,
            collections: RwLock::new(self.collections),
            blobs: self.blobs,
            commits: CommitQueue::default(),
            pacer: Pacer::default(),
            scheduler: Scheduler::default(),

            l0_bytes: AtomicUsize::new(l0_bytes),
            traffic: Traffic::default(),
            pulse: Pulse::default(),
            closed: AtomicBool::new(false),
        })
    }

    /// Also gives the bytes that it has put into L0.
    fn replay_log(&self) -> Result<(Log, usize)> {
        let (mut l0_bytes, mut replayed_bytes) = (0, 0);

        let log = Log::recover(
            self.array.clone(),
            self.manifest.clone(),
            self.options.log_size(),
            |first, payload| {
                let mut reader = BatchReader::new(payload, first);
                l0_bytes += self.replay(&mut reader)?;
                replayed_bytes += payload.len() as u64;
                (self.report)(Recovery::Log { replayed_bytes });

                Ok(reader.next.0 - first.0)
            },
        )?;

        Ok((log, l0_bytes))
    }

    /// Puts a logged batch back into L0, but for what has been flushed or dropped. Gives the bytes added.
    fn replay(&self, reader: &mut BatchReader<'_>) -> Result<usize> {
        let mut touched = Vec::new();
        let mut added = 0;

        while let Some(id) = reader.next_collection()? {
            if id.0 >= self.first_unused_id {
                return Err(
                    Malformed("the log is newer than the manifest, which must be damaged").into(),
                );
            }

            // An L0 ends with a batch, so a batch is flushed whole or not at all.
            match self
                .collections
                .get(&id)
                .filter(|state| state.version().shape.flushed < reader.next)
            {
                Some(state) => {
                    added += state.insert(reader)?;
                    touched.push(state);
                }
                None => while reader.next_in(id)?.is_some() {},
            }
        }

        for state in touched {
            state.end_batch(Sequence(reader.next.0 - 1), &self.options);
        }

        Ok(added)
    }
}

fn load_collections(
    manifest: &Manifest,
    cache: &Arc<Cache>,
    options: &Options,
) -> Result<Collections> {
    let records = manifest.records();
    let mut collections = Collections::new();

    for (key, definition) in records.iter() {
        if let Key::Of(id, Part::Definition) = *key {
            collections.insert(
                id,
                CollectionState::load(id, definition, &records, (manifest, cache), options)?,
            );
        }
    }

    Ok(collections)
}
