//! What `kdtree`, `quadtree`, `grid` and `zorder` have in common.
//!
//! A document is one *point*: its ordinal, and a [coordinate] for each field. The ordinal is an
//! axis like the others, so no two points are equal, and any crowd of them can be divided.
//!
//! A kind is a [`Structure`]: a way to divide the points into [leaves](leaf), and to find those
//! again through ever smaller [regions](Region). Searches, estimates, nearest neighbours and
//! digests are written once, over regions.

mod builder;
mod component;
mod conditions;
mod coordinate;
pub mod curve;
mod estimate;
mod leaf;
mod nearest;
mod points;
mod pool;
mod region;
mod select;
mod stream;
mod supply;
mod walk;

#[cfg(test)]
pub mod tests;

use std::marker::PhantomData;
use std::sync::Arc;

use terrace_engine::block::{BlockReader, BlockWriter};

pub use component::Structure;
pub use leaf::LEAF_POINTS;
pub use points::{MAX_AXES, ORDINAL, Point, Points, point_of};
pub use pool::{Lot, Pool};
pub use region::{Bounds, Link, Pointer, Region, Summary};
pub use stream::Stream;
pub use supply::Supply;

use self::builder::PointBuilder;
use self::component::Space;
use self::conditions::Conditions;
use self::nearest::Nearest;
use self::select::Select;
use self::walk::Walk;
use crate::document::Path;
use crate::filter::Filter;
use crate::ordinals::Ordinal;
use crate::plugin::{
    Builder, Component, Definition, Digest, Index, IndexKind, MergeInput, Order, OrderedScan,
    Selection, downcast,
};
use crate::{Error, Result};

const MAX_FIELDS: usize = MAX_AXES - 1;

/// The most that a merge holds of its inputs' points.
const POOL_BYTES: usize = 4 << 20;

/// The kind of index whose components are an `S`.
pub struct SpaceKind<S> {
    pool_bytes: usize,
    structure: PhantomData<S>,
}

impl<S> Default for SpaceKind<S> {
    fn default() -> Self {
        Self {
            pool_bytes: POOL_BYTES,
            structure: PhantomData,
        }
    }
}

impl<S: Structure> IndexKind for SpaceKind<S> {
    fn name(&self) -> &'static str {
        S::NAME
    }

    fn define(&self, definition: &Definition) -> Result<Arc<dyn Index>> {
        definition.check_options(&[])?;
        if !(2..=MAX_FIELDS).contains(&definition.fields.len()) {
            let detail = format!("the kind {} takes 2 to {MAX_FIELDS} fields", S::NAME);
            return Err(Error::invalid("fields", detail));
        }

        Ok(Arc::new(SpaceIndex {
            fields: definition.fields.clone(),
            pool_bytes: self.pool_bytes,
            structure: self.structure,
        }))
    }
}

struct SpaceIndex<S> {
    fields: Vec<Path>,
    pool_bytes: usize,
    structure: PhantomData<S>,
}

impl<S> SpaceIndex<S> {
    fn axes(&self) -> usize {
        self.fields.len() + 1
    }
}

impl<S: Structure> Index for SpaceIndex<S> {
    fn builder(&self) -> Box<dyn Builder + '_> {
        Box::new(PointBuilder::<S>::new(&self.fields))
    }

    fn open(&self, blocks: BlockReader, root: &[u8]) -> Result<Arc<dyn Component>> {
        Ok(Arc::new(Space::<S>::open(blocks, root, self.axes())?))
    }

    fn merge(
        &self,
        inputs: &[MergeInput<'_>],
        _length: u32,
        out: &mut BlockWriter,
    ) -> Result<Vec<u8>> {
        let supply = Supply::merged(inputs, self.axes(), self.pool_bytes)?;
        Space::<S>::write(supply, out)
    }

    /// Every reader takes the same steps from a region to its children, and each step checks what
    /// it finds. So a walk over all regions checks all that readers rely on.
    fn digest(&self, component: &dyn Component, digest: &mut Digest<'_>) -> Result<()> {
        let space: &Space<S> = downcast(component)?;
        if let Some(structure) = space.structure() {
            structure.verify(digest)?;
        }

        let mut walk = Walk::scanning(space);
        let mut order = curve::Ascent::default();

        while walk.next_leaf(|_| true)?.is_some() {
            for point in walk.points.iter() {
                if S::FOLLOWS_CURVE {
                    order.pass(point)?;
                }
                let bytes = point_of(point).map(u64::to_le_bytes);
                let coordinates = bytes[1..point.len()].as_flattened();
                digest.add(Ordinal(point[ORDINAL] as u32), &[coordinates])?;
            }
        }
        Ok(())
    }

    fn select(&self, conjuncts: &[&Filter]) -> Option<Box<dyn Selection>> {
        let conditions = Conditions::of(&self.fields, conjuncts);
        if conditions.served.is_empty() {
            return None;
        }
        Some(Box::new(Select::<S>::new(conditions)))
    }

    fn order(&self, order: &Order, conjuncts: &[&Filter]) -> Option<Box<dyn OrderedScan>> {
        let Order::Euclidean { paths, point } = order else {
            return None;
        };
        let origin = paths.iter().zip(point);
        let origin = origin.map(|(path, &at)| Some((axis_of(&self.fields, path)?, at)));
        let origin = origin.collect::<Option<_>>()?;

        let conditions = Conditions::of(&self.fields, conjuncts);
        Some(Box::new(Nearest::<S>::new(origin, conditions)))
    }
}

fn axis_of(fields: &[Path], path: &Path) -> Option<usize> {
    Some(fields.iter().position(|field| field == path)? + 1)
}
