//! A source: one way to turn some conjuncts into ordinals, with its estimate.

use std::cell::Cell;

use super::cost::{Reading, SEEK_NANOS};
use super::key_ranges::KeyRanges;
use super::route::Route;
use crate::Result;
use crate::document::Path;
use crate::ordinals::{Ordinal, Ordinals};
use crate::plugin::Selection;
use crate::query::context::Context;
use crate::query::explain::Operator;
use crate::segment::{LiveSegment, NamedIndex};

/// Covering rows are built as JSON, which takes about this many times as long as a search.
const COVER_FACTOR: f64 = 2.0;

pub enum Origin<'a> {
    Index {
        index: &'a NamedIndex,
        selection: Box<dyn Selection>,
    },
    /// The segment's table of keys.
    Keys(KeyRanges),
    Union(Vec<Route<'a>>),
    /// Whatever a complete route does not give.
    Complement(Route<'a>),
}

pub struct Source<'a> {
    origin: Origin<'a>,
    /// In ascending order.
    served: Vec<usize>,
    guess: Cell<Option<Guess>>,
    /// The rows given since it was last explained. `None` if it did not run.
    rows: Cell<Option<u64>>,
}

/// An estimate for the whole collection.
#[derive(Clone, Copy)]
pub struct Guess {
    pub selectivity: f64,
    pub nanos: f64,
}

/// The part of a segment in which a search matters.
#[derive(Clone, Copy)]
pub struct Scope<'a> {
    pub segment: &'a LiveSegment,
    /// Live ordinals. `None` stands for all of them.
    pub within: Option<&'a Ordinals>,
}

/// What a source gives: every ordinal in scope that may match, and those that it is unsure of.
pub struct Found {
    pub all: Ordinals,
    pub doubtful: Ordinals,
}

impl<'a> Scope<'a> {
    pub fn ordinals(&self) -> &'a Ordinals {
        self.within.unwrap_or(self.segment.live())
    }

    fn trim(&self, mut ordinals: Ordinals) -> Ordinals {
        let has_dead = || self.segment.live().len() < u64::from(self.segment.len());

        if !ordinals.is_empty() && (self.within.is_some() || has_dead()) {
            ordinals &= self.ordinals();
        }
        ordinals
    }
}

impl<'a> Source<'a> {
    pub fn new(origin: Origin<'a>, mut served: Vec<usize>) -> Self {
        served.sort_unstable();

        Self {
            origin,
            served,
            guess: Cell::new(None),
            rows: Cell::new(None),
        }
    }

    /// The conjuncts that its ordinals satisfy, unless they are doubtful.
    pub fn served(&self) -> &[usize] {
        &self.served
    }

    pub fn serves(&self, conjunct: usize) -> bool {
        self.served.binary_search(&conjunct).is_ok()
    }

    /// Whether doubtful ordinals are the exception.
    pub fn is_exact(&self) -> bool {
        self.routes().iter().all(Route::is_exact)
    }

