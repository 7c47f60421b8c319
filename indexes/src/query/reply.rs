//! Writes the reply, and ends the page when it has enough hits or enough bytes.

use std::ops::ControlFlow;

use serde::Serialize;
use terrace_engine::codec::Malformed;

use super::Limits;
use super::aggregate::Aggregation;
use super::cursor::Boundary;
use super::explain::Explanation;
use super::facets::Tally;
use super::ranking::{Basis, Ranking, score_of_rank};
use super::request::Request;
use crate::Result;
use crate::document::{Document, KeyType, Path};
use crate::json::write_string;
use crate::segment::NamedIndex;

/// A hit's highlights can take many times the bytes of its document, so they are cut here.
const MAX_HIGHLIGHTS: usize = 1000;

/// What a hit needs of its document.
pub(super) enum Needs<'a> {
    Nothing,
    Paths(Vec<&'a Path>),
    Everything,
}

impl Needs<'_> {
    pub fn are_none(&self) -> bool {
        matches!(self, Self::Nothing)
    }

    /// Whether a covering row of `index` can stand in for the document.
    pub fn are_covered_by(&self, index: &NamedIndex) -> bool {
        matches!(self, Self::Paths(paths) if index.index.covers(paths))
    }

    pub fn of<'a>(request: &'a Request<'_>, ranking: &'a Ranking<'_>) -> Needs<'a> {
        let Some(projection) = &request.fields else {
            return Needs::Everything;
        };
        let mut paths: Vec<_> = projection.paths().iter().collect();

        // A score or a distance that is not the rank is worked out from the document.
        if request.highlight || !matches!(ranking.basis, Basis::Score) {
            paths.extend(ranking.searched_paths());
        }
        if request.sort.is_some() {
            paths.extend(request.near.iter().flat_map(|near| near.order.paths()));
        }

        if paths.is_empty() {
            Needs::Nothing
        } else {
            Needs::Paths(paths)
        }
    }
}

pub(super) struct Reply<'a> {
    request: &'a Request<'a>,
    ranking: &'a Ranking<'a>,
    key_type: KeyType,
    most_bytes: usize,
    out: Vec<u8>,
    /// How many more hits the page takes.
    room: usize,
    hits: usize,
    last: Boundary,
    has_next: bool,
}

