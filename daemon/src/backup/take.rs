//! Takes a backup: copies what the target lacks of one moment, and then publishes its inventory.
//!
//! An object is named by what it holds, and appears only when whole. So whatever is there need not
//! be copied, be it from an earlier backup or from one that was cut short.

use std::collections::BTreeMap;
use std::io::{self, Write};
use std::ops::Range;
use std::time::SystemTime;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use terrace_engine::{Blob, Layer};

use super::inventory::{self, BlobEntry, CollectionEntry, Inventory, LayerEntry};
use super::{DATA, Progress, Pruned, Vault, damage_apart, object, writes};
use crate::database::{Contents, Database, Error, ErrorKind, Result};

/// A blob of any size stays far below S3's 10,000 parts, and a broken upload loses little.
const STRETCH_BYTES: u64 = 256 << 20;
const READ_BYTES: u64 = 1 << 20;

/// Whether to trust the objects that the target has.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Reuse {
    Existing,
    Nothing,
}

/// A backup that has been taken.
#[derive(Debug, Serialize, Deserialize, JsonSchema)]
pub(crate) struct Taken {
    /// Its number.
    pub backup: u64,
    /// The moment that it shows, in RFC 3339.
    pub time: String,
    /// What was written to the target.
    pub copied_bytes: u64,
    /// What it needs besides, and the target had already.
    pub reused_bytes: u64,
    /// What was removed afterwards, if `keep` was given.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub pruned: Option<Pruned>,
}

/// What one object is made from.
enum Original {
    Layer(Layer),
    Stretch(Blob, Range<u64>),
}

impl Vault {
    pub fn take(&self, database: &Database, reuse: Reuse, progress: &Progress) -> Result<Taken> {
        let last = self.numbers()?.pop();
        let reusable = match reuse {
            Reuse::Existing => self.reusable(last)?,
            Reuse::Nothing => BTreeMap::new(),
        };

        // What L0 holds would be copied by every backup until it is flushed. But an array that can
        // take no more writes is the one that most needs a backup.
        if let Err(error) = database.flush() {
            tracing::warn!("the backup goes on without a flush: {error}");
        }

        let time = humantime::format_rfc3339_seconds(SystemTime::now()).to_string();
        let mut originals = BTreeMap::new();
        let collections = database.moment()?.into_iter();
        let collections = Vec::from_iter(collections.map(|it| list(it, &mut originals)));

        let mut objects = reusable;
        objects.retain(|name, _| originals.remove(name).is_some());
        let reused_bytes = objects.values().sum();
        let copied = self.copy(originals, progress)?;
        let copied_bytes: u64 = copied.iter().map(|(_, size)| size).sum();
        objects.extend(copied);

        let inventory = Inventory {
            time,
            version: env!("CARGO_PKG_VERSION").into(),
            collections,
            objects,
        };
        let (backup, inventory_bytes) = self.publish(&inventory)?;

        Ok(Taken {
            backup,
            time: inventory.time,
            copied_bytes: copied_bytes + inventory_bytes,
            reused_bytes,
            pruned: None,
        })
    }

    /// The target's objects, but for those whose size has changed since the `last` backup.
    fn reusable(&self, last: Option<u64>) -> Result<BTreeMap<String, u64>> {
        let mut objects = self.store.list(DATA)?;

        match last
            .map(|it| damage_apart(self.inventory(it)))
            .transpose()?
        {
            None => {}
            Some(Ok(last)) => {
                objects.retain(|name, size| last.objects.get(name).is_none_or(|it| it == size));
            }
            Some(Err(damage)) => {
                tracing::warn!("all is copied again, since in {} {damage}", self.store);
                objects.clear();
            }
        }
        Ok(objects)
    }

    fn copy(
        &self,
        originals: BTreeMap<String, Original>,
        progress: &Progress,
    ) -> Result<Vec<(String, u64)>> {
        // Each holds on to its file until it is copied, and the smallest are merged away soonest.
        let mut originals = Vec::from_iter(originals);
        originals.sort_by_key(|(_, original)| original.bytes());
        progress.begin(originals.iter().map(|(_, it)| it.bytes()).sum());

        progress.share_out(originals, self.streams, |(name, original)| {
            let size = object::write(&self.store, &name, |out| original.write(out, progress))?;
            progress.advance(original.bytes());

            Ok((name, size))
        })
    }

    /// Gives the backup's number, and the size of its inventory.
    fn publish(&self, inventory: &Inventory) -> Result<(u64, u64)> {
        let present = self.store.list(DATA)?;
        let is_absent = |(name, size): &(&String, &u64)| present.get(*name) != Some(size);
        if let Some((name, _)) = inventory.objects.iter().find(is_absent) {
            let store = &self.store;
            let detail = format!(
                "{name} in {store} was changed during the backup; does something else use that target?"
            );
            return Err(Error::new(ErrorKind::Conflict, detail));
        }

        let number = self.numbers()?.pop().map_or(1, |it| it.saturating_add(1));
        Ok((number, inventory.write(&self.store, number)?))
    }
}

/// Describes a collection, and adds what its objects are made from to `originals`.
fn list(contents: Contents, originals: &mut BTreeMap<String, Original>) -> CollectionEntry {
    let (mut layers, mut blobs) = (Vec::new(), Vec::new());

    for layer in contents.layers {
        let object = inventory::layer_name(layer.fingerprint());
        let ranges = layer.ranges().map(|ranges| {
            let ends = ranges
                .iter()
                .map(|it| [it.start().to_vec(), it.end().to_vec()]);
            ends.collect()
        });

        originals.insert(object.clone(), Original::Layer(layer));
        layers.push(LayerEntry { object, ranges });
    }

    for blob in contents.blobs {
        let starts = (0..blob.length()).step_by(STRETCH_BYTES as usize);
        let objects = starts.enumerate().map(|(position, start)| {
            let object = inventory::stretch_name(blob.fingerprint(), position);
            let range = start..blob.length().min(start + STRETCH_BYTES);

            originals.insert(object.clone(), Original::Stretch(blob.clone(), range));
            object
        });

        blobs.push(BlobEntry {
            objects: objects.collect(),
            name: blob.name().to_owned(),
            content_type: blob.content_type().to_owned(),
        });
    }

    CollectionEntry {
        name: contents.name,
        definition: contents.definition,
        indexes: (contents.indexes.into_iter())
            .map(|(name, it)| (name, it.to_string()))
            .collect(),
        layers,
        blobs,
    }
}

impl Original {
    fn bytes(&self) -> u64 {
        match self {
            Self::Layer(layer) => layer.bytes(),
            Self::Stretch(_, range) => range.end - range.start,
        }
    }

    fn write(&self, out: &mut dyn Write, progress: &Progress) -> io::Result<()> {
        match self {
            Self::Layer(layer) => Ok(layer.read(|key, effect| {
                progress.check()?;
                writes::write(out, key, effect).map_err(Error::from)
            })?),
            Self::Stretch(blob, range) => {
                let mut bytes = Vec::new();

                for offset in range.clone().step_by(READ_BYTES as usize) {
                    progress.check()?;
                    bytes.clear();
                    let length = READ_BYTES.min(range.end - offset) as usize;
                    blob.read(offset, length, &mut bytes).map_err(Error::from)?;
                    out.write_all(&bytes)?;
                }
                Ok(())
            }
        }
    }
}
