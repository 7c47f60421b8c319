//! A thread that does something from time to time.

use std::convert::Infallible;
use std::time::Duration;
use std::{io, thread};

use crossbeam::channel::{RecvTimeoutError, Sender, bounded};

/// Dropping it ends the thread after its present step, and does not wait for that.
pub(super) struct Ticker {
    _running: Sender<Infallible>,
}

impl Ticker {
    /// Runs `step` at once, and again after each rest that it gives.
    pub fn start(
        name: &str,
        mut step: impl FnMut() -> Duration + Send + 'static,
    ) -> io::Result<Self> {
        let (running, stopped) = bounded(0);
        let tick = move || while stopped.recv_timeout(step()) == Err(RecvTimeoutError::Timeout) {};
        thread::Builder::new().name(name.into()).spawn(tick)?;

        Ok(Self { _running: running })
    }
}
