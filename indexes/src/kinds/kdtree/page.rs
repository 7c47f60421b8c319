//! The region pages of a k-d-B tree.
//!
//! The buckets of `grid` are such trees, so this is part of its format too.
//!
//! Its layout is in `docs/formats/points.md`.

use terrace_engine::block::{BlockReader, BlockRef, BlockWriter, Codec};
use terrace_engine::codec::{Decoder, Malformed};

use crate::Result;
use crate::kinds::space::{Link, Pointer, Region, Summary};

pub(super) const VERSION: u8 = 1;

/// The most regions in a page.
pub(super) const FAN_OUT: usize = 32;

/// A tree that has been written.
pub struct Subtree {
    pub height: u8,
    pub pointer: Pointer,
}

impl Subtree {
    pub fn encode_top(&self, out: &mut Vec<u8>) {
        out.push(self.height);
        self.pointer.block.encode(out);
    }
}

/// Where a region page lies. Its readers are told how to `wrap` one as a branch of their structure.
#[derive(Clone, Copy, Debug)]
pub struct Page {
    block: BlockRef,
    child_height: u8,
}

impl Page {
    pub(super) fn write(
        children: &[Pointer],
        axes: usize,
        out: &mut BlockWriter,
    ) -> Result<Pointer> {
        let (mut summary, mut bytes) = (Summary::empty(axes), Vec::new());
        for child in children {
            summary.join(&child.summary);
            child.encode(axes, &mut bytes);
        }

        let block = out.write(&bytes, Codec::None)?;
        Ok(Pointer { summary, block })
    }

    pub fn decode_top<B>(
        decoder: &mut Decoder<'_>,
        wrap: fn(Self) -> B,
    ) -> Result<Link<B>, Malformed> {
        Ok(Self::link(decoder.u8()?, BlockRef::decode(decoder)?, wrap))
    }

    /// Appends the page's regions. Heights fall, so every descent ends.
    pub fn read<B>(
        self,
        blocks: &BlockReader,
        axes: usize,
        children: &mut Vec<Region<B>>,
        wrap: fn(Self) -> B,
    ) -> Result<()> {
        let block = blocks.read(self.block)?;
        let mut decoder = Decoder::new(&block);

        while !decoder.is_empty() {
            let Pointer { summary, block } = Pointer::decode(&mut decoder, axes)
                .map_err(|cause| blocks.corrupt(self.block, cause))?;
            let link = Self::link(self.child_height, block, wrap);
            children.push(Region { summary, link });
        }
        Ok(())
    }

    fn link<B>(height: u8, block: BlockRef, wrap: fn(Self) -> B) -> Link<B> {
        match height.checked_sub(1) {
            None => Link::Leaf(block),
            Some(child_height) => Link::Branch(wrap(Self {
                block,
                child_height,
            })),
        }
    }
}
