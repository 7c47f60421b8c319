//! The handle on one collection's indexes.

use std::sync::Arc;

use terrace_engine::{Attachments, Collection, CollectionOptions, Engine, Sequence};

use super::catalog::{self, Catalog};
use super::content::Age;
use super::state::{Keeper, Listed, Stage, State};
use super::{Admission, Build, View, times};
use crate::document::{KeyType, Path};
use crate::plugin::{Definition, Registry};
use crate::{Error, Result};

/// A collection of JSON documents, and its secondary indexes.
///
/// Documents are written through the engine, under their encoded keys, while holding an
/// [`Admission`]. They must be valid JSON objects. The indexes follow by themselves.
pub struct IndexSet {
    collection: Collection,
    pub(crate) registry: Arc<Registry>,
    keeper: Arc<Keeper>,
}

/// A collection's indexes as they are stored, which do not follow it yet.
pub struct LoadedIndexes(State);

/// How one index stands.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct IndexStatus {
    /// Its name.
    pub name: String,
    /// What was asked for.
    pub definition: Definition,
    /// Whether queries can use it.
    pub ready: bool,
    /// The share of the documents that it has indexed, from 0 to 1.
    pub progress: f64,
    /// The documents with a value that it cannot use.
    pub skipped: u64,
    /// Its size, without parity.
    pub bytes: u64,
}

/// What one segment holds.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct SegmentStatus {
    /// Its file, unless it is in memory.
    pub file: Option<terrace_engine::FileId>,
    /// How many merges lie behind it, unless it is in memory.
    pub level: Option<u8>,
    /// Its documents, live or dead.
    pub length: u32,
    /// Those that have been neither replaced nor deleted.
    pub live: u64,
}

impl IndexSet {
    /// Creates an empty collection, and makes the indexes its follower.
    pub fn create(
        engine: &Engine,
        name: &str,
        key_type: KeyType,
        registry: Arc<Registry>,
        options: CollectionOptions,
    ) -> Result<Self> {
        Self::create_timed(engine, name, key_type, registry, options, None)
    }

    /// As [`create`](Self::create). With a `time_field`, its views can [sweep](View::sweep).
    pub fn create_timed(
        engine: &Engine,
        name: &str,
        key_type: KeyType,
        registry: Arc<Registry>,
        mut options: CollectionOptions,
        time_field: Option<&Path>,
    ) -> Result<Self> {
        options.followed = true;
        options
            .attachments
            .extend(Catalog::of(&State::first(time_field)?, Sequence(0))?.records);

        Self::open(engine.create_collection(name, options)?, key_type, registry)
    }

    /// The half of [`open`](Self::open) that only reads. It fails for a kind that `registry` lacks,
    /// or a newer format.
    pub fn load(attachments: Attachments<'_>, registry: &Registry) -> Result<LoadedIndexes> {
        catalog::load(attachments, registry).map(LoadedIndexes)
    }

    /// Opens the indexes of a collection that [`create`](Self::create) made. Builds go on.
    pub fn open(
        collection: Collection,
        key_type: KeyType,
        registry: Arc<Registry>,
    ) -> Result<Self> {
        let loaded = Self::load(collection.attachments(), &registry)?;

        Self::resume(collection, loaded, key_type, registry)
    }

    /// The other half of [`open`](Self::open), with what was loaded from this collection.
    pub fn resume(
        collection: Collection,
        LoadedIndexes(state): LoadedIndexes,
        key_type: KeyType,
        registry: Arc<Registry>,
    ) -> Result<Self> {
        let keeper = Arc::new(Keeper::new(key_type, state, &collection.options())?);
        collection.follow(keeper.clone())?;

        Ok(Self {
            collection,
            registry,
            keeper,
        })
    }

    /// The documents.
    pub fn collection(&self) -> &Collection {
        &self.collection
    }

    /// The collection as it is now, with every acknowledged write in every index.
    pub fn view(&self) -> Result<View> {
        self.view_through(self.collection.last_sequence())
    }

    /// The collection at `sequence` or later. That must end a batch which is visible.
    pub fn view_through(&self, sequence: Sequence) -> Result<View> {
        self.keeper.catch_up(&self.collection, sequence)?;
        self.keeper.indexed_view(&self.collection)
    }

    /// Admits a writer, and tells it which constraints to keep.
    pub fn admit(&self) -> Admission<'_> {
        self.keeper.gate.admit(&self.collection)
    }

    /// Creates an index durably, and has it built in the background while writes go on. Asking
    /// again for the same definition joins that build; another definition is a conflict.
    pub fn create_index(&self, name: &str, definition: Definition) -> Result<Build> {
        let index = self.registry.define(&definition)?;
        if name == times::NAME {
            return Err(Error::invalid("index", "an index must have a name"));
        }

        self.keeper
            .create_index(&self.collection, name, definition, index)
    }

    /// Drops an index durably, ending its build if that is under way.
    pub fn drop_index(&self, name: &str) -> Result<()> {
        let state = self.keeper.state();
        let listed = state.visible().find(|listed| listed.named.name == name);
        let cause = Error::Conflict(format!(
            "the index {name:?} was dropped while it was being built"
        ));

        self.keeper.drop_index(
            &self.collection,
            listed.ok_or_else(|| self.absent(name))?,
            cause,
        )
    }

    /// The error for an index that does not exist. It says so if its build was refused.
    pub fn absent(&self, name: &str) -> Error {
        Error::Absent(match self.keeper.refusals.lock().get(name) {
            Some(refusal) => {
                format!("there is no index {name:?}, because its build failed: {refusal}")
            }
            None => format!("there is no index {name:?}"),
        })
    }

    /// How each index stands, oldest first.
    pub fn index_status(&self) -> Result<Vec<IndexStatus>> {
        let view = self.view()?;

        view.state
            .visible()
            .map(|listed| status_of(listed, &view))
            .collect()
    }

    /// What the segments hold. Writes that nothing has asked for yet may be in none.
    pub fn segment_status(&self) -> Vec<SegmentStatus> {
        let state = self.keeper.state();
        let statuses = state.segments.iter().map(|live| SegmentStatus {
            file: live.segment.home.file_id(),
            level: match live.segment.age {
                Age::Fresh { .. } => None,
                Age::Stored { level } => Some(level),
            },
            length: live.len(),
            live: live.live.len(),
        });

        statuses.collect()
    }
}

fn status_of(listed: &Listed, view: &View) -> Result<IndexStatus> {
    let (mut indexed, mut skipped, mut bytes) = (0, 0, 0);

    for live in view.segments() {
        let Some(held) = live.segment.held(listed.named.id) else {
            indexed += listed.backfilled(live.segment.id).min(live.live.len());
            continue;
        };

        indexed += live.live.len();
        skipped += held.skipped()?.intersection_len(&live.live);
        bytes += held.written.bytes;
    }

    let ready = listed.stage == Stage::Ready;
    Ok(IndexStatus {
        name: listed.named.name.clone(),
        definition: listed.named.definition.clone(),
        ready,
        progress: if ready {
            1.0
        } else {
            indexed as f64 / view.len().max(1) as f64
        },
        skipped,
        bytes,
    })
}
