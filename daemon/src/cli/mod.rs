//! The command line: its grammar, and what each command is handed to.

mod array;
mod backup;
mod client;
mod collection;
mod connection;
mod daemon;
mod demo;
mod export;
mod filename;
mod generate;
mod import;
mod index;
mod inspect;
mod output;
mod progress;
mod query;
mod report;
mod salvage;
mod status;
mod table;
mod verify;

use std::net::SocketAddr;
use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::Result;
use clap::{Parser, Subcommand};
use terrace_indexes::plugin::Registry;

use report::Reporting;

/// A write-optimized document store with secondary indexes, on a parity array.
#[derive(Parser)]
#[command(name = "terrace", version, after_help = "To see it work: terrace demo")]
struct Arguments {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Load a sample onto a 4+2 array of folders, show some queries, and serve it
    Demo(demo::Arguments),
    /// Label the configured disks as a new array
    #[command(after_help = "Example:\n  terrace init --config /etc/terrace/terrace.toml")]
    Init {
        /// The configuration file
        #[arg(long, value_name = "FILE")]
        config: PathBuf,
    },
    /// Run the daemon
    #[command(
        after_help = "Examples:\n  terrace serve\n  terrace serve --config /etc/terrace/terrace.toml"
    )]
    Serve {
        /// The configuration file [default: none, and one disk in ./terrace-data]
        #[arg(long, value_name = "FILE")]
        config: Option<PathBuf>,
        /// The address to serve on, in place of the configured one
        #[arg(long, value_name = "ADDR", value_parser = terrace_config::parse_listen)]
        listen: Option<SocketAddr>,
    },
    /// Check a configuration file and the files that it names, and print the settings in force
    #[command(after_help = "Example:\n  terrace check-config --config /etc/terrace/terrace.toml")]
    CheckConfig {
        /// The configuration file
        #[arg(long, value_name = "FILE")]
        config: PathBuf,
        /// Print only errors and warnings
        #[arg(long)]
        quiet: bool,
    },
    /// Load a file of documents into a collection
    Import(import::Arguments),
    /// Write a collection's documents as a file, from one snapshot
    Export(export::Arguments),
    /// Copy what a target lacks of the present moment, while the daemon serves
    Backup(backup::BackupArguments),
    /// List, verify or prune backups
    #[command(subcommand)]
    Backups(backup::BackupsCommand),
    /// Fill empty disks from a backup, while no daemon runs
    Restore(backup::RestoreArguments),
    /// Ask a collection a query
    Query(query::Arguments),
    /// Show the array, the collections and their indexes
    #[command(
        after_help = "Examples:\n  terrace status\n  terrace status --url https://db.example.com:7410 --token-file admin.token --json"
    )]
    Status(Reporting),
    /// List, show, create, rearrange or drop collections
    #[command(subcommand)]
    Collection(collection::CollectionCommand),
    /// List, show, build or drop indexes
    #[command(subcommand)]
    Index(index::IndexCommand),
    /// Read every sector, parity too, and repair what is damaged
    #[command(after_help = "Example:\n  terrace scrub")]
    Scrub(Reporting),
    /// Have the daemon read its configuration, tokens and certificates again
    #[command(after_help = "Example:\n  terrace reload")]
    Reload(Reporting),
    /// Add, replace or remove a disk while the daemon serves
    #[command(subcommand)]
    Disk(array::DiskCommand),
    /// Check every tree, and every index against the documents
    #[command(after_help = "Example:\n  terrace verify")]
    Verify(Reporting),
    /// Move everything in L0 to the array
    #[command(after_help = "Example:\n  terrace flush")]
    Flush(Reporting),
    /// Merge each collection as far as it goes, and give back the space of what was deleted
    #[command(after_help = "Example:\n  terrace compact")]
    Compact(Reporting),
    /// Print labels, the manifest, a log or a run, while no daemon runs
    Inspect(inspect::Arguments),
    /// Copy out what is left of an array that has lost more than parity covers
    Salvage(salvage::Arguments),
    /// Make shell completions, manual pages, or a drop-in for systemd
    #[command(subcommand)]
    Generate(generate::GenerateCommand),
}

/// Runs the command that the process was started with.
pub fn main() -> ExitCode {
    main_with(Registry::standard())
}

/// As [`main`], with the kinds of index in `registry`. The program needs the
/// [`Allocator`](crate::Allocator).
pub fn main_with(registry: Registry) -> ExitCode {
    match run(Arguments::parse().command, registry) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) if error.is::<output::PipeClosed>() => ExitCode::SUCCESS,
        Err(error) if crate::service::log::is_parsed() => {
            tracing::error!("{error:#}");
            ExitCode::FAILURE
        }
        Err(error) => {
            output::note(format_args!("error: {error:#}"));
            ExitCode::FAILURE
        }
    }
}

fn run(command: Command, registry: Registry) -> Result<()> {
    match command {
        Command::Demo(arguments) => demo::run(&arguments, registry),
        Command::Init { config } => daemon::init(&config),
        Command::Serve { config, listen } => daemon::serve(config.as_deref(), listen, registry),
        Command::CheckConfig { config, quiet } => daemon::check_config(&config, quiet),
        Command::Import(arguments) => import::run(&arguments),
        Command::Export(arguments) => export::run(&arguments),
        Command::Backup(arguments) => backup::take(&arguments),
        Command::Backups(command) => backup::manage(&command),
        Command::Restore(arguments) => backup::restore(&arguments, registry),
        Command::Query(arguments) => query::run(&arguments),
        Command::Status(arguments) => status::run(&arguments),
        Command::Collection(command) => collection::run(command),
        Command::Scrub(arguments) => array::scrub(&arguments),
        Command::Reload(arguments) => array::reload(&arguments),
        Command::Disk(command) => array::disk(&command),
        Command::Verify(arguments) => verify::run(&arguments),
        Command::Inspect(arguments) => inspect::run(&arguments),
        Command::Salvage(arguments) => salvage::run(&arguments),
        Command::Flush(arguments) => array::maintain(&arguments, "flush", ["Flushing", "Flushed"]),
        Command::Compact(arguments) => {
            array::maintain(&arguments, "compact", ["Compacting", "Compacted"])
        }
        Command::Index(command) => index::run(command),
        Command::Generate(command) => generate::run(command),
    }
}

#[cfg(test)]
mod tests {
    use clap::CommandFactory;

    use super::*;

    fn check_help(command: &clap::Command) {
        let name = command.get_name();
        for argument in command.get_arguments() {
            assert!(argument.get_help().is_some(), "{name} {argument:?}");
        }
        if command.has_subcommands() {
            return command.get_subcommands().for_each(check_help);
        }

        let help = command.get_after_help().expect(name).to_string();
        let examples = Vec::from_iter(help.lines().filter_map(|line| line.split_once(" terrace ")));
        assert!(!examples.is_empty(), "{name}");

        for (_, example) in examples {
            let words = shlex::split(&format!("terrace {example}")).unwrap();
            assert!(words.iter().any(|word| word == name), "{example}");
            assert!(Arguments::try_parse_from(words).is_ok(), "{example}");
        }
    }

    #[test]
    fn every_command_explains_its_arguments_and_has_examples_that_parse() {
        check_help(&Arguments::command());
    }
}
