//! The catalog of collections, and the way to everything in them.
//!
//! Nothing here is async or starts a thread, and every call may block. A [`Database`] opens on any
//! disks and engine options, so a test can drive it on simulated disks with no workers.
//!
//! A write starts in `documents`. `changes` checks the request, and `commit` takes the `lock` and
//! hands one batch to the engine. A query starts in `queries`, and `horizon` gives it its view.
//!
//! ```
//! use std::sync::Arc;
//!
//! use terrace::database::{Database, Definition};
//! use terrace_engine::disk::{Disk, SimulatedDisk};
//! use terrace_engine::{Durability, Engine, Options};
//! use terrace_indexes::plugin::Interrupt;
//!
//! let disks: Vec<Arc<dyn Disk>> = vec![Arc::new(SimulatedDisk::new("a"))];
//! Engine::format(&disks, 0)?;
//! let database = Database::open(disks, Options::default())?;
//!
//! let (books, _) = database.create_collection("books", Definition::default())?;
//! books.create_index("by_year", br#"{"kind": "btree", "fields": ["year"]}"#)?.wait()?;
//! books.upsert(br#"[{"year": 1866}, {"year": 1925}]"#, Durability::Synced)?;
//!
//! let request = br#"{"filter": {"year": {"$lt": 1900}}, "count": true}"#;
//! let reply: serde_json::Value = serde_json::from_slice(&books.query(request, &Interrupt::never())?)?;
//! assert_eq!(reply["count"], 1);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

pub mod advice;
mod blobs;
mod changes;
mod collection;
mod commit;
mod condition;
mod description;
mod documents;
mod error;
mod expiry;
mod health;
mod horizon;
mod layout;
mod lock;
mod moment;
pub(crate) mod name;
pub(crate) mod offline;
mod patches;
mod purge;
mod queries;
pub(crate) mod request;
mod resolve;
mod schema;
mod selection;
mod status;
mod storage;
mod ttl;
mod unfinished;
mod verify;

use std::collections::BTreeMap;
use std::fmt::Display;
use std::sync::Arc;
use std::time::SystemTime;

use parking_lot::{Mutex, RwLock};
use terrace_engine::disk::Disk;
use terrace_engine::{CollectionOptions, Engine, Opening, Options};
use terrace_indexes::plugin::Registry;
use terrace_indexes::segment::IndexSet;

pub use blobs::Upload;
pub use changes::MAX_DOCUMENT_BYTES;
pub use collection::Collection;
pub use condition::{Condition, Versions};
pub use description::{CollectionDescription, IndexDescription, IndexState};
pub use error::{Error, ErrorKind, Place, Result};
pub use expiry::ExpiryStatus;
pub use health::{ArrayStatus, DiskStatus, Rebuild, Scrub, ScrubProgress};
pub use layout::{Layout, Push};
pub(crate) use moment::Contents;
pub use patches::JsonPatches;
pub use schema::{Definition, Schema};
pub(crate) use selection::Selection;
pub use status::Status;
pub use storage::{Amplification, LevelStatus, NodeStatus, Storage};
#[doc(inline)]
pub use terrace_indexes::segment::Build;
pub use ttl::Ttl;
pub(crate) use unfinished::Unfinished;
pub use verify::Verification;

/// Named collections of documents, on one array.
pub struct Database {
    engine: Arc<Engine>,
    registry: Arc<Registry>,
    /// Changed only under `catalog_change`, and never locked across I/O.
    collections: RwLock<BTreeMap<String, Arc<Collection>>>,
    /// Held from looking a name up until the manifest and `collections` agree about it.
    catalog_change: Mutex<()>,
}

impl Database {
    /// Recovers the array that [`Engine::format`] made on these disks.
    pub fn open(disks: Vec<Arc<dyn Disk>>, options: Options) -> Result<Self> {
        Self::open_with(disks, options, Registry::standard(), &|_| ())
    }

    /// As [`open`](Self::open), with the kinds of index in `registry`. It fails, and changes nothing,
    /// if a stored index is of another kind. `report` is told each step of the recovery, in words.
    pub fn open_with(
        disks: Vec<Arc<dyn Disk>>,
        mut options: Options,
        registry: Registry,
        report: &dyn Fn(&dyn Display),
    ) -> Result<Self> {
        options.merge_operators.push(Arc::new(JsonPatches));
        let report_step = |step| report(&step);
        let opening = Opening::begin(&disks, options, &report_step)?;
        let mut loaded = Vec::new();
        for attachments in opening.attachments() {
            let entry = attachments.get(schema::ATTACHMENT);
            let schema = Schema::from_entry(attachments.collection_name(), entry.as_deref())?;
            loaded.push((schema, IndexSet::load(attachments, &registry)?));
        }

        let database = Self::empty(opening.finish()?, registry);
        for (stored, (schema, indexes)) in database.engine.collections().into_iter().zip(loaded) {
            let name = stored.name().to_owned();
            report(&format_args!("opening the indexes of {name:?}"));

            let registry = database.registry.clone();
            let indexes = IndexSet::resume(stored, indexes, schema.key_type, registry)?;
            let collection = Collection::new(database.engine.clone(), indexes, schema);

            (database.collections.write()).insert(name, Arc::new(collection));
        }

        Ok(database)
    }

