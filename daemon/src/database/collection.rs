//! One collection: its documents, its indexes, and the requests that they take.

use std::sync::Arc;
use std::time::Instant;

use terrace_engine::{Durability, Engine, Record, Sequence};
use terrace_indexes::advisor::{self, History};
use terrace_indexes::plugin::{self, Interrupt};
use terrace_indexes::query::{self, Limits, Watch};
use terrace_indexes::segment::{Build, IndexSet};

use super::advice::Advice;
use super::changes::Changes;
use super::description::{CollectionDescription, IndexDescription};
use super::expiry::Expiry;
use super::horizon::Horizon;
use super::patches::UnderWay;
use super::stripes::StripeLock;
use super::{
    Condition, Definition, Error, ErrorKind, Layout, Result, Schema, Storage, name, request,
};

/// Of the memory, for one query. Several run at once, and less only means more passes.
const FACET_SHARE: usize = 64;

/// A set of JSON documents with distinct keys.
///
/// Bodies are JSON text, and keys are text as a URL has them. Unless a method says otherwise, a
/// write is all or nothing, and shows in every index once it returns.
pub struct Collection {
    pub(super) engine: Arc<Engine>,
    pub(super) indexes: IndexSet,
    pub(super) lock: StripeLock,
    pub(super) blind_patches: UnderWay,
    pub(super) expiry: Expiry,
    pub(super) horizon: Horizon,
    schema: Schema,
    limits: Limits,
    history: History,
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
            lock: StripeLock::default(),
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

    /// A document and its version.
    pub fn get(&self, key: &str) -> Result<Record> {
        let record = self.stored().get(&self.encode(key)?)?;
        self.reveal(record.as_ref().map(|record| record.sequence));

        record.ok_or_else(|| self.no_document(key))
    }

    /// Stores one document, adding its key member if that is absent. Gives the new version.
    pub fn put(
        &self,
        key: &str,
        body: &[u8],
        condition: &Condition,
        durability: Durability,
    ) -> Result<Sequence> {
        let mut changes = Changes::new(&self.schema);
        changes.put_at(&self.encode(key)?, request::parse_value(body)?)?;

        self.commit_if(condition, &changes, durability)
    }

    /// Applies an RFC 7396 merge patch to a document that exists. Gives the new version.
    pub fn patch(
        &self,
        key: &str,
        body: &[u8],
        condition: &Condition,
        durability: Durability,
    ) -> Result<Sequence> {
        let mut changes = Changes::new(&self.schema);
        changes.patch_at(&self.encode(key)?, request::parse(body)?)?;

        let exists_as_expected = |stored: Option<Sequence>| match stored {
            Some(_) => condition.check(stored),
            None => Err(self.no_document(key)),
        };
        self.commit(&changes, Some(&exists_as_expected), durability)
    }

    /// Deletes one document. That it is absent already is no error.
    pub fn delete(&self, key: &str, condition: &Condition, durability: Durability) -> Result<()> {
        let mut changes = Changes::new(&self.schema);
        changes.delete_at(&self.encode(key)?)?;

        self.commit_if(condition, &changes, durability).map(drop)
    }

    /// Stores the documents of NDJSON or of a JSON array, and gives their number.
    pub fn upsert(&self, body: &[u8], durability: Durability) -> Result<usize> {
        self.commit_all(&Changes::of_documents(&self.schema, body)?, durability)
    }

    /// Applies a JSON array of puts, deletes and patches in order, and gives their number.
    pub fn batch(&self, body: &[u8], durability: Durability) -> Result<usize> {
        self.commit_all(&Changes::of_operations(&self.schema, body)?, durability)
    }

    /// Answers a JSON query with a JSON reply.
    pub fn query(&self, body: &[u8], interrupt: &Interrupt) -> Result<Vec<u8>> {
        self.query_watched(body, interrupt, &mut Watch::default())
    }

    /// As [`query`](Self::query), under a [`Watch`].
    pub(crate) fn query_watched(
        &self,
        body: &[u8],
        interrupt: &Interrupt,
        watch: &mut Watch,
    ) -> Result<Vec<u8>> {
        let (view, key) = (self.view_for_query()?, &self.schema.key);
        let began = Instant::now();
        let answer = query::run_watched(&view, key, body, &self.limits, interrupt, watch);
        let answer = answer.map_err(Error::from);

        // One that was given up on is in the greatest need of an index.
        let failure = answer.as_ref().err().map(Error::kind);
        if let None | Some(ErrorKind::TimedOut | ErrorKind::Cancelled) = failure {
            let time = began.elapsed();
            self.history.note(&view, body, watch.used(), time);
        }
        answer
    }

    /// The indexes that its recent queries call for, and those that none has used.
    pub fn advice(&self, interrupt: &Interrupt) -> Result<Advice> {
        Ok(advisor::advise(&self.indexes, &self.schema.key, &self.history, interrupt)?.into())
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

    fn commit_if(
        &self,
        condition: &Condition,
        changes: &Changes<'_>,
        durability: Durability,
    ) -> Result<Sequence> {
        if condition.always_holds() {
            self.commit(changes, None, durability)
        } else {
            self.commit(changes, Some(&|stored| condition.check(stored)), durability)
        }
    }

    fn commit_all(&self, changes: &Changes<'_>, durability: Durability) -> Result<usize> {
        if changes.len() > 0 {
            self.commit(changes, None, durability)?;
        }

        Ok(changes.len())
    }

    fn encode(&self, key: &str) -> Result<Vec<u8>> {
        Ok(self.schema.key_type.encode_text(key)?)
    }

    fn no_document(&self, key: &str) -> Error {
        Error::new(
            ErrorKind::Absent,
            format!(
                "the collection `{}` has no document with the key `{key}`",
                self.name()
            ),
        )
    }
}
