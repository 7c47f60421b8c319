//! One collection with its indexes, on simulated disks and with no threads.

use std::sync::Arc;

use terrace_engine::disk::{Disk, SimulatedDisk};
use terrace_engine::{Batch, CollectionOptions, Durability, Engine, Options};

use crate::document::KeyType;
use crate::json::Json;
use crate::plugin::Registry;
use crate::segment::IndexSet;
use crate::testing::{Checked, Failure};
use crate::{Result, constraint};

pub(super) const KEY_MEMBER: &str = "_id";
const KEY_TYPE: KeyType = KeyType::Integer;
const COLLECTION: &str = "documents";

/// A key, and its new document or `None` to delete it.
pub(super) type Change = (usize, Option<Vec<u8>>);

pub(super) struct Store {
    pub set: IndexSet,
    pub engine: Engine,
    disks: [Arc<SimulatedDisk>; 3],
    registry: Arc<Registry>,
}

impl Store {
    pub fn new(registry: &Registry) -> Result<Self> {
        let disks = ["a", "b", "c"].map(|name| Arc::new(SimulatedDisk::new(name)));
        Engine::format(&erased(&disks), 1)?;

        let (engine, registry) = (open_engine(&disks)?, Arc::new(registry.clone()));
        let options = CollectionOptions::default();
        Ok(Self {
            set: IndexSet::create(&engine, COLLECTION, KEY_TYPE, registry.clone(), options)?,
            engine,
            disks,
            registry,
        })
    }

    pub fn restart(&mut self) -> Checked {
        self.engine.close()?;
        self.reopen()
    }

    /// Goes on with what the disks hold if the power fails now.
    pub fn crash(&mut self, seed: u64) -> Checked {
        self.disks = self.disks.each_ref().map(|it| Arc::new(it.crashed(seed)));
        self.reopen()
    }

    fn reopen(&mut self) -> Checked {
        let engine = open_engine(&self.disks)?;
        let collection = engine.collection(COLLECTION);
        let collection = collection.ok_or_else(|| Failure("the collection is gone".into()))?;

        self.set = IndexSet::open(collection, KEY_TYPE, self.registry.clone())?;
        self.engine = engine;
        Ok(())
    }

    /// Applies the changes together, unless a constraint refuses them.
    pub fn write(&self, changes: &[Change]) -> Result<()> {
        let encode = |(key, _): &Change| KEY_TYPE.encode(Json::trusted(key.to_string().as_bytes()));
        let keys = changes.iter().map(encode).collect::<Result<Vec<_>>>()?;
        let changes = keys.iter().zip(changes);
        let changes = Vec::from_iter(changes.map(|(key, (_, text))| (&key[..], text.as_deref())));

        let admission = self.set.admit();
        for index in admission.constrained() {
            constraint::check_write(&self.set.view()?, index, &changes)?;
        }

        let mut batch = Batch::with_capacity(0);
        for (key, text) in changes {
            match text {
                Some(text) => batch.put(self.set.collection(), key, text)?,
                None => batch.delete(self.set.collection(), key)?,
            }
        }
        self.engine.write(batch, Durability::Synced)?;
        Ok(())
    }
}

fn erased(disks: &[Arc<SimulatedDisk>]) -> Vec<Arc<dyn Disk>> {
    disks.iter().map(|disk| disk.clone() as _).collect()
}

fn open_engine(disks: &[Arc<SimulatedDisk>]) -> Result<Engine> {
    let mut options = Options::with_memory(64 << 20);
    options.workers = 0;

    Ok(Engine::open(erased(disks), options)?)
}
