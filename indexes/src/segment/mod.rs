//! Segments: how a collection's indexes keep in step with its documents.
//!
//! A segment is a sorted table of primary keys, and one component for each index, which refers to
//! keys by their ordinal in that table. No segment knows where a document lies, so no merge of the
//! primary data touches one.
//!
//! Writes are indexed from L0 into *fresh* segments in memory: in the background, several MiB
//! at a time, and up to the last write whenever a query asks for a [`View`]. Each key of a new
//! segment, deleted ones too, is cleared from the live set of any older one, so every document is
//! live in exactly one segment. A flush merges the fresh segments into one *stored* segment, which
//! is published with the run. Stored segments then merge in steps, on a schedule of their own.

mod admission;
mod backfill;
mod build;
mod catalog;
mod catch_up;
mod claim;
mod content;
mod follower;
mod fresh;
mod keys;
mod merge;
mod policy;
mod set;
mod state;
mod times;
mod updated;
mod verify;
mod view;

pub use admission::Admission;
pub use build::Build;
pub use catalog::stored_definitions;
pub use keys::KeyCursor;
pub use set::{IndexSet, IndexStatus, LoadedIndexes, SegmentStatus};
pub use state::{IndexId, NamedIndex};
pub use times::{Swept, time_of};
pub use view::{LiveSegment, View};
