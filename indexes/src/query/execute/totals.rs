//! The count, the facets and the aggregation, which are about all the matches and not just a page of them.

use std::borrow::Cow;

use super::Query;
use super::best::Best;
use super::columns::Columns;
use super::pass::{Found, Supply};
use crate::Result;
use crate::document::Path;
use crate::plugin::Facet;
use crate::query::aggregate::Aggregation;
use crate::query::context::Context;
use crate::query::explain::Operator;
use crate::query::facets::Tally;
use crate::query::plan::cost::{FACET_NANOS, GET_NANOS};
use crate::query::plan::{Candidates, Plan};
use crate::segment::NamedIndex;

pub struct Totals<'a> {
    query: &'a Query<'a>,
    pub count: u64,
    pub tallies: Vec<Tally<'a>>,
    /// For each tally, the index that counts it. `None`: the documents do.
    counters: Vec<Option<Counter<'a>>>,
    pub aggregation: Option<Aggregation<'a>>,
    /// The indexes that feed it. `None`: the documents do.
    columns: Option<Columns<'a>>,
}

/// Whether the pass that makes the totals also picks the page, which saves a second one.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Sorting {
    Never,
    IfScanning,
    Always,
}

/// What the totals leave for the page.
pub enum Outcome<'a> {
    Sorted(Best<'a>),
    /// The matches of each segment, if they were found on the way.
    Known(Option<Vec<Candidates<'a>>>),
}

struct Counter<'a> {
    index: &'a NamedIndex,
    facet: Box<dyn Facet>,
}

impl<'a> Totals<'a> {
    pub fn new(query: &'a Query<'a>) -> Self {
        let (paths, aggregate) = (
            query.request.facet_paths(),
            query.request.aggregate.as_ref(),
        );

        Self {
            query,
            count: 0,
            tallies: Tally::for_paths(paths, query.limits),
            counters: paths
                .iter()
                .map(|path| Counter::find(query.plan, path))
                .collect(),
            aggregation: aggregate
                .map(|it| Aggregation::new(it, query.limits, query.plan.context.interrupt)),
            columns: aggregate.and_then(|it| Columns::find(query.plan, it)),
        }
    }

    pub fn draws_on(&self, index: &NamedIndex) -> bool {
        let mut counters = self.counters.iter().flatten();

        counters.any(|it| it.index.id == index.id)
            || self.columns.iter().any(|it| it.draws_on(index))
    }

    pub fn run(&mut self, sorting: Sorting) -> Result<Outcome<'a>> {
        let plan = self.query.plan;
        let must_sort = sorting == Sorting::Always;

        let wants_only_count = self.tallies.is_empty() && self.aggregation.is_none();

        if !self.query.request.count && wants_only_count {
            return Ok(Outcome::Known(None));
        }
        if wants_only_count && !must_sort && plan.route()?.is_one_index() {
            return self.count_by_one_index().map(Outcome::Known);
        }

        let reads_documents = must_sort
            || (self.aggregation.is_some() && self.columns.is_none())
            || self.counters.iter().any(Option::is_none);
        let mut supply = Supply::choose(plan, reads_documents)?;

        if !pays_to_count_by_index(plan.context, &supply) {
            self.counters.fill_with(|| None);
        }
        self.columns
            .take_if(|it| !matches!(&supply, Supply::Sets(sets) if it.beat_documents(plan, sets)));

        let sorts = must_sort || (sorting == Sorting::IfScanning && matches!(supply, Supply::Scan));
        let mut best = sorts.then(|| Best::new(self.query));
        self.first_pass(&mut supply, best.as_mut())?;

