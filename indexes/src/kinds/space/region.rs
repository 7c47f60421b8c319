//! Regions: some points, the box around them, and the way to them.
//!
//! Its layout is in `docs/formats/points.md`.

use std::array;

use terrace_engine::block::BlockRef;
use terrace_engine::codec::{Decoder, Malformed, put_u64, put_varint};

use super::{MAX_AXES, ORDINAL, Point, point_of};

/// A box, with its borders.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Bounds {
    pub low: Point,
    pub high: Point,
}

impl Bounds {
    pub const EVERYTHING: Self = Self {
        low: [0; MAX_AXES],
        high: [u64::MAX; MAX_AXES],
    };

    #[inline]
    pub fn holds(&self, point: &[u64]) -> bool {
        let sides = self.low.iter().zip(&self.high);
        (sides.zip(point)).all(|((low, high), value)| low <= value && value <= high)
    }

    #[inline]
    pub fn covers(&self, other: &Self) -> bool {
        self.holds(&other.low) && self.holds(&other.high)
    }

    pub fn meets(&self, other: &Self) -> bool {
        (0..MAX_AXES).all(|it| self.low[it] <= other.high[it] && other.low[it] <= self.high[it])
    }

    pub fn intersection(&self, other: &Self) -> Self {
        Self {
            low: array::from_fn(|axis| self.low[axis].max(other.low[axis])),
            high: array::from_fn(|axis| self.high[axis].min(other.high[axis])),
        }
    }

    /// The part below `cut` on an axis, and the rest. Either may hold nothing.
    pub fn split(&self, axis: usize, cut: u64) -> [Self; 2] {
        let (mut lower, mut upper) = (*self, *self);
        lower.high[axis] = self.high[axis].min(cut.saturating_sub(1));
        upper.low[axis] = self.low[axis].max(cut);
        [lower, upper]
    }
}

/// The number of some points, and a box that holds them.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Summary {
    pub points: u32,
    pub bounds: Bounds,
}

impl Summary {
    /// The summary of no points, to which any may be added.
    pub fn empty(axes: usize) -> Self {
        Self {
            points: 0,
            bounds: Bounds {
                low: point_of(&[u64::MAX; MAX_AXES][..axes]),
                high: Point::default(),
            },
        }
    }

    #[inline]
    pub fn add(&mut self, point: &[u64]) {
        self.widen(1, point, point);
    }

    pub fn join(&mut self, other: &Self) {
        self.widen(other.points, &other.bounds.low, &other.bounds.high);
    }

    #[inline]
    fn widen(&mut self, points: u32, low: &[u64], high: &[u64]) {
        self.points = self.points.saturating_add(points);
        for (side, &value) in self.bounds.low.iter_mut().zip(low) {
            *side = value.min(*side);
        }
        for (side, &value) in self.bounds.high.iter_mut().zip(high) {
            *side = value.max(*side);
        }
    }

    pub fn encode(&self, axes: usize, out: &mut Vec<u8>) {
        let Bounds { low, high } = &self.bounds;
        for number in [self.points.into(), low[ORDINAL], high[ORDINAL]] {
            put_varint(out, number);
        }
        for axis in 1..axes {
            put_u64(out, low[axis]);
            put_u64(out, high[axis]);
        }
    }

    #[inline]
    pub fn decode(decoder: &mut Decoder<'_>, axes: usize) -> Result<Self, Malformed> {
        let points = decoder.varint_as()?;
        let (mut low, mut high) = (Point::default(), Point::default());
        low[ORDINAL] = decoder.varint_as::<u32>()?.into();
        high[ORDINAL] = decoder.varint_as::<u32>()?.into();
        for axis in 1..axes {
            (low[axis], high[axis]) = (decoder.u64()?, decoder.u64()?);
        }

        let bounds = Bounds { low, high };
        if points == 0 || !bounds.holds(&low[..axes]) {
            return Err(Malformed("a region of points is empty"));
        }
        Ok(Self { points, bounds })
    }
}

/// A block, with the summary of all points in or below it. Its bounds are tight.
#[derive(Clone, Copy, Debug)]
pub struct Pointer {
    pub summary: Summary,
    pub block: BlockRef,
}

impl Pointer {
    pub fn encode(&self, axes: usize, out: &mut Vec<u8>) {
        self.summary.encode(axes, out);
        self.block.encode(out);
    }

    #[inline]
    pub fn decode(decoder: &mut Decoder<'_>, axes: usize) -> Result<Self, Malformed> {
        Ok(Self {
            summary: Summary::decode(decoder, axes)?,
            block: BlockRef::decode(decoder)?,
        })
    }
}

/// Some points of a component. `B` is how its structure finds a region that is no leaf.
#[derive(Clone, Copy, Debug)]
pub struct Region<B> {
    pub summary: Summary,
    pub link: Link<B>,
}

#[derive(Clone, Copy, Debug)]
pub enum Link<B> {
    Leaf(BlockRef),
    Branch(B),
}

impl<B> Region<B> {
    pub fn leaf(pointer: Pointer) -> Self {
        Self {
            summary: pointer.summary,
            link: Link::Leaf(pointer.block),
        }
    }

    pub fn branch(points: u32, bounds: Bounds, branch: B) -> Self {
        Self {
            summary: Summary { points, bounds },
            link: Link::Branch(branch),
        }
    }
}
