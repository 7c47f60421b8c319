//! Applies a request's changes as one atomic batch, isolated from other writers.
//!
//! Every write holds its buckets of the lock until the engine has acknowledged it:
//!
//! | Write | Its keys | The groups of its unique values |
//! |---|---|---|
//! | put, delete, blind patch | shared | exclusive |
//! | one with a condition, a patch that reads, or a very large put | exclusive | exclusive |
//!
//! A batch's patches are blind, unless an index has a constraint or a document could grow too large.
//!
//! So what a write has read cannot change before it commits, and two writes that might claim the
//! same unique value are checked one after the other. Blind writes wait for nothing but those.

use std::borrow::Cow;

use terrace_engine::{Batch, Durability, Sequence};
use terrace_indexes::constraint;
use terrace_indexes::document::Document;
use terrace_indexes::segment::NamedIndex;

use super::changes::{Change, Changes};
use super::lock::Demand;
use super::patches::{self, Allowance, LARGE_DOCUMENT_BYTES};
use super::resolve::MAX_PATCHED_BYTES;
use super::{Collection, Result};

/// Patches that read count each document twice, so those that are within this pass either way.
const MAX_BLINDLY_PATCHED_BYTES: usize = MAX_PATCHED_BYTES / 2;

/// What the engine adds to each entry of a batch, at most.
const ENTRY_OVERHEAD_BYTES: usize = 16;

/// A key, and the document that it has afterwards.
type Outcome<'a> = (&'a [u8], Option<&'a [u8]>);

/// Judges the stored version of a changed key, and refuses the whole write with an error.
pub(super) type Precondition<'a> = &'a dyn Fn(Option<Sequence>) -> Result<()>;

impl Collection {
    /// Gives the sequence number of the last change.
    pub(super) fn commit(
        &self,
        changes: &Changes<'_>,
        precondition: Option<Precondition<'_>>,
        durability: Durability,
    ) -> Result<Sequence> {
        self.write(changes, precondition, durability)
            .inspect(|&sequence| self.acknowledge(sequence, changes.len()))
            .inspect_err(|_| self.reveal(None))
    }

    fn write(
        &self,
        changes: &Changes<'_>,
        precondition: Option<Precondition<'_>>,
        durability: Durability,
    ) -> Result<Sequence> {
        let admission = self.indexes.admit();
        let constrained = admission.constrained();

        if constrained.is_empty()
            && precondition.is_none()
            && let Some(sequence) = self.commit_blind(changes, durability)?
        {
            return Ok(sequence);
        }

        let mut demand = demand_keys(changes, |change| {
            precondition.is_some() || matches!(change, Change::Patch(_))
        });
        let put = changes.iter().filter_map(|(_, change)| change.document());
        demand_groups(constrained, put, &mut demand);

        // The groups of a patched document are known only once its base is read, under the lock.
        // If one is not held, start again with it. The demand only grows, so this ends.
        loop {
            let _held = self.lock.lock(demand.clone());
            if let Some(precondition) = precondition {
                for (key, _) in changes.iter() {
                    precondition(self.stored().get(key)?.map(|record| record.sequence))?;
                }
            }

            let resolved = self.resolve(changes)?;
            let patched = resolved.iter().filter_map(|(_, document)| match document {
                Some(Cow::Owned(patched)) => Some(patched.as_slice()),
                _ => None,
            });
            if demand_groups(constrained, patched, &mut demand) {
                continue;
            }

            let outcomes: Vec<Outcome<'_>> = resolved
                .iter()
                .map(|(key, document)| (*key, document.as_deref()))
                .collect();
            self.check_constraints(constrained, &outcomes)?;

            return Ok(self
                .engine
                .write(self.to_batch(outcomes.into_iter())?, durability)?);
        }
    }

