//! Routes that store, serve, list and delete blobs.
//!
//! A transfer takes a thread only for each step's work on the disks, and never while it waits for
//! its client. Its buffers come out of a budget of their own, so slow ones starve no document.

mod download;
mod inflow;
mod listing;
mod range;
mod transfers;
mod upload;

use schemars::JsonSchema;
use serde::Serialize;
use terrace_engine::{Blob, Durability};

pub(super) use download::{get, head};
pub(super) use listing::{Blobs, DEFAULT_LIMIT, MAX_LIMIT, list};
pub(super) use transfers::Transfers;
pub(super) use upload::put;

use super::call::Call;
use super::etag;
use super::reply::{self, Reply};

/// A transfer of up to this much takes nothing from the budget, and so never queues behind others.
const SMALL_BYTES: usize = 32 << 10;

/// What a transfer reads from the disks, or writes to them, in one step.
const STEP_BYTES: usize = 256 << 10;

#[derive(Serialize, JsonSchema)]
pub(super) struct BlobDescription<'a> {
    name: &'a str,
    bytes: u64,
    content_type: &'a str,
    etag: String,
}

impl<'a> BlobDescription<'a> {
    fn of(blob: &'a Blob) -> Self {
        Self {
            name: blob.name(),
            bytes: blob.length(),
            content_type: blob.content_type(),
            etag: etag::quoted(blob.version()),
        }
    }
}

pub(super) fn delete(call: &Call<Durability>) -> Reply {
    let (collection, condition) = (call.collection()?, etag::condition(&call.headers)?);
    collection.delete_blob(call.segment("name"), &condition)?;

    reply::no_content()
}
