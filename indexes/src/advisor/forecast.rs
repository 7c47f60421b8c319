//! How long one query would take with any choice of indexes, by the planner's cost model.

use super::example::Example;
use super::routes::Routes;
use super::sample::Sample;
use super::trial::{Search, Trial};
use crate::Result;
use crate::filter::Filter;
use crate::ordinals::Ordinals;
use crate::plugin::Order;
use crate::query::cost::{
    self, FACET_NANOS, Fetch, GET_NANOS, PARSE_NANOS, Reading, SEEK_NANOS, STEP_NANOS,
};

/// What any query takes, to be read, planned and answered.
const QUERY_NANOS: f64 = 10_000.0;

/// Aggregating one value that an index holds.
const AGGREGATE_NANOS: f64 = 10.0;

pub(super) struct Forecast<'a> {
    example: &'a Example<'a>,
    sample: &'a Sample<'a>,
    routes: Routes<'a>,
    /// For each conjunct, the documents of the sample that satisfy it.
    satisfying: Vec<Ordinals>,
    /// The share of the documents that match.
    matching: f64,
    check_nanos: f64,
    /// `None` stands for the key's order, or the score's.
    order: Option<&'a Order>,
    walks: Vec<Walk>,
    /// For each facet, the trials that count it.
    counters: Vec<Vec<usize>>,
    /// For each field of its aggregate, the trials that hold the values.
    holders: Vec<Vec<usize>>,
}

/// An index's way to give the order.
struct Walk {
    index: usize,
    served: Vec<usize>,
    /// All that it would list.
    rows: f64,
    row_nanos: f64,
    ties: f64,
}

impl<'a> Forecast<'a> {
    pub fn new(example: &'a Example<'a>, sample: &'a Sample<'a>) -> Result<Self> {
        let request = &example.request;
        let routes = Routes::new(&request.filter, sample)?;
        let satisfying = routes.conjuncts.iter().map(|it| sample.matching(it));
        let satisfying = satisfying.collect::<Result<Vec<_>>>()?;

        let is_by_key = |order: &Order| match order {
            Order::Fields(_) => order.paths().first().is_some_and(|it| sample.is_key(it)),
            _ => false,
        };

        Ok(Self {
            example,
            sample,
            routes,
            matching: share_in_all(satisfying.iter(), sample),
            satisfying,
            check_nanos: cost::check_nanos(&request.filter),
            order: (example.order.as_ref()).filter(|it| request.limit > 0 && !is_by_key(it)),
            walks: Vec::new(),
            counters: vec![Vec::new(); request.facet_paths().len()],
            holders: vec![Vec::new(); request.aggregated().len()],
        })
    }

    /// Asks an index what it serves, and says whether that is anything.
    pub fn ask(&mut self, trial: &Trial<'_>) -> Result<bool> {
        let mut serves = self.routes.ask(trial)?;

        if let Some(order) = self.order
            && let Some(scan) = trial.index.order(order, &self.routes.conjuncts)
        {
            let served = scan.served().iter();
            let served = served.filter_map(|&it| self.satisfying.get(it));

            serves = true;
            self.walks.push(Walk {
                index: trial.number,
                served: scan.served().to_vec(),
                rows: self.sample.total * share_in_all(served, self.sample),
                row_nanos: scan.row_nanos(),
                ties: trial.ties(&*scan)?,
            });
        }

        let facets = self.example.request.facet_paths().iter();
        for (path, counters) in facets.zip(&mut self.counters) {
            if trial.index.facet(path).is_some() {
                serves = true;
                counters.push(trial.number);
            }
        }

        let aggregated = self.example.request.aggregated().iter();
        for ((path, detail), holders) in aggregated.zip(&mut self.holders) {
            if trial.index.values(path, *detail).is_some() {
                serves = true;
                holders.push(trial.number);
            }
        }
        Ok(serves)
    }

