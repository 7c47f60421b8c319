//! What the database says about itself. The names of the fields are part of the HTTP interface.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{ArrayStatus, CollectionDescription, Database, ErrorKind, IndexState, Result};

/// How the database stands.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct Status {
    /// The version of Terrace.
    pub version: String,
    /// Whether no flush, merge, index build or rebuild is running or due.
    pub idle: bool,
    /// The errors of background jobs that failed when last tried, and of unreadable collections.
    pub failures: Vec<String>,
    /// How far background work is behind. Writers are slowed above 0.5, and wait from 1 on.
    pub debt: f64,
    /// The memory in use for L0.
    pub l0_bytes: u64,
    /// The memory in use for the cache.
    pub cache_bytes: u64,
    /// The disks.
    pub array: ArrayStatus,
    /// In order of name.
    pub collections: Vec<CollectionDescription>,
}

impl Database {
    /// How the array, the collections and the background work stand.
    pub fn status(&self) -> Result<Status> {
        // The report on the disks matters most when collections cannot be read.
        let (mut descriptions, mut failures) = (Vec::new(), Vec::new());
        for collection in self.collections() {
            match collection.describe() {
                Ok(description) => descriptions.push(description),
                Err(error) if error.kind() == ErrorKind::Absent => {}
                Err(error) => failures.push(format!("reading {:?}: {error}", collection.name())),
            }
        }

        let engine = self.engine.status();
        failures.extend(engine.failures.iter().map(ToString::to_string));
        failures.extend(self.expiry_failures());

        let is_building = descriptions
            .iter()
            .flat_map(|found| &found.indexes)
            .any(|index| index.state == IndexState::Building);

        Ok(Status {
            version: env!("CARGO_PKG_VERSION").into(),
            idle: engine.idle && !is_building,
            failures,
            debt: engine.debt,
            l0_bytes: engine.l0_bytes,
            cache_bytes: engine.cache_bytes,
            collections: descriptions,
            array: engine.array.into(),
        })
    }
}
