//! A route: the sources for a conjunction, in the order in which they are intersected.

use std::borrow::Cow;
use std::cell::Cell;
use std::rc::Rc;

use super::candidates::Candidates;
use super::cost::{Reading, UNKNOWN_SELECTIVITY};
use super::source::{Scope, Source};
use crate::Result;
use crate::query::context::Context;
use crate::query::explain::Operator;
use crate::segment::{LiveSegment, NamedIndex};

pub struct Route<'a> {
    steps: Vec<Rc<Source<'a>>>,
    /// The conjuncts that it is for, in ascending order.
    wanted: Vec<usize>,
    /// The steps serve all of them.
    complete: bool,
    /// Complete, and with few doubtful ordinals.
    exact: bool,
    /// The candidates given since it was last explained.
    rows: Cell<u64>,
}

impl<'a> Route<'a> {
    /// Puts first the sources that rule out most for their time, and drops those that add nothing.
    pub fn new(
        context: &Context<'_>,
        mut sources: Vec<Rc<Source<'a>>>,
        wanted: Vec<usize>,
    ) -> Result<Self> {
        if sources.len() > 1 {
            let mut priced = Vec::new();

            for source in sources {
                let guess = source.guess(context)?;
                let narrowing = -guess.selectivity.ln() + f64::EPSILON;
                priced.push((guess.nanos / narrowing, source));
            }
            priced.sort_by(|a, b| a.0.total_cmp(&b.0));
            sources = priced.into_iter().map(|(_, source)| source).collect();
        }

        let mut open = wanted.clone();
        sources.retain(|source| {
            let before = open.len();
            open.retain(|&conjunct| !source.serves(conjunct));

            let only_narrows = source.served().is_empty() && before > 0;
            open.len() < before || only_narrows || context.is_forced()
        });

        Ok(Self {
            complete: open.is_empty(),
            exact: open.is_empty() && sources.iter().all(|source| source.is_exact()),
            steps: sources,
            wanted,
            rows: Cell::new(0),
        })
    }

    /// Whether it has no source.
    pub fn is_empty(&self) -> bool {
        self.steps.is_empty()
    }

    pub fn is_complete(&self) -> bool {
        self.complete
    }

    pub fn is_exact(&self) -> bool {
        self.exact
    }

    /// Whether there is no conjunct for it to serve.
    pub fn wants_nothing(&self) -> bool {
        self.wanted.is_empty()
    }

    /// Whether one index answers it alone, so that there is nothing to weigh.
    pub fn is_one_index(&self) -> bool {
        self.complete && matches!(&self.steps[..], [only] if only.index().is_some())
    }

    pub fn draws_on(&self, index: &NamedIndex) -> bool {
        self.steps.iter().any(|source| source.draws_on(index))
    }

    /// The estimated share of the documents that match, taking conditions as independent.
    pub fn selectivity(&self, context: &Context<'_>) -> Result<f64> {
        let mut selectivity = if self.complete {
            1.0
        } else {
            UNKNOWN_SELECTIVITY
        };

        for source in &self.steps {
            selectivity *= source.guess(context)?.selectivity;
        }
        Ok(selectivity)
    }

    /// The time that all its sources take.
    pub fn search_nanos(&self, context: &Context<'_>) -> Result<f64> {
        let guesses = self.steps.iter().map(|source| source.guess(context));

        guesses.map(|guess| Ok(guess?.nanos)).sum()
    }

    /// The time that it takes with the `reading` after it, when it skips the sources that do not pay.
    pub fn nanos(&self, context: &Context<'_>, reading: Reading) -> Result<f64> {
        let documents = context.documents;

        Ok(self.cheapest(context, 0, documents, documents, reading)?.1)
    }

