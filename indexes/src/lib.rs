//! Documents, queries and pluggable secondary indexes for the Terrace engine.

pub mod advisor;
pub mod constraint;
pub mod document;
mod error;
pub mod filter;
pub mod geometry;
pub mod json;
mod kinds;
pub mod ordinals;
pub mod plugin;
pub mod query;
pub mod segment;
pub mod testing;

pub use error::{Error, Result};
