//! The entries of several trees in one order, holding a leaf of each.
//!
//! Renumbering keeps the order of ordinals, so each tree's entries stay sorted.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::collections::binary_heap::PeekMut;
use std::mem;

use terrace_engine::block::BlockScanner;

use super::component::{IntervalComponent, Sorting};
use super::node::{Entry, Node};
use super::tree::Tree;
use crate::Result;
use crate::ordinals::OrdinalMap;
use crate::plugin::MergeInput;

pub(super) struct Interleaving<'a> {
    streams: Vec<Stream<'a>>,
    heads: BinaryHeap<Reverse<(Entry, usize)>>,
}

impl<'a> Interleaving<'a> {
    pub fn new(inputs: &[MergeInput<'a>], sorting: Sorting) -> Result<Self> {
        let (mut streams, mut heads) = (Vec::new(), BinaryHeap::new());

        for (position, input) in inputs.iter().enumerate() {
            let tree = input.downcast::<IntervalComponent>()?.tree(sorting);
            let mut stream = Stream {
                tree,
                map: input.map,
                scanner: tree.scanner(),
                nodes: Vec::from_iter(tree.top()),
                entries: Vec::new(),
            };

            heads.extend(stream.next()?.map(|entry| Reverse((entry, position))));
            streams.push(stream);
        }
        Ok(Self { streams, heads })
    }

    /// The next entry that its map keeps, renumbered, and the position of its input.
    pub fn next(&mut self) -> Result<Option<(Entry, usize)>> {
        let Some(mut head) = self.heads.peek_mut() else {
            return Ok(None);
        };
        let Reverse((_, position)) = *head;

        Ok(Some(match self.streams[position].next()? {
            Some(entry) => mem::replace(&mut head.0, (entry, position)),
            None => PeekMut::pop(head).0,
        }))
    }
}

/// Both stacks have their next item last.
struct Stream<'a> {
    tree: &'a Tree,
    map: &'a OrdinalMap,
    scanner: BlockScanner,
    nodes: Vec<Node>,
    entries: Vec<Entry>,
}

impl Stream<'_> {
    fn next(&mut self) -> Result<Option<Entry>> {
        while self.entries.is_empty()
            && let Some(node) = self.nodes.pop()
        {
            if !node.is_leaf() {
                (self.nodes).extend(self.tree.children(&node)?.into_iter().rev());
                continue;
            }

            let block = self.scanner.read(node.block)?;
            let entries = self.tree.entries(&node, &block)?.rev();
            self.entries.extend(entries.filter_map(|entry| {
                let ordinal = self.map.get(entry.ordinal)?;
                Some(Entry { ordinal, ..entry })
            }));
        }
        Ok(self.entries.pop())
    }
}