    /// How many steps to run, from number `first` on, and what that and the reading will then cost,
    /// for `candidates` out of `documents`.
    fn cheapest(
        &self,
        context: &Context<'_>,
        first: usize,
        mut candidates: f64,
        documents: f64,
        reading: Reading,
    ) -> Result<(usize, f64)> {
        let is_exact_after = |steps: usize| self.exact && first + steps == self.steps.len();
        let share_of_collection = documents / context.documents.max(1.0);

        let mut best = (0, reading.nanos(candidates, documents, is_exact_after(0)));
        let mut searching = 0.0;

        for (steps, source) in (1..).zip(&self.steps[first..]) {
            let guess = source.guess(context)?;
            searching += guess.nanos * share_of_collection;
            candidates *= guess.selectivity;

            let nanos = searching + reading.nanos(candidates, documents, is_exact_after(steps));
            if nanos < best.1 {
                best = (steps, nanos);
            }
        }
        Ok(best)
    }

    /// The candidates of every segment. With no `reading` to weigh against, every source runs.
    pub fn candidates<'c>(
        &self,
        context: &Context<'c>,
        reading: Option<Reading>,
    ) -> Result<Vec<Candidates<'c>>> {
        let segments = context.view.segments().iter();
        let sets = segments.map(|segment| self.candidates_in(context, segment, reading));
        let sets = sets.collect::<Result<_>>()?;

        self.record(context)?;
        Ok(sets)
    }

    pub fn candidates_in<'s>(
        &self,
        context: &Context<'_>,
        segment: &'s LiveSegment,
        reading: Option<Reading>,
    ) -> Result<Candidates<'s>> {
        let scope = Scope {
            segment,
            within: None,
        };
        self.narrow(context, scope, reading.filter(|_| !context.is_forced()))
    }

    pub(super) fn narrow<'s>(
        &self,
        context: &Context<'_>,
        scope: Scope<'s>,
        reading: Option<Reading>,
    ) -> Result<Candidates<'s>> {
        let mut candidates = Candidates {
            all: Cow::Borrowed(scope.ordinals()),
            open: self.wanted.clone(),
            ..Candidates::default()
        };

        for (number, source) in self.steps.iter().enumerate() {
            if let Some(reading) = reading {
                let left = candidates.all.len() as f64;
                let documents = scope.segment.live().len() as f64;

                if self.cheapest(context, number, left, documents, reading)?.0 == 0 {
                    break;
                }
            }

            let scope = Scope {
                segment: scope.segment,
                within: (number > 0).then_some(&*candidates.all).or(scope.within),
            };
            let found = source.search(context, scope, reading)?;

            candidates.all = Cow::Owned(found.all);
            candidates.doubtful |= found.doubtful;
            candidates.open.retain(|&conjunct| !source.serves(conjunct));
        }

        if !self.steps.is_empty() {
            self.rows.set(self.rows.get() + candidates.all.len());
        }
        Ok(candidates)
    }

    /// The matches in a segment, if one index knows their number without a search.
    pub fn count_in(&self, context: &Context<'_>, segment: &LiveSegment) -> Result<Option<u64>> {
        match &self.steps[..] {
            [only] if self.complete => only.count(context, segment),
            _ => Ok(None),
        }
    }

    pub(super) fn steps(&self) -> &[Rc<Source<'a>>] {
        &self.steps
    }

    /// Adds to the trace what its sources did since the last call.
    pub fn record(&self, context: &Context<'_>) -> Result<()> {
        context.trace.record_any(|| self.explain(context))
    }

    pub(super) fn explain(&self, context: &Context<'_>) -> Result<Option<Operator>> {
        let rows = self.rows.take();
        let mut estimated = context.documents;
        let mut inputs = Vec::new();

        for source in &self.steps {
            if let Some(input) = source.explain(context)? {
                estimated *= source.guess(context)?.selectivity;
                inputs.push(input);
            }
        }

        Ok(match inputs.len() {
            0 | 1 => inputs.pop(),
            _ => Some(Operator::new("intersect", estimated, rows).with_inputs(inputs)),
        })
    }
}
