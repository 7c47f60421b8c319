//! A database that a restore is filling. It opens for nothing else until the restore has finished.

use std::sync::Arc;

use terrace_engine::disk::Disk;
use terrace_engine::{Batch, Effect, Engine, Options};
use terrace_indexes::plugin::Registry;

use super::{Collection, Database, JsonPatches, Result};

pub(crate) struct Unfinished(Database);

impl Unfinished {
    /// Fails unless each disk is empty, or holds only what an unfinished restore left.
    pub fn begin(
        disks: Vec<Arc<dyn Disk>>,
        parity: usize,
        mut options: Options,
        registry: Registry,
    ) -> Result<Self> {
        options.merge_operators.push(Arc::new(JsonPatches));
        let engine = Engine::draft(disks, parity, options)?;

        Ok(Self(Database::empty(engine, registry)))
    }

    pub fn database(&self) -> &Database {
        &self.0
    }

    pub fn finish(self) -> Result<()> {
        self.0.engine().finish_draft()?;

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
