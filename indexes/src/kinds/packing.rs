//! Packs sorted entries into a tree, bottom up, holding one unfinished node a level.

use terrace_engine::block::{BlockRef, BlockWriter, Codec};

use crate::Result;

/// What a parent knows of a node that has been written.
pub(super) trait Packed: Copy {
    type Entry;
    /// What a parent knows of the entries below a node.
    type Summary;

    const LEAF_ENTRIES: usize;
    const FAN_OUT: usize;

    /// Leaves have the height 0.
    fn new(summary: Self::Summary, height: u8, block: BlockRef) -> Self;

    /// Appends the bytes of a leaf, and sums it up. Gives nothing if there are no entries.
    fn encode_leaf(entries: &[Self::Entry], out: &mut Vec<u8>) -> Option<Self::Summary>;

    /// The same for an inner node.
    fn encode_branch(children: &[Self], out: &mut Vec<u8>) -> Option<Self::Summary>;
}

pub(super) struct Packer<'a, N: Packed> {
    out: &'a mut BlockWriter,
    /// Those of the open leaf.
    entries: Vec<N::Entry>,
    /// By height, the nodes that have no parent yet.
    orphans: Vec<Vec<N>>,
    block: Vec<u8>,
}

impl<'a, N: Packed> Packer<'a, N> {
    pub fn new(out: &'a mut BlockWriter) -> Self {
        Self {
            out,
            entries: Vec::new(),
            orphans: Vec::new(),
            block: Vec::new(),
        }
    }

    #[inline]
    pub fn add(&mut self, entry: N::Entry) -> Result<()> {
        self.entries.push(entry);
        if self.entries.len() == N::LEAF_ENTRIES {
            self.close_leaf()?;
        }
        Ok(())
    }

    /// The last entry of the open leaf.
    pub fn last(&self) -> Option<&N::Entry> {
        self.entries.last()
    }

    /// Has the next entry start a new leaf.
    pub fn close_leaf(&mut self) -> Result<()> {
        let summary = N::encode_leaf(&self.entries, &mut self.block);
        self.entries.clear();

        summary.map_or(Ok(()), |summary| self.write(summary, 0))
    }

    /// Gives the top node, unless there was no entry.
    pub fn finish(mut self) -> Result<Option<N>> {
        self.close_leaf()?;
        let mut height = 0;

        while let Some(level) = self.orphans.get(height) {
            if let [top] = level[..]
                && height + 1 == self.orphans.len()
            {
                return Ok(Some(top));
            }
            self.adopt(height)?;
            height += 1;
        }
        Ok(None)
    }

    /// Writes the node that `block` holds.
    fn write(&mut self, summary: N::Summary, height: usize) -> Result<()> {
        let block = self.out.write(&self.block, Codec::None)?;
        self.block.clear();

        if self.orphans.len() == height {
            self.orphans.push(Vec::new());
        }
        self.orphans[height].push(N::new(summary, height as u8, block));

        if self.orphans[height].len() == N::FAN_OUT {
            self.adopt(height)?;
        }
        Ok(())
    }

    /// Gives a parent to the orphans of one height.
    fn adopt(&mut self, height: usize) -> Result<()> {
        let summary = N::encode_branch(&self.orphans[height], &mut self.block);
        self.orphans[height].clear();

        summary.map_or(Ok(()), |summary| self.write(summary, height + 1))
    }
}
