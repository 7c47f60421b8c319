//! Feeds systemd's watchdog for as long as the daemon can work, and keeps the unit's status current.

use std::io;
use std::sync::Arc;
use std::time::Duration;

use super::ticker::Ticker;
use super::{Steward, systemd};
use crate::http::Probe;

/// Several in each of the watchdog's periods, so that one slow sync is no death.
const LOOKS_A_PERIOD: u32 = 4;
const MOST_REST: Duration = Duration::from_secs(10);

/// A look that is stuck, on a lock or on a disk, feeds nothing. An array that has failed is no cause:
/// it still serves reads, and a restart would be refused.
pub(super) fn start(steward: Arc<Steward>, server: Probe) -> io::Result<Option<Ticker>> {
    if !systemd::is_listening() {
        return Ok(None);
    }

    let period = sd_notify::watchdog_enabled();
    let rest = period.map_or(MOST_REST, |period| MOST_REST.min(period / LOOKS_A_PERIOD));
    let mut shown = String::new();

    let look = move || {
        let engine = steward.database().engine();
        let alive = (engine.check_alive().map_err(io::Error::other)).and_then(|()| server.check());
        if alive.is_ok() && period.is_some() {
            systemd::feed_watchdog();
        }

        let status = match alive {
            Ok(()) => format!(
                "Serving; the array is {}",
                engine.status().array.state.as_str()
            ),
            Err(cause) => format!("Stalled: {cause}"),
        };
        if status != shown {
            systemd::show(&status);
            shown = status;
        }

        rest
    };

    Ticker::start("watchdog", look).map(Some)
}
