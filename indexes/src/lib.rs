//! Documents, queries and pluggable secondary indexes for the Terrace engine.
//!
//! This is the crate for writing a kind of index: start at [`plugin`], and test with [`testing`].
//! To store and query documents, use `terrace::database`.
//!
//! What these pages show keeps working in later releases. Items that are hidden from them join
//! Terrace's own crates, and may change with any release.

// Stored posting lists are packed in the processor's byte order.
#[cfg(target_endian = "big")]
compile_error!("Terrace's formats are written only on little-endian processors");

#[doc(hidden)]
pub mod advisor;
#[doc(hidden)]
pub mod constraint;
pub mod document;
mod error;
pub mod filter;
pub mod geometry;
pub mod json;
mod kinds;
pub mod ordinals;
pub mod plugin;
#[doc(hidden)]
pub mod query;
#[doc(hidden)]
pub mod segment;
pub mod testing;

pub use error::{Error, Result};
