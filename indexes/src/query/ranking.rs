//! The definition of a query's order and of its scores, whatever plan produces them.

use terrace_engine::codec::put_bytes;

use super::context::Context;
use super::cursor::{Boundary, Cursor, refusal};
use super::request::{Request, find_index};
use crate::Result;
use crate::document::{Document, Path, SortOrder, ordered};
use crate::filter::Filter;
use crate::plugin::{Order, Scorer, Search};
use crate::segment::NamedIndex;

const SIGN_BIT: u32 = 1 << 31;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Direction {
    Ascending,
    Descending,
}

/// What hits are ordered by.
pub(super) enum Basis {
    /// The key alone. Every rank is empty.
    Key(Direction),
    /// Sort fields or a distance, which an index may supply.
    Order(Order),
    /// The score, highest first.
    Score,
}

/// A `$search` that adds to the score.
pub(super) struct Scored<'a> {
    pub index: &'a NamedIndex,
    pub search: &'a dyn Search,
    /// Its number among the filter's conjuncts, if it is one. Every hit then matches it.
    pub conjunct: Option<usize>,
}

pub(super) struct Ranking<'a> {
    pub basis: Basis,
    /// Where the page before this one ended.
    pub after: Option<Boundary>,
    pub searches: Vec<Scored<'a>>,
    /// One for each search, unless the request wants no hits.
    pub scorers: Vec<Box<dyn Scorer + 'a>>,
    statistics: Vec<Vec<u8>>,
    /// Tells this order from any other.
    description: Vec<u8>,
}

impl<'a> Ranking<'a> {
    pub fn new(context: &Context<'a>, request: &'a Request<'_>) -> Result<Self> {
        let mut searches = Vec::new();
        for (number, conjunct) in request.filter.conjuncts().into_iter().enumerate() {
            find_searches(context, conjunct, Some(number), false, &mut searches)?;
        }

        let basis = choose_basis(context, request, !searches.is_empty());
        let description = describe(request);
        let cursor = request.after.as_ref();
        let cursor = cursor.map(|text| Cursor::decode(text, &description));

        let mut ranking = Self {
            basis,
            after: None,
            searches,
            scorers: Vec::new(),
            statistics: Vec::new(),
            description,
        };
        match cursor.transpose()? {
            Some(cursor) => ranking.resume(cursor)?,
            None if request.limit > 0 => ranking.gather_statistics(context)?,
            None => {}
        }
        Ok(ranking)
    }

    fn gather_statistics(&mut self, context: &Context<'a>) -> Result<()> {
        for scored in &self.searches {
            let segments = context.view.segments().iter();
            let parts = segments.map(|segment| context.part(segment, scored.index));
            let statistics = scored
                .search
                .statistics(&parts.collect::<Result<Vec<_>>>()?)?;

            self.scorers.push(scored.search.scorer(&statistics)?);
            self.statistics.push(statistics);
        }
        Ok(())
    }

    /// Scores by the first page's statistics, so that writes and merges since reorder nothing.
    fn resume(&mut self, cursor: Cursor) -> Result<()> {
        if cursor.statistics.len() != self.searches.len() {
            return Err(refusal("it has another $search"));
        }
        if matches!(self.basis, Basis::Score) && cursor.boundary.rank.len() != size_of::<f32>() {
            return Err(refusal("it holds no score"));
        }

        for (scored, statistics) in self.searches.iter().zip(&cursor.statistics) {
            let scorer = scored.search.scorer(statistics).map_err(refusal)?;
            self.scorers.push(scorer);
        }
        self.statistics = cursor.statistics;
        self.after = Some(cursor.boundary);
        Ok(())
    }

    /// The cursor for a page that ends at `boundary`.
    pub fn cursor(&self, boundary: Boundary) -> String {
        let cursor = Cursor {
            boundary,
            statistics: self.statistics.clone(),
        };
        cursor.encode(&self.description)
    }

    /// Replaces `rank` with that of a document which matches the filter. False if it has none.
    pub fn rank(&self, document: &Document<'_>, rank: &mut Vec<u8>) -> bool {
        rank.clear();

        match &self.basis {
            Basis::Key(_) => true,
            Basis::Order(order) => order.rank(document, rank),
            Basis::Score => {
                rank.extend_from_slice(&rank_of_score(self.score(document)));
                true
            }
        }
    }

