//! The leaves of an R-tree, which hold their entries in [columns](super::column).
//!
//! Its layout is in `docs/formats/rtree.md`.

use terrace_engine::codec::{Decoder, Malformed};

use super::column::{Coordinates, Integers, PADDING};
use crate::geometry::Bounds;
use crate::ordinals::Ordinal;

/// Entries in a full leaf: about a kilobyte of points, which a search tests in under a microsecond.
pub(super) const LEAF_ENTRIES: usize = 128;

const POINTS: u8 = 0;
const BOXES: u8 = 1;

/// One geometry of one document. Bounds that are a point are the whole geometry.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Entry {
    pub bounds: Bounds,
    pub ordinal: Ordinal,
    /// Whether the document has other entries too.
    pub shared: bool,
}

/// A view of a stored leaf, which decodes only what is asked for.
pub(super) struct Leaf<'a> {
    count: usize,
    ordinals: Integers<'a>,
    shared: Integers<'a>,
    south_west: [Coordinates<'a>; 2],
    north_east: Option<[Coordinates<'a>; 2]>,
}

impl<'a> Leaf<'a> {
    /// Appends a leaf of 1 to [`LEAF_ENTRIES`] entries.
    pub fn encode(entries: &[Entry], out: &mut Vec<u8>) {
        let all_points = entries.iter().all(|entry| entry.bounds.is_point());
        out.push(entries.len() as u8);
        out.push(if all_points { POINTS } else { BOXES });

        Integers::encode(entries.iter().map(|entry| entry.ordinal.0.into()), out);
        Integers::encode(entries.iter().map(|entry| entry.shared.into()), out);
        Coordinates::encode(entries.iter().map(|entry| entry.bounds.west), out);
        Coordinates::encode(entries.iter().map(|entry| entry.bounds.south), out);
        if !all_points {
            Coordinates::encode(entries.iter().map(|entry| entry.bounds.east), out);
            Coordinates::encode(entries.iter().map(|entry| entry.bounds.north), out);
        }

        out.extend_from_slice(&PADDING);
    }

    /// Views a leaf to which its parent gives `expected` entries.
    pub fn decode(block: &'a [u8], expected: u64) -> Result<Self, Malformed> {
        let mut decoder = Decoder::new(block);
        let [count, form] = decoder.array()?;
        if u64::from(count) != expected || usize::from(count) > LEAF_ENTRIES {
            return Err(Malformed("an R-tree leaf disagrees with its parent"));
        }

        let count = usize::from(count);
        let ordinals = Integers::decode(&mut decoder, count)?;
        let shared = Integers::decode(&mut decoder, count)?;

        let mut coordinates = || Coordinates::decode(&mut decoder, count);
        let south_west = [coordinates()?, coordinates()?];
        let north_east = match form {
            POINTS => None,
            BOXES => Some([coordinates()?, coordinates()?]),
            _ => return Err(Malformed("an R-tree leaf has an unknown form")),
        };

        if decoder.rest() != PADDING {
            return Err(Malformed("an R-tree leaf has the wrong length"));
        }
        Ok(Self {
            count,
            ordinals,
            shared,
            south_west,
            north_east,
        })
    }

    pub fn rows(&self) -> std::ops::Range<usize> {
        0..self.count
    }

    #[inline]
    pub fn ordinal(&self, row: usize) -> Ordinal {
        Ordinal(self.ordinals.get(row) as u32)
    }

    #[inline]
    pub fn bounds(&self, row: usize) -> Bounds {
        let [west, south] = &self.south_west;
        let mut bounds = Bounds::point(west.get(row), south.get(row));
        if let Some([east, north]) = &self.north_east {
            (bounds.east, bounds.north) = (east.get(row), north.get(row));
        }
        bounds
    }

    /// The longitudes and the latitudes of all rows, and then zeros, if every entry is a point.
    #[inline]
    pub fn points(&self) -> Option<[[f64; LEAF_ENTRIES]; 2]> {
        if self.north_east.is_some() {
            return None;
        }

        let mut points = [[0.0; LEAF_ENTRIES]; 2];
        for (column, values) in self.south_west.iter().zip(&mut points) {
            column.unpack(&mut values[..self.count]);
        }

        Some(points)
    }

    #[inline]
    pub fn entry(&self, row: usize) -> Entry {
        Entry {
            bounds: self.bounds(row),
            ordinal: self.ordinal(row),
            shared: self.shared.get(row) != 0,
        }
    }
}
