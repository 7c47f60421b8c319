//! One segment's points, and what a kind has to say about how they are kept.
//!
//! Its layout is in `docs/formats/points.md`.

use terrace_engine::block::{BlockReader, BlockRef, BlockScanner, BlockWriter};
use terrace_engine::codec::{Decoder, Malformed};

use super::{Link, ORDINAL, Points, Region, Summary, Supply, leaf};
use crate::Result;
use crate::plugin::{Component, Digest, Part};

/// A way to divide points into leaves, and to find them again.
pub trait Structure: Sized + Send + Sync + 'static {
    const NAME: &'static str;
    const VERSION: u8;

    /// Whether children and points come in the order of the [curve](super::curve). Only then can
    /// components be merged as a [`Stream`](super::Stream).
    const FOLLOWS_CURVE: bool;

    /// Finds a region that is no leaf.
    type Branch: Copy + Send + Sync;

    /// Writes the points, unless there are none. Gives their summary, and appends to `top` what
    /// [`open`](Self::open) reads.
    fn write(
        supply: Supply<'_, Self>,
        out: &mut BlockWriter,
        top: &mut Vec<u8>,
    ) -> Result<Option<Summary>>;

    /// Gives the structure, and the way to the region of all its points. It reads no block.
    fn open(
        blocks: BlockReader,
        axes: usize,
        top: &mut Decoder<'_>,
    ) -> Result<(Self, Link<Self::Branch>)>;

    /// Appends the regions into which a branch is divided. The caller checks that they add up to
    /// it, but no damage may let a descent go on for ever.
    fn divide(
        &self,
        branch: Self::Branch,
        summary: &Summary,
        children: &mut Vec<Region<Self::Branch>>,
    ) -> Result<()>;

    /// Checks whatever dividing every branch would not.
    fn verify(&self, _digest: &Digest<'_>) -> Result<()> {
        Ok(())
    }
}

pub struct Space<S: Structure> {
    blocks: BlockReader,
    axes: usize,
    content: Option<(S, Region<S::Branch>)>,
}

impl<S: Structure> Component for Space<S> {}

impl<S: Structure> Space<S> {
    /// Writes a component, and gives its root.
    pub fn write(supply: Supply<'_, S>, out: &mut BlockWriter) -> Result<Vec<u8>> {
        let axes = supply.axes();
        let (mut root, mut top) = (vec![S::VERSION], Vec::new());

        if let Some(summary) = S::write(supply, out, &mut top)? {
            summary.encode(axes, &mut root);
            root.append(&mut top);
        }
        Ok(root)
    }

    pub fn open(blocks: BlockReader, root: &[u8], axes: usize) -> Result<Self> {
        let mut decoder = Decoder::new(root);
        terrace_engine::Error::check_format("an index of points", decoder.u8()?, S::VERSION)?;

        let mut content = None;
        if !decoder.is_empty() {
            let summary = Summary::decode(&mut decoder, axes)?;
            let (structure, link) = S::open(blocks.clone(), axes, &mut decoder)?;
            content = Some((structure, Region { summary, link }));
        }
        if !decoder.is_empty() {
            return Err(Malformed("an index of points has an impossible root").into());
        }

        Ok(Self {
            blocks,
            axes,
            content,
        })
    }

    /// The component of a part. It gives no ordinal beyond the segment.
    pub fn of(part: Part<'_>) -> Result<&Self> {
        let space: &Self = part.downcast()?;
        let last = space.root().map(|root| root.summary.bounds.high[ORDINAL]);

        if last >= Some(part.length.into()) {
            return Err(Malformed("an index of points holds an ordinal beyond its segment").into());
        }
        Ok(space)
    }

    pub fn axes(&self) -> usize {
        self.axes
    }

    pub fn structure(&self) -> Option<&S> {
        self.content.as_ref().map(|(structure, _)| structure)
    }

    pub fn root(&self) -> Option<Region<S::Branch>> {
        self.content.as_ref().map(|(_, root)| *root)
    }

    pub fn scanner(&self) -> BlockScanner {
        self.blocks.scanner()
    }

    /// Appends the children of a branch. They lie within its bounds, and their points add up.
    pub fn divide(
        &self,
        branch: S::Branch,
        summary: &Summary,
        children: &mut Vec<Region<S::Branch>>,
    ) -> Result<()> {
        let earlier = children.len();
        if let Some(structure) = self.structure() {
            structure.divide(branch, summary, children)?;
        }

        let mut added = children[earlier..].iter().map(|child| &child.summary);
        let unseen = added.try_fold(summary.points, |unseen, child| {
            let fits = child.points > 0 && summary.bounds.covers(&child.bounds);
            unseen.checked_sub(child.points).filter(|_| fits)
        });
        match unseen {
            Some(0) => Ok(()),
            _ => Err(Malformed("a region of points disagrees with its parts").into()),
        }
    }

    /// Replaces `points` by those of a leaf, which is read through the cache unless by a scanner.
    pub fn read_leaf(
        &self,
        at: BlockRef,
        summary: &Summary,
        scanner: Option<&mut BlockScanner>,
        points: &mut Points,
    ) -> Result<()> {
        let block = match scanner {
            Some(scanner) => scanner.read(at)?,
            None => self.blocks.read(at)?,
        };
        Ok(leaf::read(&block, summary, points).map_err(|cause| self.blocks.corrupt(at, cause))?)
    }
}
