//! Packs a stream of entries into a tree, bottom up.

use terrace_engine::block::BlockRef;

use super::leaf::{Entry, LEAF_ENTRIES, Leaf};
use super::node::{FAN_OUT, Node, Summary};
use crate::kinds::packing::{self, Packed};

/// Takes entries by Hilbert key, then by ordinal.
pub(super) type Packer<'a> = packing::Packer<'a, Node>;

impl Packed for Node {
    type Entry = Entry;
    type Summary = Summary;

    const LEAF_ENTRIES: usize = LEAF_ENTRIES;
    const FAN_OUT: usize = FAN_OUT;

    fn new(summary: Summary, height: u8, block: BlockRef) -> Self {
        Self {
            summary,
            height,
            block,
        }
    }

    fn encode_leaf(entries: &[Entry], out: &mut Vec<u8>) -> Option<Summary> {
        let summary = entries.iter().map(Summary::of).reduce(Summary::join)?;
        Leaf::encode(entries, out);

        Some(summary)
    }

    fn encode_branch(children: &[Self], out: &mut Vec<u8>) -> Option<Summary> {
        children.iter().for_each(|child| child.encode(out));

        children.iter().map(|it| it.summary).reduce(Summary::join)
    }
}
