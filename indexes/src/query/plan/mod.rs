//! The planner: which indexes can narrow a filter, and what each choice would cost.
//!
//! A filter is a list of conjuncts. A [`Source`] turns some of them into sets of ordinals, a
//! [`Route`] intersects sources, and the plain evaluator checks what is left. Estimates are made
//! only when a choice hangs on them, and a route looks again in each segment, by the rows that it
//! really has, at whether its next source still pays.

mod candidates;
pub(crate) mod cost;
mod discover;
mod key_ranges;
mod normalize;
mod route;
mod source;

use std::cell::OnceCell;
use std::rc::Rc;

pub(super) use self::candidates::{Candidates, Pending};
pub(super) use self::key_ranges::{KeyRange, KeyRanges};
pub(super) use self::normalize::normalize;
pub(super) use self::route::Route;
pub(super) use self::source::Cover;

use self::cost::{Fetch, Reading};
use self::source::Source;
use super::context::{Access, Context};
use super::explain::Explanation;
use crate::Result;
use crate::document::{Document, Path};
use crate::filter::Filter;
use crate::segment::NamedIndex;

pub(super) struct Plan<'a> {
    pub context: &'a Context<'a>,
    conjuncts: Vec<&'a Filter>,
    sources: Vec<Rc<Source<'a>>>,
    /// The conditions on the key, which bound a scan.
    keys: Option<Rc<Source<'a>>>,
    /// The plain evaluator's time for one document.
    check_nanos: f64,
    route: OnceCell<Route<'a>>,
}

impl<'a> Plan<'a> {
    /// `filter` must be normalized.
    pub fn new(context: &'a Context<'a>, filter: &'a Filter) -> Result<Self> {
        let conjuncts = filter.conjuncts();
        let mut sources = discover::sources(context, &conjuncts, &[])?;
        let keys = sources.iter().find(|it| it.key_ranges().is_some()).cloned();

        if matches!(context.access, Access::Scan) {
            sources.clear();
        }

        Ok(Self {
            context,
            conjuncts,
            sources,
            keys,
            check_nanos: cost::check_nanos(filter),
            route: OnceCell::new(),
        })
    }

    pub fn conjuncts(&self) -> &[&'a Filter] {
        &self.conjuncts
    }

    /// The route for the whole filter.
    pub fn route(&self) -> Result<&Route<'a>> {
        if let Some(route) = self.route.get() {
            return Ok(route);
        }

        let wanted = (0..self.conjuncts.len()).collect();
        let route = Route::new(self.context, self.sources.clone(), wanted)?;
        Ok(self.route.get_or_init(|| route))
    }

    /// The route for what remains when `index`, in giving the order, serves the conjuncts `given`.
    pub fn route_beside(&self, index: &NamedIndex, given: &[usize]) -> Result<Route<'a>> {
        let mut is_wanted = vec![true; self.conjuncts.len()];
        for &conjunct in given {
            is_wanted[conjunct] = false;
        }

        let adds_something = |source: &&Rc<Source<'a>>| {
            let is_own = source.index().is_some_and(|its| its.id == index.id);
            let serves_wanted = source.served().iter().any(|&it| is_wanted[it]);
            let may_narrow = self.context.is_forced() || source.served().is_empty();

            serves_wanted || (may_narrow && !is_own)
        };
        let sources = self.sources.iter().filter(adds_something).cloned();
        let wanted = (0..is_wanted.len()).filter(|&it| is_wanted[it]);

        Route::new(self.context, sources.collect(), wanted.collect())
    }

    /// Whether some index other than the primary tree can narrow the filter.
    pub fn has_index(&self) -> bool {
        self.sources.iter().any(|it| it.key_ranges().is_none())
    }

    /// Whether `index` can narrow the filter.
    pub fn draws_on(&self, index: &NamedIndex) -> bool {
        self.sources.iter().any(|source| source.draws_on(index))
    }

    /// The estimated number of matches.
    pub fn matches(&self) -> Result<f64> {
        Ok(self.context.documents * self.route()?.selectivity(self.context)?)
    }

    /// The estimated share of the matches that fills a page of `rows`.
    pub fn share_for(&self, rows: usize) -> Result<f64> {
        Ok((rows as f64 / self.matches()?.max(1.0)).min(1.0))
    }

    /// `always`: documents are needed even when they are known to match.
    pub fn reading(&self, share: f64, always: bool, fetch: Fetch) -> Reading {
        Reading {
            share,
            always,
            fetch,
            check_nanos: self.check_nanos,
        }
    }

    /// The keys outside which nothing matches, if the filter limits them.
    pub fn key_ranges(&self) -> Option<&KeyRanges> {
        self.keys.as_ref()?.key_ranges()
    }

    /// The time that a scan takes for one document.
    pub fn scan_row_nanos(&self) -> f64 {
        cost::STEP_NANOS + cost::PARSE_NANOS + self.check_nanos
    }

    /// The time that a scan takes to its end.
    pub fn scan_nanos(&self) -> Result<f64> {
        let ranges = self.key_ranges().map_or(1, |ranges| ranges.list().len());
        let selectivity = match &self.keys {
            Some(keys) => keys.guess(self.context)?.selectivity,
            None => 1.0,
        };
        let rows = self.context.documents * selectivity;

        Ok(ranges as f64 * cost::GET_NANOS + rows * self.scan_row_nanos())
    }

    /// An index that can stand in for the documents, where only `paths` of them are read.
    pub fn cover(&self, paths: &[&Path]) -> Option<Cover<'_>> {
        self.sources.iter().find_map(|source| source.cover(paths))
    }

    /// The paths that [`check`](Self::check) reads.
    pub fn paths(&self, pending: Pending<'_>) -> Vec<&'a Path> {
        let paths = |conjunct: &&'a Filter| conjunct.paths();

        match pending {
            Pending::Nothing => Vec::new(),
            Pending::Some(open) => open
                .iter()
                .flat_map(|&it| paths(&self.conjuncts[it]))
                .collect(),
            Pending::All => self.conjuncts.iter().flat_map(paths).collect(),
        }
    }

    /// What a slow query did: the searches that it made before it became so, and all that ended later.
    pub fn explain_if_slow(&self) -> Option<Explanation> {
        let mut searches = Vec::new();
        if !self.context.trace.is_slow() {
            return None;
        }

        for source in &self.sources {
            source.list_unexplained(self.context, &mut searches);
        }
        Some(self.context.trace.after(searches))
    }

    /// Whether a candidate matches, given what is still to be checked of it.
    pub fn check(&self, pending: Pending<'_>, document: &Document<'_>) -> bool {
        match pending {
            Pending::Nothing => true,
            Pending::Some(open) => open.iter().all(|&it| self.conjuncts[it].matches(document)),
            Pending::All => self.conjuncts.iter().all(|it| it.matches(document)),
        }
    }
}
