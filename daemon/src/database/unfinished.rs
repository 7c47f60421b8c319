//! A database that a restore is filling. It opens for nothing else until the restore has finished.
//!
//! The mark is an engine's collection under a name that no request can give.

use std::sync::Arc;

use terrace_engine::disk::Disk;
use terrace_engine::offline::OfflineArray;
use terrace_engine::{Batch, CollectionOptions, Effect, Engine, Options};

use super::{Collection, Database, Error, ErrorKind, JsonPatches, Result};

const MARK: &str = "unfinished restore";

pub(crate) struct Unfinished(Database);

/// Disks that a restore may fill.
pub(crate) struct Vacancy {
    disks: Vec<Arc<dyn Disk>>,
    is_labelled: bool,
}

impl Vacancy {
    /// Fails unless the disks are empty, or hold only what an unfinished restore left. Changes nothing.
    pub fn find(disks: Vec<Arc<dyn Disk>>) -> Result<Self> {
        let has_mark = || {
            let array = OfflineArray::open(&disks)?;
            let is_marked = array.collections()?.iter().any(|it| it.name() == MARK);

            Ok::<_, terrace_engine::Error>(is_marked && array.doubt()?.is_none())
        };
        let is_labelled = match Engine::check_empty(&disks) {
            Ok(()) => false,
            Err(_) if has_mark().unwrap_or(false) => true,
            Err(refusal) => return Err(refusal.into()),
        };

        Ok(Self { disks, is_labelled })
    }

    /// Makes an array with no collections of the disks.
    pub fn take(self, parity: usize, mut options: Options) -> Result<Unfinished> {
        if !self.is_labelled {
            Engine::format(&self.disks, parity)?;
        }

        options.merge_operators.push(Arc::new(JsonPatches));
        let engine = Engine::open(self.disks, options)?;
        if !self.is_labelled {
            engine.create_collection(MARK, CollectionOptions::default())?;
        }

        // The disks were not locked all the while.
        mark_of(&engine)?;
        for leftover in engine.collections().iter().filter(|it| it.name() != MARK) {
            engine.drop_collection(leftover)?;
        }

        Ok(Unfinished(Database::empty(engine)))
    }
}

impl Unfinished {
    pub fn database(&self) -> &Database {
        &self.0
    }

    /// Makes all that was written durable, and only then lets the array be served.
    pub fn finish(self) -> Result<()> {
        let engine = self.0.engine();
        engine.flush()?;
        engine.drop_collection(&mark_of(engine)?)?;

        self.0.close()
    }
}

impl Collection {
    /// Adds a write as the engine held it, which passes by every check.
    pub(crate) fn replay(&self, batch: &mut Batch, key: &[u8], effect: Effect<'_>) -> Result<()> {
        Ok(match effect {
            Effect::Put(value) => batch.put(self.stored(), key, value),
            Effect::Delete => batch.delete(self.stored(), key),
            Effect::Update(operand) => batch.update(self.stored(), key, operand),
        }?)
    }
}

fn mark_of(engine: &Engine) -> Result<terrace_engine::Collection> {
    let gone = || Error::new(ErrorKind::Conflict, "another restore has filled the disks");

    engine.collection(MARK).ok_or_else(gone)
}

pub(super) fn check_finished(engine: &Engine) -> Result<()> {
    match engine.collection(MARK) {
        None => Ok(()),
        Some(_) => Err(Error::new(
            ErrorKind::Unavailable,
            "a restore onto these disks did not finish, so they hold only a part of the data; run `terrace restore` again",
        )),
    }
}