    pub fn index(&self) -> Option<&'a NamedIndex> {
        match self.origin {
            Origin::Index { index, .. } => Some(index),
            _ => None,
        }
    }

    pub fn key_ranges(&self) -> Option<&KeyRanges> {
        match &self.origin {
            Origin::Keys(ranges) => Some(ranges),
            _ => None,
        }
    }

    pub fn draws_on(&self, index: &NamedIndex) -> bool {
        self.index().is_some_and(|its| its.id == index.id)
            || self.routes().iter().any(|route| route.draws_on(index))
    }

    fn routes(&self) -> &[Route<'a>] {
        match &self.origin {
            Origin::Index { .. } | Origin::Keys(_) => &[],
            Origin::Union(routes) => routes,
            Origin::Complement(route) => std::slice::from_ref(route),
        }
    }

    pub fn guess(&self, context: &Context<'_>) -> Result<Guess> {
        if let Some(guess) = self.guess.get() {
            return Ok(guess);
        }
        context.interrupt.check()?;

        let mut guess = self.estimate(context)?;
        let half_a_document = 0.5 / context.documents.max(1.0);
        guess.selectivity = guess.selectivity.max(half_a_document).min(1.0);

        self.guess.set(Some(guess));
        Ok(guess)
    }

    fn estimate(&self, context: &Context<'_>) -> Result<Guess> {
        let (mut selectivity, mut nanos) = (0.0, 0.0);

        match &self.origin {
            Origin::Index { index, selection } => {
                for (segment, weight) in context.sample() {
                    let part = segment.part(index.id, context.interrupt)?;
                    let estimate = selection.estimate(part)?;

                    selectivity += weight * estimate.rows / f64::from(segment.len());
                    nanos += weight * estimate.nanos / segment.live().len() as f64;
                }
                nanos *= context.documents;
            }
            Origin::Keys(ranges) => {
                let seeks = 2 * ranges.list().len() * context.view.segments().len();

                selectivity = ranges.selectivity(context)?;
                nanos = seeks as f64 * SEEK_NANOS;
            }
            Origin::Union(routes) => {
                for route in routes {
                    selectivity += (1.0 - selectivity) * route.selectivity(context)?;
                    nanos += route.search_nanos(context)?;
                }
            }
            Origin::Complement(route) => {
                selectivity = 1.0 - route.selectivity(context)?;
                nanos = route.search_nanos(context)?;
            }
        }
        Ok(Guess { selectivity, nanos })
    }

    /// With a `reading`, the branches of a union may skip sources that do not pay.
    pub fn search(
        &self,
        context: &Context<'_>,
        scope: Scope<'_>,
        reading: Option<Reading>,
    ) -> Result<Found> {
        context.interrupt.check()?;

        let (all, doubtful) = match &self.origin {
            Origin::Index { index, selection } => {
                let part = context.part(scope.segment, index)?;
                let matches = selection.search(part, scope.within)?;

                (matches.sure | &matches.maybe, matches.maybe)
            }
            Origin::Keys(ranges) => (ranges.ordinals(context, scope.segment)?, Ordinals::new()),
            Origin::Union(routes) => {
                let (mut all, mut sure) = (Ordinals::new(), Ordinals::new());

                for route in routes {
                    let branch = route.narrow(context, scope, reading)?;
                    all |= &*branch.all;
                    sure |= branch.sure();
                }
                let doubtful = &all - sure;
                (all, doubtful)
            }
            Origin::Complement(route) => {
                let negated = route.narrow(context, scope, None)?;
                let doubtful = negated.unsure().into_owned();

                (scope.ordinals() - negated.sure(), doubtful)
            }
        };
        self.add_rows(all.len());

        let all = scope.trim(all);
        Ok(Found { all, doubtful })
    }

    /// Its live matches, if it knows their number without a search.
    pub fn count(&self, context: &Context<'_>, segment: &LiveSegment) -> Result<Option<u64>> {
        let Origin::Index { index, selection } = &self.origin else {
            return Ok(None);
        };
        let count = selection.count(context.part(segment, index)?)?;

        Ok(count.inspect(|&count| self.add_rows(count)))
    }

    fn add_rows(&self, rows: u64) {
        self.rows.set(Some(self.rows.get().unwrap_or(0) + rows));
    }

    /// What it did since the last call, if anything.
    pub fn explain(&self, context: &Context<'_>) -> Result<Option<Operator>> {
        let Some(rows) = self.rows.take() else {
            return Ok(None);
        };
        let estimated = self.guess(context)?.selectivity * context.documents;

        let mut inputs = Vec::new();
        for route in self.routes() {
            inputs.extend(route.explain(context)?);
        }

        let operator = match &self.origin {
            Origin::Index { index, .. } => Operator::new("index", estimated, rows).on(index),
            Origin::Keys(_) => Operator::new("keys", estimated, rows),
            Origin::Union(_) => Operator::new("union", estimated, rows),
            Origin::Complement(_) => Operator::new("complement", estimated, rows),
        };
        Ok(Some(operator.with_inputs(inputs)))
    }

    /// Adds the searches that have not been explained. It makes no new estimate, so it cannot fail.
    pub fn list_unexplained(&self, context: &Context<'_>, searches: &mut Vec<Operator>) {
        if let (Some(index), Some(rows)) = (self.index(), self.rows.take()) {
            let estimated = self
                .guess
                .get()
                .map(|it| it.selectivity * context.documents);
            searches.push(Operator::perhaps_estimated("index", estimated, rows).on(index));
        }

        for source in self.routes().iter().flat_map(Route::steps) {
            source.list_unexplained(context, searches);
        }
    }

    pub fn cover(&self, paths: &[&Path]) -> Option<Cover<'_>> {
        match &self.origin {
            Origin::Index { index, selection } if index.index.covers(paths) => Some(Cover {
                index,
                selection: &**selection,
                source: self,
            }),
            _ => None,
        }
    }
}

/// An index whose rows stand in for the documents of candidates.
#[derive(Clone, Copy)]
pub struct Cover<'a> {
    pub index: &'a NamedIndex,
    selection: &'a dyn Selection,
    source: &'a Source<'a>,
}

impl Cover<'_> {
    /// Whether going through its rows takes less than `nanos`.
    pub fn beats(&self, context: &Context<'_>, nanos: f64) -> Result<bool> {
        Ok(context.is_forced() || COVER_FACTOR * self.source.guess(context)?.nanos < nanos)
    }

    /// Visits the rows that it has of `wanted`, each once. Returns the ordinals that it lacks.
    pub fn rows(
        &self,
        context: &Context<'_>,
        segment: &LiveSegment,
        wanted: &Ordinals,
        visit: &mut dyn FnMut(Ordinal, &[u8]) -> Result<()>,
    ) -> Result<Ordinals> {
        let mut lacking = wanted.clone();

        if !wanted.is_empty() {
            let part = context.part(segment, self.index)?;

            self.selection.rows(part, wanted, &mut |ordinal, row| {
                if lacking.remove(ordinal.0) {
                    visit(ordinal, row)?;
                }
                Ok(())
            })?;
        }
        Ok(lacking)
    }
}