        for (tally, counter) in self.tallies.iter_mut().zip(&self.counters) {
            if let (Some(counter), Supply::Sets(sets)) = (counter, &supply) {
                counter.count(plan, sets, tally)?;
                continue;
            }
            while tally.end_pass() {
                tally_pass(plan, &mut supply, tally)?;
            }
        }
        if let (Some(columns), Some(aggregation), Supply::Sets(sets)) =
            (&self.columns, &mut self.aggregation, &supply)
        {
            let paths = Vec::from_iter(aggregation.request.inputs.iter().map(|(path, _)| path));
            let mut left = Supply::Sets(columns.feed(plan, sets, aggregation)?);
            left.visit(plan, &paths, &mut |found| {
                aggregation.add_document(found.document)
            })?;
        }
        Ok(best.map_or_else(|| Outcome::Known(known(plan, supply)), Outcome::Sorted))
    }

    /// Searches only the segments in which the index cannot simply tell the number.
    fn count_by_one_index(&mut self) -> Result<Option<Vec<Candidates<'a>>>> {
        let (plan, context) = (self.query.plan, self.query.plan.context);
        let route = plan.route()?;

        let mut sets = Vec::new();
        for segment in context.view.segments() {
            sets.push(match route.count_in(context, segment)? {
                Some(count) => {
                    self.count += count;
                    Candidates::default()
                }
                None => route.candidates_in(context, segment, None)?,
            });
        }
        route.record(context)?;

        let sets_are_whole = self.count == 0;
        let mut supply = Supply::Sets(sets);
        self.count += supply.count(plan)?;

        Ok(known(plan, supply).filter(|_| sets_are_whole))
    }

    /// Settles which candidates match, and feeds whatever needs their documents.
    fn first_pass(
        &mut self,
        supply: &mut Supply<'a>,
        mut best: Option<&mut Best<'a>>,
    ) -> Result<()> {
        let plan = self.query.plan;

        let tallies = self.tallies.iter_mut().zip(&self.counters);
        let mut tallies: Vec<_> = tallies.filter(|(_, counter)| counter.is_none()).collect();

        let mut aggregation = self.aggregation.as_mut().filter(|_| self.columns.is_none());

        if tallies.is_empty() && aggregation.is_none() && best.is_none() {
            self.count = supply.count(plan)?;
            return Ok(());
        }

        let mut paths: Vec<&Path> = tallies.iter().map(|(tally, _)| tally.path).collect();
        let inputs = aggregation.as_ref().map(|it| &it.request.inputs);
        paths.extend(inputs.into_iter().flatten().map(|(path, _)| path));
        if best.is_some() {
            paths.extend(self.query.ranking.paths());
        }

        self.count = supply.visit(plan, &paths, &mut |found| {
            for (tally, _) in &mut tallies {
                tally.add_document(found.document);
            }
            if let Some(aggregation) = &mut aggregation {
                aggregation.add_document(found.document)?;
            }
            best.as_mut().map_or(Ok(()), |best| best.offer_found(found))
        })?;
        Ok(())
    }
}

/// With no filter the sets say nothing, and the page does better without them.
fn known<'a>(plan: &Plan<'_>, supply: Supply<'a>) -> Option<Vec<Candidates<'a>>> {
    match supply {
        Supply::Sets(sets) if !plan.conjuncts().is_empty() => Some(sets),
        _ => None,
    }
}

/// An index counts a facet in time that grows with the collection, however few the matches are.
fn pays_to_count_by_index(context: &Context<'_>, supply: &Supply<'_>) -> bool {
    let Supply::Sets(sets) = supply else {
        return false;
    };
    let by_documents = Candidates::total(sets) as f64 * GET_NANOS;

    context.is_forced() || context.documents * FACET_NANOS < by_documents
}

fn tally_pass<'a>(plan: &Plan<'a>, supply: &mut Supply<'a>, tally: &mut Tally<'_>) -> Result<()> {
    let paths = [tally.path];
    let mut add = |found: Found<'_>| {
        tally.add_document(found.document);
        Ok(())
    };
    supply.visit(plan, &paths, &mut add).map(drop)
}

impl<'a> Counter<'a> {
    /// Under `use`, an index that has nothing else to do comes first.
    fn find(plan: &Plan<'a>, path: &Path) -> Option<Self> {
        let counters = plan.context.indexes().filter_map(|index| {
            let facet = index.index.facet(path)?;
            Some(Self { index, facet })
        });
        counters.min_by_key(|counter| plan.draws_on(counter.index))
    }

    /// `sets` hold exactly the matches.
    fn count(&self, plan: &Plan<'a>, sets: &[Candidates<'_>], tally: &mut Tally<'_>) -> Result<()> {
        let context = plan.context;

        loop {
            let mut uncounted = Vec::new();

            for (segment, set) in context.view.segments().iter().zip(sets) {
                let mut all = Cow::default();

                if !set.all.is_empty() {
                    let part = context.part(segment, self.index)?;
                    let mut add = |value: &[u8], count| tally.add(value, count);
                    all = Cow::Owned(self.facet.count(part, &set.all, &mut add)? & &*set.all);
                }
                uncounted.push(Candidates {
                    all,
                    ..Candidates::default()
                });
            }

            let counted = Candidates::total(sets) - Candidates::total(&uncounted);
            let describe = || Ok(Operator::new("facet", plan.matches()?, counted).on(self.index));
            context.trace.record(describe)?;

            tally_pass(plan, &mut Supply::Sets(uncounted), tally)?;
            if !tally.end_pass() {
                return Ok(());
            }
        }
    }
}
