//! The settings that can change while the engine runs.

use std::sync::Arc;

use parking_lot::RwLock;

use crate::Options;
use crate::throttle::Throttle;

pub(crate) struct Tuning {
    /// Held for no longer than a clone or a swap.
    options: RwLock<Arc<Options>>,
    /// Passed by merges, index builds and rebuilds.
    pub background: Throttle,
    pub scrubs: Throttle,
}

impl Tuning {
    pub fn new(options: &Options) -> Self {
        let tuning = Self {
            options: RwLock::new(Arc::new(options.clone())),
            background: Throttle::default(),
            scrubs: Throttle::default(),
        };
        tuning.set(options.clone());

        tuning
    }

    pub fn options(&self) -> Arc<Options> {
        self.options.read().clone()
    }

    pub fn set(&self, options: Options) {
        // With no workers a history must replay exactly, and nothing sleeps.
        let has_clock = options.workers > 0;

        (self.background).set_rate(options.background_rate.filter(|_| has_clock));
        (self.scrubs).set_rate(has_clock.then_some(options.scrub_rate));
        *self.options.write() = Arc::new(options);
    }
}
