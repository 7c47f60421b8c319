//! The `inspect` command.

use std::collections::BTreeMap;
use std::io::{self, BufWriter, Write};
use std::path::PathBuf;
use std::sync::Arc;

use anyhow::{Result, anyhow, bail};
use terrace_config::Config;
use terrace_engine::FileId;
use terrace_engine::disk::{Disk, FolderDisk};
use terrace_engine::offline::{OfflineArray, Subject, inspect_label};
use terrace_indexes::document::KeyType;

use super::output::PipeClosed;
use crate::database::offline::schema_of;

const EXAMPLES: &str = "Examples:
  terrace inspect --config terrace.toml manifest
  terrace inspect --disk /srv/d0 log 17";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct Arguments {
    /// The configuration file, for all its disks
    #[arg(long, value_name = "FILE", global = true)]
    config: Option<PathBuf>,
    /// A disk's folder; may be repeated
    #[arg(long, value_name = "DIR", global = true, conflicts_with = "config")]
    disk: Vec<PathBuf>,
    #[command(subcommand)]
    subject: Asked,
}

#[derive(clap::Subcommand)]
enum Asked {
    /// Each disk's array and member number
    #[command(
        alias = "label",
        after_help = "Example:\n  terrace inspect --disk /srv/d0 labels"
    )]
    Labels,
    /// The members, logs, collections, levels and files
    #[command(after_help = "Example:\n  terrace inspect --config terrace.toml manifest")]
    Manifest,
    /// The batches of a log
    #[command(after_help = "Example:\n  terrace inspect --disk /srv/d0 log 17")]
    Log {
        /// Its number, as the manifest or its file name has it
        #[arg(value_parser = parse_number)]
        number: FileId,
    },
    /// The summary and entries of one file of a run
    #[command(after_help = "Example:\n  terrace inspect --config terrace.toml run 23")]
    Run {
        /// Its number, as the manifest or its file name has it
        #[arg(value_parser = parse_number)]
        number: FileId,
    },
}

pub(super) fn run(arguments: &Arguments) -> Result<()> {
    let paths = match &arguments.config {
        Some(file) => Config::load(file)?.array.disks,
        None if arguments.disk.is_empty() => {
            bail!("name the disks, with --config FILE or --disk DIR")
        }
        None => arguments.disk.clone(),
    };
    let disks = folders(&paths);

    let mut out = BufWriter::new(io::stdout().lock());
    let mut print = |line: &str| writeln!(out, "{line}").map_err(unwritable);
    let printed = match arguments.subject {
        Asked::Labels => disks.iter().try_for_each(|it| print(&inspect_label(it))),
        Asked::Manifest => inspect(&disks, Subject::Manifest, &mut print),
        Asked::Log { number } => inspect(&disks, Subject::Log(number), &mut print),
        Asked::Run { number } => inspect(&disks, Subject::Run(number), &mut print),
    };

    printed.and(out.flush().map_err(unwritable))
}

pub(super) fn folders(paths: &[PathBuf]) -> Vec<Arc<dyn Disk>> {
    let disks = paths.iter().map(FolderDisk::new);

    disks.map(|disk| Arc::new(disk) as _).collect()
}

fn inspect(
    disks: &[Arc<dyn Disk>],
    subject: Subject,
    print: &mut dyn FnMut(&str) -> Result<()>,
) -> Result<()> {
    let array = OfflineArray::open(disks)?;

    // Where the catalog cannot be read, keys are shown as they are stored.
    let collections = array.collections().unwrap_or_default();
    let key_types: BTreeMap<&str, KeyType> = (collections.iter())
        .filter_map(|it| Some((it.name(), schema_of(it).ok()?.key_type)))
        .collect();
    let show_key = |collection: &str, key: &[u8]| {
        let mut text = Vec::new();
        key_types.get(collection)?.write_json(key, &mut text).ok()?;
        String::from_utf8(text).ok()
    };

    array.inspect(subject, &show_key, print)
}

fn parse_number(text: &str) -> Result<FileId, &'static str> {
    let digits = text.split_once('.').map_or(text, |(digits, _)| digits);

    (digits.parse().map(FileId)).map_err(|_| "expected a number, or a name such as 00000017.log")
}

fn unwritable(error: io::Error) -> anyhow::Error {
    match error.kind() {
        io::ErrorKind::BrokenPipe => PipeClosed.into(),
        _ => anyhow!(error).context("cannot write the output"),
    }
}
