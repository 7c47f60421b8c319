//! How far an operation on backups has come, and the means to stop it and to share it out.

use std::sync::atomic::{AtomicU64, Ordering};
use std::thread;

use parking_lot::Mutex;
use terrace_indexes::plugin::Interrupt;

use crate::database::{Error, ErrorKind, Result};

#[derive(Default)]
pub(crate) struct Progress {
    pub interrupt: Interrupt,
    done: AtomicU64,
    total: AtomicU64,
}

impl Progress {
    /// From 0 to 1.
    pub fn share(&self) -> f64 {
        let [done, total] = [&self.done, &self.total].map(|it| it.load(Ordering::Relaxed));

        done as f64 / total.max(done).max(1) as f64
    }

    pub(super) fn begin(&self, total: u64) {
        self.done.store(0, Ordering::Relaxed);
        self.total.store(total, Ordering::Relaxed);
    }

    pub(super) fn advance(&self, bytes: u64) {
        self.done.fetch_add(bytes, Ordering::Relaxed);
    }

    pub(super) fn check(&self) -> Result<()> {
        Ok(self.interrupt.check()?)
    }

    /// Does `work` on each task, in order, on up to `threads` threads. The first failure ends it.
    pub(super) fn share_out<T: Send, U: Send>(
        &self,
        tasks: Vec<T>,
        threads: usize,
        work: impl Fn(T) -> Result<U> + Sync,
    ) -> Result<Vec<U>> {
        let queue = Mutex::new(tasks.into_iter());
        let next = || queue.lock().next();
        let take_turns = || {
            let outcomes = std::iter::from_fn(next).map(|it| self.check().and_then(|()| work(it)));

            (outcomes.collect::<Result<Vec<U>>>())
                .inspect_err(|_| *queue.lock() = Default::default())
        };
        let failed = |cause: String| Error::new(ErrorKind::Failed, cause);

        thread::scope(|scope| {
            let start = |_| thread::Builder::new().spawn_scoped(scope, take_turns);
            let mut all = Vec::new();

            for worker in Vec::from_iter((0..threads).map(start)) {
                let worker = worker.map_err(|it| failed(format!("cannot start a thread: {it}")))?;
                all.extend((worker.join()).map_err(|_| failed("a thread panicked".into()))??);
            }
            Ok(all)
        })
    }
}
