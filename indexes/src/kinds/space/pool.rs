//! Divides points from the top down, in bounded memory.
//!
//! While a box has too many points to hold, only a sample of them is kept, and each half is read
//! from the inputs again. They are indexes, so that costs about what the half holds. A merge of `n`
//! points, of which `m` fit, thus reads each about `log2(n / m) + 1` times.

use std::ops::Range;

use terrace_engine::block::BlockWriter;

use super::supply::Input;
use super::{Bounds, LEAF_POINTS, Pointer, Points, Structure, Summary, Supply, leaf};
use crate::Result;

/// Shares must be taken depth first: a lot is void once a share from outside it has been taken.
pub struct Pool<'a, S: Structure> {
    inputs: Vec<Input<'a, S>>,
    held: Points,
    /// The most points of the inputs that are held.
    capacity: usize,
}

/// Some points that are yet to be looked at.
pub enum Share {
    Held(Range<usize>),
    Stored(Bounds),
}

/// Some points, at least one, that are at hand. Those of one leaf are always held whole.
pub struct Lot {
    /// Exact, and with tight bounds.
    pub summary: Summary,
    /// Where they, or an even sample of them, are held.
    rows: Range<usize>,
}

impl<'a, S: Structure> Pool<'a, S> {
    /// The pool, and all its points if it has any.
    pub fn open(supply: Supply<'a, S>) -> Result<(Self, Option<Lot>)> {
        let (inputs, held, capacity, all) = match supply {
            Supply::Fresh(points) => {
                let count = points.len();
                (Vec::new(), points, count, Share::Held(0..count))
            }
            Supply::Merged {
                inputs,
                axes,
                pool_bytes,
            } => {
                let capacity = LEAF_POINTS.max(pool_bytes / (axes * size_of::<u64>()));
                let all = Share::Stored(Bounds::EVERYTHING);
                (inputs, Points::new(axes), capacity, all)
            }
        };

        let mut pool = Self {
            inputs,
            held,
            capacity,
        };
        let lot = pool.take(all)?;
        Ok((pool, lot))
    }

    pub fn axes(&self) -> usize {
        self.held.axes()
    }

    /// The points of a share, if it has any.
    pub fn take(&mut self, share: Share) -> Result<Option<Lot>> {
        let mut summary = Summary::empty(self.axes());

        let rows = match share {
            Share::Held(rows) => {
                self.held.range(rows.clone()).for_each(|it| summary.add(it));
                rows
            }
            Share::Stored(bounds) => {
                self.gather(bounds, &mut summary)?;
                0..self.held.len()
            }
        };
        Ok((summary.points > 0).then_some(Lot { summary, rows }))
    }

    /// Holds the inputs' points within `bounds`, or every second, fourth or eighth and so on.
    fn gather(&mut self, bounds: Bounds, summary: &mut Summary) -> Result<()> {
        self.held.resize(0);
        let (mut stride, mut room) = (1_u64, self.capacity);

        for input in &self.inputs {
            let mut survivors = input.read(bounds);

            while let Some(point) = survivors.next()? {
                if u64::from(summary.points) & (stride - 1) == 0 {
                    if room == 0 {
                        let mut keeps = false;
                        self.held.retain(|_| {
                            keeps = !keeps;
                            keeps
                        });
                        (stride, room) = (stride.saturating_mul(2), self.capacity / 2);
                    }
                    self.held.push(point);
                    room -= 1;
                }
                summary.add(point);
            }
        }
        Ok(())
    }

    /// The values on one axis of a lot's points, or of a sample of them.
    pub fn sample(&self, lot: &Lot, axis: usize) -> Vec<u64> {
        let points = self.held.range(lot.rows.clone());
        points.map(|point| point[axis]).collect()
    }

    /// The points of a lot that are below `cut` on an axis, and the others.
    pub fn split(&mut self, Lot { summary, rows }: Lot, axis: usize, cut: u64) -> [Share; 2] {
        if rows.len() < summary.points as usize {
            return summary.bounds.split(axis, cut).map(|half| {
                match half.low[axis] <= half.high[axis] {
                    true => Share::Stored(half),
                    false => Share::Held(0..0),
                }
            });
        }

        let middle = self.held.partition(rows.clone(), axis, cut);
        [rows.start..middle, middle..rows.end].map(Share::Held)
    }

    /// Writes a lot of at most [`LEAF_POINTS`].
    pub fn write_leaf(&self, lot: Lot, out: &mut BlockWriter) -> Result<Pointer> {
        leaf::write(&self.held, lot.rows, out)
    }
}
