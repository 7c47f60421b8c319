//! What a parent knows of a subtree. A branch is a block of these, one for each child.
//!
//! Its layout is in `docs/formats/rtree.md`.

use terrace_engine::block::BlockRef;
use terrace_engine::codec::{Decoder, Malformed, put_u64, put_varint};

use super::leaf::Entry;
use crate::geometry::Bounds;
use crate::ordinals::Ordinal;

/// Children of a full branch.
pub(super) const FAN_OUT: usize = 32;

#[derive(Clone, Copy, Debug)]
pub(super) struct Node {
    pub summary: Summary,
    /// Levels of branches from here down: zero for a leaf. It follows from the parent's.
    pub height: u8,
    pub block: BlockRef,
}

/// Describes some entries: at least one.
#[derive(Clone, Copy, Debug)]
pub(super) struct Summary {
    pub bounds: Bounds,
    pub entries: u64,
    /// The least and greatest ordinals, by which subtrees of equal points are ordered and skipped.
    pub first: Ordinal,
    pub last: Ordinal,
    /// Whether any entry is shared. If none is, entries count documents.
    pub shared: bool,
}

impl Summary {
    pub fn of(entry: &Entry) -> Self {
        Self {
            bounds: entry.bounds,
            entries: 1,
            first: entry.ordinal,
            last: entry.ordinal,
            shared: entry.shared,
        }
    }

    #[must_use]
    pub fn join(self, other: Self) -> Self {
        Self {
            bounds: self.bounds.union(&other.bounds),
            entries: self.entries + other.entries,
            first: self.first.min(other.first),
            last: self.last.max(other.last),
            shared: self.shared || other.shared,
        }
    }
}

impl Node {
    pub fn is_leaf(&self) -> bool {
        self.height == 0
    }

    pub fn encode(&self, out: &mut Vec<u8>) {
        let Summary {
            bounds,
            entries,
            first,
            last,
            shared,
        } = self.summary;

        for side in [bounds.west, bounds.south, bounds.east, bounds.north] {
            put_u64(out, side.to_bits());
        }
        put_varint(out, entries);
        put_varint(out, first.0.into());
        put_varint(out, last.0.into());
        out.push(shared.into());
        self.block.encode(out);
    }

    #[inline]
    pub fn decode(decoder: &mut Decoder<'_>, height: u8) -> Result<Self, Malformed> {
        let mut side = || decoder.u64().map(f64::from_bits);
        let bounds = Bounds {
            west: side()?,
            south: side()?,
            east: side()?,
            north: side()?,
        };
        let entries = decoder.varint()?;
        if entries == 0 || !(bounds.west <= bounds.east && bounds.south <= bounds.north) {
            return Err(Malformed("an R-tree node is empty"));
        }

        let summary = Summary {
            bounds,
            entries,
            first: Ordinal(decoder.varint_as()?),
            last: Ordinal(decoder.varint_as()?),
            shared: decoder.u8()? != 0,
        };
        Ok(Self {
            summary,
            height,
            block: BlockRef::decode(decoder)?,
        })
    }
}
