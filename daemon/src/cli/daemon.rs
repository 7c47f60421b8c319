//! The commands that work on a configuration and its disks: `init`, `serve` and `check-config`.

use std::net::SocketAddr;
use std::path::Path;

use anyhow::{Context, Result, anyhow};
use terrace_config::Config;
use terrace_indexes::plugin::Registry;

use super::output::{self, counted};
use crate::http::Settings;
use crate::service::{self, Hangups, Source, Stop, array};

/// The one disk of a daemon that has no configuration.
const DEFAULT_DISK: &str = "terrace-data";

pub(super) fn init(file: &Path) -> Result<()> {
    let config = Config::load(file)?;

    // An interrupted format would leave disks that are neither empty nor an array.
    let _deferred = Stop::on_signals()?;
    array::format(&config)?;
    for warning in array::foreign_owners(&config) {
        output::note(format_args!("warning: {warning}"));
    }

    output::print(format_args!(
        "Labelled {} as a new array with parity {}. Start it with: terrace serve --config {}",
        counted(config.array.disks.len() as u64, "disk"),
        config.array.initial_parity(),
        file.display(),
    ))
}

pub(super) fn serve(
    file: Option<&Path>,
    listen: Option<SocketAddr>,
    registry: Registry,
) -> Result<()> {
    let (stop, hangups) = (Stop::on_signals()?, Hangups::catch()?);

    let mut config = match file {
        Some(file) => Config::load(file)?,
        None => {
            let disk =
                std::path::absolute(DEFAULT_DISK).context("cannot find the current folder")?;
            Config::with_disks(vec![disk])
        }
    };
    listen_on(&mut config, listen)?;
    service::log::start(&config.log);

    if file.is_none() {
        let disk = config.array.disks[0].display();
        tracing::info!("no --config is given, so the data is in {disk}, with no parity");
        array::format_on_first_use(&config)?;
    }

    let file = file.map(std::path::absolute).transpose()?;
    let source = Source { file, listen };
    service::run(&config, source, registry, &stop, |steward, _| {
        Ok(hangups.serve(steward.clone())?)
    })
}

/// Puts the address of `--listen` in place of the configured one.
pub(super) fn listen_on(config: &mut Config, address: Option<SocketAddr>) -> Result<()> {
    config.server.listen = address.unwrap_or(config.server.listen);

    config
        .check_listen()
        .map_err(|detail| anyhow!("--listen {detail}"))
}

pub(super) fn check_config(file: &Path, is_quiet: bool) -> Result<()> {
    let config = array::settings_in_force(Config::load(file)?);
    for warning in Settings::load(&config)?.warnings {
        output::note(format_args!("warning: {warning}"));
    }
    if is_quiet {
        return Ok(());
    }

    output::print(config.to_string().trim_end())?;

    match config.array.parity {
        Some(_) => Ok(()),
        None => output::print(format_args!(
            "\n# No parity is stated: a new array gets parity {}, and an existing one keeps its own.",
            config.array.initial_parity()
        )),
    }
}
