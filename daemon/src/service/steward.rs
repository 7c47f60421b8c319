//! Keeps a running database in step with its configuration, and takes disks in and out by their
//! names there.

use std::net::SocketAddr;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use parking_lot::Mutex;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use terrace_config::Config;

use super::{array, log, systemd};
use crate::database::{Database, Error, Result, Status};
use crate::http::{LiveSettings, Settings};

/// Where a daemon's settings come from.
#[derive(Clone, Default)]
pub(crate) struct Source {
    /// An absolute path. Without one, the settings never change.
    pub file: Option<PathBuf>,
    /// The address that the command line puts in place of the file's.
    pub listen: Option<SocketAddr>,
}

/// What a reload did.
#[derive(Debug, Serialize, Deserialize, JsonSchema)]
pub(crate) struct Reloaded {
    /// The changed settings that are now in force.
    pub applied: Vec<String>,
    /// Those that are not.
    pub needs_restart: Vec<String>,
}

#[derive(Clone, Copy)]
pub(crate) enum DiskChange {
    Add,
    Replace,
    Remove,
}

pub(crate) struct Steward {
    database: Database,
    source: Source,
    server: LiveSettings,
    has_reload_failed: AtomicBool,
    /// With the array's own parity. Held through a reload.
    in_force: Mutex<Config>,
    /// Why the start could not apply the configured parity, until a reload succeeds.
    unapplied: Mutex<Option<String>>,
}

impl Steward {
    /// Takes over a database that was opened with `config`, and gives it the parity stated there.
    /// If that is refused the database serves all the same: adding a disk may be what it needs.
    pub fn new(
        database: Database,
        mut config: Config,
        source: Source,
        server: LiveSettings,
    ) -> Self {
        let mut parity = database.engine().status().array.parity;
        let mut unapplied = None;

        if let Some(asked) = config.array.parity.filter(|&asked| asked != parity) {
            match database.engine().reconfigure(&array::disks(&config), asked) {
                Ok(()) => {
                    tracing::info!("parity changes from {parity} to {asked}");
                    parity = asked;
                }
                Err(error) => {
                    let warning = format!(
                        "the configured parity {asked} is not in force, and the array has parity {parity} \
                         until a reload succeeds: {error}"
                    );
                    tracing::error!("{warning}");
                    unapplied = Some(warning);
                }
            }
        }
        config.array.parity = Some(parity);

        Self {
            database,
            source,
            server,
            has_reload_failed: AtomicBool::new(false),
            in_force: Mutex::new(config),
            unapplied: Mutex::new(unapplied),
        }
    }

    pub fn database(&self) -> &Database {
        &self.database
    }

    /// The database's status, with a warning if it lacks the configured parity.
    pub fn status(&self) -> Result<Status> {
        let mut status = self.database.status()?;

        if let Some(unapplied) = self.unapplied.lock().clone() {
            status.array.warning = Some(match status.array.warning {
                Some(other) => format!("{unapplied}. Also, {other}"),
                None => unapplied,
            });
        }

        Ok(status)
    }

    pub fn has_reload_failed(&self) -> bool {
        self.has_reload_failed.load(Ordering::Relaxed)
    }

    /// Reads the file again, with the tokens and certificates that it names, and applies all that
    /// needs no restart, or nothing. Logs the outcome.
    pub fn reload(&self) -> Result<Reloaded> {
        let mut in_force = self.in_force.lock();
        systemd::reloading();
        let outcome = self.try_reload(&mut in_force);
        (self.has_reload_failed).store(outcome.is_err(), Ordering::Relaxed);
        systemd::ready();

        let reloaded = outcome.map_err(|error| {
            let detail = format!("the reload failed, and the old settings stay in force: {error}");
            tracing::error!("{detail}");
            Error::new(error.kind(), detail)
        })?;

        match reloaded.applied.as_slice() {
            [] => tracing::info!("reloaded, and no setting has changed"),
            applied => tracing::info!("reloaded, and applied {}", applied.join(", ")),
        }
        if !reloaded.needs_restart.is_empty() {
            tracing::warn!(
                "a restart is needed to apply {}",
                reloaded.needs_restart.join(", ")
            );
        }

        Ok(reloaded)
    }

