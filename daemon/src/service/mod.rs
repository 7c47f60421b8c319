//! The life of the daemon's process: listen, recover, serve, and stop cleanly.

pub(crate) mod array;
mod descriptors;
mod hangups;
pub(crate) mod log;
mod memory;
mod reaper;
mod steward;
mod stop;
mod systemd;
#[cfg(test)]
mod tests;
mod ticker;
mod watchdog;

use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use terrace_config::Config;
use terrace_engine::Options;
use terrace_indexes::plugin::Registry;

use crate::http::{Capacity, Server, Settings};
pub(crate) use hangups::Hangups;
pub(crate) use memory::resident_bytes;
use reaper::Reaper;
pub(crate) use steward::{DiskChange, Reloaded, Source, Steward};
pub(crate) use stop::Stop;

/// How long requests may take to report that the database was closed under them.
const FAREWELL_TIME: Duration = Duration::from_secs(1);

const NO_THREAD: &str = "cannot start a thread";

/// Serves until `stop` is requested. Calls `when_ready`, with the daemon's URL, once recovery is
/// over; if that fails, the daemon stops with its error.
pub(crate) fn run(
    config: &Config,
    source: Source,
    registry: Registry,
    stop: &Stop,
    when_ready: impl FnOnce(&Arc<Steward>, &str) -> Result<()>,
) -> Result<()> {
    let settings = Settings::load(config)?;
    let mut options = array::engine_options(config);
    memory::prepare_allocator(options.memory);

    let files = descriptors::claim(config.array.disks.len(), options.workers)?;
    options.open_files = files.shards;
    let capacity = Capacity {
        memory_bytes: options.memory,
        open_files: files.connections,
    };

    settings.log_warnings();
    let listen = config.server.listen;
    let server = Server::start(settings, capacity).with_context(|| {
        format!("cannot listen on {listen} (is another daemon there? choose another address)")
    })?;
    tracing::info!("listening on {}", server.url());

    let _trimming = memory::start_trimming(options.memory, server.probe()).context(NO_THREAD)?;

    let recovered = recover(config, options, source, registry, &server, stop);
    let outcome = recovered.and_then(|steward| match steward {
        Some(steward) => serve(&steward, &server, stop, when_ready),
        None => Ok(()),
    });
    server.abandon();

    outcome
}

/// Gives `None` on a stop. Recovery survives a crash at any step, so a stop need not wait for it.
fn recover(
    config: &Config,
    options: Options,
    source: Source,
    registry: Registry,
    server: &Server,
    stop: &Stop,
) -> Result<Option<Arc<Steward>>> {
    let (started, config, settings) = (Instant::now(), config.clone(), server.settings());
    let recover = move || {
        let database = array::open(&config, options, registry)?;
        anyhow::Ok(Arc::new(Steward::new(database, config, source, settings)))
    };

    let steward = stop.race("recovery", recover)?.transpose()?;
    match &steward {
        Some(steward) => {
            server.serve(steward.clone());
            tracing::info!("ready after {:.1?}", started.elapsed());
        }
        None => tracing::info!("stopped during recovery, which the next start repeats"),
    }

    Ok(steward)
}

fn serve(
    steward: &Arc<Steward>,
    server: &Server,
    stop: &Stop,
    when_ready: impl FnOnce(&Arc<Steward>, &str) -> Result<()>,
) -> Result<()> {
    let reaper = Reaper::start(steward.clone()).context(NO_THREAD)?;
    systemd::ready();
    let watchdog = watchdog::start(steward.clone(), server.probe()).context(NO_THREAD)?;

    let outcome = when_ready(steward, &server.url());
    if outcome.is_ok() {
        stop.wait();
    }

    let drain_time = server.settings().load().server.drain_timeout;
    drop((watchdog, reaper));
    systemd::stopping(drain_time);

    let is_drained = server.drain(drain_time);
    steward
        .database()
        .close()
        .context("cannot close the database cleanly")?;
    if !is_drained && !server.drain(FAREWELL_TIME) {
        tracing::warn!("some requests were still under way, and their connections are cut");
    }
    tracing::info!("stopped");

    outcome
}
