//! Points in memory.

use std::ops::Range;
use std::slice::ChunksExact;

/// The axis of a point's ordinal. Those of the fields follow it.
pub const ORDINAL: usize = 0;

pub const MAX_AXES: usize = 9;

/// A point on its own. It is zero on the axes that its index does not have.
pub type Point = [u64; MAX_AXES];

#[inline]
pub fn point_of(values: &[u64]) -> Point {
    std::array::from_fn(|axis| values.get(axis).copied().unwrap_or(0))
}

/// A list of points, one after another, with a word for each axis.
pub struct Points {
    axes: usize,
    words: Vec<u64>,
}

impl Points {
    pub fn new(axes: usize) -> Self {
        Self {
            axes,
            words: Vec::new(),
        }
    }

    pub fn axes(&self) -> usize {
        self.axes
    }

    pub fn len(&self) -> usize {
        self.words.len() / self.axes
    }

    #[inline]
    pub fn get(&self, row: usize) -> Option<&[u64]> {
        self.words.get(row * self.axes..(row + 1) * self.axes)
    }

    #[inline]
    pub fn at(&self, row: usize) -> &[u64] {
        &self.words[row * self.axes..][..self.axes]
    }

    pub fn iter(&self) -> ChunksExact<'_, u64> {
        self.words.chunks_exact(self.axes)
    }

    pub fn range(&self, rows: Range<usize>) -> ChunksExact<'_, u64> {
        self.words[rows.start * self.axes..rows.end * self.axes].chunks_exact(self.axes)
    }

    /// The values of all points on one axis.
    pub fn column_mut(&mut self, axis: usize) -> impl Iterator<Item = &mut u64> {
        let points = self.words.chunks_exact_mut(self.axes);
        points.map(move |point| &mut point[axis])
    }

    #[inline]
    pub fn push(&mut self, point: &[u64]) {
        self.words.extend_from_slice(&point[..self.axes]);
    }

    pub fn resize(&mut self, rows: usize) {
        self.words.resize(rows * self.axes, 0);
    }

    pub fn remove_first(&mut self, rows: usize) {
        self.words.drain(..rows * self.axes);
    }

    /// Keeps, in their order, the points that `keep` accepts. It may change them.
    pub fn retain(&mut self, mut keep: impl FnMut(&mut [u64]) -> bool) {
        let mut end = 0;
        for start in (0..self.words.len()).step_by(self.axes) {
            if keep(&mut self.words[start..start + self.axes]) {
                if end < start {
                    self.words.copy_within(start..start + self.axes, end);
                }
                end += self.axes;
            }
        }
        self.words.truncate(end);
    }

    /// Moves those of `rows` that are below `cut` on an axis to the front, and gives their end.
    pub fn partition(&mut self, rows: Range<usize>, axis: usize, cut: u64) -> usize {
        let mut end = rows.start;
        for row in rows {
            if self.words[row * self.axes + axis] < cut {
                for word in 0..self.axes {
                    (self.words).swap(row * self.axes + word, end * self.axes + word);
                }
                end += 1;
            }
        }
        end
    }
}
