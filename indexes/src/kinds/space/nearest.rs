//! Gives documents by distance, with a best-first search.
//!
//! A region is queued at the least distance and ordinal that a point in it can have. So ties come
//! in order without being gathered, however many there are.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::marker::PhantomData;

use super::component::Space;
use super::conditions::Conditions;
use super::coordinate::{self, LEAST, SEVERAL};
use super::{Bounds, Link, ORDINAL, Points, Region, Structure};
use crate::Result;
use crate::geometry::Verdict;
use crate::ordinals::Ordinal;
use crate::plugin::{Interrupt, OrderedScan, Part, Row, Rows, euclidean_distance};

pub struct Nearest<S> {
    /// Axes, in the order in which the distance sums them, and where on each it is measured from.
    origin: Vec<(usize, f64)>,
    conditions: Conditions,
    structure: PhantomData<S>,
}

/// A place in the order of rows.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Place {
    /// Its bits, which sort as it does.
    distance: u64,
    /// If not, the distance is only a lower bound.
    exact: bool,
    ordinal: u32,
}

impl<S> Nearest<S> {
    pub fn new(origin: Vec<(usize, f64)>, conditions: Conditions) -> Self {
        Self {
            origin,
            conditions,
            structure: PhantomData,
        }
    }

    /// The first place of any point between two corners, unless none has a distance.
    #[inline]
    fn first_place(&self, low: &[u64], high: &[u64]) -> Option<Place> {
        let highs = self.origin.iter().map(|&(axis, _)| high[axis]);
        if highs.clone().any(|it| it < LEAST) {
            return None;
        }

        let gaps = self.origin.iter().map(|&(axis, origin)| match high[axis] {
            SEVERAL => 0.0,
            high => {
                let [low, high] = [low[axis], high].map(coordinate::number);
                (low - origin).max(origin - high).max(0.0)
            }
        });
        Some(Place {
            distance: euclidean_distance(gaps).to_bits(),
            exact: highs.max() != Some(SEVERAL),
            ordinal: low[ORDINAL] as u32,
        })
    }

    /// The last place of any point within bounds whose first place is exact.
    fn last_place(&self, bounds: &Bounds) -> Place {
        let gaps = self.origin.iter().map(|&(axis, origin)| {
            let [low, high] = [bounds.low[axis], bounds.high[axis]].map(coordinate::number);
            (origin - low).max(high - origin)
        });
        Place {
            distance: euclidean_distance(gaps).to_bits(),
            exact: true,
            ordinal: bounds.high[ORDINAL] as u32,
        }
    }
}

impl<S: Structure> OrderedScan for Nearest<S> {
    fn served(&self) -> &[usize] {
        &self.conditions.served
    }

    /// Several points are measured and queued for each that is given, and more with more axes.
    fn row_nanos(&self) -> f64 {
        100.0 * self.origin.len() as f64
    }

    fn open<'a>(&'a self, part: Part<'a>, from: Option<&[u8]>) -> Result<Box<dyn Rows + 'a>> {
        let space = Space::<S>::of(part)?;
        let from = from.and_then(<[u8]>::first_chunk).copied();

        let mut search = Search {
            query: self,
            space,
            interrupt: part.interrupt,
            queue: BinaryHeap::new(),
            regions: Vec::new(),
            children: Vec::new(),
            points: Points::new(space.axes()),
            first_wanted: Place {
                distance: from.map_or(0, u64::from_be_bytes),
                exact: true,
                ordinal: 0,
            },
            bound: [0; 8],
        };
        if let Some(root) = space.root() {
            search.offer(root);
        }
        Ok(Box::new(search))
    }
}

#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum Queued {
    Point {
        sure: bool,
    },
    /// By its position in `regions`.
    Region(usize),
}

struct Search<'a, S: Structure> {
    query: &'a Nearest<S>,
    space: &'a Space<S>,
    interrupt: &'a Interrupt,
    queue: BinaryHeap<Reverse<(Place, Queued)>>,
    regions: Vec<Region<S::Branch>>,
    children: Vec<Region<S::Branch>>,
    points: Points,
    /// Earlier pages had the exact rows before this.
    first_wanted: Place,
    /// That of the last row.
    bound: [u8; 8],
}

impl<S: Structure> Rows for Search<'_, S> {
    fn next(&mut self) -> Result<Option<Row<'_>>> {
        while let Some(Reverse((place, queued))) = self.queue.pop() {
            match queued {
                Queued::Point { sure } => {
                    self.bound = place.distance.to_be_bytes();
                    return Ok(Some(Row {
                        ordinal: Ordinal(place.ordinal),
                        bound: &self.bound,
                        exact: place.exact,
                        sure,
                        covered: None,
                    }));
                }
                Queued::Region(position) => {
                    let region = self.regions[position];
                    let last = self.query.last_place(&region.summary.bounds);
                    if !place.exact || last >= self.first_wanted {
                        self.enter(region)?;
                    }
                }
            }
        }
        Ok(None)
    }

    fn skip_ties(&mut self, Ordinal(ordinal): Ordinal) -> Result<()> {
        self.first_wanted.distance = u64::from_be_bytes(self.bound);
        self.first_wanted.ordinal = ordinal;
        Ok(())
    }
}

impl<S: Structure> Search<'_, S> {
    fn offer(&mut self, region: Region<S::Branch>) {
        let bounds = &region.summary.bounds;

        if self.query.conditions.judge_region(bounds) != Verdict::No
            && let Some(place) = self.query.first_place(&bounds.low, &bounds.high)
        {
            let queued = Queued::Region(self.regions.len());
            self.queue.push(Reverse((place, queued)));
            self.regions.push(region);
        }
    }

    fn enter(&mut self, Region { summary, link }: Region<S::Branch>) -> Result<()> {
        self.interrupt.check()?;

        match link {
            Link::Branch(branch) => {
                self.space.divide(branch, &summary, &mut self.children)?;
                while let Some(child) = self.children.pop() {
                    self.offer(child);
                }
            }
            Link::Leaf(block) => {
                (self.space).read_leaf(block, &summary, None, &mut self.points)?;

                self.queue.extend(self.points.iter().filter_map(|point| {
                    let sure = match self.query.conditions.judge_point(point) {
                        Verdict::No => return None,
                        verdict => verdict == Verdict::Yes,
                    };
                    let place = self.query.first_place(point, point)?;
                    let is_wanted = !place.exact || place >= self.first_wanted;
                    is_wanted.then_some(Reverse((place, Queued::Point { sure })))
                }));
            }
        }
        Ok(())
    }
}
