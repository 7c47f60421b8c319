//! Runs a query: first the count, the facets and the aggregation, if it has any, and then the page.
//!
//! | Order | Operator | Stops early |
//! |---|---|---|
//! | the key | `by_key` | yes |
//! | fields or distance, from an index | `walk` | yes |
//! | score | `ranked` | skips what cannot compete |
//! | anything else | `pass`, into `best` | no |

mod best;
mod by_key;
mod columns;
mod documents;
mod key_merge;
mod page;
mod pass;
mod ranked;
mod scan;
mod totals;
mod walk;

use std::ops::ControlFlow;

use self::best::Best;
use self::by_key::Stream;
use self::page::Page;
use self::pass::Supply;
pub(super) use self::scan::all_documents;
use self::totals::{Sorting, Totals};
use self::walk::Walk;
use super::Limits;
use super::context::Access;
use super::explain::Operator;
use super::plan::{Candidates, Plan};
use super::ranking::{Basis, Direction, Ranking};
use super::reply::Needs;
use super::request::{Request, find_index};
use crate::json::Json;
use crate::segment::NamedIndex;
use crate::{Error, Result};

/// What the operators of one request share.
pub(super) struct Query<'a> {
    plan: &'a Plan<'a>,
    request: &'a Request<'a>,
    ranking: &'a Ranking<'a>,
    needs: Needs<'a>,
    limits: &'a Limits,
}

/// How the page is found.
enum Method<'a> {
    ByKey(Direction),
    /// By an ordered index, unless a sort turns out cheaper.
    Walk(Walk<'a>),
    Ranked,
    Sort,
}

pub(super) type VisitMatch<'v> = dyn FnMut(&[u8], Option<Json<'_>>) -> Result<()> + 'v;

/// Visits every match, in key order.
pub(super) fn all_matches<'a>(
    plan: &'a Plan<'a>,
    with_documents: bool,
    visit: &mut VisitMatch<'_>,
) -> Result<()> {
    let stream = Stream {
        plan,
        direction: Direction::Ascending,
        after: None,
        rows: usize::MAX,
        documents: if with_documents { usize::MAX } else { 0 },
    };
    stream.run(None, &mut |found| {
        visit(found.key, found.document.map(|it| it.json())).map(ControlFlow::Continue)
    })
}

impl<'a> Query<'a> {
    pub fn new(
        plan: &'a Plan<'a>,
        request: &'a Request<'a>,
        ranking: &'a Ranking<'a>,
        limits: &'a Limits,
    ) -> Self {
        Self {
            plan,
            request,
            ranking,
            needs: Needs::of(request, ranking),
            limits,
        }
    }

    /// The text of the reply.
    pub fn answer(&'a self) -> Result<Vec<u8>> {
        let method = self.method();
        let mut totals = Totals::new(self);
        self.check_use(&method, &totals)?;

        let sorting = match method {
            _ if self.request.limit == 0 => Sorting::Never,
            Method::ByKey(Direction::Descending) => Sorting::Never,
            Method::Sort => Sorting::Always,
            _ => Sorting::IfScanning,
        };
        let mut page = Page::new(self);

        match totals.run(sorting)? {
            totals::Outcome::Sorted(best) => page.write_sorted(best, totals.count)?,
            totals::Outcome::Known(_) if self.request.limit == 0 => {}
            totals::Outcome::Known(known) => self.find_page(&method, known, &mut page)?,
        }

        let count = self.request.count.then_some(totals.count);
        let explanation = self.plan.context.trace.finish();

        page.into_reply().finish(
            count,
            &totals.tallies,
            totals.aggregation.as_ref(),
            explanation,
        )
    }

    fn method(&self) -> Method<'a> {
        let access = self.plan.context.access;
        let mut searches = self.ranking.searches.iter();

        match &self.ranking.basis {
            Basis::Key(direction) => Method::ByKey(*direction),
            Basis::Order(order) => Walk::choose(self, order).map_or(Method::Sort, Method::Walk),
            Basis::Score if searches.all(|it| access.allows(it.index)) => Method::Ranked,
            Basis::Score => Method::Sort,
        }
    }

    /// Refuses a `use` that names an index with nothing to do.
    fn check_use(&self, method: &Method<'_>, totals: &Totals<'_>) -> Result<()> {
        let context = self.plan.context;
        let Access::Forced(names) = context.access else {
            return Ok(());
        };

        let gives_order = |index: &NamedIndex| match method {
            Method::Walk(walk) => walk.index.id == index.id,
            Method::Ranked => self
                .ranking
                .searches
                .iter()
                .any(|it| it.index.id == index.id),
            Method::ByKey(_) | Method::Sort => false,
        };

        for (position, name) in names.iter().enumerate() {
            let index = find_index(context.view, name, "use")?;

            if !(self.plan.draws_on(index) || gives_order(index) || totals.draws_on(index)) {
                let detail = format!(
                    "the index {name:?} cannot serve this filter, order, facet or aggregation"
                );
                return Err(Error::invalid(format!("use[{position}]"), detail));
            }
        }
        Ok(())
    }

    /// `known` are the candidates for the whole filter, if the totals have already found them.
    fn find_page(
        &'a self,
        method: &Method<'a>,
        known: Option<Vec<Candidates<'a>>>,
        page: &mut Page<'a>,
    ) -> Result<()> {
        match method {
            Method::ByKey(direction) => page.write_by_key(*direction, known),
            Method::Ranked => page.write_best(ranked::run(self, known)?),
            Method::Sort => self.sort(known, page),
            Method::Walk(walk) => match walk.run(self, known)? {
                walk::Outcome::Page(best) => page.write_best(best),
                walk::Outcome::SortInstead(known) => self.sort(known, page),
            },
        }
    }

    fn sort(&'a self, known: Option<Vec<Candidates<'a>>>, page: &mut Page<'a>) -> Result<()> {
        let mut supply = match known {
            Some(sets) => Supply::Sets(sets),
            None => Supply::choose(self.plan, true)?,
        };

        let mut best = Best::new(self);
        let paths = self.ranking.paths();
        let rows = supply.visit(self.plan, &paths, &mut |found| best.offer_found(found))?;

        page.write_sorted(best, rows)
    }

    /// The rows that decide a page: its hits, and one more to show whether a page follows.
    fn rows_wanted(&self) -> usize {
        self.request.limit + 1
    }

    /// An operator that gave `rows` of those that the page wants.
    fn page_operator(&self, name: &'static str, rows: usize) -> Result<Operator> {
        let estimated = self.plan.matches()?.min(self.rows_wanted() as f64);

        Ok(Operator::new(name, estimated, rows as u64))
    }
}
