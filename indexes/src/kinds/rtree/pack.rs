//! Packs a stream of entries into a tree, bottom up.

use terrace_engine::block::{BlockWriter, Codec};

use super::leaf::{Entry, LEAF_ENTRIES, Leaf};
use super::node::{FAN_OUT, Node, Summary};
use super::tree::Tree;
use crate::Result;
use crate::kinds::branches::{Branches, Child};

pub(super) struct Packer<'a> {
    out: &'a mut BlockWriter,
    entries: Vec<Entry>,
    branches: Branches<Node>,
    block: Vec<u8>,
}

impl<'a> Packer<'a> {
    pub fn new(out: &'a mut BlockWriter) -> Self {
        Self {
            out,
            entries: Vec::new(),
            branches: Branches::new(),
            block: Vec::new(),
        }
    }

    /// Entries come by Hilbert key, then by ordinal.
    #[inline]
    pub fn add(&mut self, entry: Entry) -> Result<()> {
        self.entries.push(entry);
        if self.entries.len() == LEAF_ENTRIES {
            self.close_leaf()?;
        }
        Ok(())
    }

    /// Gives the tree's root record.
    pub fn finish(mut self) -> Result<Vec<u8>> {
        self.close_leaf()?;

        Ok(Tree::encode_root(self.branches.finish(self.out)?))
    }

    fn close_leaf(&mut self) -> Result<()> {
        let Some(summary) = self.entries.iter().map(Summary::of).reduce(Summary::join) else {
            return Ok(());
        };

        Leaf::encode(&self.entries, &mut self.block);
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
    const FAN_OUT: usize = FAN_OUT;

    fn write_parent(children: &[Self], height: u8, out: &mut BlockWriter) -> Result<Option<Self>> {
        let Some(summary) = children.iter().map(|it| it.summary).reduce(Summary::join) else {
            return Ok(None);
        };

        let mut block = Vec::new();
        children.iter().for_each(|child| child.encode(&mut block));
        let block = out.write(&block, Codec::None)?;

        Ok(Some(Self {
            summary,
            height,
            block,
        }))
    }
}
