//! The `kdtree` kind: a k-d tree, paged as a k-d-B tree.
//!
//! Space is cut at the median of each field in turn, so regions follow the data, whatever its skew
//! or units. A page lists disjoint regions, which together are one region of the page above, and
//! all leaves lie at one depth.

mod build;
mod page;

#[cfg(test)]
mod tests;

use terrace_engine::block::{BlockReader, BlockWriter};
use terrace_engine::codec::Decoder;

pub(super) use self::build::write_tree;
pub(super) use self::page::{Page, Subtree};
use super::space::{Link, Pool, Region, SpaceKind, Structure, Summary, Supply};
use crate::Result;

/// The kind of index named `kdtree`.
pub(super) type KdTreeKind = SpaceKind<KdTree>;

pub(super) struct KdTree {
    blocks: BlockReader,
    axes: usize,
}

impl Structure for KdTree {
    const NAME: &'static str = "kdtree";
    const VERSION: u8 = page::VERSION;
    const FOLLOWS_CURVE: bool = false;

    type Branch = Page;

    fn write(
        supply: Supply<'_, Self>,
        out: &mut BlockWriter,
        top: &mut Vec<u8>,
    ) -> Result<Option<Summary>> {
        let (mut pool, Some(all)) = Pool::open(supply)? else {
            return Ok(None);
        };
        let tree = write_tree(&mut pool, all, out)?;
        tree.encode_top(top);
        Ok(Some(tree.pointer.summary))
    }

    fn open(blocks: BlockReader, axes: usize, top: &mut Decoder<'_>) -> Result<(Self, Link<Page>)> {
        Ok((Self { blocks, axes }, Page::decode_top(top, |page| page)?))
    }

    fn divide(&self, page: Page, _: &Summary, children: &mut Vec<Region<Page>>) -> Result<()> {
        page.read(&self.blocks, self.axes, children, |page| page)
    }
}
