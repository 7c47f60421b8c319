//! The measures in which Terrace is compared with itself.

use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Result, anyhow, ensure};

use super::check::{Checker, check_count};
use super::event::Event;
use super::rekey::{self, Templates, fresh_key};
use super::timing::Timings;
use super::{Instance, System, Workload, load, rows};
use crate::daemon::Terrace;
use crate::report::Better::{Higher, Lower};
use crate::report::Report;

/// Each set of events needs a scan of its own, so fewer queries are checked after replacing.
const CHECKS_A_SHAPE: usize = 10;

#[derive(Clone, Copy, clap::ValueEnum)]
pub enum Variant {
    /// Ingest where half the writes replace a document.
    Replacing,
    /// Ingest on 4+2.
    Parity,
    /// Queries during ingest at half the top rate.
    Busy,
}

pub struct Variants<'a> {
    pub workload: &'a Workload<'a>,
    pub terrace: &'a Terrace,
    pub memory_mib: u64,
    pub report: &'a mut Report,
}

impl Variants<'_> {
    /// `top_rate` is that of this run's plain ingest.
    pub fn run(&mut self, variant: Variant, top_rate: f64, checker: &mut Checker) -> Result<()> {
        match variant {
            Variant::Replacing => self.replace(),
            Variant::Parity => self.load_with_parity(checker),
            Variant::Busy => self.query_during_ingest(top_rate / 2.0),
        }
    }

    /// The second half of the input takes the keys of the first, each once and in a random order.
    fn replace(&mut self) -> Result<()> {
        eprintln!("  where half the writes replace a document");
        let Workload {
            events,
            input,
            shapes,
            ..
        } = self.workload;
        let (templates, half) = (Templates::new(events)?, events.parsed.len() / 2);

        let mut replaced: Vec<usize> = (0..half).collect();
        fastrand::Rng::with_seed(1).shuffle(&mut replaced);
        let key = |position: usize| {
            fresh_key(
                position
                    .checked_sub(half)
                    .map_or(position, |it| replaced[it]),
            )
        };
        let halves = [0..half, half..2 * half].map(|positions| {
            let batches = rekey::batches(positions, input.batch.get()).into_iter();
            batches
                .map(|batch| templates.body(batch, key))
                .collect::<Vec<_>>()
        });

        let left = (half..2 * half).map(|position| Event {
            key: key(position),
            ..events.parsed[position].clone()
        });
        let left: Vec<Event> = left.collect();
        let mut checker = Checker::new(&left, shapes, CHECKS_A_SHAPE)?;

        let rate = self.with_daemon(self.terrace, |daemon| {
            let mut loaders = self.workload.loaders(daemon)?;
            let rate = load::settled_rate(daemon, 2 * half, || {
                halves
                    .iter()
                    .try_for_each(|bodies| load::send_all(&mut loaders, bodies, Ok))
            })?;
            checker.check(self.terrace, daemon)?;
            ensure!(checker.passed(), "after replacing: {checker}");
            Ok(rate)
        })?;
        self.report.record(0, rows::REPLACING, Higher, rate);
        Ok(())
    }

    fn load_with_parity(&mut self, checker: &mut Checker) -> Result<()> {
        eprintln!("  on 4+2");
        let terrace = self.terrace.with_array(4, 2);

        let rate = self.with_daemon(&terrace, |daemon| {
            let rate = self.load(daemon)?;
            checker.check(&terrace, daemon)?;
            Ok(rate)
        })?;
        self.report.record(0, rows::PARITY, Higher, rate);
        Ok(())
    }

    /// The collection grows by half meanwhile, so the idle times are taken both before and after.
    fn query_during_ingest(&mut self, rate: f64) -> Result<()> {
        eprintln!("  queries during ingest");
        let Workload { events, shapes, .. } = self.workload;
        let (mut idle, mut busy) = (Timings::new(shapes), Timings::new(shapes));
        let added = events.parsed.len().div_ceil(2);

        let kept_rate = self.with_daemon(self.terrace, |daemon| {
            self.load(daemon)?;
            // The first pass fills the cache, as it will be full during the ingest.
            Timings::new(shapes).pass(daemon, |_, _| true)?;
            idle.pass(daemon, |_, _| true)?;

            let kept_rate = self.load_under_queries(daemon, added, rate, &mut busy)?;
            daemon.settle()?;
            idle.pass(daemon, |_, _| true)?;

            check_count(daemon, events.parsed.len() + added)?;
            Ok(kept_rate)
        })?;

        self.report
            .record(0, "Ingest asked for during queries, events/s", Higher, rate);
        self.report.record(
            0,
            "Ingest kept up during queries, events/s",
            Higher,
            kept_rate,
        );
        for (state, timings) in [(rows::IDLE, idle), (rows::BUSY, busy)] {
            for (shape, median) in timings.medians() {
                self.report
                    .record(0, &rows::shape_in(state, shape), Lower, median);
            }
            if let Some(mean) = timings.geometric_mean() {
                self.report.record(0, &rows::queries_in(state), Lower, mean);
            }
        }
        Ok(())
    }

    /// Adds events at a fixed rate, and gives the rate that was reached.
    fn load_under_queries(
        &self,
        daemon: &mut dyn Instance,
        count: usize,
        rate: f64,
        timings: &mut Timings,
    ) -> Result<f64> {
        let Workload {
            events,
            input,
            shapes,
            ..
        } = self.workload;
        let templates = Templates::new(events)?;
        let batches = rekey::batches(0..count, input.batch.get()).into_iter();
        let bodies: Vec<_> = batches
            .map(|it| (it.end, templates.body(it, fresh_key)))
            .collect();

        let longest = shapes.iter().map(|shape| shape.queries.len()).max();
        let mut loaders = self.workload.loaders(daemon)?;
        let start = Instant::now();

        thread::scope(|scope| {
            let loading = scope.spawn(|| {
                load::send_all(&mut loaders, &bodies, |(sent, body)| {
                    let due = Duration::try_from_secs_f64(*sent as f64 / rate)?;
                    thread::sleep(due.saturating_sub(start.elapsed()));
                    Ok(body)
                })?;
                Ok(count as f64 / start.elapsed().as_secs_f64())
            });

            // The shapes take turns, so that each meets every phase of the ingest.
            for turn in (0..longest.unwrap_or(0)).cycle() {
                timings.pass(daemon, |position, _| position == turn)?;
                if loading.is_finished() {
                    break;
                }
            }
            loading.join().map_err(|_| anyhow!("a sender panicked"))?
        })
    }

    fn load(&self, daemon: &mut dyn Instance) -> Result<f64> {
        let Workload { events, input, .. } = self.workload;
        let bodies = events.batches(input.batch.get());
        let mut loaders = self.workload.loaders(daemon)?;

        load::settled_rate(daemon, events.parsed.len(), || {
            load::send_all(&mut loaders, &bodies, Ok)
        })
    }

    fn with_daemon<T>(
        &self,
        terrace: &Terrace,
        work: impl FnOnce(&mut dyn Instance) -> Result<T>,
    ) -> Result<T> {
        let start = |folder: &_| terrace.start(folder, self.memory_mib);
        self.workload.with_instance(start, |daemon| work(daemon))
    }
}
