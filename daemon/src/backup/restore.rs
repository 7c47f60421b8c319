//! Fills empty disks from a backup, by making its writes again, oldest first.

use std::collections::BTreeMap;
use std::io::{self, BufRead};
use std::mem;

use terrace_engine::{Batch, Durability};
use terrace_indexes::json::Json;
use terrace_indexes::plugin::{self, Registry};

use super::inventory::{BlobEntry, CollectionEntry, Inventory, LayerEntry};
use super::{DATA, Progress, Vault, object, writes};
use crate::database::{Collection, Condition, Database, Error, ErrorKind, Result, Unfinished};

const BATCH_BYTES: usize = 1 << 20;

/// A backup that has been read through, and found whole.
pub(crate) struct Sound {
    number: u64,
    inventory: Inventory,
}

#[derive(Debug)]
pub(crate) struct Restored {
    pub backup: u64,
    pub time: String,
    pub collections: u64,
    pub documents: u64,
    pub blobs: u64,
    /// Why each index that is left out was refused.
    pub refusals: Vec<String>,
}

impl Vault {
    /// Checks all that can be known beforehand of restoring a backup, by default the last.
    pub fn examine(
        &self,
        wanted: Option<u64>,
        registry: &Registry,
        progress: &Progress,
    ) -> Result<Sound> {
        let number = self.choose(wanted)?.into_iter().max().unwrap_or_default();
        let verified = self.verify(Some(number), progress)?;
        if !verified.ok {
            let (store, problems) = (&self.store, verified.problems.join("; "));
            let detail = format!("backup {number} in {store} is damaged: {problems:.2000}");
            return Err(Error::new(ErrorKind::Corrupt, detail));
        }

        let inventory = self.inventory(number)?;
        for collection in &inventory.collections {
            for (name, definition) in &collection.indexes {
                is_constrained(definition, registry)
                    .map_err(|error| about(collection, name, &error))?;
            }
        }

        Ok(Sound { number, inventory })
    }

    pub fn restore(
        &self,
        backup: Sound,
        onto: Unfinished,
        progress: &Progress,
    ) -> Result<Restored> {
        let Sound { number, inventory } = backup;
        let filler = Filler {
            vault: self,
            database: onto.database(),
            sizes: self.store.list(DATA)?,
            progress,
        };
        let mut restored = Restored {
            backup: number,
            time: inventory.time,
            collections: inventory.collections.len() as u64,
            documents: 0,
            blobs: 0,
            refusals: Vec::new(),
        };

        progress.begin(inventory.objects.values().sum());
        for entry in &inventory.collections {
            let description = filler
                .collection(entry, &mut restored.refusals)?
                .describe()?;
            restored.documents += description.documents;
            restored.blobs += description.blobs;
        }

        onto.finish().map(|()| restored)
    }
}

struct Filler<'a> {
    vault: &'a Vault,
    database: &'a Database,
    sizes: BTreeMap<String, u64>,
    progress: &'a Progress,
}

impl Filler<'_> {
    fn collection(
        &self,
        entry: &CollectionEntry,
        refusals: &mut Vec<String>,
    ) -> Result<std::sync::Arc<Collection>> {
        let (collection, _) =
            (self.database).create_collection(&entry.name, entry.definition.clone())?;
        let build = |name: &str, definition: &str| {
            let build = collection.create_index(name, definition.as_bytes());
            (build.and_then(|it| Ok(it.wait()?))).map_err(|error| about(entry, name, &error))
        };

        // One that can refuse documents must judge them as they end up. It may do so: it may have been
        // in the middle of a build that was going to fail.
        let mut judges = Vec::new();
        for (name, definition) in &entry.indexes {
            match is_constrained(definition, self.database.registry())? {
                true => judges.push((name, definition)),
                false => build(name, definition)?,
            }
        }

        for layer in &entry.layers {
            self.layer(&collection, layer)?;
        }
        let blobs = Vec::from_iter(&entry.blobs);
        (self.progress).share_out(blobs, self.vault.streams, |it| self.blob(&collection, it))?;

        for (name, definition) in judges {
            match build(name, definition) {
                Err(error) if matches!(error.kind(), ErrorKind::Conflict | ErrorKind::TooLarge) => {
                    refusals.push(error.to_string())
                }
                outcome => outcome?,
            }
        }
        Ok(collection)
    }

    fn layer(&self, collection: &Collection, layer: &LayerEntry) -> Result<()> {
        let (mut batch, mut bytes) = (Batch::new(), 0);
        let commit = |batch: Batch| -> Result<()> {
            self.progress.check()?;
            if !batch.is_empty() {
                self.database.engine().write(batch, Durability::Buffered)?;
            }
            Ok(())
        };

        self.read(&layer.object, |content| {
            writes::read(content, |key, effect| {
                if layer.counts(key) {
                    collection.replay(&mut batch, key, effect)?;
                    bytes += key.len() + effect.value().len();
                }
                if bytes >= BATCH_BYTES {
                    commit(mem::replace(&mut batch, Batch::with_capacity(bytes)))?;
                    bytes = 0;
                }
                Ok(())
            })
        })?;

        commit(batch)
    }

    fn blob(&self, collection: &Collection, blob: &BlobEntry) -> Result<()> {
        let mut upload = collection.upload(&blob.name, &blob.content_type, Condition::default())?;

        for name in &blob.objects {
            self.read(name, |content| {
                while let bytes @ [_, ..] = content.fill_buf()? {
                    self.progress.check()?;
                    upload.write(bytes)?;

                    let length = bytes.len();
                    content.consume(length);
                }
                Ok(())
            })?;
        }

        upload.commit().map(drop)
    }

    fn read(
        &self,
        name: &str,
        take: impl FnOnce(&mut dyn BufRead) -> io::Result<()>,
    ) -> Result<()> {
        let missing = || Error::new(ErrorKind::Corrupt, format!("{name} is missing"));
        let size = *self.sizes.get(name).ok_or_else(missing)?;

        object::read(&self.vault.store, (name, size), take).map(|()| self.progress.advance(size))
    }
}

/// Fails for a definition that this program cannot build.
fn is_constrained(definition: &str, registry: &Registry) -> Result<bool> {
    let definition = plugin::Definition::parse(Json::trusted(definition.as_bytes()))?;

    Ok(registry.define(&definition)?.constraint().is_some())
}

fn about(collection: &CollectionEntry, index: &str, error: &Error) -> Error {
    let detail = format!("the index `{index}` of `{}`: {error}", collection.name);

    Error::new(error.kind(), detail)
}
