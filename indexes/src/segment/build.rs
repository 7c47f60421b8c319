//! The life of an index, from its creation under writes to its drop.
//!
//! An index is listed durably first, so that new segments have it and a start goes on with it.
//! Older segments are then given it one by one. If it has a constraint, writers begin to keep that,
//! and only then are the stored documents checked: no clash can slip between the two.

use std::sync::{Arc, OnceLock};

use terrace_engine::Collection;

use super::content::Segment;
use super::follower::Lane;
use super::policy::Candidate;
use super::state::{Keeper, Listed, Stage, State};
use super::{IndexId, NamedIndex};
use crate::plugin::{Definition, Index};
use crate::{Error, Result, constraint};

/// Each index costs every write some work, and every segment a record.
const MAX_INDEXES: usize = 64;

const REFUSALS_KEPT: usize = 64;

/// The build of an index. It goes on whether or not anyone waits for it.
pub struct Build {
    collection: Collection,
    outcome: Arc<OnceLock<Result<()>>>,
}

impl Build {
    /// Waits until the index is ready. If its constraint does not hold, it is gone again.
    pub fn wait(&self) -> Result<()> {
        self.collection.wait_until(
            |lane| lane == Lane::Build.number(),
            || self.outcome.get().is_some(),
        )?;

        self.outcome.get().cloned().unwrap_or(Err(Error::Cancelled))
    }
}

impl Keeper {
    pub(super) fn create_index(
        &self,
        collection: &Collection,
        name: &str,
        definition: Definition,
        index: Arc<dyn Index>,
    ) -> Result<Build> {
        definition.check_storable()?;

        let mut catalog = self.catalog.lock();
        let state = self.state();
        let build = |listed: &Listed| Build {
            collection: collection.clone(),
            outcome: listed.outcome.clone(),
        };

        match state
            .indexes
            .iter()
            .find(|listed| listed.named.name == name)
        {
            Some(listed) if listed.named.definition == definition => return Ok(build(listed)),
            Some(listed) => {
                let existing = listed.named.definition.to_json();
                return Err(Error::Conflict(format!(
                    "the index {name:?} exists, with another definition: {existing}"
                )));
            }
            None if state.visible().count() >= MAX_INDEXES => {
                let detail = format!("a collection has at most {MAX_INDEXES} indexes");
                return Err(Error::invalid("index", detail));
            }
            None => {}
        }

        let id = IndexId(state.next_index);
        let listed = Listed::new(
            NamedIndex {
                id,
                name: name.to_owned(),
                definition,
                index,
            },
            Stage::Building,
        );
        let add = |state: &mut State| {
            state.next_index = id.0 + 1;
            state.change_indexes(|indexes| indexes.push(listed.clone()));
            Ok(())
        };

        self.commit(&mut catalog, None, add, |edit| collection.publish(edit))?;
        self.refusals.lock().remove(name);
        drop(catalog);

        collection.announce();
        Ok(build(&listed))
    }

    /// Drops an index. Whoever waits for its build gets `cause`.
    pub(super) fn drop_index(
        &self,
        collection: &Collection,
        listed: &Listed,
        cause: Error,
    ) -> Result<()> {
        self.change_index(collection, listed.named.id, None)?;
        listed.outcome.get_or_init(|| Err(cause));

        collection.announce();
        Ok(())
    }

    /// Moves an index to a stage, or out of the list. Says whether it was still there.
    fn change_index(
        &self,
        collection: &Collection,
        id: IndexId,
        stage: Option<Stage>,
    ) -> Result<bool> {
        let mut catalog = self.catalog.lock();
        if self.state().index(id).is_none() {
            return Ok(false);
        }

        let change = |state: &mut State| {
            state.change_indexes(|indexes| {
                indexes.retain_mut(|listed| {
                    listed.named.id != id || stage.map(|stage| listed.stage = stage).is_some()
                });
            });
            Ok(())
        };

        // The rules of an index that is being checked must be in place before it is seen to be.
        if stage == Some(Stage::Checking) {
            self.gate.enforce(&self.changed(change)?);
            return self.update(change).map(|()| true);
        }

        self.commit(&mut catalog, None, change, |edit| collection.publish(edit))?;
        self.gate.enforce(&self.state());

        Ok(true)
    }

