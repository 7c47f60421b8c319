//! The best matches by score, from the scorers of text indexes.
//!
//! All segments share one threshold, so each skips what those before it have made hopeless. Keys
//! are looked up at the end, and only for the rows that reach the final threshold.

use std::collections::BinaryHeap;

use super::Query;
use super::best::{Best, Keys};
use super::documents::{Documents, Viewer};
use super::key_merge::Place;
use crate::Result;
use crate::ordinals::{Ordinal, Ordinals};
use crate::plugin::Top;
use crate::query::plan::cost::Fetch;
use crate::query::plan::{Candidates, Pending};
use crate::query::ranking::{Scored, rank_of_score, score_of_rank};
use crate::segment::LiveSegment;

/// About this many matches pass the threshold of their time for each that makes the page.
const OFFERS_PER_HIT: usize = 5;

/// The scores of several searches are summed for this many candidates at a time.
const WINDOW: usize = 1 << 18;

type Rank = [u8; 4];

/// `known` are the candidates for the whole filter, if they have been found.
pub fn run<'a>(query: &'a Query<'a>, known: Option<Vec<Candidates<'a>>>) -> Result<Best<'a>> {
    let context = query.plan.context;
    let searches = &query.ranking.searches;

    // One search that every hit must match can pick the hits itself.
    let leading = match &searches[..] {
        [only] => only.conjunct.map(|conjunct| (only, conjunct)),
        _ => None,
    };
    let mut sets = known.map_or_else(|| candidates(query, leading), Ok)?;

    for set in &mut sets {
        set.open
            .retain(|&open| leading.is_none_or(|(_, conjunct)| open != conjunct));
    }
    let mut leaders = Leaders::new(query, &sets);

    for (number, (segment, set)) in context.view.segments().iter().zip(&sets).enumerate() {
        if set.all.is_empty() {
            continue;
        }
        leaders.enter(number);

        match leading {
            Some((scored, _)) => {
                let part = context.part(segment, scored.index)?;
                query.ranking.scorers[0].top(part, &set.all, &mut leaders)?;
            }
            None => offer_sums(query, segment, &set.all, &mut leaders)?,
        }
    }
    let best = leaders.finish()?;

    for scored in searches {
        let describe = || Ok(query.page_operator("rank", best.len())?.on(scored.index));
        context.trace.record(describe)?;
    }
    Ok(best)
}

/// The candidates for the filter, less the leading search if there is one.
fn candidates<'a>(
    query: &'a Query<'a>,
    leading: Option<(&Scored<'_>, usize)>,
) -> Result<Vec<Candidates<'a>>> {
    let (plan, context) = (query.plan, query.plan.context);
    let share_offered = || plan.share_for(OFFERS_PER_HIT * query.rows_wanted());

    let Some((scored, conjunct)) = leading else {
        let reading = plan.reading(share_offered()?, false, Fetch::Scattered);
        return plan.route()?.candidates(context, Some(reading));
    };

    let rest = plan.route_beside(scored.index, &[conjunct])?;
    if rest.is_empty() {
        return rest.candidates(context, None);
    }

    let share_searched = plan.route()?.selectivity(context)? / rest.selectivity(context)?;
    let share = share_searched.min(1.0) * share_offered()?;

    rest.candidates(context, Some(plan.reading(share, false, Fetch::Scattered)))
}

/// Offers every candidate with the sum of its scores, added up in the order that defines it.
fn offer_sums(
    query: &Query<'_>,
    segment: &LiveSegment,
    candidates: &Ordinals,
    leaders: &mut Leaders<'_, '_>,
) -> Result<()> {
    let (context, ranking) = (query.plan.context, query.ranking);
    let mut remaining = candidates.iter().peekable();

    while remaining.peek().is_some() {
        let mut sums = Sums(
            remaining
                .by_ref()
                .take(WINDOW)
                .map(|it| (it, 0.0))
                .collect(),
        );
        let window: Ordinals = sums.0.iter().map(|&(ordinal, _)| ordinal).collect();

        for (scored, scorer) in ranking.searches.iter().zip(&ranking.scorers) {
            let part = context.part(segment, scored.index)?;
            scorer.top(part, &window, &mut sums)?;
        }
        for (ordinal, sum) in sums.0 {
            leaders.offer(Ordinal(ordinal), sum)?;
        }
    }
    Ok(())
}

/// Ascending ordinals, each with its score so far.
struct Sums(Vec<(u32, f32)>);

impl Top for Sums {
    fn threshold(&self) -> f32 {
        f32::NEG_INFINITY
    }

