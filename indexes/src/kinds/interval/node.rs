//! What a tree is made of: entries in leaves, and in branches the summaries of their children.

use terrace_engine::block::BlockRef;
use terrace_engine::codec::{Decoder, Malformed};

use super::table::Table;
use crate::filter::{Period, Window};
use crate::ordinals::Ordinal;

/// One period of one document. The order of the fields is that of a tree.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Entry {
    pub lane: u32,
    pub start: u128,
    pub ordinal: Ordinal,
    pub end: u128,
}

impl Entry {
    pub fn new(lane: u32, Period { start, end }: Period, ordinal: Ordinal) -> Self {
        Self {
            lane,
            start,
            ordinal,
            end,
        }
    }

    #[inline]
    pub fn period(&self) -> Period {
        Period {
            start: self.start,
            end: self.end,
        }
    }

    pub fn encode_all(entries: &[Self], out: &mut Vec<u8>) {
        let row = |it: &Self| [it.lane.into(), it.start, it.end, it.ordinal.0.into()];

        Table::encode(&Vec::from_iter(entries.iter().map(row)), out);
    }

    /// Reads a leaf that its parent says has `count` entries.
    pub fn decode_all(
        leaf: &[u8],
        count: u64,
    ) -> Result<impl DoubleEndedIterator<Item = Self>, Malformed> {
        let mut decoder = Decoder::new(leaf);
        let table = Table::decode(&mut decoder)?;
        if table.len() as u64 != count || !decoder.is_empty() {
            return Err(Malformed("an interval leaf disagrees with its parent"));
        }

        Ok((0..table.len()).map(move |row| {
            let [lane, start, end, ordinal] = table.row(row);
            Self::new(lane as u32, Period { start, end }, Ordinal(ordinal as u32))
        }))
    }
}

/// The least and the greatest of some values.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Extent {
    pub least: u128,
    pub most: u128,
}

impl Extent {
    fn new(least: u128, most: u128) -> Self {
        Self { least, most }
    }

    fn join(self, other: Self) -> Self {
        Self::new(self.least.min(other.least), self.most.max(other.most))
    }

    pub fn holds(self, value: u128) -> bool {
        (self.least..=self.most).contains(&value)
    }
}

/// What is known of some entries without reading them.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Summary {
    pub lanes: Extent,
    pub starts: Extent,
    pub ends: Extent,
    pub entries: u64,
}

impl Summary {
    pub fn of(entry: &Entry) -> Self {
        let only = |value| Extent::new(value, value);

        Self {
            lanes: only(entry.lane.into()),
            starts: only(entry.start),
            ends: only(entry.end),
            entries: 1,
        }
    }

    pub fn join(self, other: Self) -> Self {
        Self {
            lanes: self.lanes.join(other.lanes),
            starts: self.starts.join(other.starts),
            ends: self.ends.join(other.ends),
            entries: self.entries + other.entries,
        }
    }

    /// False if the window admits none of the entries.
    pub fn may_meet(&self, window: Window) -> bool {
        window.admits(Period {
            start: self.starts.least,
            end: self.ends.most,
        })
    }

    /// Whether the window admits them all.
    pub fn all_meet(&self, window: Window) -> bool {
        window.admits(Period {
            start: self.starts.most,
            end: self.ends.least,
        })
    }
}

/// A leaf or a branch, as its parent knows it.
#[derive(Clone, Copy)]
pub(super) struct Node {
    pub summary: Summary,
    /// Zero for a leaf.
    pub height: u8,
    pub block: BlockRef,
}

impl Node {
    pub fn is_leaf(&self) -> bool {
        self.height == 0
    }

    pub fn encode_all(nodes: &[Self], out: &mut Vec<u8>) {
        let row = |Self { summary: it, .. }: &Self| {
            let [a, b, c] = [it.lanes, it.starts, it.ends];
            let entries = it.entries.into();
            [a.least, a.most, b.least, b.most, c.least, c.most, entries]
        };

        Table::encode(&Vec::from_iter(nodes.iter().map(row)), out);
        nodes.iter().for_each(|node| node.block.encode(out));
    }

    pub fn decode_all(decoder: &mut Decoder<'_>, height: u8) -> Result<Vec<Self>, Malformed> {
        let table = Table::<7>::decode(decoder)?;
        let mut nodes = Vec::with_capacity(table.len());

        for row in (0..table.len()).map(|row| table.row(row)) {
            let [lanes, starts, ends] = [0, 2, 4].map(|at| Extent::new(row[at], row[at + 1]));
            let entries = u64::try_from(row[6]).ok().filter(|&entries| entries > 0);
            let entries = entries.ok_or(Malformed("an interval node has an impossible size"))?;

            nodes.push(Self {
                summary: Summary {
                    lanes,
                    starts,
                    ends,
                    entries,
                },
                height,
                block: BlockRef::decode(decoder)?,
            });
        }
        Ok(nodes)
    }
}
