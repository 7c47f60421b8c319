//! The `kinds` comparison: each kind of index alone, beside a scan, on the queries that it is for.

mod cases;
mod figures;
mod questions;
mod things;
mod trial;

use std::num::NonZeroUsize;

use anyhow::{Context, Result};
use clap::ValueEnum;

use self::cases::Kind;
use self::figures::Figures;
use self::trial::Trial;
use crate::daemon::{self, Daemon, Terrace};
use crate::interrupt;
use crate::outcome::Outcome;
use crate::setting::Setting;

const MEMORY_MIB: u64 = 1024;

#[derive(clap::Args)]
#[group(id = "kinds-options")]
pub struct Options {
    /// The kinds to measure. All of them, by default.
    #[arg(long, value_delimiter = ',')]
    kinds: Vec<Kind>,

    /// The numbers of documents.
    #[arg(long, value_delimiter = ',', default_value = "100000,1000000")]
    sizes: Vec<NonZeroUsize>,

    #[command(flatten)]
    terrace: daemon::Options,
}

pub fn compare(options: &Options, setting: &Setting) -> Result<Outcome> {
    let terrace = Terrace::find(&options.terrace)?;
    let kinds = match &options.kinds[..] {
        [] => Kind::value_variants(),
        chosen => chosen,
    };
    let cases = Vec::from_iter(kinds.iter().flat_map(|kind| kind.cases()));
    let mut sizes = Vec::from_iter(
        options
            .sizes
            .iter()
            .map(|it| Figures::new(it.get(), &cases)),
    );

    for run in 1..=setting.runs.get() {
        for figures in &mut sizes {
            let (runs, documents) = (setting.runs, figures.documents);
            eprintln!("Kinds, run {run} of {runs}: {documents} documents");

            let folder = setting.temporary_folder()?;
            let daemon = terrace.launch_empty(folder.path(), MEMORY_MIB)?;
            measure(&daemon, figures).or_else(|error| {
                interrupt::check()?;
                Err(error.context(format!("failed; {}", daemon.server.end_of_log())))
            })?;

            drop(daemon);
            folder.close()?;
        }
    }

    Ok(Outcome {
        title: "Kinds",
        conditions: format!(
            "One index at a time, with {MEMORY_MIB} MiB. {}",
            setting.describe()?
        ),
        figures: Vec::from_iter(sizes.iter().map(Figures::tables)).join("\n"),
        targets: sizes.iter().flat_map(Figures::targets).collect(),
        is_correct: true,
    })
}

fn measure(daemon: &Daemon, figures: &mut Figures<'_>) -> Result<()> {
    let mut trial = Trial::load(daemon, figures.documents)?;

    for (case, runs) in &mut figures.cases {
        eprintln!("  {}", case.label);
        runs.push(trial.measure(case).with_context(|| case.label.clone())?);
    }
    Ok(())
}
