//! The `events` comparison: load documents with six indexes, then time queries.
//!
//! To add a peer, implement [`System`] and [`Instance`], and name it in [`SystemName`].

pub mod advice;
mod check;
mod event;
pub mod files;
pub mod library;
pub mod load;
mod postgres;
mod query;
mod rekey;
mod rows;
pub mod scale;
mod scan;
mod targets;
mod terrace;
mod timing;
mod trial;
mod variants;
mod workload;

use std::path::Path;
use std::time::Duration;

use anyhow::{Context, Result};
use clap::ValueEnum;

use self::check::Checker;
use self::event::Events;
use self::library::LibraryName;
use self::load::Loader;
pub use self::postgres::Options as PostgresOptions;
use self::query::{Answer, Query};
use self::trial::Trial;
use self::variants::{Variant, Variants};
pub use self::workload::Input;
use self::workload::Workload;
use crate::daemon::Terrace;
use crate::outcome::Outcome;
use crate::report::Report;
use crate::server::Server;
use crate::setting::Setting;

const TERRACE: &str = "Terrace";
const POSTGRES: &str = "PostgreSQL";
const TANTIVY: &str = "Tantivy";
const TANTIVY_BULK: &str = "Tantivy bulk";

#[derive(clap::Args)]
#[group(id = "events-options")]
pub struct Options {
    #[command(flatten)]
    input: Input,

    /// The systems to run. The others are compared with the first.
    #[arg(
        long,
        value_delimiter = ',',
        default_value = "terrace,postgres,tantivy,tantivy-bulk,sqlite"
    )]
    systems: Vec<SystemName>,

    /// What else Terrace is measured on. The flag alone asks for none.
    #[arg(long, value_delimiter = ',', num_args = 0.., default_value = "replacing,parity,busy")]
    variants: Vec<Variant>,

    /// The memory budget of each system.
    #[arg(long, default_value = "1024", value_parser = clap::value_parser!(u64).range(64..))]
    memory_mib: u64,

    #[command(flatten)]
    postgres: PostgresOptions,
}

impl Options {
    /// With every variant and every system, or all but SQLite.
    pub fn all(
        input: Input,
        postgres: PostgresOptions,
        memory_mib: u64,
        with_sqlite: bool,
    ) -> Self {
        let mut systems = SystemName::value_variants().to_vec();
        systems.retain(|&name| with_sqlite || name != SystemName::Sqlite);

        Self {
            input,
            systems,
            variants: Variant::value_variants().to_vec(),
            memory_mib,
            postgres,
        }
    }

    /// For each system, an error that says how to get it if it is not installed.
    pub fn find(&self) -> impl Iterator<Item = Result<()>> {
        self.systems.iter().map(|name| name.find(self).map(drop))
    }
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum SystemName {
    Terrace,
    Postgres,
    Tantivy,
    /// Tantivy with one commit at the end, and so not durable before it.
    TantivyBulk,
    Sqlite,
}

impl SystemName {
    /// Fails, and says how to get the system, if it is not installed.
    fn find(self, options: &Options) -> Result<Box<dyn System>> {
        Ok(match self {
            Self::Terrace => Box::new(Terrace::find(&options.input.terrace)?),
            Self::Postgres => Box::new(postgres::Postgres::find(&options.postgres)?),
            Self::Tantivy => Box::new(LibraryName::Tantivy),
            Self::TantivyBulk => Box::new(LibraryName::TantivyBulk),
            Self::Sqlite => Box::new(LibraryName::Sqlite),
        })
    }
}

/// An installed database.
trait System {
    fn name(&self) -> &'static str;

    /// Whether it has its own idea of a word, so that its text searches may match other documents.
    fn has_own_tokenizer(&self) -> bool;

    /// Whether it gets the query at that position of a shape. It may be slow, or have no way to answer.
    fn is_asked(&self, _position: usize, _query: &Query) -> bool {
        true
    }

    /// The bodies that load the events, `batch` at a time.
    fn encode(&self, events: &Events, batch: usize) -> Vec<Vec<u8>>;

    /// Starts it in an empty folder, and creates the collection and its indexes.
    fn start(&self, folder: &Path, memory_mib: u64) -> Result<Box<dyn Instance>>;
}

/// A running database, which stops when dropped.
trait Instance {
    fn server(&self) -> &Server;

    /// Opens a connection for loading.
    fn loader(&self) -> Result<Loader>;

    /// Waits for the work that loading has made due. This counts as loading time.
    fn settle(&mut self) -> Result<()>;

    /// Upkeep that would happen in the background sooner or later. This is not timed.
    fn prepare_for_queries(&mut self) -> Result<()> {
        Ok(())
    }

    fn stored_bytes(&mut self) -> Result<u64>;

    /// From sending a query until its whole reply has come.
    fn time(&mut self, query: &Query) -> Result<Duration>;

    /// The same for a request that does nothing.
    fn time_round_trip(&mut self) -> Result<Duration>;

    /// The answer by Terrace's definition of order, for checking.
    fn answer(&mut self, query: &Query) -> Result<Answer>;
}

pub fn compare(options: &Options, setting: &Setting) -> Result<Outcome> {
    let systems = options.systems.iter().map(|name| name.find(options));
    let systems = systems.collect::<Result<Vec<_>>>()?;
    let workload = &Workload::read(&options.input, setting)?;
    let memory_mib = options.memory_mib;

    eprintln!("Answering the queries by a scan");
    let mut checker = Checker::new(&workload.events.parsed, &workload.shapes, usize::MAX)?;
    let mut peers = Report::new(systems.iter().map(|system| system.name()).collect());
    let mut alone = Report::new(vec![TERRACE]);

    for run in 1..=setting.runs.get() {
        for (position, system) in systems.iter().enumerate() {
            eprintln!("Events, run {run} of {}: {}", setting.runs, system.name());
            let mut trial = Trial {
                workload,
                system: &**system,
                record: &mut |measure, better, figure| {
                    peers.record(position, measure, better, figure);
                },
            };
            trial.run(memory_mib, &mut checker).context(system.name())?;

            let own_rate = peers.runs(system.name(), rows::INGEST).last();
            if let (TERRACE, Some(&rate)) = (system.name(), own_rate) {
                let mut variants = Variants {
                    workload,
                    terrace: &Terrace::find(&options.input.terrace)?,
                    memory_mib,
                    report: &mut alone,
                };
                for &variant in &options.variants {
                    variants.run(variant, rate, &mut checker).context(TERRACE)?;
                }
            }
        }
    }

    let tables = [&peers, &alone].into_iter().filter(|it| !it.is_empty());
    let tables: String = tables.map(|table| format!("{table}\n")).collect();
    Ok(Outcome {
        title: "Events",
        conditions: format!(
            "{}, with {memory_mib} MiB. {}",
            workload.describe(),
            setting.describe()?
        ),
        figures: format!("{tables}{checker}\n"),
        targets: targets::judge(&peers, &alone, &workload.shapes),
        is_correct: checker.passed(),
    })
}
