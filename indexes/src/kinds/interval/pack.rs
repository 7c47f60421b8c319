//! Packs sorted entries into a tree, bottom up.

use terrace_engine::block::{BlockRef, BlockWriter};

use super::component::Sorting;
use super::node::{Entry, Node, Summary};
use super::table::MAX_ROWS;
use crate::Result;
use crate::kinds::packing::{self, Packed};

pub(super) struct Packer<'a> {
    sorting: Sorting,
    tree: packing::Packer<'a, Node>,
}

impl<'a> Packer<'a> {
    pub fn new(sorting: Sorting, out: &'a mut BlockWriter) -> Self {
        Self {
            sorting,
            tree: packing::Packer::new(out),
        }
    }

    /// A leaf of two lengths would span all starts, and be read by every search. Groups may be
    /// tiny, and are searched one at a time, so they share leaves.
    pub fn add(&mut self, entry: Entry) -> Result<()> {
        let is_new_lane = self.tree.last().is_some_and(|it| it.lane != entry.lane);
        if is_new_lane && self.sorting == Sorting::ByLength {
            self.tree.close_leaf()?;
        }

        self.tree.add(entry)
    }

    /// Gives the top node, unless there was no entry.
    pub fn finish(self) -> Result<Option<Node>> {
        self.tree.finish()
    }
}

impl Packed for Node {
    type Entry = Entry;
    type Summary = Summary;

    const LEAF_ENTRIES: usize = MAX_ROWS;
    const FAN_OUT: usize = 32;

    fn new(summary: Summary, height: u8, block: BlockRef) -> Self {
        Self {
            summary,
            height,
            block,
        }
    }

    fn encode_leaf(entries: &[Entry], out: &mut Vec<u8>) -> Option<Summary> {
        let summary = entries.iter().map(Summary::of).reduce(Summary::join)?;
        Entry::encode_all(entries, out);

        Some(summary)
    }

    fn encode_branch(children: &[Self], out: &mut Vec<u8>) -> Option<Summary> {
        let summaries = children.iter().map(|it| it.summary);
        let summary = summaries.reduce(Summary::join)?;
        Self::encode_all(children, out);

        Some(summary)
    }
}
