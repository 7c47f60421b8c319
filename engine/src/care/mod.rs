//! Keeps the array protected: takes disks in and out, rebuilds, restripes and scrubs.
//!
//! Nothing here has progress to record. What is left to do follows from the roster and from each
//! file's placement, both in the manifest, so after a crash the work simply turns out to be due.

mod members;
mod mender;
mod plan;
mod scrub;
mod watch;

pub use mender::Rebuild;
pub use scrub::{Scrub, ScrubProgress};
pub(crate) use watch::start_watchers;

use parking_lot::Mutex;

#[derive(Default)]
pub(crate) struct Care {
    /// Held while a disk joins or leaves, or parity changes. Taken before all other locks.
    reshaping: Mutex<()>,
    /// Held through a scrub.
    scrubbing: Mutex<()>,
    /// Never held during I/O: the scheduler reads it.
    backlog: Mutex<mender::Backlog>,
    last_scrub: Mutex<Option<Scrub>>,
    /// Of the scrub that is under way.
    scrub_progress: Mutex<Option<ScrubProgress>>,
}
