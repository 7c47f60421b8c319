//! The `advice` comparison: the indexes that the advisor proposes, beside the workload's own six.

use std::path::Path;
use std::time::Instant;

use anyhow::{Result, ensure};
use serde::Deserialize;
use serde_json::Value;

use super::check::Checker;
use super::terrace::COLLECTION;
use super::timing::Timings;
use super::{Input, Instance, Workload, load};
use crate::daemon::{Daemon, Terrace};
use crate::outcome::Outcome;
use crate::report::Better::Lower;
use crate::report::{self, Report};
use crate::setting::Setting;
use crate::target::Bound::AtMost;
use crate::target::{Target, ratios};

const MEMORY_MIB: u64 = 1024;

// Of each shape: the queries that the advisor sees, and those whose answers are checked.
const SHOWN: usize = 5;
const CHECKED: usize = 20;

const SYSTEMS: [&str; 3] = ["Advised", "The six", "No index"];
const ADVISED: usize = 0;
const SIX: usize = 1;
const NONE: usize = 2;

#[derive(Deserialize)]
struct Advice {
    proposals: Vec<Proposal>,
}

#[derive(Deserialize)]
struct Proposal {
    name: String,
    definition: Value,
    ingest_micros: f64,
    bytes: u64,
}

#[derive(Deserialize)]
struct Built {
    bytes: u64,
}

pub fn compare(input: &Input, setting: &Setting) -> Result<Outcome> {
    let mut workload = Workload::read(input, setting)?;
    // A search names its index, so none can be asked before there is one.
    (workload.shapes).retain(|shape| shape.queries.iter().all(|it| it.filter.search.is_none()));
    ensure!(
        !workload.shapes.is_empty(),
        "--queries must have a shape with no search"
    );

    let mut trials = Trials {
        terrace: &Terrace::find(&input.terrace)?,
        workload: &workload,
        checker: Checker::new(&workload.events.parsed, &workload.shapes, CHECKED)?,
        report: Report::new(SYSTEMS.to_vec()).without_leads(),
    };
    let mut proposed = String::new();

    for run in 1..=setting.runs.get() {
        eprintln!("Advice, run {run} of {}", setting.runs);
        proposed = trials.advised()?;
        trials.six()?;
    }

    let Trials {
        report, checker, ..
    } = trials;
    let targets = workload.shapes.iter().map(|shape| {
        let runs = |system: usize| report.runs(SYSTEMS[system], &row(&shape.name));
        let ratios = ratios(runs(ADVISED), runs(SIX));
        Target::new(&row(&shape.name), AtMost(2.0), "the six", ratios)
    });

    Ok(Outcome {
        title: "Advice",
        conditions: format!("{}. {}", workload.describe(), setting.describe()?),
        figures: format!("{report}\n{proposed}\n{checker}\n"),
        targets: targets.collect(),
        is_correct: checker.passed(),
    })
}

fn row(shape: &str) -> String {
    format!("`{shape}`, µs")
}

struct Trials<'a> {
    terrace: &'a Terrace,
    workload: &'a Workload<'a>,
    checker: Checker<'a>,
    report: Report,
}

impl Trials<'_> {
    /// Gives a table of the proposals.
    fn advised(&mut self) -> Result<String> {
        let (terrace, workload) = (self.terrace, self.workload);
        let start = |folder: &Path| terrace.launch_empty(folder, MEMORY_MIB).map(Box::new);

        workload.with_instance(start, |daemon| {
            self.load(daemon)?;
            self.time(daemon, NONE, SHOWN)?;

            let proposed = follow_advice(daemon)?;
            self.check_and_time(daemon, ADVISED).map(|()| proposed)
        })
    }

    fn six(&mut self) -> Result<()> {
        let (terrace, workload) = (self.terrace, self.workload);
        let start = |folder: &Path| terrace.launch(folder, MEMORY_MIB).map(Box::new);

        workload.with_instance(start, |daemon| {
            self.load(daemon)?;
            self.check_and_time(daemon, SIX)
        })
    }

    fn load(&self, daemon: &mut Daemon) -> Result<()> {
        let batches = (self.workload.events).batches(self.workload.input.batch.get());

        load::send_all(&mut self.workload.loaders(daemon)?, &batches, Ok)?;
        daemon.settle()
    }

    /// One pass goes untimed, since an index that was just built is warmer than one that was merged.
    fn check_and_time(&mut self, daemon: &mut Daemon, system: usize) -> Result<()> {
        self.checker.check(self.terrace, daemon)?;
        Timings::new(&self.workload.shapes).pass(daemon, |_, _| true)?;

        self.time(daemon, system, usize::MAX)
    }

    fn time(&mut self, daemon: &mut Daemon, system: usize, queries: usize) -> Result<()> {
        let mut timings = Timings::new(&self.workload.shapes);
        timings.pass(daemon, |position, _| position < queries)?;

        for (shape, micros) in timings.medians() {
            self.report.record(system, &row(&shape.name), Lower, micros);
        }
        Ok(())
    }
}

/// Gives a table of the proposals.
fn follow_advice(daemon: &Daemon) -> Result<String> {
    let start = Instant::now();
    let advice: Advice = daemon.client.get(&format!("{COLLECTION}/advice"))?;
    let seconds = start.elapsed().as_secs_f64();

    let header = [
        "Proposal",
        "Definition",
        "Estimated µs a write",
        "Estimated MiB",
        "MiB",
    ];
    let mut lines = vec![header.map(str::to_owned).to_vec()];
    let mebibytes = |bytes: u64| format!("{:.1}", bytes as f64 / f64::from(1 << 20));

    for proposal in advice.proposals {
        let route = format!("{COLLECTION}/indexes/{}", proposal.name);
        let definition = proposal.definition.to_string();
        daemon.client.call("PUT", &route, definition.as_bytes())?;
        daemon.wait_until_idle()?;

        lines.push(vec![
            format!("`{}`", proposal.name),
            format!("`{definition}`"),
            format!("{:.2}", proposal.ingest_micros),
            mebibytes(proposal.bytes),
            mebibytes(daemon.client.get::<Built>(&route)?.bytes),
        ]);
    }

    let table = report::markdown(lines);
    Ok(format!("The last advice took {seconds:.2} s.\n\n{table}"))
}
