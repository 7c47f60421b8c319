//! Shows on a terminal that long work goes on, and how far it has come.

use std::convert::Infallible;
use std::thread;
use std::time::Duration;

use anyhow::Result;
use crossbeam::channel::{RecvTimeoutError, bounded};
use indicatif::{ProgressBar, ProgressStyle};

const LOOK_EVERY: Duration = Duration::from_millis(250);
const STEPS: u64 = 1000;

/// Runs `work`. Meanwhile `share_done` is asked for a number from 0 to 1, and without one only the
/// time shows. Nothing is drawn or asked unless standard error is a terminal.
pub(super) fn show<T>(
    doing: &str,
    share_done: impl Fn() -> Option<f64> + Send,
    work: impl FnOnce() -> Result<T>,
) -> Result<T> {
    let bar = &ProgressBar::new(STEPS).with_message(doing.to_owned());
    if bar.is_hidden() {
        return work();
    }

    let measured = ProgressStyle::with_template("{msg} {wide_bar} {percent}%, {eta} left")?;
    bar.set_style(ProgressStyle::with_template("{spinner} {msg}, {elapsed}")?);

    let (working, ended) = bounded::<Infallible>(0);
    let draw = move || {
        while ended.recv_timeout(LOOK_EVERY) == Err(RecvTimeoutError::Timeout) {
            if let Some(share) = share_done() {
                bar.set_style(measured.clone());
                bar.set_position((share * STEPS as f64) as u64);
            }
            bar.tick();
        }
        bar.finish_and_clear();
    };

    thread::scope(|scope| {
        let _working = working;
        thread::Builder::new().spawn_scoped(scope, draw)?;

        work()
    })
}

pub(super) fn share(done: u64, total: u64) -> f64 {
    done as f64 / total.max(1) as f64
}
