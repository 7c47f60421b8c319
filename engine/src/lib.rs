//! An embeddable, write-optimized store of ordered bytes on a parity array.
//!
//! Writes go to a mirrored log and to L0 in memory, and leave as immutable runs that are merged in
//! steps, in levels, or down a buffer tree. Every run is striped over the disks with Reed-Solomon parity, and every read is verified.
//! The engine uses threads alone, and knows nothing of JSON.
//!
//! ```
//! use std::sync::Arc;
//!
//! use terrace_engine::disk::{Disk, SimulatedDisk};
//! use terrace_engine::{Batch, CollectionOptions, Durability, Engine, Options};
//!
//! // Three disks, of which any one may be lost. Real ones are `FolderDisk`s.
//! let disks = ["a", "b", "c"].map(|name| Arc::new(SimulatedDisk::new(name)) as Arc<dyn Disk>);
//! Engine::format(&disks, 1)?;
//!
//! let engine = Engine::open(disks.to_vec(), Options::default())?;
//! let fruit = engine.create_collection("fruit", CollectionOptions::default())?;
//!
//! let mut batch = Batch::new();
//! batch.put(&fruit, b"lime", b"green")?;
//! engine.write(batch, Durability::Synced)?;
//!
//! assert_eq!(fruit.get(b"lime")?.map(|record| record.value), Some(b"green".to_vec()));
//! # Ok::<(), terrace_engine::Error>(())
//! ```
//!
//! A kind of index builds its structures from the [`block`], [`tree`] and [`codec`] modules.
//!
//! What these pages show keeps working in later releases. Items that are hidden from them join
//! Terrace's own crates, and may change with any release.

mod array;
mod blob;
pub mod block;
mod cache;
mod care;
pub mod codec;
mod collection;
pub mod disk;
mod draft;
mod engine;
mod entry;
mod error;
mod frame;
mod ids;
mod jobs;
mod l0;
mod layout;
mod log;
mod manifest;
mod merging;
mod moment;
#[doc(hidden)]
pub mod offline;
mod options;
mod prefetch;
mod pulse;
mod recovery;
mod run;
mod shape;
mod shared;
mod status;
mod throttle;
pub mod tree;
mod tuning;
mod update;
mod write;

pub use array::{DiskState, DiskStatus};
pub use blob::{Blob, BlobTotals, BlobWriter};
pub use block::Codec;
pub use care::{Rebuild, Scrub, ScrubProgress};
pub use collection::{
    AttachmentEdit, Attachments, Collection, CollectionOptions, Cursor, Follower, Snapshot,
    Urgency, Work,
};
pub use engine::Engine;
pub use entry::Record;
pub use error::{Error, ErrorKind, Result};
pub use ids::{FileId, Sequence};
pub use l0::{Change, Changes};
pub use layout::{Layout, Push};
pub use moment::{CollectionMoment, Effect, Layer};
pub use options::Options;
pub use recovery::{Opening, Recovery};
pub use status::{
    ArrayState, ArrayStatus, CollectionStatus, Costs, LevelStatus, NodeStatus, Status,
};
pub use update::MergeOperator;
pub use write::{Batch, Durability, MAX_VALUE_BYTES};
