//! Lists a component's entries, and checks their order and each summary.

use terrace_engine::block::BlockScanner;

use super::component::{IntervalComponent, Sorting};
use super::node::{Entry, Node, Summary};
use super::tree::Tree;
use crate::Result;
use crate::plugin::Digest;

pub(super) fn digest(component: &IntervalComponent, digest: &mut Digest<'_>) -> Result<()> {
    Sorting::BOTH.into_iter().try_for_each(|sorting| {
        let tree = component.tree(sorting);
        let mut walk = Walk {
            tree,
            sorting,
            scanner: tree.scanner(),
            last: None,
        };

        tree.top().map_or(Ok(()), |top| walk.node(&top, digest))
    })
}

struct Walk<'a> {
    tree: &'a Tree,
    sorting: Sorting,
    scanner: BlockScanner,
    last: Option<Entry>,
}

impl Walk<'_> {
    fn node(&mut self, node: &Node, digest: &mut Digest<'_>) -> Result<()> {
        let mut below = Vec::new();

        if node.is_leaf() {
            let block = self.scanner.read(node.block)?;
            for entry in self.tree.entries(node, &block)? {
                self.entry(entry, digest)?;
                below.push(Summary::of(&entry));
            }
        } else {
            for child in self.tree.children(node)? {
                self.node(&child, digest)?;
                below.push(child.summary);
            }
        }

        digest.require(
            below.into_iter().reduce(Summary::join) == Some(node.summary),
            "an interval node's summary disagrees with what lies below it",
        )
    }

    fn entry(&mut self, entry: Entry, digest: &mut Digest<'_>) -> Result<()> {
        digest.require(
            self.last.replace(entry) < Some(entry),
            "an interval tree's entries are out of order",
        )?;

        let points = [entry.start, entry.end].map(u128::to_le_bytes);
        let (tree, lane) = ([self.sorting as u8], entry.lane.to_le_bytes());
        digest.add(entry.ordinal, &[&tree, &lane, points.as_flattened()])
    }
}
