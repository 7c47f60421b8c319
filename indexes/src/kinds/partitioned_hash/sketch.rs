//! A sketch of how each field's terms are spread, from which a partial match is estimated.
//!
//! A cell counts the entries whose term's hash starts with its number. What it has above the median
//! cell is put down to the term that is asked for, which shows up common terms. The rest is shared
//! among the terms that a cell has on average, of about `distinct` in all.
//!
//! Its layout is in `docs/formats/hash.md`.

use terrace_engine::codec::{Decoder, Malformed, put_u32, put_varint};

use super::code::{WILDCARD, hash_of_term};
use crate::kinds::terms::split;

const CELLS: usize = 256;

/// A hash's cell, and its place within the cell.
fn locate(hash: u64) -> (usize, u32) {
    ((hash >> 56) as usize, (hash >> 24) as u32)
}

/// Takes note of every key of a component.
pub(super) struct Census {
    fields: Vec<[Cell; CELLS]>,
    /// A bit for each field in which the wildcard occurs.
    pub wild: u8,
}

#[derive(Clone, Copy)]
struct Cell {
    entries: u32,
    least_place: u32,
}

impl Census {
    pub fn new(fields: usize) -> Self {
        let empty = Cell {
            entries: 0,
            least_place: u32::MAX,
        };
        Self {
            fields: vec![[empty; CELLS]; fields],
            wild: 0,
        }
    }

    #[inline]
    pub fn add(&mut self, terms: &[u8], entries: u32) {
        for (field, (cells, term)) in self.fields.iter_mut().zip(split(terms)).enumerate() {
            let (number, place) = locate(hash_of_term(term));
            let cell = &mut cells[number];
            cell.entries = cell.entries.saturating_add(entries);
            cell.least_place = cell.least_place.min(place);
            self.wild |= u8::from(term == WILDCARD) << field;
        }
    }

    pub fn sketch(&self) -> Vec<u8> {
        let mut sketch = Vec::new();
        for cells in &self.fields {
            // Each cell is searched up to its first term. The terms so met, over the room searched,
            // are the density of terms.
            let met = cells.iter().filter(|cell| cell.entries > 0).count() as u64;
            let searched: u64 = cells.iter().map(|it| u64::from(it.least_place) + 1).sum();
            put_varint(&mut sketch, ((met * CELLS as u64) << u32::BITS) / searched);

            let mut counts = cells.map(|cell| cell.entries);
            put_varint(
                &mut sketch,
                (*counts.select_nth_unstable(CELLS / 2).1).into(),
            );
            for cell in cells {
                put_u32(&mut sketch, cell.entries);
            }
        }
        sketch
    }
}

pub(super) struct Sketch<'a> {
    pub fields: Vec<FieldSketch<'a>>,
}

pub(super) struct FieldSketch<'a> {
    pub distinct: f64,
    median: f64,
    cells: &'a [[u8; 4]],
}

impl<'a> Sketch<'a> {
    pub fn parse(bytes: &'a [u8], fields: usize) -> Result<Self, Malformed> {
        let mut decoder = Decoder::new(bytes);
        let fields = (0..fields).map(|_| {
            Ok(FieldSketch {
                distinct: decoder.varint()?.max(1) as f64,
                median: decoder.varint()? as f64,
                cells: decoder.take(CELLS * size_of::<u32>())?.as_chunks().0,
            })
        });

        let fields = fields.collect::<Result<_, _>>()?;
        Ok(Self { fields })
    }

    /// Into about how many parts each field's bits cut a table of so many buckets. The fields share
    /// alike, but none makes more parts than it has terms.
    pub fn parts(&self, mut buckets: f64) -> Vec<f64> {
        let mut parts = Vec::from_iter(self.fields.iter().map(|it| it.distinct));
        let mut ascending = Vec::from_iter(&mut parts);
        ascending.sort_by(|a, b| a.total_cmp(b));

        for (left, part) in (1..=self.fields.len()).rev().zip(ascending) {
            *part = part.min(buckets.powf(1.0 / left as f64));
            buckets /= *part;
        }
        parts
    }
}

impl FieldSketch<'_> {
    /// About how many entries have the term with this hash.
    pub fn entries(&self, hash: u64) -> f64 {
        let cell = f64::from(u32::from_le_bytes(self.cells[locate(hash).0]));
        let shared = cell.min(self.median);
        let sharers = (self.distinct / CELLS as f64).max(1.0);

        // Chance alone puts a cell some standard deviations above the median.
        let chance = 3.0 * self.median / sharers.sqrt();
        shared / sharers + (cell - shared - chance).max(0.0)
    }
}
