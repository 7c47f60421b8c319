//! What the engine keeps for one collection.
//!
//! Its layout is in `docs/formats/manifest.md`.

use std::mem;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};

use parking_lot::{Mutex, RwLock};

use super::compaction::Compactions;
use super::{CollectionOptions, Follower, Snapshot, Version};
use crate::block::BlockReader;
use crate::cache::Cache;
use crate::codec::{Decoder, Malformed, put_bytes};
use crate::ids::{CollectionId, Sequence};
use crate::l0::L0;
use crate::manifest::{Edit, Key, Manifest, Part, Records};
use crate::shape::Shape;
use crate::update::Operator;
use crate::write::BatchReader;
use crate::{Error, ErrorKind, Layout, Options, Result};

/// What is fixed when a collection is created.
pub(crate) struct Definition<'a> {
    pub name: &'a str,
    pub followed: bool,
    pub merge_operator: Option<&'a str>,
}

impl<'a> Definition<'a> {
    fn encode(&self) -> Vec<u8> {
        let mut out = Vec::new();
        put_bytes(&mut out, self.name.as_bytes());
        out.extend([self.followed, self.merge_operator.is_some()].map(u8::from));
        self.merge_operator
            .inspect(|name| put_bytes(&mut out, name.as_bytes()));

        out
    }

    pub fn decode(bytes: &'a [u8]) -> Result<Self, Malformed> {
        let mut decoder = Decoder::new(bytes);

        Ok(Self {
            name: decoder.text()?,
            followed: decoder.u8()? != 0,
            merge_operator: (decoder.u8()? != 0).then(|| decoder.text()).transpose()?,
        })
    }
}

pub(crate) struct CollectionState {
    pub id: CollectionId,
    pub name: String,
    pub operator: Operator,
    /// Whether it must have a follower before it is written to or flushed.
    followed: bool,
    pub follower: RwLock<Option<Arc<dyn Follower>>>,
    /// The active L0 changes only in the commit queue's turn to apply.
    pub(super) version: RwLock<Arc<Version>>,
    /// Held from reading the shape until its successor is in place.
    pub(super) publishing: Mutex<()>,
    /// The end of the last batch that wrote to it. Set before that batch becomes visible.
    pub(super) last_written: AtomicU64,
    pub compactions: Mutex<Compactions>,
    /// Whether the last merge to begin ran by itself. Those take turns with the layout's own.
    pub last_merge_was_sole: AtomicBool,
    /// The bits of its merge debt, as of the last announcement.
    debt: AtomicU64,
    dropped: AtomicBool,
}

impl CollectionState {
    fn new(
        id: CollectionId,
        definition: &Definition<'_>,
        shape: Shape,
        options: &Options,
    ) -> Arc<Self> {
        let operator = Operator::find(definition.merge_operator, &options.merge_operators);

        Arc::new(Self {
            id,
            name: definition.name.to_owned(),
            followed: definition.followed,
            follower: RwLock::new(None),
            last_written: AtomicU64::new(shape.flushed.0),
            version: RwLock::new(Version::new(shape, operator.clone())),
            operator,
            publishing: Mutex::new(()),
            compactions: Mutex::default(),
            last_merge_was_sole: AtomicBool::new(false),
            debt: AtomicU64::new(0),
            dropped: AtomicBool::new(false),
        })
    }

    /// An empty collection, and the edit that makes it exist.
    pub fn create(
        id: CollectionId,
        name: &str,
        wanted: CollectionOptions,
        options: &Options,
    ) -> (Arc<Self>, Edit) {
        let shape = Shape::empty(wanted.layout);
        let definition = Definition {
            name,
            followed: wanted.followed,
            merge_operator: wanted.merge_operator.as_deref(),
        };

        let mut edit = Edit::default();
        edit.set(Key::Of(id, Part::Definition), definition.encode());
        shape.record(None, id, &mut edit);
        for (name, value) in wanted.attachments {
            edit.set(Key::Of(id, Part::Attachment(name)), value);
        }

        (Self::new(id, &definition, shape, options), edit)
    }

