//! One collection: its definition and its indexes. Other files add the requests on what it holds.

use std::sync::Arc;

use terrace_engine::Engine;
use terrace_indexes::advisor::History;
use terrace_indexes::plugin;
use terrace_indexes::query::Limits;
use terrace_indexes::segment::{Build, IndexSet};

use super::description::{CollectionDescription, IndexDescription};
use super::expiry::Expiry;
use super::horizon::Horizon;
use super::lock::KeyLock;
use super::patches::UnderWay;
use super::{Definition, Layout, Result, Schema, Storage, name, request};

/// Of the memory, for one query. Several run at once, and less only means more passes.
const FACET_SHARE: usize = 64;

/// A set of JSON documents with distinct keys.
///
/// Bodies are JSON text, and keys are text as a URL has them. Unless a method says otherwise, a
/// write is all or nothing, and shows in every index once it returns.
pub struct Collection {
    pub(super) engine: Arc<Engine>,
    pub(super) indexes: IndexSet,
    pub(super) lock: KeyLock,
    pub(super) blind_patches: UnderWay,
    pub(super) expiry: Expiry,
    pub(super) horizon: Horizon,
    pub(super) limits: Limits,
    pub(super) history: History,
    schema: Schema,
}

impl Collection {
    pub(super) fn new(engine: Arc<Engine>, indexes: IndexSet, schema: Schema) -> Self {
        let (mut limits, memory) = (Limits::default(), indexes.collection().options().memory);
        limits.facet_bytes = limits.facet_bytes.min(memory / FACET_SHARE);

        Self {
            limits,
            engine,
            horizon: Horizon::new(indexes.collection().last_sequence()),
            indexes,
            lock: KeyLock::default(),
            blind_patches: UnderWay::default(),
            expiry: Expiry::default(),
            history: History::default(),
            schema,
        }
    }

    /// The collection's name.
    pub fn name(&self) -> &str {
        self.stored().name()
    }

    /// What is fixed about it.
    pub fn schema(&self) -> &Schema {
        &self.schema
    }

    /// Its schema, and the layout that it has now.
    pub fn definition(&self) -> Definition {
        Definition {
            schema: self.schema.clone(),
            layout: self.stored().layout().into(),
        }
    }

    /// Changes its layout durably. Its runs are rearranged in the background, and no index is touched.
    pub fn set_layout(&self, layout: Layout) -> Result<()> {
        Ok(self.stored().set_layout(layout.into())?)
    }

    /// The definition, the numbers of documents and blobs, their shape, and the indexes.
    pub fn describe(&self) -> Result<CollectionDescription> {
        let constrained = !self.indexes.admit().constrained().is_empty();
        let blobs = self.stored().blob_totals()?;

        let documents = self.indexes.view()?.len();

        Ok(CollectionDescription {
            name: self.name().to_owned(),
            definition: self.definition(),
            documents,
            storage: Storage::of(&self.stored().status(), documents),
            blobs: blobs.count,
            blob_bytes: blobs.bytes,
            expiry: self.expiry_status()?,
            constrained,
            indexes: self.indexes()?,
        })
    }

    /// Starts to build an index from its JSON definition, or joins the build of the same one.
    pub fn create_index(&self, name: &str, body: &[u8]) -> Result<Build> {
        name::check("an index", name)?;

        Ok(self
            .indexes
            .create_index(name, plugin::Definition::parse(request::parse(body)?)?)?)
    }

    /// Drops an index, or stops its build.
    pub fn drop_index(&self, name: &str) -> Result<()> {
        Ok(self.indexes.drop_index(name)?)
    }

    /// Every index, built or not.
    pub fn indexes(&self) -> Result<Vec<IndexDescription>> {
        Ok(self
            .indexes
            .index_status()?
            .into_iter()
            .map(IndexDescription::from)
            .collect())
    }

    /// One index, built or not.
    pub fn index(&self, name: &str) -> Result<IndexDescription> {
        let found = self.indexes()?.into_iter().find(|index| index.name == name);

        found.ok_or_else(|| self.indexes.absent(name).into())
    }

    pub(super) fn stored(&self) -> &terrace_engine::Collection {
        self.indexes.collection()
    }
}
