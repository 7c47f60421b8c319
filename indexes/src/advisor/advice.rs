//! What the advisor says.

use std::time::{Duration, SystemTime};

use super::choice::{Candidate, Effect};
use super::demand::Demand;
use crate::plugin::Definition;

/// Leaves room for a suffix within the daemon's limit on names.
const MAX_STEM_BYTES: usize = 64;

/// Indexes to create and to drop, and what that rests on.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Advice {
    /// When the history began.
    pub since: SystemTime,
    /// The queries since then.
    pub queries: u64,
    /// The documents over which indexes were tried.
    pub sampled: usize,
    /// The greatest saving first.
    pub proposals: Vec<Proposal>,
    /// Of each index that is ready, oldest first.
    pub usage: Vec<IndexUsage>,
}

/// An index to create. Its gains suppose that the other proposals are followed too.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Proposal {
    /// One that no index and no other proposal has.
    pub name: String,
    /// What to create.
    pub definition: Definition,
    /// The shapes that it speeds up.
    pub serves: Vec<Gain>,
    /// What it would have spared their queries.
    pub saved: Duration,
    /// What it adds to the write of one document, before merges.
    pub ingest: Duration,
    /// Its size, before compression.
    pub bytes: u64,
}

/// What an index does for the queries of one shape.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Gain {
    /// A request as JSON, with `"?"` for each value.
    pub shape: String,
    /// How many there were.
    pub queries: u64,
    /// The mean time of one without the index.
    pub without: Duration,
    /// The same with it.
    pub with: Duration,
}

/// How much an index is used.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct IndexUsage {
    /// Its name.
    pub name: String,
    /// The queries that could have used it, because it was ready.
    pub queries: u64,
    /// Those that did.
    pub uses: u64,
    /// Whether it refuses documents, and so is needed in any case.
    pub has_constraint: bool,
}

impl IndexUsage {
    /// Whether queries have come, and none would have missed it.
    pub fn is_unused(&self) -> bool {
        self.queries > 0 && self.uses == 0 && !self.has_constraint
    }
}

impl Proposal {
    /// Its name is none of `taken`.
    pub(super) fn new(
        candidate: Candidate,
        effects: &[Effect],
        demands: &[Demand<'_>],
        taken: &[String],
    ) -> Self {
        let saved = effects.iter().map(|it| demands[it.demand].saved_nanos(it));
        let gains = effects.iter().map(|effect| {
            let demand = &demands[effect.demand];
            Gain {
                shape: String::from_utf8_lossy(demand.shape).into_owned(),
                queries: demand.seen.queries,
                without: duration(demand.real_nanos(effect.without_nanos)),
                with: duration(demand.real_nanos(effect.with_nanos)),
            }
        });

        Self {
            name: free_name(&candidate.definition, taken),
            definition: candidate.definition,
            serves: gains.collect(),
            saved: duration(saved.sum()),
            ingest: duration(candidate.price.ingest_nanos),
            bytes: candidate.price.bytes as u64,
        }
    }
}

fn duration(nanos: f64) -> Duration {
    Duration::from_nanos(nanos.ceil() as u64)
}

fn free_name(definition: &Definition, taken: &[String]) -> String {
    let fields = definition.fields.iter().map(|path| path.as_str());
    let words = fields.flat_map(|field| field.split(|it: char| !it.is_ascii_alphanumeric()));
    let words = ["by"].into_iter().chain(words.filter(|it| !it.is_empty()));

    let mut stem = Vec::from_iter(words).join("_");
    stem.truncate(MAX_STEM_BYTES);

    let (mut name, mut number) = (stem.clone(), 1);
    while taken.contains(&name) {
        number += 1;
        name = format!("{stem}_{number}");
    }
    name
}