    /// Writes without reading. Gives nothing, and has done nothing, if the patches must be read.
    fn commit_blind(
        &self,
        changes: &Changes<'_>,
        durability: Durability,
    ) -> Result<Option<Sequence>> {
        let bytes = |(key, change): (&[u8], Change<'_>)| {
            ENTRY_OVERHEAD_BYTES + key.len() + change.document().map_or(0, <[u8]>::len)
        };
        let mut batch = Batch::with_capacity(changes.iter().map(bytes).sum());
        let (mut patch_count, mut patch_bytes, mut longest_put) = (0, 0, 0);

        for (key, change) in changes.iter() {
            match change {
                Change::Put(document) => {
                    longest_put = longest_put.max(document.len());
                    batch.put(self.stored(), key, document)?;
                }
                Change::Delete => batch.delete(self.stored(), key)?,
                Change::Patch(patch) => {
                    let operand = patches::operand(self.schema(), key, patch)?;
                    (patch_count, patch_bytes) = (patch_count + 1, patch_bytes + operand.len());
                    batch.update(self.stored(), key, &operand)?;
                }
            }
        }

        let _held = self.lock.lock(demand_keys(changes, |_| false));
        let _allowance = match patch_count {
            0 => None,
            _ => match self.admit_patches(patch_count, patch_bytes, longest_put) {
                None => return Ok(None),
                allowance => allowance,
            },
        };

        Ok(Some(self.engine.write(batch, durability)?))
    }

    /// The indexes will have to read what is patched, so that is bounded for blind patches too.
    fn admit_patches(
        &self,
        count: usize,
        bytes: usize,
        longest_put: usize,
    ) -> Option<Allowance<'_>> {
        let mut longest = longest_put;
        let allowance = self.blind_patches.admit(bytes, || {
            longest = longest.max(self.stored().longest_value() as usize);
            longest
        });

        allowance.filter(|_| count.saturating_mul(longest) <= MAX_BLINDLY_PATCHED_BYTES)
    }

    pub(super) fn to_batch<'a>(
        &self,
        outcomes: impl Iterator<Item = Outcome<'a>> + Clone,
    ) -> terrace_engine::Result<Batch> {
        let bytes = |(key, document): Outcome<'_>| {
            ENTRY_OVERHEAD_BYTES + key.len() + document.map_or(0, <[u8]>::len)
        };
        let mut batch = Batch::with_capacity(outcomes.clone().map(bytes).sum());

        for (key, document) in outcomes {
            match document {
                Some(document) => batch.put(self.stored(), key, document)?,
                None => batch.delete(self.stored(), key)?,
            }
        }

        Ok(batch)
    }

    fn check_constraints(
        &self,
        constrained: &[NamedIndex],
        outcomes: &[Outcome<'_>],
    ) -> Result<()> {
        if constrained.is_empty() || outcomes.iter().all(|(_, document)| document.is_none()) {
            return Ok(());
        }

        let view = self.indexes.view()?;
        for index in constrained {
            constraint::check_write(&view, index, outcomes)?;
        }

        Ok(())
    }
}

/// The buckets of the changes' keys: exclusive where a change `reads`.
fn demand_keys(changes: &Changes<'_>, reads: impl Fn(Change<'_>) -> bool) -> Demand {
    let mut demand = Demand::default();

    for (key, change) in changes.iter() {
        if reads(change)
            || change
                .document()
                .is_some_and(|document| document.len() > LARGE_DOCUMENT_BYTES)
        {
            demand.exclusive().insert(key);
        } else {
            demand.shared.insert(key);
        }
    }

    demand
}

/// Adds the groups that these documents claim, and tells whether the demand grew.
fn demand_groups<'a>(
    constrained: &[NamedIndex],
    documents: impl Iterator<Item = &'a [u8]>,
    demand: &mut Demand,
) -> bool {
    if constrained.is_empty() {
        return false;
    }

    let mut document = Document::default();
    let mut has_grown = false;
    for text in documents {
        if demand.excludes_all() {
            break;
        }

        document.load(text);
        for group in constrained
            .iter()
            .flat_map(|index| constraint::groups(index, &document))
        {
            has_grown |= demand.exclusive().insert(group);
        }
    }

    has_grown
}
