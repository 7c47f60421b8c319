//! The cost model, in nanoseconds with a warm cache. Only the ratios matter.

use crate::filter::{Filter, Test};

/// Reading one document by its key.
pub const GET_NANOS: f64 = 3000.0;
/// Moving a cursor of the primary tree to the next document.
pub const STEP_NANOS: f64 = 150.0;
/// Locating the members of a document.
pub const PARSE_NANOS: f64 = 200.0;
/// The key of a nearby ordinal, merged with those of other segments.
pub const NEXT_KEY_NANOS: f64 = 100.0;
/// A search in a segment's key table, or the first row of an ordered index.
pub const SEEK_NANOS: f64 = 1000.0;
/// One facet's time for each document of a segment, when an index counts it.
pub const FACET_NANOS: f64 = 1.0;

/// The share of documents taken to pass conditions that no index can estimate.
pub const UNKNOWN_SELECTIVITY: f64 = 0.25;

/// How the documents of candidates are reached.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Fetch {
    /// By a cursor if that is faster than gets.
    InKeyOrder,
    /// By gets.
    Scattered,
    /// An index's rows stand in for them.
    Covered,
}

/// What will be done with a route's candidates, and so what it is worth to have fewer.
#[derive(Clone, Copy)]
pub struct Reading {
    /// The share of them that will be looked at before the query stops.
    pub share: f64,
    /// Documents are needed even when they are known to match.
    pub always: bool,
    pub fetch: Fetch,
    pub check_nanos: f64,
}

impl Reading {
    /// For `candidates` out of `documents`. `exact`: all of them are known to match.
    pub fn nanos(&self, candidates: f64, documents: f64, exact: bool) -> f64 {
        if exact && !self.always {
            return 0.0;
        }

        let by_gets = candidates * GET_NANOS;
        let fetching = match self.fetch {
            Fetch::InKeyOrder => by_gets.min(documents * STEP_NANOS + candidates * NEXT_KEY_NANOS),
            Fetch::Scattered => by_gets,
            Fetch::Covered => 0.0,
        };
        let check_nanos = if exact { 0.0 } else { self.check_nanos };

        self.share * (fetching + candidates * (PARSE_NANOS + check_nanos))
    }
}

/// Whether a cursor reaches `wanted` of `documents` faster than gets do.
pub fn is_dense(wanted: f64, documents: f64) -> bool {
    wanted * GET_NANOS > documents * STEP_NANOS + GET_NANOS
}

/// The plain evaluator's time for one document.
pub fn check_nanos(filter: &Filter) -> f64 {
    match filter {
        Filter::And(filters) | Filter::Or(filters) => filters.iter().map(check_nanos).sum(),
        Filter::Not(filter) => check_nanos(filter),
        Filter::Overlaps(_) => 150.0,
        Filter::Search { .. } => 1500.0,
        Filter::Field {
            test: Test::Spatial(_),
            ..
        } => 400.0,
        Filter::Field { .. } => 50.0,
    }
}