impl<'a> Reply<'a> {
    pub fn new(
        request: &'a Request<'a>,
        ranking: &'a Ranking<'a>,
        key_type: KeyType,
        limits: &Limits,
    ) -> Self {
        let mut out = Vec::with_capacity(256 * (request.limit.min(100) + 1));
        out.extend_from_slice(br#"{"hits":["#);

        Self {
            request,
            ranking,
            key_type,
            most_bytes: limits.reply_bytes,
            out,
            room: request.limit,
            hits: 0,
            last: Boundary::default(),
            has_next: false,
        }
    }

    pub fn room(&self) -> usize {
        self.room
    }

    /// Takes no more than `room` further hits.
    pub fn limit_room(&mut self, room: usize) {
        self.room = self.room.min(room);
    }

    /// Takes the next match in order. One that finds no room shows that there is a next page.
    ///
    /// `document` may be `None` if there is no room, or if the hit [`Needs`] nothing.
    pub fn push(
        &mut self,
        rank: &[u8],
        key: &[u8],
        document: Option<&Document<'_>>,
    ) -> Result<ControlFlow<()>> {
        if self.room == 0 {
            self.last.shorten(rank);
            self.has_next = true;
            return Ok(ControlFlow::Break(()));
        }

        self.write_hit(rank, key, document.unwrap_or(&Document::default()))?;
        rank.clone_into(&mut self.last.rank);
        key.clone_into(&mut self.last.key);

        self.hits += 1;
        self.room -= 1;
        if self.out.len() >= self.most_bytes {
            self.room = 0;
        }
        Ok(ControlFlow::Continue(()))
    }

    fn write_hit(&mut self, rank: &[u8], key: &[u8], document: &Document<'_>) -> Result<()> {
        if self.hits > 0 {
            self.out.push(b',');
        }
        self.out.extend_from_slice(br#"{"key":"#);
        self.key_type.write_json(key, &mut self.out)?;

        if let Some(score) = self.score(rank, document) {
            self.write_member("score", &score)?;
        }
        if let Some(distance) = self.distance(rank, document) {
            self.write_member("distance", &distance)?;
        }
        if self.request.highlight {
            self.write_highlights(document)?;
        }

        self.out.extend_from_slice(br#","doc":"#);
        match &self.request.fields {
            Some(projection) => projection.write(document.json(), &mut self.out),
            None => self.out.extend_from_slice(document.json().text()),
        }
        self.out.push(b'}');
        Ok(())
    }

    fn score(&self, rank: &[u8], document: &Document<'_>) -> Option<f32> {
        match self.ranking.basis {
            Basis::Score => score_of_rank(rank),
            _ if self.ranking.searches.is_empty() => None,
            _ => Some(self.ranking.score(document)),
        }
    }

    fn distance(&self, rank: &[u8], document: &Document<'_>) -> Option<f64> {
        let near = self.request.near.as_ref()?;
        let meters = |rank: &[u8]| rank.try_into().ok().map(f64::from_be_bytes);

        if self.request.sort.is_none() {
            return meters(rank);
        }

        let mut rank = Vec::new();
        near.order.rank(document, &mut rank);
        meters(&rank)
    }

    fn write_highlights(&mut self, document: &Document<'_>) -> Result<()> {
        #[derive(Serialize)]
        struct Span<'a> {
            path: &'a str,
            start: usize,
            end: usize,
        }

        let matched = self
            .ranking
            .searches
            .iter()
            .filter(|it| it.matches(document));
        let mut found: Vec<_> = matched
            .flat_map(|scored| scored.search.highlights(document))
            .collect();

        found.sort_by(|a, b| (&a.path, a.start, a.end).cmp(&(&b.path, b.start, b.end)));

        // Two searches may have found the same words.
        found.dedup_by(|next, kept| {
            let overlaps = next.path == kept.path && next.start < kept.end;
            if overlaps {
                kept.end = kept.end.max(next.end);
            }
            overlaps
        });

        let spans = found.iter().take(MAX_HIGHLIGHTS).map(|highlight| Span {
            path: &highlight.path,
            start: highlight.start,
            end: highlight.end,
        });
        self.write_member("highlights", &spans.collect::<Vec<_>>())
    }

    fn write_member(&mut self, name: &str, value: &impl Serialize) -> Result<()> {
        self.out.push(b',');
        write_string(name, &mut self.out);
        self.out.push(b':');

        serde_json::to_writer(&mut self.out, value)
            .map_err(|_| Malformed("a part of a reply has no JSON form").into())
    }

    pub fn finish(
        mut self,
        count: Option<u64>,
        facets: &[Tally<'_>],
        aggregation: Option<&Aggregation<'_>>,
        plan: Option<Explanation>,
    ) -> Result<Vec<u8>> {
        self.out.push(b']');

        let last = std::mem::take(&mut self.last);
        let next = self.has_next.then(|| self.ranking.cursor(last));
        self.write_member("next", &next)?;

        if let Some(count) = count {
            self.write_member("count", &count)?;
        }
        if self.request.facets.is_some() {
            self.write_facets(facets)?;
        }
        if let Some(aggregation) = aggregation {
            self.out.extend_from_slice(br#","aggregate":"#);
            aggregation.write(&mut self.out)?;
        }
        if let Some(plan) = plan {
            self.write_member("plan", &plan)?;
        }

        self.out.push(b'}');
        Ok(self.out)
    }

    fn write_facets(&mut self, facets: &[Tally<'_>]) -> Result<()> {
        self.out.extend_from_slice(br#","facets":{"#);

        for (position, facet) in facets.iter().enumerate() {
            if position > 0 {
                self.out.push(b',');
            }
            facet.write(&mut self.out)?;
        }
        self.out.push(b'}');
        Ok(())
    }
}
