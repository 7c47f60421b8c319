//! Builds the inner levels of a packed tree over its leaves, holding one unfinished node a level.

use terrace_engine::block::BlockWriter;

use crate::Result;

/// What a parent knows of a node that has been written.
pub(super) trait Child: Copy {
    const FAN_OUT: usize;

    /// Writes a node over `children`, unless there are none. Leaves have the height 0.
    fn write_parent(children: &[Self], height: u8, out: &mut BlockWriter) -> Result<Option<Self>>;
}

pub(super) struct Branches<N> {
    /// By height, the nodes that have no parent yet.
    orphans: Vec<Vec<N>>,
}

impl<N: Child> Branches<N> {
    pub fn new() -> Self {
        Self {
            orphans: Vec::new(),
        }
    }

    pub fn add_leaf(&mut self, leaf: N, out: &mut BlockWriter) -> Result<()> {
        self.add(leaf, 0, out)
    }

    /// Gives the top node, unless there was no leaf.
    pub fn finish(mut self, out: &mut BlockWriter) -> Result<Option<N>> {
        let mut height = 0;

        while let Some(level) = self.orphans.get(height) {
            if let [top] = level[..]
                && height + 1 == self.orphans.len()
            {
                return Ok(Some(top));
            }
            self.adopt(height, out)?;
            height += 1;
        }
        Ok(None)
    }

    fn add(&mut self, node: N, height: usize, out: &mut BlockWriter) -> Result<()> {
        if self.orphans.len() == height {
            self.orphans.push(Vec::new());
        }
        self.orphans[height].push(node);

        if self.orphans[height].len() == N::FAN_OUT {
            self.adopt(height, out)?;
        }
        Ok(())
    }

    /// Gives a parent to the orphans of one height.
    fn adopt(&mut self, height: usize, out: &mut BlockWriter) -> Result<()> {
        let parent = N::write_parent(&self.orphans[height], height as u8 + 1, out)?;
        self.orphans[height].clear();

        parent.map_or(Ok(()), |parent| self.add(parent, height + 1, out))
    }
}
