//! All that a database holds at one instant, for a backup to copy.

use serde_json::{Map, Value};
use terrace_engine::{Blob, CollectionMoment, Layer};

use super::{Database, Definition, Result, Schema, offline, schema};

pub(crate) struct Contents {
    pub name: String,
    pub definition: Definition,
    /// Their definitions by name, oldest first.
    pub indexes: Map<String, Value>,
    pub layers: Vec<Layer>,
    pub blobs: Vec<Blob>,
}

impl Database {
    /// It has every write that was acknowledged before the call, and each batch whole or not at all.
    pub(crate) fn moment(&self) -> Result<Vec<Contents>> {
        let collections = self.engine.moment()?.into_iter();

        collections.map(Contents::of).collect()
    }
}

impl Contents {
    fn of(moment: CollectionMoment) -> Result<Self> {
        let attachment = |name: &str| moment.attachments.get(name).cloned();
        let entry = attachment(schema::ATTACHMENT);

        Ok(Self {
            definition: Definition {
                schema: Schema::from_entry(&moment.name, entry.as_deref())?,
                layout: moment.layout.into(),
            },
            indexes: offline::index_definitions(attachment)?,
            name: moment.name,
            layers: moment.layers,
            blobs: moment.blobs,
        })
    }
}
