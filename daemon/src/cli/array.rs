//! The commands that look after a running array: `scrub`, `reload`, `disk`, `flush` and `compact`.

use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Result, bail};
use indicatif::HumanBytes;
use serde_json::json;

use super::client::{self, Client};
use super::output::{self, counted};
use super::progress;
use super::report::Reporting;
use crate::database::{ArrayStatus, Scrub, Status};
use crate::service::Reloaded;

const STATUS: &str = "/v1/admin/status";
const LOOK_EVERY: Duration = Duration::from_millis(250);

#[derive(clap::Subcommand)]
pub(super) enum DiskCommand {
    /// Make an empty disk one more member, and spread the data onto it
    #[command(after_help = "Example:\n  terrace disk add /srv/d6")]
    Add(DiskArguments),
    /// Put an empty disk in the place of a member that is out of use, and rebuild it
    #[command(after_help = "Example:\n  terrace disk replace /srv/d2 --wait")]
    Replace(DiskArguments),
    /// Move the data off a member, and have it leave the array
    #[command(after_help = "Example:\n  terrace disk remove /srv/d5 --wait")]
    Remove(DiskArguments),
}

#[derive(clap::Args)]
pub(super) struct DiskArguments {
    /// One of the configured disks; a relative path starts at the configuration file's folder
    path: String,
    /// End only once the data has moved
    #[arg(long)]
    wait: bool,
    #[command(flatten)]
    common: Reporting,
}

/// Posts to the admin route `action`, which tells nothing but that it is done.
pub(super) fn maintain(
    arguments: &Reporting,
    action: &str,
    [doing, done]: [&str; 2],
) -> Result<()> {
    let (client, started) = (arguments.client()?, Instant::now());
    let reply = progress::show(
        doing,
        || None,
        || client.post(&format!("/v1/admin/{action}"), b""),
    )?;

    arguments.print(&reply, || {
        output::print(format_args!("{done} in {:.1?}.", started.elapsed()))
    })
}

pub(super) fn scrub(arguments: &Reporting) -> Result<()> {
    let client = arguments.client()?;
    let share_done = || {
        let scrub = client.glance::<Status>(STATUS)?.array.scrubbing?;
        Some(progress::share(scrub.done_bytes, scrub.total_bytes))
    };
    let reply = progress::show("Scrubbing", share_done, || {
        client.post("/v1/admin/scrub", b"")
    })?;

    let scrub: Scrub = client::decode(&reply)?;
    let printed = arguments.print(&reply, || {
        output::print(format_args!("The scrub {}.", findings(&scrub)))?;
        (scrub.lost.iter()).try_for_each(|loss| output::print(format_args!("Lost: {loss}")))
    });

    // A closed output ends a command quietly, and must not hide the verdict.
    if !scrub.lost.is_empty() {
        bail!(
            "parity cannot repair {}; bring back any disk that is out of use and scrub again, or else \
             stop the daemon and run `terrace salvage`",
            counted(scrub.lost.len() as u64, "file")
        );
    }

    printed
}

/// Continues a sentence that starts with the scrub.
pub(super) fn findings(scrub: &Scrub) -> String {
    format!(
        "read {}, made {}, and found {} beyond repair",
        HumanBytes(scrub.checked_bytes),
        counted(scrub.repaired, "repair"),
        counted(scrub.lost.len() as u64, "file"),
    )
}

pub(super) fn reload(arguments: &Reporting) -> Result<()> {
    let reply = arguments.client()?.post("/v1/admin/reload", b"")?;

    arguments.print(&reply, || {
        let reloaded: Reloaded = client::decode(&reply)?;
        match reloaded.applied.join(", ").as_str() {
            "" => {
                output::print("Reloaded, with the tokens and certificates. No setting was changed.")
            }
            applied => output::print(format_args!("Reloaded, and applied {applied}.")),
        }?;

        match reloaded.needs_restart.join(", ").as_str() {
            "" => Ok(()),
            waiting => output::print(format_args!("A restart is needed to apply {waiting}.")),
        }
    })
}

pub(super) fn disk(command: &DiskCommand) -> Result<()> {
    let (route, arguments, done) = match command {
        DiskCommand::Add(arguments) => ("disks/add", arguments, "has joined the array"),
        DiskCommand::Replace(arguments) => (
            "disks/replace",
            arguments,
            "has taken the lost disk's place",
        ),
        DiskCommand::Remove(arguments) if arguments.wait => {
            ("disks/remove", arguments, "has left the array")
        }
        DiskCommand::Remove(arguments) => ("disks/remove", arguments, "is leaving the array"),
    };
    let (client, path) = (arguments.common.client()?, &arguments.path);

    let body = json!({"path": path}).to_string();
    let mut reply = client.post(&format!("/v1/admin/{route}"), body.as_bytes())?;
    let mut outlook =
        "Data moves in the background, and `terrace status` shows how far.".to_owned();

    if arguments.wait {
        let share_done = || {
            let rebuild = client.glance::<Status>(STATUS)?.array.rebuild?;
            Some(progress::share(rebuild.done_bytes, rebuild.total_bytes))
        };
        let array = progress::show("Moving data", share_done, || wait_for_rebuild(&client))?;

        outlook = format!("The data has moved, and the array is {}.", array.state);
        reply = serde_json::to_vec(&array)?;
    }

    (arguments.common).print(&reply, || {
        output::print(format_args!("{path} {done}. {outlook}"))
    })
}

fn wait_for_rebuild(client: &Client) -> Result<ArrayStatus> {
    let mut was_calm = false;

    loop {
        let Status {
            array,
            failures,
            idle,
            ..
        } = client::decode(&client.get(STATUS)?)?;

        if array.state == "failed" || !array.lost.is_empty() {
            bail!(
                "not all data could be moved, and the array is {}; see `terrace status`",
                array.state
            );
        }

        // An array that lacks another disk takes a moment to find out what it has to do.
        let is_calm = array.rebuild.is_none() && array.state != "rebuilding";
        if is_calm && (idle || was_calm) {
            return Ok(array);
        }
        was_calm = is_calm;

        if let Some(failure) = failures.first() {
            bail!("the daemon goes on trying, but its work fails: {failure}");
        }
        thread::sleep(LOOK_EVERY);
    }
}
