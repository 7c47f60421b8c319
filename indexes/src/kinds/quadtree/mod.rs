//! The `quadtree` kind: regular cells, each halved along all `d` fields into 2^d children.
//!
//! Cells halve the range of coordinates, so they are the same in every segment, and a merge is one
//! pass. A cell with one occupied child has no node, so a distant outlier or a tight cluster adds
//! no chain. Neighbouring children with few points share a leaf, and a page holds several nodes.

mod build;
mod node;

#[cfg(test)]
mod tests;

use terrace_engine::block::{BlockReader, BlockWriter};
use terrace_engine::codec::Decoder;

use self::node::Node;
use super::space::{Link, Region, SpaceKind, Stream, Structure, Summary, Supply};
use crate::Result;

/// The kind of index named `quadtree`.
pub(super) type QuadtreeKind = SpaceKind<Quadtree>;

pub(super) struct Quadtree {
    blocks: BlockReader,
    axes: usize,
}

impl Structure for Quadtree {
    const NAME: &'static str = "quadtree";
    const VERSION: u8 = node::VERSION;
    const FOLLOWS_CURVE: bool = true;

    type Branch = Node;

    fn write(
        supply: Supply<'_, Self>,
        out: &mut BlockWriter,
        top: &mut Vec<u8>,
    ) -> Result<Option<Summary>> {
        let tree = build::write_cell(&mut Stream::open(supply)?, 0, out)?;
        tree.map(|tree| tree.finish(out, top)).transpose()
    }

    fn open(blocks: BlockReader, axes: usize, top: &mut Decoder<'_>) -> Result<(Self, Link<Node>)> {
        Ok((Self { blocks, axes }, Node::decode_link(top, None)?))
    }

    fn divide(&self, node: Node, _: &Summary, children: &mut Vec<Region<Node>>) -> Result<()> {
        let page = self.blocks.read(node.page)?;
        let outcome = node.decode(&page, self.axes, children);
        Ok(outcome.map_err(|cause| self.blocks.corrupt(node.page, cause))?)
    }
}
