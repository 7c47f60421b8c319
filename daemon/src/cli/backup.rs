//! The commands `backup`, `backups` and `restore`.

use std::path::{Path, PathBuf};
use std::time::Instant;

use anyhow::{Context, Result, bail};
use indicatif::HumanBytes;
use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
use serde_json::json;
use terrace_config::Config;
use terrace_engine::Engine;
use terrace_indexes::plugin::Registry;

use super::client::{self, Client};
use super::output::{self, counted};
use super::progress;
use super::report::Reporting;
use super::table::Table;
use crate::backup::{self, Backups, Progress, Pruned, Restored, Taken, Vault, Verified};
use crate::database::Unfinished;
use crate::http::Targets;
use crate::service::array;

const TARGETS: &str = "/v1/admin/backups";

#[derive(clap::Args)]
#[command(after_help = "Examples:\n  terrace backup nightly\n  terrace backup nightly --keep 14")]
pub(super) struct BackupArguments {
    /// A name under [backup.targets] in the daemon's configuration
    target: String,
    /// Copy everything again, which mends damaged objects that this backup needs
    #[arg(long)]
    full: bool,
    /// Afterwards remove all but the newest N backups
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..))]
    keep: Option<u32>,
    #[command(flatten)]
    reporting: Reporting,
}

#[derive(clap::Subcommand)]
pub(super) enum BackupsCommand {
    /// List the backups in a target
    #[command(
        after_help = "Examples:\n  terrace backups list nightly\n  terrace backups list nightly --config /etc/terrace/terrace.toml"
    )]
    List(Place),
    /// Read backups to their last byte, and name those that are damaged
    #[command(after_help = "Example:\n  terrace backups verify nightly")]
    Verify {
        #[command(flatten)]
        place: Place,
        /// The number of one backup [default: all]
        #[arg(long, value_name = "NUMBER")]
        backup: Option<u64>,
    },
    /// Remove all but the newest backups
    #[command(after_help = "Example:\n  terrace backups prune nightly --keep 14")]
    Prune {
        /// A name under [backup.targets] in the daemon's configuration
        target: String,
        /// How many to keep
        #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..))]
        keep: u32,
        #[command(flatten)]
        reporting: Reporting,
    },
}

#[derive(clap::Args)]
pub(super) struct Place {
    /// A name under [backup.targets]
    target: String,
    /// Read the target that this file names, in place of asking a daemon
    #[arg(long, value_name = "FILE")]
    config: Option<PathBuf>,
    #[command(flatten)]
    reporting: Reporting,
}

#[derive(clap::Args)]
#[command(after_help = "Example:\n  terrace restore nightly --config /etc/terrace/terrace.toml")]
pub(super) struct RestoreArguments {
    /// A name under [backup.targets]
    target: String,
    /// The configuration file, with the target and the empty disks
    #[arg(long, value_name = "FILE")]
    config: PathBuf,
    /// The number of the backup [default: the newest]
    #[arg(long, value_name = "NUMBER")]
    backup: Option<u64>,
}

pub(super) fn take(arguments: &BackupArguments) -> Result<()> {
    let BackupArguments {
        target,
        full,
        keep,
        reporting,
    } = arguments;
    let (client, started) = (reporting.client()?, Instant::now());
    let body = json!({"target": target, "full": full, "keep": keep});
    let reply = post(&client, target, "Backing up", "/v1/admin/backup", &body)?;

    reporting.print(&reply, || {
        let taken: Taken = client::decode(&reply)?;
        output::print(format_args!(
            "Took backup {} of {} in {:.1} s: copied {}, and reused {}.",
            taken.backup,
            taken.time,
            started.elapsed().as_secs_f64(),
            HumanBytes(taken.copied_bytes),
            HumanBytes(taken.reused_bytes),
        ))?;

        taken.pruned.as_ref().map_or(Ok(()), print_pruned)
    })
}

pub(super) fn manage(command: &BackupsCommand) -> Result<()> {
    match command {
        BackupsCommand::List(place) => list(place),
        BackupsCommand::Verify { place, backup } => verify(place, *backup),
        BackupsCommand::Prune {
            target,
            keep,
            reporting,
        } => {
            let (path, body) = (path_of(target) + "/prune", json!({"keep": keep}));
            let reply = post(&reporting.client()?, target, "Pruning", &path, &body)?;

            reporting.print(&reply, || print_pruned(&client::decode(&reply)?))
        }
    }
}

