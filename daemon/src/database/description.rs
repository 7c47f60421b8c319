//! What the database says about a collection or an index. The names of the fields are part of the
//! HTTP interface.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::Value;
use terrace_indexes::segment::IndexStatus;

use super::{Definition, ExpiryStatus, Storage};

/// A collection, and its indexes.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct CollectionDescription {
    /// Its name.
    pub name: String,
    /// Its definition.
    #[serde(flatten)]
    pub definition: Definition,
    /// How many documents it has.
    pub documents: u64,
    /// Where they lie.
    #[serde(flatten)]
    pub storage: Storage,
    /// How many blobs it has.
    pub blobs: u64,
    /// Their size, without parity.
    pub blob_bytes: u64,
    /// How expiry stands, if it has a `ttl`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub expiry: Option<ExpiryStatus>,
    /// Whether an index can refuse a document, as a unique one does.
    pub constrained: bool,
    /// Its indexes, built or not.
    pub indexes: Vec<IndexDescription>,
}

/// An index, and how far it is built.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct IndexDescription {
    /// Its name.
    pub name: String,
    /// Its kind, fields and options.
    #[serde(flatten)]
    pub definition: Value,
    /// Whether queries can use it.
    pub state: IndexState,
    /// How much of the build is done, from 0 to 1.
    pub progress: f64,
    /// How many documents held a value that it could not use.
    pub skipped: u64,
    /// Its size, without parity.
    pub bytes: u64,
}

/// Whether queries can use an index.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum IndexState {
    /// Not yet.
    Building,
    /// They can.
    Ready,
}

impl From<IndexStatus> for IndexDescription {
    fn from(status: IndexStatus) -> Self {
        Self {
            name: status.name,
            definition: status.definition.to_json(),
            state: if status.ready {
                IndexState::Ready
            } else {
                IndexState::Building
            },
            progress: status.progress,
            skipped: status.skipped,
            bytes: status.bytes,
        }
    }
}
