//! What the advisor says about a collection. The names of the fields are part of the HTTP interface.

use std::collections::BTreeMap;
use std::time::{Duration, SystemTime};

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::Value;
use terrace_indexes::advisor;

/// Indexes to create and to drop, and what that rests on.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct Advice {
    /// When the collection was opened, in RFC 3339.
    pub since: String,
    /// The queries since then.
    pub queries: u64,
    /// The documents over which indexes were tried.
    pub sampled: usize,
    /// The greatest saving first.
    pub proposals: Vec<Proposal>,
    /// The indexes that no query has used, and that enforce no constraint.
    pub unused: Vec<String>,
    /// Of each index that is ready, by name.
    pub usage: BTreeMap<String, Usage>,
}

/// An index to create. Its figures are estimates, and suppose that the others are created too.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct Proposal {
    /// A name that is free.
    pub name: String,
    /// The body of the `PUT` that creates it.
    pub definition: Value,
    /// The shapes that it speeds up.
    pub serves: Vec<Gain>,
    /// What it would have spared their queries.
    pub saved_seconds: f64,
    /// What it adds to the write of one document, before merges.
    pub ingest_micros: f64,
    /// Its size, before compression and parity.
    pub bytes: u64,
}

/// What an index does for the queries of one shape.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct Gain {
    /// The JSON text of a request, with `"?"` for each value.
    pub shape: String,
    /// How many there were.
    pub queries: u64,
    /// The mean time of one without the index.
    pub micros_without: f64,
    /// The same with it.
    pub micros_with: f64,
}

/// How much an index is used.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct Usage {
    /// The queries since it was ready.
    pub queries: u64,
    /// Those that used it.
    pub uses: u64,
}

impl From<advisor::Advice> for Advice {
    fn from(advice: advisor::Advice) -> Self {
        let since = advice.since.max(SystemTime::UNIX_EPOCH);
        let unused = advice.usage.iter().filter(|index| index.is_unused());
        let usage = advice.usage.iter().map(|index| {
            let (queries, uses) = (index.queries, index.uses);
            (index.name.clone(), Usage { queries, uses })
        });

        Self {
            since: humantime::format_rfc3339_seconds(since).to_string(),
            queries: advice.queries,
            sampled: advice.sampled,
            proposals: advice.proposals.into_iter().map(Proposal::from).collect(),
            unused: unused.map(|index| index.name.clone()).collect(),
            usage: usage.collect(),
        }
    }
}

impl From<advisor::Proposal> for Proposal {
    fn from(proposal: advisor::Proposal) -> Self {
        let gains = proposal.serves.into_iter().map(|gain| Gain {
            shape: gain.shape,
            queries: gain.queries,
            micros_without: micros(gain.without),
            micros_with: micros(gain.with),
        });

        Self {
            name: proposal.name,
            definition: proposal.definition.to_json(),
            serves: gains.collect(),
            saved_seconds: proposal.saved.as_micros() as f64 / 1e6,
            ingest_micros: micros(proposal.ingest),
            bytes: proposal.bytes,
        }
    }
}

fn micros(time: Duration) -> f64 {
    time.as_nanos() as f64 / 1e3
}