    pub fn load(
        id: CollectionId,
        definition: &[u8],
        records: &Records,
        (manifest, cache): (&Manifest, &Arc<Cache>),
        options: &Options,
    ) -> Result<Arc<Self>> {
        let open = |file| Ok(BlockReader::of_file(manifest.file(file)?, cache.clone()));

        Ok(Self::new(
            id,
            &Definition::decode(definition)?,
            Shape::load(records, id, open)?,
            options,
        ))
    }

    pub fn version(&self) -> Arc<Version> {
        self.version.read().clone()
    }

    pub fn follower(&self) -> Option<Arc<dyn Follower>> {
        self.follower.read().clone()
    }

    pub fn debt(&self) -> f64 {
        f64::from_bits(self.debt.load(Ordering::Relaxed))
    }

    pub fn set_debt(&self, debt: f64) {
        self.debt.store(debt.to_bits(), Ordering::Relaxed);
    }

    pub fn is_dropped(&self) -> bool {
        self.dropped.load(Ordering::Acquire)
    }

    pub fn check_exists(&self) -> Result<()> {
        match self.is_dropped() {
            true => Err(Error::new(
                ErrorKind::Absent,
                format_args!("collection {:?} has been dropped", self.name),
            )),
            false => Ok(()),
        }
    }

    /// A flush without the follower would leave its data behind for good.
    pub fn check_writable(&self) -> Result<()> {
        self.check_exists()?;
        (self.operator.check())
            .map_err(|error| error.context(format_args!("collection {:?}", self.name)))?;

        if self.followed && self.follower.read().is_none() {
            let cause = format_args!(
                "collection {:?} has secondary indexes, and they are not open",
                self.name
            );
            return Err(Error::new(ErrorKind::Invalid, cause));
        }

        Ok(())
    }

    /// Moves the reader's next entries of this collection into L0. Gives the bytes added.
    pub fn insert(&self, reader: &mut BatchReader<'_>) -> Result<usize, Malformed> {
        let (version, unread) = (self.version(), reader.unread_bytes());
        let added = version.active.insert_all(|| reader.next_in(self.id))?;

        version
            .meters
            .logged_bytes
            .add((unread - reader.unread_bytes()) as u64);
        Ok(added)
    }

    /// Bounds the chains of updates that the batch up to `last` has made long. Gives the bytes added.
    ///
    /// It may read a file, though only once for each key in an L0 where the copy is made. A chain
    /// whose base cannot be read stays, and reads of its key report that.
    pub fn fold_long_chains(&self, last: Sequence) -> usize {
        let version = self.version();
        let fold = |key: Vec<u8>| match Snapshot::new(version.clone(), last).get(&key) {
            Ok(Some(current)) => version.active.fold(&key, &current),
            Ok(None) | Err(_) => 0,
        };

        version
            .active
            .take_long_chains()
            .into_iter()
            .map(fold)
            .sum()
    }

    /// Notes that a batch which wrote here has ended. Gives the weight of L0, and whether that has
    /// grown by another step.
    pub fn end_batch(&self, sequence: Sequence, options: &Options) -> (usize, bool) {
        self.last_written.store(sequence.0, Ordering::Release);
        let version = self.version.read();

        // A follower derives its data from whole values, so to it an update weighs as much as one.
        let update_bytes = match self.followed {
            true => version.shape.census().mean_put_bytes as usize,
            false => 0,
        };
        version
            .active
            .end_batch(sequence, options.step_size(), update_bytes)
    }

    /// Queues the active L0 for a flush, unless it is empty. Called between batches only.
    pub fn freeze(&self) {
        let mut version = self.version.write();

        if version.active.span().is_some() {
            let version = Arc::make_mut(&mut version);
            version
                .frozen
                .push(mem::replace(&mut version.active, L0::new()));
        }
    }

    /// Lets go of all that a dropped collection holds. Gives the bytes that its L0s took.
    pub fn abandon(&self) -> usize {
        let _publishing = self.publishing.lock();
        self.dropped.store(true, Ordering::Release);
        *self.follower.write() = None;

        let empty = Version::new(Shape::empty(Layout::default()), self.operator.clone());
        mem::replace(&mut *self.version.write(), empty).l0_bytes()
    }
}
