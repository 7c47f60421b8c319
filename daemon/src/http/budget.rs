//! Bounds the memory that the bodies of requests, or of replies, hold between them.
//!
//! A compressed or chunked body shows its size only as it arrives, so reservations grow, and several
//! that each wait for more could wait for ever. So one request at a time may overdraw: it takes
//! nothing more from the budget, and therefore ends. That also admits a body larger than the whole
//! budget. The bound is the budget plus one body.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use tokio::sync::{AcquireError, OwnedSemaphorePermit, Semaphore};

/// The unit of the budget. A request's first unit is free: its connection has buffers of that size
/// anyway, and so queries and small writes never queue behind bulk loads.
pub(super) const UNIT_BYTES: usize = 16 << 10;

pub(super) struct Budget {
    units: Arc<Semaphore>,
    total_units: u32,
    overdraft: Arc<Semaphore>,
    waiters: AtomicUsize,
}

/// One request's part of the budget, returned on drop.
#[derive(Default)]
pub(super) struct Reservation {
    units: Option<OwnedSemaphorePermit>,
    overdraft: Option<OwnedSemaphorePermit>,
}

impl Budget {
    pub fn new(bytes: usize) -> Self {
        let total_units = u32::try_from(bytes / UNIT_BYTES).unwrap_or(u32::MAX);

        Self {
            units: Arc::new(Semaphore::new(total_units as usize)),
            total_units,
            overdraft: Arc::new(Semaphore::new(1)),
            waiters: AtomicUsize::new(0),
        }
    }

    /// Whether another request waits for memory, of which `reservation` has some.
    pub fn is_wanted(&self, reservation: &Reservation) -> bool {
        (reservation.units.is_some() || reservation.overdraft.is_some())
            && self.waiters.load(Ordering::Relaxed) > 0
    }

    /// Waits, in turn, until `reservation` covers `bytes` in all.
    pub async fn grow(
        &self,
        reservation: &mut Reservation,
        bytes: usize,
    ) -> Result<(), AcquireError> {
        let held = reservation
            .units
            .as_ref()
            .map_or(0, OwnedSemaphorePermit::num_permits);
        let wanted = u32::try_from(bytes / UNIT_BYTES).unwrap_or(u32::MAX);
        let missing = wanted.saturating_sub(held as u32);
        if missing == 0 || reservation.overdraft.is_some() {
            return Ok(());
        }

        let _waiter = Waiter::among(&self.waiters);
        tokio::select! {
            biased;
            units = self.units.clone().acquire_many_owned(missing), if wanted <= self.total_units => {
                match &mut reservation.units {
                    Some(held) => held.merge(units?),
                    None => reservation.units = Some(units?),
                }
            }
            overdraft = self.overdraft.clone().acquire_owned() => reservation.overdraft = Some(overdraft?),
        }

        Ok(())
    }
}

/// Counts itself until it is dropped.
struct Waiter<'a>(&'a AtomicUsize);

impl<'a> Waiter<'a> {
    fn among(waiters: &'a AtomicUsize) -> Self {
        waiters.fetch_add(1, Ordering::Relaxed);
        Self(waiters)
    }
}

impl Drop for Waiter<'_> {
    fn drop(&mut self) {
        self.0.fetch_sub(1, Ordering::Relaxed);
    }
}

#[cfg(test)]
mod tests {
    use std::pin::pin;
    use std::task::{Context, Waker};

    use super::*;

    fn grows_at_once(budget: &Budget, reservation: &mut Reservation, units: usize) -> bool {
        let growth = pin!(budget.grow(reservation, units * UNIT_BYTES));

        growth
            .poll(&mut Context::from_waker(Waker::noop()))
            .is_ready()
    }

    #[test]
    fn bodies_hold_no_more_than_the_budget_and_one_overdraft() {
        let budget = Budget::new(10 * UNIT_BYTES);
        let [mut first, mut second, mut third] = Default::default();

        assert!(grows_at_once(&budget, &mut first, 5));
        assert!(grows_at_once(&budget, &mut second, 5));
        assert!(grows_at_once(&budget, &mut first, 1000));
        assert!(!grows_at_once(&budget, &mut second, 6));
        assert!(!grows_at_once(&budget, &mut third, 1));
        assert!(grows_at_once(&budget, &mut third, 0));

        drop(first);
        assert!(grows_at_once(&budget, &mut second, 10));
        assert!(grows_at_once(&budget, &mut third, 11));
    }
}
