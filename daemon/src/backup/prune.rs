//! Removes old backups, and then the objects that no backup needs. In that order, so that a crash
//! leaves only whole backups.

use std::collections::{BTreeMap, BTreeSet};
use std::num::NonZeroUsize;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{DATA, INVENTORIES, Progress, Vault, damage_apart, inventory};
use crate::database::{Error, ErrorKind, Result};

/// What was removed from a target.
#[derive(Debug, Serialize, Deserialize, JsonSchema)]
pub(crate) struct Pruned {
    /// The numbers of the backups.
    pub removed: Vec<u64>,
    /// The size of the objects that no other backup needs.
    pub freed_bytes: u64,
}

impl Vault {
    /// Keeps the newest backups. It removes nothing if one of those is seen to be damaged, since an
    /// older one may then be all that is left.
    pub fn prune(&self, keep: NonZeroUsize, progress: &Progress) -> Result<Pruned> {
        let mut removed = self.numbers()?;
        let kept = removed.split_off(removed.len().saturating_sub(keep.get()));
        let mut objects = self.store.list(DATA)?;
        let mut needed = BTreeSet::new();

        for number in kept {
            let names = damage_apart(self.needs(number, &objects, progress))?;

            needed.extend(names.map_err(|problem| {
                let detail = format!("nothing was pruned, since backup {number} would be kept, and {problem}; take new backups, or keep fewer");
                Error::new(ErrorKind::Conflict, detail)
            })?);
        }

        // A damaged one may go. One from a newer version is an error, and is not for this one to judge.
        for &number in &removed {
            progress.check()?;
            if let Err(damage) = damage_apart(self.inventory(number))? {
                tracing::warn!("backup {number} is pruned, in which {damage}");
            }
        }
        for &number in &removed {
            progress.check()?;
            self.store.remove(&inventory::name(number))?;
        }
        self.store.settle(INVENTORIES)?;

        objects.retain(|name, _| inventory::is_data_name(name) && !needed.contains(name));
        let freed_bytes = objects.values().sum();
        progress.begin(freed_bytes);
        progress.share_out(
            objects.into_iter().collect(),
            self.streams,
            |(name, size)| self.store.remove(&name).map(|()| progress.advance(size)),
        )?;
        self.store.settle(DATA)?;

        Ok(Pruned {
            removed,
            freed_bytes,
        })
    }

    /// The objects of a backup. One whose size has changed is read, as it may have been written anew.
    fn needs(
        &self,
        number: u64,
        present: &BTreeMap<String, u64>,
        progress: &Progress,
    ) -> Result<Vec<String>> {
        let objects = self.inventory(number)?.objects;

        for (name, recorded) in &objects {
            match present.get(name) {
                None => return Err(Error::new(ErrorKind::Corrupt, format!("{name} is missing"))),
                Some(size) if size != recorded => self.read_through(name, *size, progress)?,
                Some(_) => {}
            }
        }
        Ok(objects.into_keys().collect())
    }
}
