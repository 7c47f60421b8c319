//! Holds background work to a number of bytes a second.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::thread;
use std::time::{Duration, Instant};

use parking_lot::Mutex;

use crate::Result;

/// Shorter pauses add up until they are worth a sleep.
const LEAST_PAUSE: Duration = Duration::from_millis(5);

/// A longer one is taken in parts, so that work which is no longer wanted ends soon.
const MOST_PAUSE: Duration = Duration::from_millis(100);

/// Work that was held up, or had a rest, makes up for no more than this.
const MOST_CREDIT: Duration = Duration::from_millis(250);

/// Work pays in amounts of about this size. They are served in turn, so each job gets an even share.
const INSTALMENT_BYTES: usize = 64 << 10;

/// All who pass it draw on one allowance.
#[derive(Default)]
pub(crate) struct Throttle {
    /// 0 for no limit.
    bytes_a_second: AtomicUsize,
    /// When the bytes that have passed so far are paid for.
    paid_until: Mutex<Option<Instant>>,
}

impl Throttle {
    pub fn set_rate(&self, bytes_a_second: Option<usize>) {
        (self.bytes_a_second).store(bytes_a_second.unwrap_or(0), Ordering::Relaxed);
    }

    /// Adds `bytes` to what one job has `owed`, and sleeps until the whole instalments of that are paid.
    /// Fails as soon as `check` does, which is asked at least once.
    pub fn pass(
        &self,
        owed: &mut usize,
        bytes: usize,
        check: impl Fn() -> Result<()>,
    ) -> Result<()> {
        *owed += bytes;

        while *owed >= INSTALMENT_BYTES {
            *owed -= INSTALMENT_BYTES;
            let mut pause = self.charge(INSTALMENT_BYTES, Instant::now);

            while pause >= LEAST_PAUSE {
                check()?;
                thread::sleep(pause.min(MOST_PAUSE));
                pause = pause.saturating_sub(MOST_PAUSE);
            }
        }

        check()
    }

    /// How far ahead of the rate the work is, with these bytes.
    fn charge(&self, bytes: usize, now: impl FnOnce() -> Instant) -> Duration {
        let rate = self.bytes_a_second.load(Ordering::Relaxed);
        if rate == 0 {
            return Duration::ZERO;
        }

        let now = now();
        let mut paid_until = self.paid_until.lock();
        let earliest = now.checked_sub(MOST_CREDIT).unwrap_or(now);
        let until = paid_until.map_or(earliest, |until| until.max(earliest))
            + Duration::from_secs_f64(bytes as f64 / rate as f64);
        *paid_until = Some(until);

        until.saturating_duration_since(now)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn bytes_cost_time_and_a_rest_earns_little() {
        let (throttle, start) = (Throttle::default(), Instant::now());
        let second = Duration::from_secs(1);
        assert_eq!(throttle.charge(1 << 30, || start), Duration::ZERO);

        throttle.set_rate(Some(1000));
        assert_eq!(throttle.charge(1000, || start), second - MOST_CREDIT);
        assert_eq!(throttle.charge(1000, || start), 2 * second - MOST_CREDIT);
        assert_eq!(
            throttle.charge(1000, || start + 60 * second),
            second - MOST_CREDIT
        );
    }
}
