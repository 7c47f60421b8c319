//! The `scale` comparison: the daemon's memory, rate and restart with many times the events.

use std::ops::Range;

use anyhow::{Result, ensure};
use clap::value_parser;

use super::check::check_count;
use super::load::{self, Loader};
use super::query::{Answer, Query};
use super::rekey::{self, Templates, fresh_key};
use super::timing::Timings;
use super::{Input, Instance, TERRACE, Workload, scan};
use crate::daemon::{Daemon, Terrace};
use crate::outcome::Outcome;
use crate::report::Better::{Higher, Lower};
use crate::report::Report;
use crate::server::meter;
use crate::setting::Setting;
use crate::target::Bound::{AtLeast, AtMost};
use crate::target::{Target, ratios};

const QUERIES_A_SHAPE: usize = 20;
const RESTART_SECONDS: f64 = 5.0;

const SMALL_RATE: &str = "ingest of one copy, events/s";
const LARGE_RATE: &str = "ingest of all copies, events/s";
const PEAK_MEMORY: &str = "peak memory, MiB";
const READY: &str = "ready after `kill -9`, s";

#[derive(clap::Args)]
pub struct Size {
    /// How many times the events are loaded at scale, each time under new keys.
    #[arg(long, default_value = "10", value_parser = value_parser!(u16).range(1..))]
    copies: u16,

    /// The memory budgets at scale.
    #[arg(long, value_delimiter = ',', default_value = "1024,256", value_parser = value_parser!(u32).range(64..))]
    budgets_mib: Vec<u32>,
}

#[derive(clap::Args)]
#[group(id = "scale-options")]
pub struct Options {
    #[command(flatten)]
    pub input: Input,

    #[command(flatten)]
    pub size: Size,
}

pub fn compare(Options { input, size }: &Options, setting: &Setting) -> Result<Outcome> {
    let terrace = Terrace::find(&input.terrace)?;
    let workload = Workload::read(input, setting)?;
    let scale = Scale {
        workload: &workload,
        terrace,
        templates: Templates::new(&workload.events)?,
        copies: size.copies.into(),
        counts: counts(&workload, size.copies.into()),
    };

    let mut report = Report::new(vec![TERRACE]);
    for run in 1..=setting.runs.get() {
        for &budget in &size.budgets_mib {
            eprintln!("Scale, run {run} of {}: {budget} MiB", setting.runs);
            scale.run(budget, &mut report)?;
        }
    }

    Ok(Outcome {
        title: "Scale",
        conditions: format!(
            "{} copies of {}. {}",
            size.copies,
            workload.describe(),
            setting.describe()?
        ),
        targets: size
            .budgets_mib
            .iter()
            .flat_map(|&it| judge(&report, it))
            .collect(),
        figures: report.to_string(),
        is_correct: true,
    })
}

/// The queries that can be asked as counts, which grow with the copies.
fn counts(workload: &Workload, copies: u64) -> Vec<(Query, Answer)> {
    let shapes = workload.shapes.iter();
    let queries = shapes.flat_map(|shape| shape.queries.iter().take(QUERIES_A_SHAPE));
    let queries = queries.map(Query::comparable);

    let expect = |query| match scan::answer(&workload.events.parsed, &query) {
        Answer::Count(count) => Some((query, Answer::Count(count * copies))),
        Answer::Keys(_) => None,
    };
    queries.filter_map(expect).collect()
}

fn row(budget: u32, measure: &str) -> String {
    format!("At {budget} MiB: {measure}")
}

fn judge(report: &Report, budget: u32) -> [Target; 3] {
    let runs = |measure| report.runs(TERRACE, &row(budget, measure));
    let over = |measure, limit: f64| runs(measure).iter().map(|it| it / limit).collect();
    let rates = ratios(runs(LARGE_RATE), runs(SMALL_RATE));

    [
        Target::new(
            &row(budget, "peak memory"),
            AtMost(1.25),
            "the budget",
            over(PEAK_MEMORY, budget.into()),
        ),
        Target::new(
            &row(budget, "ingest"),
            AtLeast(0.7),
            "the rate of one copy",
            rates,
        ),
        Target::new(
            &row(budget, "time to restart"),
            AtMost(1.0),
            "five seconds",
            over(READY, RESTART_SECONDS),
        ),
    ]
}

struct Scale<'a> {
    workload: &'a Workload<'a>,
    terrace: Terrace,
    templates: Templates<'a>,
    copies: usize,
    counts: Vec<(Query, Answer)>,
}

impl Scale<'_> {
    fn run(&self, budget: u32, report: &mut Report) -> Result<()> {
        let mut record =
            |measure, better, figure| report.record(0, &row(budget, measure), better, figure);
        let start = |folder: &_| self.terrace.launch(folder, budget.into()).map(Box::new);
        let one = self.workload.events.parsed.len();
        let all = one * self.copies;

        let rate = self
            .workload
            .with_instance(start, |daemon| self.load(daemon, one))?;
        record(SMALL_RATE, Higher, rate);

        self.workload.with_instance(start, |daemon| {
            let (rate, peak) = meter::with_peak_memory(daemon.server().id(), || {
                let rate = self.load(daemon, all)?;
                self.query(daemon).map(|()| rate)
            });
            record(LARGE_RATE, Higher, rate?);
            record(PEAK_MEMORY, Lower, peak as f64 / f64::from(1 << 20));

            // The kill comes straight after a write, with whatever work is then under way.
            let total = all + one.div_ceil(4);
            self.send(&mut self.workload.loaders(daemon)?, all..total)?;
            let restarted = daemon.kill_and_restart()?;
            let since_restart = || restarted.elapsed().as_secs_f64();

            record(READY, Lower, since_restart());
            check_count(daemon, total)?;
            record("first answer after `kill -9`, s", Lower, since_restart());
            Ok(())
        })
    }

    /// Gives the rate.
    fn load(&self, daemon: &mut Daemon, count: usize) -> Result<f64> {
        let mut loaders = self.workload.loaders(daemon)?;
        let rate = load::settled_rate(daemon, count, || self.send(&mut loaders, 0..count))?;

        check_count(daemon, count)?;
        Ok(rate)
    }

    /// Each body is made as it is sent.
    fn send(&self, loaders: &mut [Loader], positions: Range<usize>) -> Result<()> {
        let batches = rekey::batches(positions, self.workload.input.batch.get());
        load::send_all(loaders, &batches, |batch| {
            Ok(self.templates.body(batch.clone(), fresh_key))
        })
    }

    /// Every shape is asked, since the memory of queries counts too.
    fn query(&self, daemon: &mut Daemon) -> Result<()> {
        Timings::new(&self.workload.shapes)
            .pass(daemon, |position, _| position < QUERIES_A_SHAPE)?;

        for (query, expected) in &self.counts {
            let given = daemon.answer(query)?;
            ensure!(
                given == *expected,
                "{given:?} for {expected:?}: {}",
                query.body
            );
        }
        Ok(())
    }
}