    /// `present` says of each trial whether the collection has that index.
    pub fn nanos(&self, present: &[bool]) -> f64 {
        let routes = self.routes.list(present, &[]);

        QUERY_NANOS + self.totals_nanos(&routes, present) + self.page_nanos(&routes, present)
    }

    fn totals_nanos(&self, routes: &[Search], present: &[bool]) -> f64 {
        let is_present = |trials: &Vec<usize>| trials.iter().any(|&it| present[it]);

        if self.counters.is_empty() && self.holders.is_empty() {
            let count = |it: &Search| it.counting_nanos + self.reading_nanos(it, 1.0, false);

            return match self.example.request.count {
                true => routes.iter().map(count).fold(self.scan_nanos(), f64::min),
                false => 0.0,
            };
        }

        let by_documents = self.finding_nanos(routes, 1.0, true);
        if !self.counters.iter().chain(&self.holders).all(is_present) {
            return by_documents;
        }

        let for_each_document = self.counters.len() as f64 * FACET_NANOS
            + self.matching * self.holders.len() as f64 * AGGREGATE_NANOS;
        let by_indexes =
            self.finding_nanos(routes, 1.0, false) + self.sample.total * for_each_document;

        by_documents.min(by_indexes)
    }

    fn page_nanos(&self, routes: &[Search], present: &[bool]) -> f64 {
        let matches = self.sample.total * self.matching;
        let hits = matches.min(self.example.request.limit as f64);
        let is_search = |it: &&Filter| matches!(it, Filter::Search { .. });

        match self.order {
            _ if self.example.request.limit == 0 => 0.0,
            Some(_) => {
                let walks = self.walks.iter().filter(|walk| present[walk.index]);
                let walks = walks.map(|walk| self.walk_nanos(walk, hits / matches, present));

                (walks.map(|nanos| nanos + hits * GET_NANOS))
                    .fold(self.finding_nanos(routes, 1.0, true), f64::min)
            }
            None if self.routes.conjuncts.iter().any(is_search) => {
                self.finding_nanos(routes, 1.0, false) + hits * GET_NANOS
            }
            None => self.finding_nanos(routes, hits / matches, true),
        }
    }

    /// To go through a `share` of a walk, and check what it does not serve.
    fn walk_nanos(&self, walk: &Walk, share: f64, present: &[bool]) -> f64 {
        let rows = walk.rows * share;
        let read_nanos = GET_NANOS + PARSE_NANOS + self.check_nanos;

        let rest = self.routes.list(present, &walk.served).into_iter();
        let rest = rest.map(|it| it.nanos + (rows * it.unsure + walk.ties) * it.share * read_nanos);

        self.sample.segments * SEEK_NANOS
            + rows * walk.row_nanos
            + rest.fold(f64::INFINITY, f64::min)
    }

    /// To find a `share` of the matches in the cheapest way. `always`: with their documents.
    fn finding_nanos(&self, routes: &[Search], share: f64, always: bool) -> f64 {
        let by_route = |it: &Search| it.nanos + self.reading_nanos(it, share, always);

        (routes.iter().map(by_route)).fold(share * self.scan_nanos(), f64::min)
    }

    fn reading_nanos(&self, route: &Search, share: f64, always: bool) -> f64 {
        // Conditions that go together leave more than the product of their shares.
        let candidates = self.sample.total * route.share.max(self.matching);
        let read = candidates * if always { 1.0 } else { route.unsure };
        let reading = Reading {
            share,
            always,
            fetch: Fetch::InKeyOrder,
            check_nanos: self.check_nanos,
        };

        reading.nanos(read, self.sample.total, route.unsure == 0.0)
    }

    fn scan_nanos(&self) -> f64 {
        let rows = self.sample.total * self.routes.scanned_share();

        rows * (STEP_NANOS + PARSE_NANOS + self.check_nanos)
    }
}

fn share_in_all<'a>(sets: impl Iterator<Item = &'a Ordinals>, sample: &Sample<'_>) -> f64 {
    let common = sets.cloned().reduce(|common, set| common & set);

    common.map_or(1.0, |common| sample.share(common.len()))
}
