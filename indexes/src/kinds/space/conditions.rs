//! What a conjunction of filters allows on each axis.

use std::cmp::Ordering;

use super::coordinate::{self, GREATEST, LEAST, SEVERAL};
use super::{Bounds, axis_of};
use crate::document::Path;
use crate::filter::{Comparison, Filter, Literal, Test};
use crate::geometry::Verdict;

/// The conjuncts that compare an indexed field with numbers.
pub struct Conditions {
    pub served: Vec<usize>,
    /// The axes that they restrict, each with its spans: ascending and disjoint.
    axes: Vec<(usize, Vec<Span>)>,
}

/// The coordinates from `low` to `high`, both included.
#[derive(Clone, Copy)]
struct Span {
    low: u64,
    high: u64,
    /// Whether a document there is known to pass.
    sure: bool,
}

impl Conditions {
    pub fn of(fields: &[Path], conjuncts: &[&Filter]) -> Self {
        let (mut served, mut axes) = (Vec::new(), Vec::<(usize, Vec<Span>)>::new());

        for (position, conjunct) in conjuncts.iter().enumerate() {
            if let Filter::Field { path, test } = conjunct
                && let Some(axis) = axis_of(fields, path)
                && let Some(spans) = spans_of(test)
            {
                served.push(position);
                match axes.iter_mut().find(|(other, _)| *other == axis) {
                    Some((_, earlier)) => *earlier = intersection(earlier, &spans),
                    None => axes.push((axis, spans)),
                }
            }
        }
        Self { served, axes }
    }

    /// Whether all the points within `bounds` pass, or none.
    #[inline]
    pub fn judge_region(&self, bounds: &Bounds) -> Verdict {
        self.judge(&bounds.low, &bounds.high)
    }

    /// `Maybe` if only the document can tell.
    #[inline]
    pub fn judge_point(&self, point: &[u64]) -> Verdict {
        self.judge(point, point)
    }

    #[inline]
    fn judge(&self, low: &[u64], high: &[u64]) -> Verdict {
        let mut verdict = Verdict::Yes;

        for (axis, spans) in &self.axes {
            let (low, high) = (low[*axis], high[*axis]);
            let first = spans.get(spans.partition_point(|span| span.high < low));
            let Some(span) = first.filter(|span| span.low <= high) else {
                return Verdict::No;
            };
            if !(span.sure && span.low <= low && high <= span.high) {
                verdict = Verdict::Maybe;
            }
        }
        verdict
    }
}

impl Span {
    fn sure(low: u64, high: u64) -> Self {
        let sure = true;
        Self { low, high, sure }
    }

    fn at(coordinate: u64) -> Self {
        Self {
            sure: coordinate != SEVERAL && !coordinate::is_ambiguous(coordinate),
            ..Self::sure(coordinate, coordinate)
        }
    }
}

/// `None` for a test that something other than a number may pass.
fn spans_of(test: &Test) -> Option<Vec<Span>> {
    let place = |literal: &Literal| literal.json().as_f64().map(coordinate::of);

    let mut spans = match test {
        Test::In(set) => {
            let places = set.as_slice().iter().map(|it| place(it).map(Span::at));
            places.collect::<Option<_>>()?
        }
        Test::Compare(comparison, literal) => half_line(*comparison, place(literal)?),
        _ => return None,
    };
    spans.dedup_by_key(|span| span.low);
    spans.push(Span::at(SEVERAL));
    Some(spans)
}

fn half_line(comparison: Comparison, end: u64) -> Vec<Span> {
    let border = Span::at(end);
    let has_border = comparison.accepts(Ordering::Equal);
    let step = u64::from(!(has_border && border.sure));

    let (below, above) = (
        Span::sure(LEAST, end - step),
        Span::sure(end + step, GREATEST),
    );
    let spans = [
        comparison.accepts(Ordering::Less).then_some(below),
        (!border.sure).then_some(border),
        comparison.accepts(Ordering::Greater).then_some(above),
    ];
    let spans = spans.into_iter().flatten();
    spans.filter(|span| span.low <= span.high).collect()
}

fn intersection(mut left: &[Span], mut right: &[Span]) -> Vec<Span> {
    let mut common = Vec::new();

    while let ([a, after_a @ ..], [b, after_b @ ..]) = (left, right) {
        let (low, high, sure) = (a.low.max(b.low), a.high.min(b.high), a.sure && b.sure);
        if low <= high {
            common.push(Span { low, high, sure });
        }
        if a.high < b.high {
            left = after_a;
        } else {
            right = after_b;
        }
    }
    common
}