    /// The paths that [`rank`](Self::rank) reads.
    pub fn paths(&self) -> Vec<&Path> {
        match &self.basis {
            Basis::Key(_) => Vec::new(),
            Basis::Order(order) => order.paths(),
            Basis::Score => self.searched_paths().collect(),
        }
    }

    pub fn searched_paths(&self) -> impl Iterator<Item = &'a Path> {
        self.searches.iter().flat_map(|it| it.search.paths())
    }

    /// The sum, in the filter's order, over the searches that the document matches.
    pub fn score(&self, document: &Document<'_>) -> f32 {
        let searches = self.searches.iter().zip(&self.scorers);

        searches
            .filter(|(scored, _)| scored.matches(document))
            .fold(0.0, |sum, (_, scorer)| sum + scorer.score(document))
    }
}

impl Scored<'_> {
    /// For a document that matches the whole filter.
    pub fn matches(&self, document: &Document<'_>) -> bool {
        self.conjunct.is_some() || self.search.matches(document)
    }
}

/// Bytes that ascend as scores descend.
pub(super) fn rank_of_score(score: f32) -> [u8; 4] {
    flip_unless_negative(score.to_bits()).to_be_bytes()
}

pub(super) fn score_of_rank(rank: &[u8]) -> Option<f32> {
    let bits = u32::from_be_bytes(rank.try_into().ok()?);
    Some(f32::from_bits(flip_unless_negative(bits)))
}

fn flip_unless_negative(bits: u32) -> u32 {
    if bits & SIGN_BIT == 0 {
        bits ^ !SIGN_BIT
    } else {
        bits
    }
}

fn choose_basis(context: &Context<'_>, request: &Request<'_>, has_score: bool) -> Basis {
    match (&request.sort, &request.near) {
        (Some(sort), _) => sort_basis(context, sort.fields()),
        (None, Some(near)) => Basis::Order(near.order.clone()),
        (None, None) if has_score => Basis::Score,
        (None, None) => Basis::Key(Direction::Ascending),
    }
}

/// No two keys tie, so fields after the key decide nothing, and the ascending key is implied.
fn sort_basis(context: &Context<'_>, fields: &[(Path, bool)]) -> Basis {
    let key = fields.iter().position(|(path, _)| context.is_key(path));

    let length = match key.map(|position| (position, fields[position].1)) {
        Some((0, false)) => return Basis::Key(Direction::Ascending),
        Some((0, true)) => return Basis::Key(Direction::Descending),
        Some((position, descending)) => position + usize::from(descending),
        None => fields.len(),
    };
    Basis::Order(Order::Fields(SortOrder::new(fields[..length].to_vec())))
}

/// Collects the searches that are not negated.
fn find_searches<'a>(
    context: &Context<'a>,
    filter: &'a Filter,
    conjunct: Option<usize>,
    negated: bool,
    found: &mut Vec<Scored<'a>>,
) -> Result<()> {
    match filter {
        Filter::And(filters) | Filter::Or(filters) => filters
            .iter()
            .try_for_each(|filter| find_searches(context, filter, None, negated, found)),
        Filter::Not(filter) => find_searches(context, filter, None, !negated, found),
        Filter::Search { index, search } if !negated => {
            found.push(Scored {
                index: find_index(context.view, index, "filter")?,
                search: &**search,
                conjunct,
            });
            Ok(())
        }
        _ => Ok(()),
    }
}

fn describe(request: &Request<'_>) -> Vec<u8> {
    let mut description = Vec::new();
    put_bytes(&mut description, &request.searched);

    if let Some(sort) = &request.sort {
        for (path, descending) in sort.fields() {
            description.push(if *descending { b'-' } else { b'+' });
            put_bytes(&mut description, path.as_str().as_bytes());
        }
    } else if let Some(near) = &request.near {
        let is_on_sphere = matches!(near.order, Order::Near { .. });
        for path in near.order.paths() {
            description.push(if is_on_sphere { b'@' } else { b'~' });
            put_bytes(&mut description, path.as_str().as_bytes());
        }
        ordered::encode(near.written, &mut description);
    }
    description
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ranks_ascend_as_scores_descend() {
        let scores = [f32::INFINITY, 9.5, 1.0, 1e-30, 0.0, -1e-30, -2.0];

        assert!(scores.map(rank_of_score).is_sorted_by(|a, b| a < b));
        for score in scores {
            assert_eq!(score_of_rank(&rank_of_score(score)), Some(score));
        }
    }
}
