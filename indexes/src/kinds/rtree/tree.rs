//! One segment's R-tree, read a block at a time.
//!
//! Its layout is in `docs/formats/rtree.md`.

use terrace_engine::block::{Block, BlockReader, BlockScanner};
use terrace_engine::codec::{Decoder, Malformed};

use super::leaf::Leaf;
use super::node::Node;
use crate::plugin::Component;
use crate::{Error, Result};

const VERSION: u8 = 1;

/// Enough for 2^64 entries.
const MAX_HEIGHT: u8 = 12;

pub(super) struct Tree {
    blocks: BlockReader,
    root: Option<Node>,
}

impl Component for Tree {}

impl Tree {
    pub fn encode_root(root: Option<Node>) -> Vec<u8> {
        let mut record = Vec::with_capacity(64);
        record.push(VERSION);
        if let Some(root) = root {
            record.push(root.height);
            root.encode(&mut record);
        }
        record
    }

    pub fn open(blocks: BlockReader, record: &[u8]) -> Result<Self> {
        let mut decoder = Decoder::new(record);
        terrace_engine::Error::check_format("an R-tree", decoder.u8()?, VERSION)?;
        if decoder.is_empty() {
            return Ok(Self { blocks, root: None });
        }

        let height = decoder.u8()?;
        let root = Some(Node::decode(&mut decoder, height)?);
        if height > MAX_HEIGHT || !decoder.is_empty() {
            return Err(Malformed("an R-tree has an impossible root").into());
        }
        Ok(Self { blocks, root })
    }

    pub fn root(&self) -> Option<&Node> {
        self.root.as_ref()
    }

    pub fn scanner(&self) -> BlockScanner {
        self.blocks.scanner()
    }

    pub fn read(&self, node: &Node) -> Result<Block> {
        Ok(self.blocks.read(node.block)?)
    }

    /// Views the block of the leaf `node`.
    pub fn leaf<'a>(&self, node: &Node, block: &'a [u8]) -> Result<Leaf<'a>> {
        Leaf::decode(block, node.summary.entries).map_err(|cause| self.corrupt(node, cause))
    }

    /// Gives each child of a branch, in order.
    ///
    /// Heights fall and counts add up, so no damage makes a descent loop or outgrow the root's count.
    #[inline]
    pub fn children(&self, branch: &Node, mut visit: impl FnMut(Node) -> Result<()>) -> Result<()> {
        let block = self.read(branch)?;
        let mut decoder = Decoder::new(&block);
        let mut unseen = branch.summary.entries;
        let miscounted = Malformed("an R-tree branch disagrees with its parent");

        while !decoder.is_empty() {
            let child = Node::decode(&mut decoder, branch.height - 1)
                .map_err(|cause| self.corrupt(branch, cause))?;
            unseen = unseen
                .checked_sub(child.summary.entries)
                .ok_or_else(|| self.corrupt(branch, miscounted))?;
            visit(child)?;
        }

        if unseen > 0 {
            return Err(self.corrupt(branch, miscounted));
        }
        Ok(())
    }

    #[cold]
    fn corrupt(&self, node: &Node, cause: Malformed) -> Error {
        self.blocks.corrupt(node.block, cause).into()
    }
}
