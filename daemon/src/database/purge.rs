//! Deletes the documents that match a filter, a bounded number at a time.
//!
//! The candidates come from one view. A writer may change one before its turn comes, so each is
//! read again under an exclusive lock, and deleted only if it still matches.

use terrace_engine::Durability;
use terrace_indexes::document::Document;
use terrace_indexes::plugin::Interrupt;
use terrace_indexes::query;

use super::lock::Demand;
use super::{Collection, Error, Result, request};

/// Enough keys to be worth a sync, and few enough to leave most buckets to other writers.
pub(super) const KEYS_PER_STEP: usize = 1024;

impl Collection {
    /// Deletes what the body's `filter` matches, and gives the number deleted.
    ///
    /// It is not atomic. After an error or an interruption some of the matches are gone, and the
    /// same request deletes the rest.
    pub fn delete_matching(
        &self,
        body: &[u8],
        durability: Durability,
        interrupt: &Interrupt,
    ) -> Result<u64> {
        let [Some(json)] = request::members(request::parse(body)?, ["filter"])? else {
            return Err(Error::invalid(
                "`filter` is missing; to delete every document, send {\"filter\": {}}",
            ));
        };

        let view = self.indexes.view()?;
        let filter = query::parse_filter(&view, json)?;
        let matches = |document: &Document<'_>| filter.matches(document);
        let mut keys = Vec::with_capacity(KEYS_PER_STEP);
        let mut deleted = 0;

        query::matching_keys(&view, &self.schema().key, json, interrupt, &mut |key| {
            keys.push(key.to_vec());
            if keys.len() == KEYS_PER_STEP {
                interrupt.check()?;
                deleted += self.delete_those_matching(&keys, matches, durability)?;
                keys.clear();
            }
            Ok(())
        })?;

        Ok(deleted + self.delete_those_matching(&keys, matches, durability)?)
    }

    pub(super) fn delete_those_matching(
        &self,
        keys: &[Vec<u8>],
        matches: impl Fn(&Document<'_>) -> bool,
        durability: Durability,
    ) -> terrace_engine::Result<u64> {
        let deleted = self.delete_under_lock(keys, matches, durability);
        self.reveal(None);

        deleted
    }

    fn delete_under_lock(
        &self,
        keys: &[Vec<u8>],
        matches: impl Fn(&Document<'_>) -> bool,
        durability: Durability,
    ) -> terrace_engine::Result<u64> {
        let mut demand = Demand::default();
        for key in keys {
            demand.exclusive().insert(key.as_slice());
        }

        let _admission = self.indexes.admit();
        let _held = self.lock.lock(demand);

        let snapshot = self.stored().snapshot();
        let mut matching = Vec::with_capacity(keys.len());
        for key in keys {
            if snapshot
                .get(key)?
                .is_some_and(|record| matches(&Document::new(&record.value)))
            {
                matching.push((key.as_slice(), None));
            }
        }

        if !matching.is_empty() {
            self.engine
                .write(self.to_batch(matching.iter().copied())?, durability)?;
        }
        Ok(matching.len() as u64)
    }
}