fn list(place: &Place) -> Result<()> {
    let reply = match &place.config {
        Some(file) => serde_json::to_vec(&open(file, &place.target)?.1.list()?)?,
        None => place.reporting.client()?.get(&path_of(&place.target))?,
    };

    place.reporting.print(&reply, || {
        let Backups { backups } = client::decode(&reply)?;
        if backups.is_empty() {
            return output::print(format_args!("{} has no backups.", place.target));
        }

        let mut table = Table::new(["backup", "time", "size", "collections"]);
        for backup in backups {
            table.push([
                backup.backup.to_string(),
                backup.time.unwrap_or_default(),
                HumanBytes(backup.bytes).to_string(),
                backup.problem.unwrap_or(backup.collections.join(", ")),
            ]);
        }
        output::print(table)
    })
}

fn verify(place: &Place, backup: Option<u64>) -> Result<()> {
    let Place {
        target, reporting, ..
    } = place;
    let reply = match &place.config {
        Some(file) => {
            let (_, vault) = open(file, target)?;
            serde_json::to_vec(&watch("Verifying", |it| vault.verify(backup, it))?)?
        }
        None => {
            let (path, body) = (path_of(target) + "/verify", json!({"backup": backup}));
            post(&reporting.client()?, target, "Verifying", &path, &body)?
        }
    };

    let verified: Verified = client::decode(&reply)?;
    reporting.print(&reply, || {
        verified.problems.iter().try_for_each(output::print)?;
        output::print(format_args!(
            "Read {}. Whole: {}.",
            HumanBytes(verified.bytes),
            numbered(&verified.whole)
        ))
    })?;

    if !verified.ok {
        bail!(
            "damaged: {}; take a new one with `terrace backup {target} --full`",
            numbered(&verified.damaged)
        );
    }
    Ok(())
}

pub(super) fn restore(arguments: &RestoreArguments, registry: Registry) -> Result<()> {
    let RestoreArguments {
        target,
        config: file,
        backup,
    } = arguments;
    let (started, (config, vault)) = (Instant::now(), open(file, target)?);

    array::check_folders(&config)?;
    let disks = array::disks(&config);
    Engine::check_vacant(&disks).context("cannot restore")?;
    let sound = watch("Verifying", |it| vault.examine(*backup, &registry, it)).with_context(|| {
        format!("no disk was touched (`terrace backups verify {target} --config {}` checks all backups, and --backup chooses one)", file.display())
    })?;

    let options = array::offline_options(&config)?;
    let restored = watch("Restoring", |progress| {
        let array = Unfinished::begin(disks, config.array.initial_parity(), options, registry)?;
        vault.restore(sound, array, progress)
    });
    let Restored {
        backup,
        time,
        collections,
        documents,
        blobs,
        refusals,
    } = restored.context("the restore did not finish; mend the cause, and run it again")?;

    for warning in array::foreign_owners(&config) {
        output::note(format_args!("warning: {warning}"));
    }
    for refusal in refusals {
        output::note(format_args!("warning: left out {refusal}"));
    }
    output::print(format_args!(
        "Restored backup {backup} of {time} in {:.1} s: {} with {} and {}. Start it with: terrace serve --config {}",
        started.elapsed().as_secs_f64(),
        counted(collections, "collection"),
        counted(documents, "document"),
        counted(blobs, "blob"),
        file.display(),
    ))
}

fn open(file: &Path, target: &str) -> Result<(Config, Vault)> {
    let config = Config::load(file)?;
    let target = backup::find_target(&config.backup.targets, target)?;
    let vault = Vault::open(&target, config.engine.memory.as_usize())?;

    Ok((config, vault))
}

/// Shows how far this process has come.
fn watch<T>(doing: &str, work: impl FnOnce(&Progress) -> crate::database::Result<T>) -> Result<T> {
    let progress = Progress::default();

    progress::show(doing, || Some(progress.share()), || Ok(work(&progress)?))
}

/// Shows how far the daemon has come.
fn post(
    client: &Client,
    target: &str,
    doing: &str,
    path: &str,
    body: &serde_json::Value,
) -> Result<Vec<u8>> {
    let share = || {
        let Targets { targets } = client.glance(TARGETS)?;
        targets.into_iter().find(|it| it.name == target)?.progress
    };

    progress::show(doing, share, || {
        client.post(path, body.to_string().as_bytes())
    })
}

fn path_of(target: &str) -> String {
    format!(
        "{TARGETS}/{}",
        utf8_percent_encode(target, NON_ALPHANUMERIC)
    )
}

fn print_pruned(pruned: &Pruned) -> Result<()> {
    output::print(format_args!(
        "Removed {}, which freed {}.",
        numbered(&pruned.removed),
        HumanBytes(pruned.freed_bytes)
    ))
}

fn numbered(backups: &[u64]) -> String {
    match backups {
        [] => "no backup".into(),
        [one] => format!("backup {one}"),
        _ => format!(
            "backups {}",
            Vec::from_iter(backups.iter().map(u64::to_string)).join(", ")
        ),
    }
}
