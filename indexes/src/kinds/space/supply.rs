//! The points of a component that is to be written: new ones, or those of a merge's inputs.

use super::component::Space;
use super::walk::Walk;
use super::{Bounds, ORDINAL, Points, Structure};
use crate::Result;
use crate::ordinals::{Ordinal, OrdinalMap};
use crate::plugin::MergeInput;

/// How far to look for a live document at either end of a region's ordinals.
const PROBED_ORDINALS: usize = 1024;

/// A structure reads this as a [`Pool`](super::Pool) or as a [`Stream`](super::Stream).
pub enum Supply<'a, S: Structure> {
    Fresh(Points),
    Merged {
        inputs: Vec<Input<'a, S>>,
        axes: usize,
        pool_bytes: usize,
    },
}

impl<'a, S: Structure> Supply<'a, S> {
    pub fn merged(inputs: &[MergeInput<'a>], axes: usize, pool_bytes: usize) -> Result<Self> {
        let inputs = inputs.iter().map(|input| {
            let (space, map) = (input.downcast()?, input.map);
            Ok(Input { space, map })
        });
        Ok(Self::Merged {
            inputs: inputs.collect::<Result<_>>()?,
            axes,
            pool_bytes,
        })
    }

    pub fn axes(&self) -> usize {
        match self {
            Self::Fresh(points) => points.axes(),
            Self::Merged { axes, .. } => *axes,
        }
    }
}

pub struct Input<'a, S: Structure> {
    space: &'a Space<S>,
    map: &'a OrdinalMap,
}

impl<'a, S: Structure> Input<'a, S> {
    /// Starts on the points that, once renumbered, lie `within` a box.
    pub fn read(&self, within: Bounds) -> Survivors<'a, S> {
        Survivors {
            walk: Walk::scanning(self.space),
            map: self.map,
            within,
            row: 0,
        }
    }
}

/// Points of one input that the merge keeps, in the input's order and with their new ordinals.
pub struct Survivors<'a, S: Structure> {
    walk: Walk<'a, S>,
    map: &'a OrdinalMap,
    within: Bounds,
    /// The next in the walk's leaf.
    row: usize,
}

impl<S: Structure> Survivors<'_, S> {
    #[inline]
    pub fn next(&mut self) -> Result<Option<&[u64]>> {
        while self.walk.points.get(self.row).is_none() {
            if !self.next_leaf()? {
                return Ok(None);
            }
        }
        self.row += 1;
        Ok(self.walk.points.get(self.row - 1))
    }

    fn next_leaf(&mut self) -> Result<bool> {
        let (map, within) = (self.map, &self.within);
        let leaf = (self.walk).next_leaf(|it| within.meets(&renumbered(it.bounds, map)))?;
        if leaf.is_none() {
            return Ok(false);
        }

        self.row = 0;
        self.walk.points.retain(|point| {
            map.get(Ordinal(point[ORDINAL] as u32)).is_some_and(|new| {
                point[ORDINAL] = new.0.into();
                within.holds(point)
            })
        });
        Ok(true)
    }
}

/// A box around the survivors within `bounds`. New ordinals increase with the old ones.
fn renumbered(mut bounds: Bounds, map: &OrdinalMap) -> Bounds {
    let old = bounds.low[ORDINAL] as u32..=bounds.high[ORDINAL] as u32;
    let new = |old| map.get(Ordinal(old)).map(|new| u64::from(new.0));

    let first = old.clone().take(PROBED_ORDINALS).find_map(new);
    let last = old.rev().take(PROBED_ORDINALS).find_map(new);
    (bounds.low[ORDINAL], bounds.high[ORDINAL]) = (first.unwrap_or(0), last.unwrap_or(u64::MAX));
    bounds
}