    fn try_reload(&self, in_force: &mut Config) -> Result<Reloaded> {
        let invalid = |error: terrace_config::Error| Error::invalid(error.to_string());
        let mut wanted = match &self.source.file {
            Some(file) => Config::load(file).map_err(invalid)?,
            None => in_force.clone(),
        };
        wanted.server.listen = self.source.listen.unwrap_or(wanted.server.listen);

        let engine = self.database.engine();
        let parity = *wanted
            .array
            .parity
            .get_or_insert_with(|| engine.status().array.parity);

        let next = in_force.reloaded(&wanted);
        next.check_listen()
            .map_err(|detail| Error::invalid(format!("until a restart, `listen` {detail}")))?;
        let settings = Settings::load(&next).map_err(invalid)?;

        // The one step that can be refused comes first.
        engine.reconfigure(&array::disks(&next), parity)?;
        engine.retune(&array::engine_options(&next))?;
        log::retune(&next.log);
        settings.log_warnings();
        self.server.store(Arc::new(settings));
        *self.unapplied.lock() = None;

        let reloaded = Reloaded {
            applied: in_force.differences(&next),
            needs_restart: needs_restart(&next, wanted),
        };
        *in_force = next;

        Ok(reloaded)
    }

    /// Makes the change durable. The data is moved in the background.
    pub fn change_disk(&self, change: DiskChange, path: &Path) -> Result<()> {
        let (engine, path) = (self.database.engine(), self.find_disk(change, path)?);

        let done = match change {
            DiskChange::Add => engine.add_disk(&path).map(|()| "joins the array"),
            DiskChange::Replace => engine
                .replace_disk(&path)
                .map(|()| "replaces one that was out of use"),
            DiskChange::Remove => engine.remove_disk(&path).map(|()| "is to leave the array"),
        }?;

        tracing::info!("disk {} {done}", path.display());
        Ok(())
    }

    /// The engine's name for the disk that the configuration file would mean by `path`.
    fn find_disk(&self, change: DiskChange, path: &Path) -> Result<PathBuf> {
        let folder = self.source.file.as_deref().and_then(Path::parent);
        let path = terrace_config::resolve(folder.unwrap_or(Path::new("")), path);

        // A dead member can be struck off even after it has been taken off the list.
        let disks = match change {
            DiskChange::Remove => {
                let disks = self.database.engine().status().array.disks;
                disks.into_iter().map(|disk| disk.path).collect()
            }
            DiskChange::Add | DiskChange::Replace => self.in_force.lock().array.disks.clone(),
        };

        let by_links = || {
            let real = path.canonicalize().ok()?;
            disks
                .iter()
                .find(|disk| disk.canonicalize().is_ok_and(|disk| disk == real))
        };
        let found = disks.iter().find(|disk| **disk == path).or_else(by_links);

        found.cloned().ok_or_else(|| {
            let disks: Vec<_> = disks.iter().map(|disk| disk.to_string_lossy()).collect();
            let remedy = match change {
                DiskChange::Remove => "",
                DiskChange::Add | DiskChange::Replace => {
                    "; list it in the configuration file, and reload"
                }
            };

            Error::invalid(format!(
                "{:.500} is not one of `array.disks` ({}){remedy}",
                path.to_string_lossy(),
                disks.join(", ")
            ))
        })
    }
}

/// A setting that is stated as what it was derived to be needs none.
fn needs_restart(in_force: &Config, wanted: Config) -> Vec<String> {
    let stated = in_force.differences(&wanted);
    let mut differences =
        array::settings_in_force(in_force.clone()).differences(&array::settings_in_force(wanted));

    differences.retain(|setting| stated.contains(setting));
    differences
}
