//! Gives each target to one operation at a time, and remembers how the last backup to it went.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::thread;
use std::time::SystemTime;

use parking_lot::Mutex;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use terrace_config::Target;

use super::{Progress, Vault};
use crate::database::{Error, ErrorKind, Result};

/// By the target's address, so that two names for one place are one target.
#[derive(Default)]
pub(crate) struct Roster(Mutex<BTreeMap<String, State>>);

#[derive(Default)]
struct State {
    running: Option<Arc<Progress>>,
    succeeded: Option<SystemTime>,
    failure: Option<String>,
}

/// How a target stands, as far as this run of the daemon knows.
#[derive(Debug, Serialize, Deserialize, JsonSchema)]
pub(crate) struct TargetStatus {
    /// Its name.
    pub name: String,
    /// How much of the backup, check or pruning under way is done, from 0 to 1.
    pub progress: Option<f64>,
    /// When the last backup that succeeded ended, in Unix seconds.
    pub succeeded: Option<u64>,
    /// Why the last backup failed, if it did.
    pub failure: Option<String>,
}

/// Gives the target back when dropped.
pub(crate) struct Claim<'a> {
    roster: &'a Roster,
    address: String,
}

impl Roster {
    /// Fails if another operation has the target.
    pub fn claim(&self, target: &Target, progress: &Arc<Progress>) -> Result<Claim<'_>> {
        let address = target.to_string();

        match &mut self.0.lock().entry(address.clone()).or_default().running {
            Some(_) => Err(Error::new(
                ErrorKind::Conflict,
                format!("a backup, check or pruning of {address} is under way; wait for its end"),
            )),
            free => {
                *free = Some(progress.clone());
                Ok(Claim {
                    roster: self,
                    address,
                })
            }
        }
    }

    pub fn status(&self, name: &str, target: &Target) -> TargetStatus {
        let states = self.0.lock();
        let state = states.get(&target.to_string());
        let seconds = |time: SystemTime| time.duration_since(SystemTime::UNIX_EPOCH).ok();

        TargetStatus {
            name: name.to_owned(),
            progress: state.and_then(|it| Some(it.running.as_ref()?.share())),
            succeeded: state.and_then(|it| Some(seconds(it.succeeded?)?.as_secs())),
            failure: state.and_then(|it| it.failure.clone()),
        }
    }
}

impl Claim<'_> {
    pub fn note_backup<T>(&self, outcome: &Result<T>) {
        let mut states = self.roster.0.lock();
        let state = states.entry(self.address.clone()).or_default();

        state.failure = outcome.as_ref().err().map(Error::to_string);
        if outcome.is_ok() {
            state.succeeded = Some(SystemTime::now());
        }
    }
}

impl Drop for Claim<'_> {
    fn drop(&mut self) {
        if let Some(state) = self.roster.0.lock().get_mut(&self.address) {
            state.running = None;
        }
    }
}

impl Vault {
    /// Opens a vault for `work` on a thread of its own, so that the caller's may be a runtime's.
    pub fn visit<T: Send>(
        target: &Target,
        memory_bytes: usize,
        work: impl FnOnce(&Self) -> Result<T> + Send,
    ) -> Result<T> {
        let visit = || work(&Self::open(target, memory_bytes)?);
        let failed = |detail: &str| Error::new(ErrorKind::Failed, detail);

        thread::scope(|scope| {
            let thread = thread::Builder::new().spawn_scoped(scope, visit);
            let thread = thread.map_err(|it| failed(&format!("cannot start a thread: {it}")))?;

            thread.join().map_err(|_| failed("a thread panicked"))?
        })
    }
}