    /// The first index whose build can go on now.
    pub(super) fn next_build<'a>(
        &self,
        state: &'a State,
        claimed: &[Arc<Segment>],
    ) -> Option<&'a Listed> {
        state.indexes.iter().find(|listed| match listed.stage {
            Stage::Building => {
                let id = listed.named.id;
                is_everywhere(id, state, claimed)
                    || next_lacking(id, state, &state.candidates(claimed)).is_some()
            }
            Stage::Checking => self.gate.is_in_force(),
            Stage::Ready => false,
        })
    }

    /// Takes one step in the build of an index.
    pub(super) fn advance_build(&self, collection: &Collection) -> Result<()> {
        let claimed = self.claimed.lock();
        let Some(listed) = self.next_build(&self.state(), &claimed).cloned() else {
            return Ok(());
        };
        drop(claimed);

        // Stretches that were taken before the index was listed make segments without it.
        self.catch_up(
            collection,
            self.progress
                .taken_through()
                .max(collection.last_sequence()),
        )?;

        match listed.stage {
            Stage::Checking => self.check(collection, &listed),
            _ => self.extend(collection, &listed),
        }
    }

    fn extend(&self, collection: &Collection, listed: &Listed) -> Result<()> {
        let id = listed.named.id;
        let mut fresh_turn = Some(self.fresh_turn.lock());

        if let Some((claim, ())) = self
            .claim(|state, candidates| Some((vec![next_lacking(id, state, candidates)?.id], ())))
        {
            let segment = &claim.segments[0].segment;
            fresh_turn.take_if(|_| !segment.is_fresh());

            return self.backfill(collection, listed, segment);
        }
        drop(fresh_turn);

        let claimed = self.claimed.lock();
        if !is_everywhere(id, &self.state(), &claimed) {
            return Ok(());
        }
        drop(claimed);

        match listed.named.index.constraint() {
            Some(_) => self
                .change_index(collection, id, Some(Stage::Checking))
                .map(drop),
            None => self.finish(collection, listed),
        }
    }

    fn check(&self, collection: &Collection, listed: &Listed) -> Result<()> {
        let view = self.indexed_view(collection)?;
        if !view.has_index(listed.named.id) {
            return Ok(());
        }

        match constraint::check_all(&view, &listed.named, &self.stopping) {
            Ok(()) => self.finish(collection, listed),
            Err(refusal @ (Error::Conflict(_) | Error::TooLarge(_))) => {
                tracing::warn!(
                    "in collection {:?} an index is dropped: {refusal}",
                    collection.name()
                );

                let mut refusals = self.refusals.lock();
                if refusals.len() == REFUSALS_KEPT {
                    refusals.pop_first();
                }
                refusals.insert(listed.named.name.clone(), refusal.clone());
                drop(refusals);

                self.drop_index(collection, listed, refusal)
            }
            Err(error) => Err(error),
        }
    }

    fn finish(&self, collection: &Collection, listed: &Listed) -> Result<()> {
        if self.change_index(collection, listed.named.id, Some(Stage::Ready))? {
            listed.outcome.get_or_init(|| Ok(()));
        }

        Ok(())
    }
}

/// Claimed segments count even if they have died: the result of their merge is yet to come.
fn is_everywhere(id: IndexId, state: &State, claimed: &[Arc<Segment>]) -> bool {
    let segments = state.segments.iter().map(|live| &live.segment);

    segments
        .chain(claimed)
        .all(|segment| segment.held(id).is_some())
}

/// Fresh segments first, since one that lacks the index costs a whole flush its components.
fn next_lacking<'a>(
    id: IndexId,
    state: &State,
    candidates: &'a [Candidate],
) -> Option<&'a Candidate> {
    let pairs = state.segments.iter().zip(candidates);
    let lacking =
        pairs.filter(|(live, candidate)| !candidate.is_claimed && live.segment.held(id).is_none());

    lacking
        .min_by_key(|(live, _)| !live.segment.is_fresh())
        .map(|(_, candidate)| candidate)
}
