//! Reads backups to their last byte, and says which could not be restored.

use std::collections::{BTreeMap, BTreeSet};
use std::io;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{DATA, Progress, Vault, damage_apart, object};
use crate::database::Result;

const MOST_PROBLEMS: usize = 100;

/// What reading backups has found.
#[derive(Debug, Serialize, Deserialize, JsonSchema)]
pub(crate) struct Verified {
    /// Whether all are whole.
    pub ok: bool,
    /// The backups that are.
    pub whole: Vec<u64>,
    /// Those that cannot be restored.
    pub damaged: Vec<u64>,
    /// The first 100 causes.
    pub problems: Vec<String>,
    /// What was read.
    pub bytes: u64,
}

impl Vault {
    /// Checks one backup, or all. An object that several share is read once.
    pub fn verify(&self, wanted: Option<u64>, progress: &Progress) -> Result<Verified> {
        let numbers = self.choose(wanted)?;
        let (mut damaged, mut problems) = (BTreeSet::new(), Vec::new());
        let mut needs: BTreeMap<String, Vec<u64>> = BTreeMap::new();

        for &number in &numbers {
            progress.check()?;

            match damage_apart(self.inventory(number))? {
                Ok(inventory) => (inventory.objects.into_keys())
                    .for_each(|name| needs.entry(name).or_default().push(number)),
                Err(problem) => {
                    damaged.insert(number);
                    problems.push(problem);
                }
            }
        }

        let sizes = self.store.list(DATA)?;
        let bytes = needs.keys().filter_map(|name| sizes.get(name)).sum();
        progress.begin(bytes);

        let check = |(name, backups): (String, Vec<u64>)| {
            let outcome = match sizes.get(&name) {
                Some(&size) => damage_apart(self.read_through(&name, size, progress))?,
                None => Err(format!("{name} is missing")),
            };
            Ok(outcome.err().map(|problem| (problem, backups)))
        };
        let findings = progress.share_out(needs.into_iter().collect(), self.streams, check)?;
        for (problem, backups) in findings.into_iter().flatten() {
            damaged.extend(backups);
            problems.push(problem);
        }

        problems.sort();
        problems.truncate(MOST_PROBLEMS);
        Ok(Verified {
            ok: damaged.is_empty(),
            whole: numbers
                .into_iter()
                .filter(|it| !damaged.contains(it))
                .collect(),
            damaged: damaged.into_iter().collect(),
            problems,
            bytes,
        })
    }

    pub(super) fn read_through(&self, name: &str, size: u64, progress: &Progress) -> Result<()> {
        let read = object::read(&self.store, (name, size), |content| {
            while let length @ 1.. = content.fill_buf()?.len() {
                progress.check()?;
                content.consume(length);
            }
            io::Result::Ok(())
        });

        progress.advance(size);
        read
    }
}
