//! Packs sorted entries into a tree, bottom up, holding one unfinished node a level.

use terrace_engine::block::{BlockWriter, Codec};

use super::component::Sorting;
use super::node::{Entry, Node, Summary};
use super::table::MAX_ROWS;
use crate::Result;

const FAN_OUT: usize = 32;

pub(super) struct Packer<'a> {
    out: &'a mut BlockWriter,
    sorting: Sorting,
    entries: Vec<Entry>,
    /// By height, the nodes that have no parent yet.
    orphans: Vec<Vec<Node>>,
    block: Vec<u8>,
}

impl<'a> Packer<'a> {
    pub fn new(sorting: Sorting, out: &'a mut BlockWriter) -> Self {
        Self {
            out,
            sorting,
            entries: Vec::new(),
            orphans: Vec::new(),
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

        let mut height = 0;
        while let Some(level) = self.orphans.get(height) {
            if let [top] = level[..]
                && height + 1 == self.orphans.len()
            {
                return Ok(Some(top));
            }
            self.close_branch(height)?;
            height += 1;
        }
        Ok(None)
    }

    fn close_leaf(&mut self) -> Result<()> {
        let Some(summary) = self.entries.iter().map(Summary::of).reduce(Summary::join) else {
            return Ok(());
        };

        Entry::encode_all(&self.entries, &mut self.block);
        self.entries.clear();
        self.write(summary, 0)
    }

    /// Gives a parent to the orphans of one height.
    fn close_branch(&mut self, height: usize) -> Result<()> {
        let children = &mut self.orphans[height];
        let Some(summary) = children.iter().map(|it| it.summary).reduce(Summary::join) else {
            return Ok(());
        };

        Node::encode_all(children, &mut self.block);
        children.clear();
        self.write(summary, height + 1)
    }

    fn write(&mut self, summary: Summary, height: usize) -> Result<()> {
        let block = self.out.write(&self.block, Codec::None)?;
        self.block.clear();

        if self.orphans.len() == height {
            self.orphans.push(Vec::new());
        }
        self.orphans[height].push(Node {
            summary,
            height: height as u8,
            block,
        });

        if self.orphans[height].len() == FAN_OUT {
            self.close_branch(height)?;
        }
        Ok(())
    }
}
