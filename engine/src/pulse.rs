//! Tells an engine that works from one that is stuck.

use std::sync::Arc;
use std::time::Instant;

use parking_lot::Mutex;

use crate::shared::Shared;
use crate::{Error, ErrorKind, Result};

/// When it was last taken, and how much had been done by then.
#[derive(Default)]
pub(crate) struct Pulse(Mutex<Option<(Instant, u64)>>);

impl Shared {
    /// Takes each lock that a write needs, one at a time, and so waits for whatever holds one.
    pub fn check_alive(self: &Arc<Self>) -> Result<()> {
        self.check_open()?;
        drop(self.commits.applying());
        self.log.wait_for_turn();
        self.manifest.wait_for_turn();
        // That asks each follower too.
        drop(self.background_status());

        let disks = self.array.disks().into_iter();
        let written: u64 = disks.map(|disk| disk.written_bytes).sum();

        // A flush may first have to index in memory, and announces each stretch of that.
        let done = written + self.announcements();
        let last = self.pulse.0.lock().replace((Instant::now(), done));

        match last {
            Some((then, before)) if before == done && self.is_flushing_since(then) => Err(
                Error::new(ErrorKind::Unavailable, "a flush is making no progress"),
            ),
            _ => Ok(()),
        }
    }
}
