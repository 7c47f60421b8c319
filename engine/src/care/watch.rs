//! What happens by the clock: looking for disks that have gone or returned, and scrubbing.

use std::sync::Arc;
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use crate::shared::Shared;
use crate::{ErrorKind, Result};

const LOOK_EVERY: Duration = Duration::from_secs(1);
const SCHEDULE_EVERY: Duration = Duration::from_millis(250);
const REST_AFTER_FAILED_SCRUB: Duration = Duration::from_secs(600);

/// Each thread ends soon after the engine is closed and the thread is unparked.
pub(crate) fn start_watchers(
    shared: &Arc<Shared>,
    threads: &mut Vec<JoinHandle<()>>,
) -> Result<()> {
    threads.push(every(
        shared,
        "terrace-watch",
        LOOK_EVERY,
        Shared::look_for_members,
    )?);

    // On a thread of its own, because it may have to wait for a disk that hangs.
    threads.push(every(shared, "terrace-roll", LOOK_EVERY, call_the_roll)?);

    let mut rests_until = Instant::now();
    let scrub = move |shared: &Shared| {
        let interval = shared.tuning.options().scrub_interval;

        if let Some(interval) = interval.filter(|_| Instant::now() >= rests_until)
            && let Err(error) = shared.scrub_if_due(interval)
            && error.kind() != ErrorKind::Closed
        {
            tracing::error!("the scheduled scrub failed: {error}");
            rests_until = Instant::now() + interval.min(REST_AFTER_FAILED_SCRUB);
        }
    };
    threads.push(every(shared, "terrace-scrub", SCHEDULE_EVERY, scrub)?);

    Ok(())
}

fn call_the_roll(shared: &Shared) {
    let before = shared.array.alarm.retirements();

    if let Err(error) = shared.array.call_the_roll() {
        tracing::debug!("a label will be read later: {error}");
    }
    if shared.array.alarm.retirements() > before {
        shared.announce();
    }

    shared.array.refresh_space();
}

fn every(
    shared: &Arc<Shared>,
    name: &str,
    pause: Duration,
    mut act: impl FnMut(&Shared) + Send + 'static,
) -> Result<JoinHandle<()>> {
    let shared = shared.clone();
    let watch = move || {
        thread::park_timeout(pause);

        while shared.check_open().is_ok() {
            act(&shared);
            thread::park_timeout(pause);
        }
    };

    Ok(thread::Builder::new().name(name.to_owned()).spawn(watch)?)
}
