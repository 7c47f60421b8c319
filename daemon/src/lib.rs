//! A write-optimized document store with secondary indexes, on a parity array.
//!
//! [`database`] is the store itself: the catalog and the write path, with no async code. The rest
//! of the crate makes a daemon of it. `http` serves it, `service` runs it as a process, and [`cli`]
//! is the command line. `export` and `backup` copy its contents out.
//!
//! What these pages show keeps working in later releases. Items that are hidden from them may change.

mod backup;
pub mod cli;
pub mod database;
mod export;
mod http;
mod service;
#[cfg(test)]
mod testing;

/// The `#[global_allocator]` that a daemon must have, since it steers it to keep within `memory`.
///
/// Buffers are made on one thread and freed on another, which the system allocator does slowly.
pub use mimalloc::MiMalloc as Allocator;
