//! What a layout asks of a job. A plan holds no file, so it keeps none from being freed.

use std::sync::Arc;

use crate::ids::{NodeId, RunId};
use crate::run::{KeyRange, Run, bytes_of, span_of};
use crate::shape::{Place, Restructuring, Shape};

/// When merging is worth its price, what is merged into is at most this many times what is merged.
pub(super) const WORTHWHILE_RATIO: u64 = 4;
/// A backlog is caught up in wider merges, but each input takes memory.
pub(super) const MOST_INPUTS: usize = 32;

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Plan {
    pub purpose: Purpose,
    pub lane: Lane,
    /// What no other job of the collection may change meanwhile. Flushes go on.
    pub claims: Vec<Claim>,
    pub work: Work,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Purpose {
    /// The layout's rule, in a job of bounded size.
    Rule,
    /// The layout's rule, in a job whose size grows with the collection.
    Bulk,
    /// A request for a compaction.
    Compaction,
    /// A cursor had to pass many deletions.
    SlowSeeks,
    /// A range is dense with deletions.
    Deletions,
    /// Small pieces keep large files alive.
    Litter,
    /// Nothing is being written.
    Idle,
}

/// Names a job within its collection, for as long as it is due.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Lane {
    Level(usize),
    Run(RunId),
    Node(NodeId),
    Structure,
    Sole,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Claim {
    Run(RunId),
    Node(NodeId),
    Everything,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Work {
    Merge(Vec<Step>),
    Restructure(Restructuring),
    Convert,
}

/// One merge of neighbours in age.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Step {
    /// Holds the inputs' ranges. One path reaches all the runs from any of its keys.
    pub range: KeyRange,
    /// Newest first.
    pub inputs: Vec<Input>,
    /// The run that takes the result: one that is there, or else a new one, the newest of `place`.
    pub output: RunId,
    pub place: Place,
}

/// The entries of one run within a range.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Input {
    pub run: RunId,
    pub range: KeyRange,
}

impl Plan {
    /// A merge that runs by itself, and ends after a few files so that others get their turn.
    pub fn sole(purpose: Purpose, step: Step) -> Self {
        Self {
            purpose,
            lane: Lane::Sole,
            claims: vec![Claim::Everything],
            work: Work::Merge(vec![step]),
        }
    }

    pub fn conversion() -> Self {
        Self {
            purpose: Purpose::Rule,
            lane: Lane::Structure,
            claims: vec![Claim::Everything],
            work: Work::Convert,
        }
    }

    /// What the log calls it.
    pub fn job(&self) -> &'static str {
        match (&self.work, self.purpose, self.lane) {
            (Work::Convert, ..) => "change layout",
            (Work::Restructure(Restructuring::Split(..)), ..) => "split node",
            (Work::Restructure(Restructuring::Join(..)), ..) => "join nodes",
            (Work::Restructure(Restructuring::Shrink), ..) => "shrink tree",
            (_, Purpose::Compaction, _) => "compact runs",
            (_, Purpose::SlowSeeks, _) => "merge for seeks",
            (_, Purpose::Deletions, _) => "merge deletions",
            (_, Purpose::Litter, _) => "merge for space",
            (_, Purpose::Idle, _) => "merge for reads",
            (.., Lane::Node(_)) => "merge buffer",
            (.., Lane::Run(_)) => "merge one file",
            _ => "merge runs",
        }
    }

    /// A merge among levels, which claims the runs that it reads and writes.
    pub(super) fn of_runs(purpose: Purpose, lane: Lane, step: Step) -> Self {
        let runs = step
            .inputs
            .iter()
            .map(|input| input.run)
            .chain([step.output]);

        Self {
            purpose,
            lane,
            claims: runs.map(Claim::Run).collect(),
            work: Work::Merge(vec![step]),
        }
    }
}

impl Step {
    /// Merges what `runs` have in `range` into a new run.
    pub(super) fn new<'a>(
        runs: impl IntoIterator<Item = &'a Arc<Run>>,
        range: &KeyRange,
        place: Place,
    ) -> Self {
        let input = |run: &Arc<Run>| Input {
            run: run.id,
            range: range.clone(),
        };

        Self {
            range: range.clone(),
            inputs: runs.into_iter().map(input).collect(),
            output: RunId::unique(),
            place,
        }
    }

    /// Has the result go into `run`, which is next in age, with the whole pieces that it meets there.
    pub(super) fn onto(mut self, run: &Run) -> Self {
        if let Some(range) = span_of(run.overlapping(&self.range)) {
            self.range = self.range.with(range.clone());
            self.inputs.push(Input { run: run.id, range });
        }

        Self {
            output: run.id,
            ..self
        }
    }

    /// Merges all that is stored in the first part of `range` into the oldest run there, where no
    /// deletion or update is left.
    pub fn sinking(shape: &Shape, range: &KeyRange) -> Self {
        let key = &range.start;
        let range = shape
            .range_at(key)
            .within(range)
            .unwrap_or_else(|| range.clone());

        let leaf = shape.root().map(|root| root.leaf_for(key));
        let (place, oldest) = match leaf {
            Some(leaf) => (Place::Node(leaf.id), leaf.runs.last()),
            None => (
                Place::Level(1),
                shape.levels().iter().skip(1).flatten().last().copied(),
            ),
        };
        let step = Self::new(shape.path(key), &range, place);

        Self {
            output: oldest.map_or(step.output, |run| run.id),
            ..step
        }
    }

    /// Merges the newest runs for as long as the next is not much larger than they are.
    pub(super) fn joining_newest(runs: &[Arc<Run>], place: Place) -> Option<Self> {
        let (newest, older) = runs.split_first()?;
        let (mut range, mut bytes) = (span_of(&newest.pieces)?, newest.bytes());
        let mut joined = None;

        for (count, run) in (2..=MOST_INPUTS).zip(older) {
            if bytes_of(run.overlapping(&range)) > WORTHWHILE_RATIO * bytes {
                break;
            }

            joined = Some((count - 1, range.clone()));
            range = range.with(span_of(&run.pieces)?);
            bytes += run.bytes();
        }

        let (newer, range) = joined?;
        Some(Self::new(&runs[..newer], &range, place).onto(&runs[newer]))
    }
}
