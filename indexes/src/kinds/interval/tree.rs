//! One interval tree, read a block at a time.

use terrace_engine::block::{Block, BlockReader, BlockScanner};
use terrace_engine::codec::{Decoder, Malformed};

use super::node::{Entry, Node, Summary};
use crate::plugin::Interrupt;
use crate::{Error, Result};

pub(super) struct Tree {
    blocks: BlockReader,
    top: Option<Node>,
}

impl Tree {
    pub fn new(blocks: BlockReader, top: Option<Node>) -> Self {
        Self { blocks, top }
    }

    pub fn top(&self) -> Option<Node> {
        self.top
    }

    /// For leaves only. A branch follows its children in the file, and would break the read-ahead.
    pub fn scanner(&self) -> BlockScanner {
        self.blocks.scanner()
    }

    /// Visits entries in order, but only those under nodes whose summaries `enter` accepts.
    pub fn search(
        &self,
        interrupt: &Interrupt,
        mut enter: impl FnMut(&Summary) -> bool,
        mut visit: impl FnMut(Entry) -> Result<()>,
    ) -> Result<()> {
        let mut stack = Vec::from_iter(self.top.filter(|top| enter(&top.summary)));

        while let Some(node) = stack.pop() {
            if node.is_leaf() {
                let block = self.blocks.read(node.block)?;
                self.entries(&node, &block)?.try_for_each(&mut visit)?;
            } else {
                interrupt.check()?;
                let children = self.children(&node)?.into_iter().rev();
                stack.extend(children.filter(|child| enter(&child.summary)));
            }
        }
        Ok(())
    }

    /// The entries in the block of `leaf`.
    pub fn entries<'a>(
        &self,
        leaf: &Node,
        block: &'a Block,
    ) -> Result<impl DoubleEndedIterator<Item = Entry> + use<'a>> {
        Entry::decode_all(block, leaf.summary.entries).map_err(|cause| self.corrupt(leaf, cause))
    }

    /// Heights fall and counts add up, so no damage makes a descent loop or outgrow the top's count.
    pub fn children(&self, branch: &Node) -> Result<Vec<Node>> {
        let block = self.blocks.read(branch.block)?;
        let mut decoder = Decoder::new(&block);
        let children = Node::decode_all(&mut decoder, branch.height - 1)
            .map_err(|cause| self.corrupt(branch, cause))?;

        let counts = children.iter().map(|it| u128::from(it.summary.entries));
        if counts.sum::<u128>() != branch.summary.entries.into() || !decoder.is_empty() {
            let cause = Malformed("an interval branch disagrees with its parent");
            return Err(self.corrupt(branch, cause));
        }
        Ok(children)
    }

    #[cold]
    fn corrupt(&self, node: &Node, cause: Malformed) -> Error {
        self.blocks.corrupt(node.block, cause).into()
    }
}
