//! Goes through the leaves of a component, depth first.

use terrace_engine::block::BlockScanner;

use super::component::Space;
use super::{Link, Points, Region, Structure, Summary};
use crate::Result;

pub struct Walk<'a, S: Structure> {
    space: &'a Space<S>,
    scanner: Option<BlockScanner>,
    /// The next is last.
    regions: Vec<Region<S::Branch>>,
    /// Those of the current leaf.
    pub points: Points,
}

impl<'a, S: Structure> Walk<'a, S> {
    pub fn new(space: &'a Space<S>) -> Self {
        Self {
            space,
            scanner: None,
            regions: Vec::from_iter(space.root()),
            points: Points::new(space.axes()),
        }
    }

    /// A walk that reads ahead, and keeps leaves out of the cache.
    pub fn scanning(space: &'a Space<S>) -> Self {
        Self {
            scanner: Some(space.scanner()),
            ..Self::new(space)
        }
    }

    /// Moves to the next leaf, and gives its summary. Skips each region that `enters` refuses.
    pub fn next_leaf(
        &mut self,
        mut enters: impl FnMut(&Summary) -> bool,
    ) -> Result<Option<Summary>> {
        while let Some(Region { summary, link }) = self.regions.pop() {
            match link {
                _ if !enters(&summary) => {}
                Link::Leaf(block) => {
                    let scanner = self.scanner.as_mut();
                    (self.space).read_leaf(block, &summary, scanner, &mut self.points)?;
                    return Ok(Some(summary));
                }
                Link::Branch(branch) => {
                    let earlier = self.regions.len();
                    self.space.divide(branch, &summary, &mut self.regions)?;
                    self.regions[earlier..].reverse();
                }
            }
        }
        Ok(None)
    }
}
