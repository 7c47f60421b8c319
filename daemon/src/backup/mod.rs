//! Backups: taking, listing, verifying, pruning and restoring them.
//!
//! A backup holds writes, not trees, and of an index only its definition. So it is small, shares only
//! keys, documents and patches with the array's formats, and a restore builds all else anew under its
//! own settings.
//!
//! | File | Job |
//! |---|---|
//! | `store`, `bucket` | Named bytes in a folder or in S3. |
//! | `object`, `writes`, `inventory` | The formats. |
//! | `take`, `verify`, `prune`, `restore` | The operations on a [`Vault`]. |
//! | `roster` | A daemon's operations under way, and how its last backups went. |
//!
//! Its layout is in `docs/formats/backup.md`.

mod bucket;
mod inventory;
mod object;
mod progress;
mod prune;
mod restore;
mod roster;
mod store;
mod take;
#[cfg(test)]
mod tests;
mod verify;
mod writes;

use std::collections::BTreeMap;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use terrace_config::Target;

use crate::database::{Error, ErrorKind, Result};
use inventory::Inventory;
pub(crate) use progress::Progress;
pub(crate) use prune::Pruned;
pub(crate) use restore::Restored;
pub(crate) use roster::{Roster, TargetStatus};
use store::Store;
pub(crate) use take::{Reuse, Taken};
pub(crate) use verify::Verified;

const INVENTORIES: &str = "backups";
const DATA: &str = "data";

/// The backups in one target. Its calls block, and must not be made within an async runtime.
pub(crate) struct Vault {
    store: Store,
    /// How many objects are read or written at once.
    streams: usize,
}

/// The backups in a target, oldest first.
#[derive(Debug, Serialize, Deserialize, JsonSchema)]
pub(crate) struct Backups {
    pub backups: Vec<BackupDescription>,
}

/// One backup.
#[derive(Debug, Default, Serialize, Deserialize, JsonSchema)]
pub(crate) struct BackupDescription {
    /// Its number. Later backups have greater ones.
    pub backup: u64,
    /// The moment that it shows, in RFC 3339.
    pub time: Option<String>,
    /// The names of its collections.
    pub collections: Vec<String>,
    /// The size of all that it needs, with what it shares with others.
    pub bytes: u64,
    /// Why its inventory cannot be read, if so.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub problem: Option<String>,
}

/// The configured target of this name.
pub(crate) fn find_target(targets: &BTreeMap<String, Target>, name: &str) -> Result<Target> {
    targets.get(name).cloned().ok_or_else(|| {
        let known = Vec::from_iter(targets.keys().map(String::as_str)).join(", ");
        let known = if known.is_empty() { "none" } else { &known };

        Error::new(
            ErrorKind::Absent,
            format!("there is no backup target `{name:.200}`; [backup.targets] names {known}"),
        )
    })
}

impl Vault {
    /// `memory_bytes` is the budget of the whole process, of which it takes about a sixteenth.
    pub fn open(target: &Target, memory_bytes: usize) -> Result<Self> {
        Ok(Self {
            store: Store::open(target)?,
            streams: (memory_bytes / (32 * store::PART_BYTES)).clamp(1, 8),
        })
    }

    pub fn list(&self) -> Result<Backups> {
        let describe = |backup| {
            Ok(match self.inventory(backup) {
                Ok(inventory) => BackupDescription {
                    backup,
                    bytes: inventory.objects.values().sum(),
                    collections: inventory
                        .collections
                        .into_iter()
                        .map(|it| it.name)
                        .collect(),
                    time: Some(inventory.time),
                    problem: None,
                },
                Err(problem)
                    if matches!(problem.kind(), ErrorKind::Corrupt | ErrorKind::Unsupported) =>
                {
                    BackupDescription {
                        backup,
                        problem: Some(problem.to_string()),
                        ..BackupDescription::default()
                    }
                }
                Err(failure) => return Err(failure),
            })
        };
        let backups = self.numbers()?.into_iter().map(describe);

        Ok(Backups {
            backups: backups.collect::<Result<_>>()?,
        })
    }

    /// Ascending.
    fn numbers(&self) -> Result<Vec<u64>> {
        let names = self.store.list(INVENTORIES)?.into_keys();
        let numbers = names.filter_map(|name| {
            let number = name.rsplit('/').next()?.parse().ok()?;
            (inventory::name(number) == name).then_some(number)
        });

        let mut numbers = Vec::from_iter(numbers);
        numbers.sort_unstable();
        Ok(numbers)
    }

    /// The backup that is asked for, or else all. Fails if that leaves none.
    fn choose(&self, wanted: Option<u64>) -> Result<Vec<u64>> {
        let mut numbers = self.numbers()?;
        numbers.retain(|&number| wanted.is_none_or(|wanted| number == wanted));
        if !numbers.is_empty() {
            return Ok(numbers);
        }

        let number = wanted.map(|it| format!(" {it}")).unwrap_or_default();
        let detail = format!("there is no backup{number} in {}", self.store);
        Err(Error::new(ErrorKind::Absent, detail))
    }

    fn inventory(&self, number: u64) -> Result<Inventory> {
        Inventory::read(&self.store, number)
    }
}

/// Tells damage, which is a finding, from a failure to look.
fn damage_apart<T>(outcome: Result<T>) -> Result<Result<T, String>> {
    match outcome {
        Err(damage) if damage.kind() == ErrorKind::Corrupt => Ok(Err(damage.to_string())),
        outcome => outcome.map(Ok),
    }
}
