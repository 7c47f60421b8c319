//! Sets of terms, as ranges of bytes, in which a term may be sure or only possible.

use super::is_term;
use crate::document::ordered::NO_ELEMENTS;

/// Every term lies from the first of these up to the second.
const LIMITS: [&[u8]; 2] = [&[NO_ELEMENTS], &[0xff]];

/// What having a term says about whether a document meets a condition.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(in crate::kinds) enum Verdict {
    No,
    Maybe,
    Sure,
}

/// The keys from `start` up to, but without, `end`.
#[derive(Clone, Debug)]
pub(in crate::kinds) struct Span {
    pub start: Vec<u8>,
    pub end: Vec<u8>,
    pub verdict: Verdict,
}

impl Span {
    /// The keys that start with `prefix`.
    pub fn under(prefix: Vec<u8>, verdict: Verdict) -> Self {
        Self {
            end: successor(&prefix),
            start: prefix,
            verdict,
        }
    }

    /// Whether it holds a single term.
    pub fn is_point(&self) -> bool {
        is_term(&self.start) && self.is_prefix()
    }

    /// Whether it holds just the keys that begin with its start.
    pub fn is_prefix(&self) -> bool {
        self.end == successor(&self.start)
    }

    pub fn is_sure(&self) -> bool {
        self.verdict == Verdict::Sure
    }
}

/// The least key above all that start with `prefix`. No key starts with `ff`.
pub(in crate::kinds) fn successor(prefix: &[u8]) -> Vec<u8> {
    let Some(last) = prefix.iter().rposition(|&byte| byte != 0xff) else {
        return vec![0xff];
    };
    let mut next = prefix[..=last].to_vec();
    next[last] += 1;
    next
}

/// Disjoint spans in ascending order, none with the verdict `No`.
#[derive(Clone, Debug, Default)]
pub(in crate::kinds) struct TermSet(Vec<Span>);

impl TermSet {
    /// A set from spans in any order, of which any two are disjoint or cover the same keys.
    pub fn new(mut spans: Vec<Span>) -> Self {
        spans.retain(|span| span.start < span.end);
        spans.sort_unstable_by(|a, b| a.start.cmp(&b.start).then(b.verdict.cmp(&a.verdict)));
        spans.dedup_by(|later, earlier| later.start == earlier.start);
        Self(spans)
    }

    /// Every term, with one verdict.
    pub fn everything(verdict: Verdict) -> Self {
        let [start, end] = LIMITS.map(<[u8]>::to_vec);
        Self(vec![Span {
            start,
            end,
            verdict,
        }])
    }

    pub fn spans(&self) -> &[Span] {
        &self.0
    }

    /// Whether its terms can be listed.
    pub fn is_points(&self) -> bool {
        self.0.iter().all(Span::is_point)
    }

    pub fn verdict(&self, term: &[u8]) -> Verdict {
        let span = self.0.get(self.0.partition_point(|it| &it.end[..] <= term));
        span.filter(|it| &it.start[..] <= term)
            .map_or(Verdict::No, |it| it.verdict)
    }

    /// The same terms, none of them sure.
    pub fn doubted(mut self) -> Self {
        for span in &mut self.0 {
            span.verdict = Verdict::Maybe;
        }
        self
    }

    pub fn complement(&self) -> Self {
        self.combine(&Self::default(), |verdict, _| match verdict {
            Verdict::No => Verdict::Sure,
            Verdict::Maybe => Verdict::Maybe,
            Verdict::Sure => Verdict::No,
        })
    }

    pub fn intersection(sets: &[Self]) -> Self {
        Self::fold(sets, Verdict::min).unwrap_or_else(|| Self::everything(Verdict::Sure))
    }

    pub fn union(sets: &[Self]) -> Self {
        Self::fold(sets, Verdict::max).unwrap_or_default()
    }

    /// Combines by halves, so that many sets do not take quadratic time.
    fn fold(sets: &[Self], rule: fn(Verdict, Verdict) -> Verdict) -> Option<Self> {
        match sets {
            [] => None,
            [only] => Some(only.clone()),
            [left, right] => Some(left.combine(right, rule)),
            _ => {
                let (left, right) = sets.split_at(sets.len() / 2);
                Some(Self::fold(left, rule)?.combine(&Self::fold(right, rule)?, rule))
            }
        }
    }

    fn combine(&self, other: &Self, rule: fn(Verdict, Verdict) -> Verdict) -> Self {
        let spans = self.0.iter().chain(&other.0);
        let mut edges: Vec<&[u8]> = spans.flat_map(|it| [&it.start[..], &it.end]).collect();
        edges.extend(LIMITS);
        edges.sort();
        edges.dedup();

        let (mut left, mut right) = (self.spans(), other.spans());
        let pieces = edges.windows(2).filter_map(|piece| {
            let verdict = rule(
                verdict_at(&mut left, piece[0]),
                verdict_at(&mut right, piece[0]),
            );
            (verdict != Verdict::No).then(|| Span {
                start: piece[0].to_vec(),
                end: piece[1].to_vec(),
                verdict,
            })
        });
        Self(pieces.collect())
    }
}

/// The verdict on `key`. It drops the spans below, so keys must come in ascending order.
fn verdict_at(spans: &mut &[Span], key: &[u8]) -> Verdict {
    while let Some((span, later)) = spans.split_first() {
        if key < &span.start[..] {
            break;
        }
        if key < &span.end[..] {
            return span.verdict;
        }
        *spans = later;
    }
    Verdict::No
}
