//! Runs Terrace beside its peers, checks their answers, and prints the ratios.
//!
//! Each comparison is a subcommand with a module of its own. They share `server`, which starts,
//! meters and stops a process, and `daemon`, `embedded`, `report` and `target`.

mod all;
mod array;
mod chart;
mod daemon;
mod embedded;
mod engine;
mod events;
mod interrupt;
mod kinds;
mod layouts;
mod outcome;
mod report;
mod server;
mod setting;
mod target;

use std::process::ExitCode;

use clap::Parser;

use crate::setting::Setting;

/// Runs Terrace beside its peers, checks their answers, and prints the ratios.
#[derive(Parser)]
#[command(version)]
enum Comparison {
    /// Runs `events`, `engine` and `scale`, and holds the ratios to their targets.
    All(With<all::Options>),
    /// Fills the embedded engine, RocksDB and fjall, then times reads, YCSB and more writes.
    Engine(With<engine::Options>),
    /// Loads events with six indexes into the daemon and its peers, then times queries.
    Events(With<events::Options>),
    /// Loads ten times the events into the daemon, for its memory, its rate and its restart.
    Scale(With<events::scale::Options>),
    /// Times `import` beside posting ready-made batches, and export, backup and restore.
    Files(With<events::Input>),
    /// Times the events' queries under the advisor's indexes, beside the workload's own six.
    Advice(With<events::Input>),
    /// Builds an index of each kind, and times the queries that it is for beside a scan.
    Kinds(With<kinds::Options>),
    /// Times reads with two disks of a 4+2 array missing, and the rebuild of one.
    Array(array::Options),
    /// Times writes, reads and scans under each layout, on uniform, skewed and ascending keys.
    Layouts(layouts::Options),
    /// One run of one engine, which `engine` starts.
    #[command(hide = true)]
    EngineTrial(engine::trial::Options),
    /// Serves one library, for `events`.
    #[command(hide = true)]
    EventsHost(events::library::host::Options),
}

#[derive(clap::Args)]
struct With<T: clap::Args> {
    #[command(flatten)]
    options: T,

    #[command(flatten)]
    setting: Setting,
}

fn main() -> ExitCode {
    if let Err(error) = run(Comparison::parse()) {
        eprintln!("error: {error:#}");
        return ExitCode::FAILURE;
    }
    ExitCode::SUCCESS
}

fn run(comparison: Comparison) -> anyhow::Result<()> {
    interrupt::install()?;

    match comparison {
        Comparison::All(it) => all::compare(it.options, &it.setting),
        Comparison::Engine(it) => engine::compare(&it.options, &it.setting)?.print(),
        Comparison::EngineTrial(options) => engine::trial::run(&options),
        Comparison::Events(it) => events::compare(&it.options, &it.setting)?.print(),
        Comparison::EventsHost(options) => events::library::host::run(&options),
        Comparison::Scale(it) => events::scale::compare(&it.options, &it.setting)?.print(),
        Comparison::Files(it) => events::files::compare(&it.options, &it.setting)?.print(),
        Comparison::Advice(it) => events::advice::compare(&it.options, &it.setting)?.print(),
        Comparison::Kinds(it) => kinds::compare(&it.options, &it.setting)?.print(),
        Comparison::Array(options) => array::compare(&options),
        Comparison::Layouts(options) => layouts::compare(&options),
    }
}
