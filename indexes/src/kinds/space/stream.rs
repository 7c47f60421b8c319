//! Gives points in the order of the curve, with a look ahead.
//!
//! Renumbering keeps the order of ordinals, so a merge is one pass that holds a leaf of each input.

use std::cmp::Ordering;
use std::collections::BinaryHeap;
use std::collections::binary_heap::PeekMut;
use std::vec;

use terrace_engine::block::BlockWriter;

use super::curve::{self, Ascent};
use super::supply::Survivors;
use super::{Bounds, Point, Pointer, Points, Structure, Supply, leaf, point_of};
use crate::Result;

pub struct Stream<'a, S: Structure> {
    source: Source<'a, S>,
    ahead: Points,
    order: Ascent,
}

enum Source<'a, S: Structure> {
    /// With their rows, sorted.
    Fresh(Points, vec::IntoIter<u32>),
    Merged(Vec<Survivors<'a, S>>, BinaryHeap<Head>),
}

impl<'a, S: Structure> Stream<'a, S> {
    pub fn open(supply: Supply<'a, S>) -> Result<Self> {
        let ahead = Points::new(supply.axes());

        let source = match supply {
            Supply::Fresh(points) => {
                let mut rows = Vec::from_iter(0..points.len() as u32);
                let at = |row: &u32| points.at(*row as usize);
                rows.sort_unstable_by(|a, b| curve::compare(at(a), at(b)));
                Source::Fresh(points, rows.into_iter())
            }
            Supply::Merged { inputs, axes, .. } => {
                let mut inputs =
                    Vec::from_iter(inputs.iter().map(|it| it.read(Bounds::EVERYTHING)));
                let mut heads = BinaryHeap::with_capacity(inputs.len());

                for (input, survivors) in inputs.iter_mut().enumerate() {
                    let first = survivors.next()?.map(point_of);
                    heads.extend(first.map(|point| Head { point, axes, input }));
                }
                Source::Merged(inputs, heads)
            }
        };

        Ok(Self {
            source,
            ahead,
            order: Ascent::default(),
        })
    }

    /// The next `count` points, or all that are left. No point comes twice.
    pub fn peek(&mut self, count: usize) -> Result<&Points> {
        for _ in self.ahead.len()..count {
            let Some(point) = self.source.next()? else {
                break;
            };
            self.order.pass(&point[..self.ahead.axes()])?;
            self.ahead.push(&point);
        }
        Ok(&self.ahead)
    }

    /// Writes as a leaf, and moves past, the first `count` points that were peeked at.
    pub fn write_leaf(&mut self, count: usize, out: &mut BlockWriter) -> Result<Pointer> {
        let pointer = leaf::write(&self.ahead, 0..count, out)?;
        self.ahead.remove_first(count);
        Ok(pointer)
    }
}

impl<S: Structure> Source<'_, S> {
    #[inline]
    fn next(&mut self) -> Result<Option<Point>> {
        match self {
            Self::Fresh(points, rows) => Ok(rows.next().map(|it| point_of(points.at(it as usize)))),
            Self::Merged(inputs, heads) => {
                let Some(mut head) = heads.peek_mut() else {
                    return Ok(None);
                };
                Ok(Some(match inputs[head.input].next()? {
                    Some(next) => std::mem::replace(&mut head.point, point_of(next)),
                    None => PeekMut::pop(head).point,
                }))
            }
        }
    }
}

/// An input's next point. The first on the curve is the greatest.
struct Head {
    point: Point,
    axes: usize,
    input: usize,
}

impl Ord for Head {
    #[inline]
    fn cmp(&self, other: &Self) -> Ordering {
        curve::compare(&other.point[..self.axes], &self.point)
    }
}

impl PartialOrd for Head {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Head {
    fn eq(&self, other: &Self) -> bool {
        self.point == other.point
    }
}

impl Eq for Head {}
