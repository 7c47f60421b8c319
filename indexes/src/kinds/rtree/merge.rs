//! Merges trees in one pass, holding a leaf of each.
//!
//! Renumbering keeps the order of ordinals, so each input stays sorted by key and ordinal.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::collections::binary_heap::PeekMut;

use terrace_engine::block::{BlockScanner, BlockWriter};

use super::hilbert;
use super::leaf::Entry;
use super::node::Node;
use super::pack::Packer;
use super::tree::Tree;
use crate::Result;
use crate::ordinals::OrdinalMap;
use crate::plugin::MergeInput;

pub(super) fn merge(inputs: &[MergeInput<'_>], out: &mut BlockWriter) -> Result<Vec<u8>> {
    let mut streams = Vec::with_capacity(inputs.len());
    let mut heads = BinaryHeap::with_capacity(inputs.len());

    for (input, number) in inputs.iter().zip(0..) {
        let mut stream = Stream::new(input.downcast()?, input.map, number);
        heads.extend(stream.peek()?.map(Reverse));
        streams.push(stream);
    }

    let mut packer = Packer::new(out);
    while let Some(mut head) = heads.peek_mut() {
        let stream = &mut streams[head.0.stream()];
        if let Some((_, entry)) = stream.entries.pop() {
            packer.add(entry)?;
        }

        match stream.peek()? {
            Some(next) => head.0 = next,
            None => drop(PeekMut::pop(head)),
        }
    }
    Ok(Tree::encode_root(packer.finish()?))
}

/// An entry's Hilbert key, its new ordinal and its stream's number, in one quick comparison.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Rank(u128);

impl Rank {
    fn of(entry: &Entry, stream: u32) -> Self {
        let key = u128::from(hilbert::key(&entry.bounds));
        Self((key << 64) | (u128::from(entry.ordinal.0) << 32) | u128::from(stream))
    }

    fn stream(self) -> usize {
        self.0 as u32 as usize
    }
}

/// The live entries of one input, renumbered. Both stacks have their next item last.
struct Stream<'a> {
    tree: &'a Tree,
    map: &'a OrdinalMap,
    number: u32,
    /// Reads only leaves. A branch follows its children in the file, and would break the read-ahead.
    scanner: BlockScanner,
    nodes: Vec<Node>,
    entries: Vec<(Rank, Entry)>,
}

impl<'a> Stream<'a> {
    fn new(tree: &'a Tree, map: &'a OrdinalMap, number: u32) -> Self {
        Self {
            tree,
            map,
            number,
            scanner: tree.scanner(),
            nodes: tree.root().copied().into_iter().collect(),
            entries: Vec::new(),
        }
    }

    #[inline]
    fn peek(&mut self) -> Result<Option<Rank>> {
        while self.entries.is_empty()
            && let Some(node) = self.nodes.pop()
        {
            if node.is_leaf() {
                self.load_leaf(&node)?;
            } else {
                self.load_branch(&node)?;
            }
        }
        Ok(self.entries.last().map(|&(rank, _)| rank))
    }

    fn load_leaf(&mut self, node: &Node) -> Result<()> {
        let block = self.scanner.read(node.block)?;
        let leaf = self.tree.leaf(node, &block)?;

        self.entries.extend(leaf.rows().rev().filter_map(|row| {
            let mut entry = leaf.entry(row);
            entry.ordinal = self.map.get(entry.ordinal)?;
            Some((Rank::of(&entry, self.number), entry))
        }));
        Ok(())
    }

    fn load_branch(&mut self, node: &Node) -> Result<()> {
        let earlier = self.nodes.len();
        self.tree.children(node, |child| {
            self.nodes.push(child);
            Ok(())
        })?;

        self.nodes[earlier..].reverse();
        Ok(())
    }
}