    fn offer(&mut self, ordinal: Ordinal, score: f32) -> Result<()> {
        if let Ok(position) = self.0.binary_search_by_key(&ordinal.0, |entry| entry.0) {
            self.0[position].1 += score;
        }
        Ok(())
    }
}

/// The matches that may make the page. Their keys are unknown, so ties are kept.
struct Leaders<'a, 's> {
    query: &'a Query<'a>,
    sets: &'s [Candidates<'s>],
    /// The ranks of the best matches of all segments, the last on top.
    ranks: BinaryHeap<Rank>,
    threshold: f32,
    /// The best of the present segment, the last on top. Within a segment, ordinals break ties.
    present: BinaryHeap<(Rank, Place)>,
    /// The best of each segment before it.
    earlier: Vec<(Rank, Place)>,
    segment: usize,
    /// Of the present segment's matches that tie with the cursor, the first that is beyond it.
    resume_at: Option<Ordinal>,
    keys: Keys<'a>,
    viewer: Viewer,
}

impl<'a, 's> Leaders<'a, 's> {
    fn new(query: &'a Query<'a>, sets: &'s [Candidates<'s>]) -> Self {
        Self {
            query,
            sets,
            ranks: BinaryHeap::new(),
            threshold: f32::NEG_INFINITY,
            present: BinaryHeap::new(),
            earlier: Vec::new(),
            segment: 0,
            resume_at: None,
            keys: Keys::new(query.plan.context),
            viewer: Viewer::default(),
        }
    }

    fn enter(&mut self, segment: usize) {
        self.set_aside();
        self.segment = segment;
        self.resume_at = None;
    }

    fn set_aside(&mut self) {
        let cutoff = self.cutoff();

        self.earlier.extend(self.present.drain());
        self.earlier
            .retain(|(rank, _)| cutoff.is_none_or(|cutoff| *rank <= cutoff));
    }

    fn cutoff(&self) -> Option<Rank> {
        let is_full = self.ranks.len() == self.query.rows_wanted();

        self.ranks.peek().copied().filter(|_| is_full)
    }

    fn is_beyond_cursor(&mut self, rank: Rank, ordinal: Ordinal) -> Result<bool> {
        let Some(after) = &self.query.ranking.after else {
            return Ok(true);
        };
        if rank[..] != after.rank {
            return Ok(rank[..] > after.rank[..]);
        }

        let resume_at = match self.resume_at {
            Some(ordinal) => ordinal,
            None => self.keys.of(self.segment).first_after(&after.key)?,
        };
        self.resume_at = Some(resume_at);
        Ok(ordinal >= resume_at)
    }

    fn passes_filter(&mut self, place: Place) -> Result<bool> {
        let plan = self.query.plan;
        let pending = self.sets[place.segment].pending(place.ordinal);
        if pending == Pending::Nothing {
            return Ok(true);
        }

        let text = Documents::get(plan.context, self.keys.at(place)?)?;
        Ok(self
            .viewer
            .view(&text, |document| plan.check(pending, document)))
    }

    fn finish(mut self) -> Result<Best<'a>> {
        self.set_aside();
        self.earlier.sort_unstable_by_key(|&(_, place)| place);

        let mut best = Best::new(self.query);
        for (round, &(rank, place)) in (1..).zip(&self.earlier) {
            self.query.plan.context.check_round(round)?;
            best.offer(&rank, self.keys.at(place)?, None, b"");
        }
        Ok(best)
    }
}

impl Top for Leaders<'_, '_> {
    fn threshold(&self) -> f32 {
        self.threshold
    }

    fn offer(&mut self, ordinal: Ordinal, score: f32) -> Result<()> {
        let (rank, segment) = (rank_of_score(score), self.segment);
        let entry = (rank, Place { segment, ordinal });
        let wanted = self.query.rows_wanted();

        let is_outranked = self.cutoff().is_some_and(|cutoff| rank > cutoff)
            || (self.present.len() == wanted && self.present.peek() < Some(&entry));

        if is_outranked || !self.is_beyond_cursor(rank, ordinal)? || !self.passes_filter(entry.1)? {
            return Ok(());
        }

        push_bounded(&mut self.present, entry, wanted);
        push_bounded(&mut self.ranks, rank, wanted);

        if let Some(score) = self.cutoff().and_then(|cutoff| score_of_rank(&cutoff)) {
            self.threshold = score;
        }
        Ok(())
    }
}

/// Keeps the `most` least items.
fn push_bounded<T: Ord>(heap: &mut BinaryHeap<T>, item: T, most: usize) {
    heap.push(item);

    if heap.len() > most {
        heap.pop();
    }
}