    fn empty(engine: Engine, registry: Registry) -> Self {
        Self {
            engine: Arc::new(engine),
            registry: Arc::new(registry),
            collections: RwLock::default(),
            catalog_change: Mutex::new(()),
        }
    }

    /// The engine underneath. Writing to it directly bypasses conditions and unique indexes.
    pub fn engine(&self) -> &Engine {
        &self.engine
    }

    /// The kinds of index that its collections may have.
    pub fn registry(&self) -> &Registry {
        &self.registry
    }

    /// The collection of this name.
    pub fn collection(&self, name: &str) -> Result<Arc<Collection>> {
        let found = self.collections.read().get(name).cloned();

        found.ok_or_else(|| {
            Error::new(
                ErrorKind::Absent,
                format!("there is no collection `{name:.128}`"),
            )
        })
    }

    /// Every collection, in order of name.
    pub fn collections(&self) -> Vec<Arc<Collection>> {
        self.collections.read().values().cloned().collect()
    }

    /// Creates a collection, or finds it with the same definition. Also tells whether it is new.
    pub fn create_collection(
        &self,
        name: &str,
        definition: Definition,
    ) -> Result<(Arc<Collection>, bool)> {
        name::check("a collection", name)?;
        definition.schema.check()?;
        let time_field = definition.schema.ttl.as_ref().map(Ttl::path).transpose()?;

        let _change = self.catalog_change.lock();
        if let Some(existing) = self.collections.read().get(name) {
            let found = existing.definition();
            if found == definition {
                return Ok((existing.clone(), false));
            }

            let remedy = match found.schema == definition.schema {
                true => format!("; to change its layout, PUT /v1/collections/{name}/layout"),
                false => String::new(),
            };
            let found = schema::to_json(&found)?;
            let detail =
                format!("the collection `{name}` exists with another definition: {found}{remedy}");
            return Err(Error::new(ErrorKind::Conflict, detail));
        }

        let Definition { schema, layout } = definition;
        let mut options = CollectionOptions::default();
        options.layout = layout.into();
        options.merge_operator = Some(JsonPatches::NAME.to_owned());
        options.attachments = vec![(schema::ATTACHMENT.to_owned(), schema.to_entry()?)];
        let indexes = IndexSet::create_timed(
            &self.engine,
            name,
            schema.key_type,
            self.registry.clone(),
            options,
            time_field.as_ref(),
        )?;
        let collection = Arc::new(Collection::new(self.engine.clone(), indexes, schema));
        self.collections
            .write()
            .insert(name.to_owned(), collection.clone());

        Ok((collection, true))
    }

    /// Drops a collection with its documents, indexes and blobs. A write through a handle that was taken
    /// earlier fails, and never reaches a later collection of the same name.
    pub fn drop_collection(&self, name: &str) -> Result<()> {
        let _change = self.catalog_change.lock();

        let collection = self.collection(name)?;
        self.engine.drop_collection(collection.stored())?;
        self.collections.write().remove(name);

        Ok(())
    }

    /// Describes every collection, in order of name.
    pub(crate) fn describe_collections(&self) -> Result<Vec<CollectionDescription>> {
        let described = self
            .collections()
            .into_iter()
            .map(|collection| collection.describe());
        let was_dropped = |outcome: &Result<_>| matches!(outcome, Err(error) if error.kind() == ErrorKind::Absent);

        described.filter(|outcome| !was_dropped(outcome)).collect()
    }

    /// Moves everything in L0 to the array.
    pub fn flush(&self) -> Result<()> {
        Ok(self.engine.flush()?)
    }

    /// Merges each collection as far as it goes, which gives back the space of what was deleted.
    ///
    /// What has [expired](Self::expire) by the system's clock is deleted first. If that fails, the
    /// merge is made all the same: it may give the space that is lacking.
    pub fn compact(&self) -> Result<()> {
        let expired = self.expire(SystemTime::now());
        self.engine.compact()?;

        expired
    }

    /// Syncs the log, stops the background work and releases the disks.
    pub fn close(&self) -> Result<()> {
        Ok(self.engine.close()?)
    }
}
