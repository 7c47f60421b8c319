//! The nodes of a quadtree, and the pages that hold them.
//!
//! A node's cell is the smallest that holds its summary's bounds, and empty children are left out.
//!
//! Its layout is in `docs/formats/points.md`.

use terrace_engine::block::{BlockRef, BlockWriter, Codec};
use terrace_engine::codec::{Decoder, Malformed, put_varint};

use crate::Result;
use crate::kinds::space::{Link, Pointer, Region, Summary};

pub(super) const VERSION: u8 = 1;

const LEAF: u8 = 0;
const OTHER_PAGE: u8 = 1;
const SAME_PAGE: u8 = 2;

/// The most that a page holds beside its last node.
const PAGE_BYTES: usize = 4096;

const IMPOSSIBLE: Malformed = Malformed("a quadtree has an impossible node");

/// Where a node lies.
#[derive(Clone, Copy, Debug)]
pub struct Node {
    pub page: BlockRef,
    start: usize,
}

impl Node {
    /// Appends the children. There are several, so points get fewer and every descent ends.
    pub fn decode(
        self,
        page: &[u8],
        axes: usize,
        children: &mut Vec<Region<Self>>,
    ) -> Result<(), Malformed> {
        let decoder = &mut Decoder::new(page.get(self.start..).ok_or(IMPOSSIBLE)?);
        let count = decoder.varint()?;
        if count < 2 {
            return Err(IMPOSSIBLE);
        }

        for _ in 0..count {
            children.push(Region {
                summary: Summary::decode(decoder, axes)?,
                link: Self::decode_link(decoder, Some(self))?,
            });
        }
        Ok(())
    }

    pub fn decode_link(
        decoder: &mut Decoder<'_>,
        parent: Option<Self>,
    ) -> Result<Link<Self>, Malformed> {
        Ok(match (decoder.u8()?, parent) {
            (LEAF, _) => Link::Leaf(BlockRef::decode(decoder)?),
            (OTHER_PAGE, _) => Link::Branch(Self {
                page: BlockRef::decode(decoder)?,
                start: decoder.varint_as()?,
            }),
            (SAME_PAGE, Some(Self { page, start })) => Link::Branch(Self {
                page,
                start: start.checked_sub(decoder.varint_as()?).ok_or(IMPOSSIBLE)?,
            }),
            _ => return Err(IMPOSSIBLE),
        })
    }
}

/// A finished cell, whose upper nodes may still wait for a page.
pub struct Subtree {
    summary: Summary,
    place: Place,
    unwritten: Vec<u8>,
}

enum Place {
    Leaf(BlockRef),
    Written(Node),
    /// Where it starts among the unwritten nodes.
    Unwritten(usize),
}

impl Subtree {
    pub fn leaf(Pointer { summary, block }: Pointer) -> Self {
        Self {
            summary,
            place: Place::Leaf(block),
            unwritten: Vec::new(),
        }
    }

    /// Writes what is left of a whole tree, and appends the link to it.
    pub fn finish(mut self, out: &mut BlockWriter, top: &mut Vec<u8>) -> Result<Summary> {
        self.write_page(out)?;
        self.encode_link(0, top);
        Ok(self.summary)
    }

    fn write_page(&mut self, out: &mut BlockWriter) -> Result<()> {
        if let Place::Unwritten(start) = self.place {
            let page = out.write(&std::mem::take(&mut self.unwritten), Codec::None)?;
            self.place = Place::Written(Node { page, start });
        }
        Ok(())
    }

    /// The unwritten nodes start `distance` bytes before the parent.
    fn encode_link(&self, distance: usize, out: &mut Vec<u8>) {
        match self.place {
            Place::Leaf(block) => {
                out.push(LEAF);
                block.encode(out);
            }
            Place::Written(Node { page, start }) => {
                out.push(OTHER_PAGE);
                page.encode(out);
                put_varint(out, start as u64);
            }
            Place::Unwritten(start) => {
                out.push(SAME_PAGE);
                put_varint(out, (distance - start) as u64);
            }
        }
    }
}

/// The children of a cell that is being built.
#[derive(Default)]
pub struct OpenNode {
    children: Vec<Subtree>,
}

impl OpenNode {
    /// When the children's nodes outgrow their parent's page, the largest get pages of their own.
    pub fn add(&mut self, child: Subtree, out: &mut BlockWriter) -> Result<()> {
        self.children.push(child);

        while self.unwritten_bytes() > PAGE_BYTES
            && let Some(largest) = self.children.iter_mut().max_by_key(|it| it.unwritten.len())
        {
            largest.write_page(out)?;
        }
        Ok(())
    }

    fn unwritten_bytes(&self) -> usize {
        self.children.iter().map(|it| it.unwritten.len()).sum()
    }

    /// An only child stands in for its parent.
    pub fn close(mut self, axes: usize) -> Option<Subtree> {
        if self.children.len() < 2 {
            return self.children.pop();
        }

        let mut unwritten = Vec::new();
        for child in &self.children {
            unwritten.extend_from_slice(&child.unwritten);
        }
        let start = unwritten.len();
        let (mut summary, mut distance) = (Summary::empty(axes), start);

        put_varint(&mut unwritten, self.children.len() as u64);
        for child in &self.children {
            summary.join(&child.summary);
            child.summary.encode(axes, &mut unwritten);
            child.encode_link(distance, &mut unwritten);
            distance -= child.unwritten.len();
        }

        Some(Subtree {
            summary,
            place: Place::Unwritten(start),
            unwritten,
        })
    }
}
