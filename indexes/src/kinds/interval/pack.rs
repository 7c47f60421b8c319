//! Packs sorted entries into a tree, bottom up.

use terrace_engine::block::{BlockWriter, Codec};

use super::component::Sorting;
use super::node::{Entry, Node, Summary};
use super::table::MAX_ROWS;
use crate::Result;
use crate::kinds::branches::{Branches, Child};

pub(super) struct Packer<'a> {
    out: &'a mut BlockWriter,
    sorting: Sorting,
    entries: Vec<Entry>,
    branches: Branches<Node>,
    block: Vec<u8>,
}

impl<'a> Packer<'a> {
    pub fn new(sorting: Sorting, out: &'a mut BlockWriter) -> Self {
        Self {
            out,
            sorting,
            entries: Vec::new(),
            branches: Branches::new(),
            block: Vec::new(),
        }
    }

    /// A leaf of two lengths would span all starts, and be read by every search. Groups may be
    /// tiny, and are searched one at a time, so they share leaves.
    pub fn add(&mut self, entry: Entry) -> Result<()> {
        let is_new_lane = self.entries.last().is_some_and(|it| it.lane != entry.lane);
        if self.entries.len() == MAX_ROWS || (is_new_lane && self.sorting == Sorting::ByLength) {
            self.close_leaf()?;
        }

        self.entries.push(entry);
        Ok(())
    }

    /// Gives the top node, unless there was no entry.
    pub fn finish(mut self) -> Result<Option<Node>> {
        self.close_leaf()?;

        self.branches.finish(self.out)
    }

    fn close_leaf(&mut self) -> Result<()> {
        let Some(summary) = self.entries.iter().map(Summary::of).reduce(Summary::join) else {
            return Ok(());
        };

        Entry::encode_all(&self.entries, &mut self.block);
        self.entries.clear();
        let block = self.out.write(&self.block, Codec::None)?;
        self.block.clear();

        let leaf = Node {
            summary,
            height: 0,
            block,
        };
        self.branches.add_leaf(leaf, self.out)
    }
}

impl Child for Node {
    const FAN_OUT: usize = 32;

    fn write_parent(children: &[Self], height: u8, out: &mut BlockWriter) -> Result<Option<Self>> {
        let Some(summary) = children.iter().map(|it| it.summary).reduce(Summary::join) else {
            return Ok(None);
        };

        let mut block = Vec::new();
        Self::encode_all(children, &mut block);
        let block = out.write(&block, Codec::None)?;

        Ok(Some(Self {
            summary,
            height,
            block,
        }))
    }
}
