//! The `zorder` kind: a B+-tree on the interleaved bits of the coordinates.
//!
//! Points are sorted along the Z-order curve and cut into full leaves, and the tree has an entry for
//! each leaf, as a UB-tree does. The curve is the same in every segment, so a merge is one pass.
//!
//! Its layout is in `docs/formats/points.md`.

mod key;
mod stretch;

#[cfg(test)]
mod tests;

use terrace_engine::block::{BlockReader, BlockWriter};
use terrace_engine::codec::Decoder;
use terrace_engine::tree::{Tree, TreeBuilder, TreeOptions, TreeRoot};

use self::stretch::Stretch;
use super::space::{LEAF_POINTS, Link, Region, SpaceKind, Stream, Structure, Summary, Supply};
use crate::Result;
use crate::plugin::Digest;

/// The kind of index named `zorder`.
pub(super) type ZOrderKind = SpaceKind<ZOrder>;

pub(super) struct ZOrder {
    tree: Tree,
    axes: usize,
}

impl Structure for ZOrder {
    const NAME: &'static str = "zorder";
    const VERSION: u8 = 1;
    const FOLLOWS_CURVE: bool = true;

    type Branch = Stretch;

    fn write(
        supply: Supply<'_, Self>,
        out: &mut BlockWriter,
        top: &mut Vec<u8>,
    ) -> Result<Option<Summary>> {
        let axes = supply.axes();
        let mut stream = Stream::open(supply)?;
        let mut tree = TreeBuilder::new(TreeOptions::default());
        let (mut summary, mut value) = (Summary::empty(axes), Vec::new());

        while let ahead = stream.peek(LEAF_POINTS)?
            && let Some(last) = ahead.iter().next_back()
        {
            let (key, count) = (key::encode(last), ahead.len());
            let leaf = stream.write_leaf(count, out)?;
            summary.join(&leaf.summary);

            value.clear();
            leaf.encode(axes, &mut value);
            tree.add(out, &key, &value)?;
        }

        tree.finish(out)?.encode(top);
        Ok((summary.points > 0).then_some(summary))
    }

    fn open(
        blocks: BlockReader,
        axes: usize,
        top: &mut Decoder<'_>,
    ) -> Result<(Self, Link<Stretch>)> {
        let tree = Tree::open(blocks, TreeRoot::decode(top)?)?;
        let whole = Stretch {
            start: 0,
            end: tree.len(),
        };
        Ok((Self { tree, axes }, Link::Branch(whole)))
    }

    fn divide(
        &self,
        stretch: Stretch,
        summary: &Summary,
        children: &mut Vec<Region<Stretch>>,
    ) -> Result<()> {
        stretch.divide(self, summary, children)
    }

    fn verify(&self, digest: &Digest<'_>) -> Result<()> {
        digest.require_sound(&self.tree)
    }
}
