//! Tests that all four kinds must pass, and the means for each to test its own shape.

mod conformance;
mod effort;

use fastrand::Rng;
use terrace_engine::block::BlockWriter;

use super::component::Space;
use super::{Link, POOL_BYTES, Points, Region, Structure, Supply, coordinate};
use crate::ordinals::OrdinalMap;
use crate::plugin::MergeInput;

/// Holds a few hundred points, so that small merges sample and read again.
const SMALL_POOL_BYTES: usize = 8 << 10;

/// Makes a test of each generic function, for each kind.
macro_rules! for_each_kind {
    ($($test:ident),* $(,)?) => {
        $crate::kinds::space::tests::for_each_kind!(@kdtree KdTree $($test)*);
        $crate::kinds::space::tests::for_each_kind!(@quadtree Quadtree $($test)*);
        $crate::kinds::space::tests::for_each_kind!(@grid Grid $($test)*);
        $crate::kinds::space::tests::for_each_kind!(@zorder ZOrder $($test)*);
    };
    (@$kind:ident $structure:ident $($test:ident)*) => {
        mod $kind {
            $(#[test]
            fn $test() {
                super::$test::<$crate::kinds::$kind::$structure>();
            })*
        }
    };
}
use for_each_kind;

/// How points are spread.
#[derive(Clone, Copy, Debug)]
pub enum Spread {
    /// Evenly from -1 to 1.
    Uniform,
    /// Over hundreds of orders of magnitude.
    Skewed,
    /// With all fields about equal.
    Diagonal,
    /// Nearly all at one place.
    Crowded,
    /// Over a few whole numbers.
    Coarse,
}

impl Spread {
    pub const ALL: [Self; 5] = [
        Self::Uniform,
        Self::Skewed,
        Self::Diagonal,
        Self::Crowded,
        Self::Coarse,
    ];

    pub fn draw(self, rng: &mut Rng, fields: usize) -> Vec<f64> {
        let common = rng.f64() * 2.0 - 1.0;
        let numbers = (0..fields).map(|_| match (self, rng.f64() * 2.0 - 1.0) {
            (Self::Skewed, own) => own.powi(61) * 1e6,
            (Self::Diagonal, own) => common + own * 1e-6,
            (Self::Crowded, _) if common < 0.95 => 0.3,
            (Self::Coarse, own) => (own * 3.0).round(),
            (_, own) => own,
        });
        numbers.collect()
    }

    pub fn rows(self, rng: &mut Rng, fields: usize, count: usize) -> Vec<Vec<f64>> {
        (0..count).map(|_| self.draw(rng, fields)).collect()
    }
}

fn write<S: Structure>(supply: Supply<'_, S>) -> Space<S> {
    let (axes, mut out) = (supply.axes(), BlockWriter::in_memory());
    let root = Space::write(supply, &mut out).unwrap();
    Space::open(out.finish().unwrap(), &root, axes).unwrap()
}

pub fn build<S: Structure>(rows: impl IntoIterator<Item: AsRef<[f64]>>, fields: usize) -> Space<S> {
    let (mut points, mut point) = (Points::new(fields + 1), Vec::new());
    for (row, ordinal) in rows.into_iter().zip(0..) {
        point.clear();
        point.push(ordinal);
        point.extend(row.as_ref().iter().copied().map(coordinate::of));
        points.push(&point);
    }
    write(Supply::Fresh(points))
}

/// Interleaves the ordinals of components of one size.
fn merge<S: Structure>(spaces: &[Space<S>], pool_bytes: usize) -> Space<S> {
    let (count, length) = (
        spaces.len() as u32,
        spaces[0].root().unwrap().summary.points,
    );
    let map = |side| OrdinalMap::new((0..length).map(|old| old * count + side).collect());
    let maps = Vec::from_iter((0..count).map(map));

    let inputs = spaces.iter().zip(&maps);
    let inputs = Vec::from_iter(inputs.map(|(component, map)| MergeInput { component, map }));
    write(Supply::merged(&inputs, spaces[0].axes(), pool_bytes).unwrap())
}

/// A component of `count` points that is built, one that is merged in memory, and one that is not.
pub fn made_each_way<S: Structure>(
    rng: &mut Rng,
    spread: Spread,
    fields: usize,
    count: usize,
) -> [Space<S>; 3] {
    let rows = spread.rows(rng, fields, count);
    let halves = Vec::from_iter(rows.chunks(count / 2).map(|half| build(half, fields)));
    [
        build(&rows, fields),
        merge(&halves, POOL_BYTES),
        merge(&halves, SMALL_POOL_BYTES),
    ]
}

/// Visits each region, parents first, with its depth and its children.
pub fn visit<S: Structure>(
    space: &Space<S>,
    mut visit: impl FnMut(usize, &Region<S::Branch>, &[Region<S::Branch>]),
) {
    let mut regions = Vec::from_iter(space.root().map(|root| (0, root)));

    while let Some((depth, region)) = regions.pop() {
        let mut children = Vec::new();
        if let Link::Branch(branch) = region.link {
            (space.divide(branch, &region.summary, &mut children)).unwrap();
        }
        visit(depth, &region, &children);
        regions.extend(children.into_iter().rev().map(|child| (depth + 1, child)));
    }
}

pub fn assert_disjoint<B>(regions: &[Region<B>]) {
    for (position, region) in regions.iter().enumerate() {
        let meets = |other: &Region<B>| other.summary.bounds.meets(&region.summary.bounds);
        assert!(!regions[..position].iter().any(meets));
    }
}
