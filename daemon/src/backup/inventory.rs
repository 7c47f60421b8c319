//! What one backup consists of. It is stored as JSON, so the names of these fields must not change.
//!
//! Its layout is in `docs/formats/backup.md`.

use std::collections::BTreeMap;
use std::io;

use serde::{Deserialize, Serialize};

use super::store::Store;
use super::{DATA, INVENTORIES, object};
use crate::database::{Definition, Result};

#[derive(Serialize, Deserialize)]
pub(super) struct Inventory {
    /// In RFC 3339.
    pub time: String,
    /// Of the Terrace that wrote it.
    pub version: String,
    pub collections: Vec<CollectionEntry>,
    /// Each object that they name, and the size that it had.
    pub objects: BTreeMap<String, u64>,
}

#[derive(Serialize, Deserialize)]
pub(super) struct CollectionEntry {
    pub name: String,
    pub definition: Definition,
    /// Each as text, since a definition may be nested as deeply as JSON allows.
    pub indexes: BTreeMap<String, String>,
    /// Oldest first.
    pub layers: Vec<LayerEntry>,
    pub blobs: Vec<BlobEntry>,
}

#[derive(Serialize, Deserialize)]
pub(super) struct LayerEntry {
    pub object: String,
    /// The first and last key of each range that counts, in order. Absent if all keys do.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub ranges: Option<Vec<[Vec<u8>; 2]>>,
}

#[derive(Serialize, Deserialize)]
pub(super) struct BlobEntry {
    pub name: String,
    pub content_type: String,
    /// Their contents, one after the other, are its bytes.
    pub objects: Vec<String>,
}

pub(super) fn name(number: u64) -> String {
    format!("{INVENTORIES}/{number:08}")
}

pub(super) fn layer_name(fingerprint: u128) -> String {
    format!("{DATA}/{fingerprint:032x}")
}

pub(super) fn stretch_name(blob_fingerprint: u128, position: usize) -> String {
    format!("{}-{position}", layer_name(blob_fingerprint))
}

/// Whether a backup could have made it. Nothing else is ever removed.
pub(super) fn is_data_name(name: &str) -> bool {
    let (layer, position) = name.split_once('-').unwrap_or((name, "0"));
    let digits = layer.rsplit('/').next().unwrap_or_default();

    u128::from_str_radix(digits, 16).is_ok_and(|it| layer_name(it) == layer)
        && position.parse::<usize>().is_ok()
}

impl Inventory {
    pub fn write(&self, store: &Store, number: u64) -> Result<u64> {
        object::write(store, &name(number), |out| {
            Ok(serde_json::to_writer(out, self)?)
        })
    }

    pub fn read(store: &Store, number: u64) -> Result<Self> {
        let name = name(number);

        object::read(store, (&name, store.size(&name)?), |content| {
            serde_json::from_reader(content).map_err(io::Error::from)
        })
    }
}

impl LayerEntry {
    pub fn counts(&self, key: &[u8]) -> bool {
        self.ranges.as_ref().is_none_or(|ranges| {
            let reaching = ranges.partition_point(|[_, last]| last.as_slice() < key);

            (ranges.get(reaching)).is_some_and(|[first, _]| first.as_slice() <= key)
        })
    }
}
