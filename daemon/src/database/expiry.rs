//! Deletes the documents whose time is up.
//!
//! The index of times names the candidates. Each is read again under an exclusive lock, and deleted
//! through the log like any other, so one that was renewed survives and every index stays exact.

use std::ops::ControlFlow;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::SystemTime;

use parking_lot::Mutex;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use terrace_engine::Durability;
use terrace_indexes::document::{Document, Millis};
use terrace_indexes::plugin::Interrupt;
use terrace_indexes::segment::{Swept, time_of};

use super::purge::KEYS_PER_STEP;
use super::{Collection, Database, Error, ErrorKind, Result, Ttl};

/// What one collection may look at in [`Database::expire_some`], before the next has its turn.
const KEYS_PER_TURN: usize = 64 * KEYS_PER_STEP;

/// What a collection remembers of expiry, since the start.
#[derive(Default)]
pub(super) struct Expiry {
    /// Held through a pass.
    swept: Mutex<Swept>,
    deleted: AtomicU64,
    failure: Mutex<Option<Error>>,
}

/// How expiry stands in a collection.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct ExpiryStatus {
    /// The documents that have expired since the database was opened.
    pub deleted: u64,
    /// The documents that never will, because their field holds a value that is no time.
    pub unreadable: u64,
}

impl Database {
    /// Deletes every document that has expired by `now`. A collection that fails holds up no other.
    pub fn expire(&self, now: SystemTime) -> Result<()> {
        let collections = self.collections().into_iter();

        collections
            .map(|collection| {
                collection
                    .expire(now, usize::MAX, &Interrupt::never())
                    .map(drop)
            })
            .fold(Ok(()), Result::and)
    }

    /// Does a bounded part of [`expire`](Self::expire) in each collection, and says whether to go on
    /// at once. Failures go to the log and the [status](Self::status).
    #[doc(hidden)]
    pub fn expire_some(&self, now: SystemTime, interrupt: &Interrupt) -> bool {
        let mut has_more = false;

        for collection in self.collections() {
            let outcome = collection.expire(now, KEYS_PER_TURN, interrupt);
            has_more |= matches!(outcome, Ok(ControlFlow::Break(())));
        }

        has_more
    }

    /// For each collection whose last pass failed, why.
    pub(super) fn expiry_failures(&self) -> Vec<String> {
        let failures = self.collections().into_iter().filter_map(|collection| {
            let failure = collection.expiry.failure.lock();
            failure.as_ref().map(ToString::to_string)
        });

        failures.collect()
    }
}

impl Collection {
    pub(super) fn expiry_status(&self) -> Result<Option<ExpiryStatus>> {
        if self.schema().ttl.is_none() {
            return Ok(None);
        }

        Ok(Some(ExpiryStatus {
            deleted: self.expiry.deleted.load(Ordering::Relaxed),
            unreadable: self.indexes.view()?.unreadable_times()?,
        }))
    }

    /// Makes one pass, which breaks off after `most` candidates, and notes how it ended.
    fn expire(
        &self,
        now: SystemTime,
        most: usize,
        interrupt: &Interrupt,
    ) -> Result<ControlFlow<()>> {
        let Some(ttl) = &self.schema().ttl else {
            return Ok(ControlFlow::Continue(()));
        };

        let outcome = match self.sweep(ttl, now, most, interrupt) {
            Err(error) if interrupt.check().is_err() => return Err(error),
            Err(dropped) if dropped.kind() == ErrorKind::Absent => Ok(ControlFlow::Continue(())),
            outcome => outcome.map_err(|error| {
                let detail = format!("expiring the documents of `{}`: {error}", self.name());
                Error::new(error.kind(), detail)
            }),
        };

        let mut failure = self.expiry.failure.lock();
        if let (Err(error), None) = (&outcome, &*failure) {
            tracing::error!("{error}");
        }
        *failure = outcome.as_ref().err().cloned();

        outcome
    }

    fn sweep(
        &self,
        ttl: &Ttl,
        now: SystemTime,
        mut most: usize,
        interrupt: &Interrupt,
    ) -> Result<ControlFlow<()>> {
        let field = ttl.path()?;
        let until = Millis(millis_of(now).saturating_sub_unsigned(ttl.seconds * 1000));
        let is_due =
            |document: &Document<'_>| time_of(&field, document).is_some_and(|it| it <= until);

        let delete = |keys: &[Vec<u8>]| {
            let deleted = self.delete_those_matching(keys, is_due, Durability::Synced)?;
            self.expiry.deleted.fetch_add(deleted, Ordering::Relaxed);

            most = most.saturating_sub(keys.len());
            Ok(match most {
                0 => ControlFlow::Break(()),
                _ => ControlFlow::Continue(()),
            })
        };

        let mut swept = self.expiry.swept.lock();
        let view = self.indexes.view()?;
        Ok(view.sweep(until, &mut swept, KEYS_PER_STEP, interrupt, delete)?)
    }
}

/// Rounded down, so that nothing expires too soon.
fn millis_of(time: SystemTime) -> i64 {
    let clamped = |millis: u128| i64::try_from(millis).unwrap_or(i64::MAX);

    match time.duration_since(SystemTime::UNIX_EPOCH) {
        Ok(since) => clamped(since.as_millis()),
        Err(before) => -clamped(before.duration().as_nanos().div_ceil(1_000_000)),
    }
}
