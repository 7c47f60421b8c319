//! The scales of a grid, and the numbering of its cells.
//!
//! A scale has a power of two of slabs. A cell's number interleaves the bits of its slabs' numbers,
//! so that buddies, and the cells of a directory page, are both a box and a range of numbers.

use crate::kinds::space::{LEAF_POINTS, Lot, Pool, Structure};

/// A grid has at most 2^18 cells, which serve 16 million points. Beyond that buckets overflow.
const MAX_CELL_BITS: usize = 18;

/// A scale has at most 2^12 slabs.
const MAX_SLAB_BITS: usize = 12;

/// Cells are finer than leaves, so that buckets can follow the density.
const CELL_POINTS: usize = LEAF_POINTS / 2;

/// The 2^`bits` cells from `first` on, which is a multiple of that.
#[derive(Clone, Copy, Debug)]
pub struct Cells {
    pub first: usize,
    pub bits: usize,
}

impl Cells {
    pub fn count(self) -> usize {
        1 << self.bits
    }
}

/// How a box of cells falls into two buddies.
pub struct Halving {
    pub halves: [Cells; 2],
    pub axis: usize,
    /// Which of the grid's cuts lies between them.
    pub cut: usize,
}

/// For each bit of a cell's number, from the highest down, the axis to which it belongs.
pub struct Shape(Vec<u8>);

impl Shape {
    pub fn new(levels: &[u8], axes: usize) -> Option<Self> {
        let is_field = |&axis: &u8| (1..axes).contains(&axis.into());
        (levels.len() <= MAX_CELL_BITS && levels.iter().all(is_field)).then(|| Self(levels.into()))
    }

    pub fn levels(&self) -> &[u8] {
        &self.0
    }

    pub fn all_cells(&self) -> Cells {
        let bits = self.0.len();
        Cells { first: 0, bits }
    }

    pub fn slabs(&self, axis: usize) -> usize {
        1 << self.0.iter().filter(|&&it| usize::from(it) == axis).count()
    }

    /// The number of cuts in the scales of the fields before `axis`.
    pub fn cuts_before(&self, axis: usize) -> usize {
        (1..axis).map(|earlier| self.slabs(earlier) - 1).sum()
    }

    /// `None` for a single cell.
    pub fn halve(&self, cells: Cells) -> Option<Halving> {
        let bits = cells.bits.checked_sub(1)?;
        let middle = cells.first + (1 << bits);
        let axis = self.0[self.0.len() - cells.bits];

        let levels = self.0.iter().zip((0..self.0.len()).rev());
        let own = levels.filter(|(other, _)| **other == axis);
        let slab = own.fold(0, |slab, (_, bit)| (slab << 1) | ((middle >> bit) & 1));

        Some(Halving {
            halves: [cells.first, middle].map(|first| Cells { first, bits }),
            axis: axis.into(),
            cut: self.cuts_before(axis.into()) + slab - 1,
        })
    }
}

pub struct Scales {
    pub shape: Shape,
    /// Field by field, the least coordinate of each slab but the first.
    pub cuts: Vec<u64>,
}

impl Scales {
    /// Cuts at the quantiles of a lot. A field with few values leaves its slabs to the others.
    pub fn fit<S: Structure>(pool: &Pool<'_, S>, lot: &Lot) -> Self {
        let (mut shape, mut cuts) = (Shape(Vec::new()), Vec::new());
        let points = lot.summary.points as usize;
        if points <= LEAF_POINTS {
            return Self { shape, cuts };
        }

        let fields = 1..pool.axes();
        let samples = Vec::from_iter(fields.clone().map(|axis| {
            let mut sample = pool.sample(lot, axis);
            sample.sort_unstable();
            sample
        }));
        let variety = |sample: &Vec<u64>| sample.chunk_by(u64::eq).count();
        let varieties = Vec::from_iter(samples.iter().map(variety));

        let cells = points.div_ceil(CELL_POINTS).next_power_of_two();
        let turns = (0..MAX_SLAB_BITS).flat_map(|bit| fields.clone().map(move |axis| (bit, axis)));
        let useful = turns.filter(|&(bit, axis)| varieties[axis - 1] > 1 << bit);
        let levels = useful.take(MAX_CELL_BITS.min(cells.ilog2() as usize));
        shape.0.extend(levels.map(|(_, axis)| axis as u8));

        for (axis, sample) in fields.zip(&samples) {
            let (slabs, mut last) = (shape.slabs(axis), 0_u64);

            // Cuts rise even where quantiles do not, which gives a frequent value its own slab.
            cuts.extend((1..slabs).map(|slab| {
                last = sample[slab * sample.len() / slabs].max(last.saturating_add(1));
                last
            }));
        }
        Self { shape, cuts }
    }
}
