//! The thread that has documents expire.

use std::io;
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use terrace_indexes::plugin::Interrupt;

use super::Steward;
use super::ticker::Ticker;

/// The rest after a pass that has left nothing due, or has failed.
const PERIOD: Duration = Duration::from_secs(2);

/// Dropping it ends the thread after its present step, and does not wait for that: the step may
/// itself wait for a merge, and closing the database ends it.
pub(super) struct Reaper {
    interrupt: Interrupt,
    _ticker: Ticker,
}

impl Reaper {
    pub fn start(steward: Arc<Steward>) -> io::Result<Self> {
        let interrupt = Interrupt::never();
        let shared = interrupt.clone();
        let reap = move || match steward.database().expire_some(SystemTime::now(), &shared) {
            true => Duration::ZERO,
            false => PERIOD,
        };

        Ok(Self {
            interrupt,
            _ticker: Ticker::start("expiry", reap)?,
        })
    }
}

impl Drop for Reaper {
    fn drop(&mut self) {
        self.interrupt.cancel();
    }
}
