//! Pointers to nodes: the values of inner nodes, and the root.
//!
//! Its layout is in `docs/formats/tree.md`.

use crate::block::BlockRef;
use crate::codec::{Decoder, Malformed, put_varint};

/// Every inner node but the last of its level has two children or more.
const MAX_HEIGHT: u8 = 64;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Child {
    /// The rank of the first entry below this pointer.
    pub rank: u64,
    pub block: BlockRef,
    /// A filter over all keys below this pointer.
    pub filter: Option<BlockRef>,
}

impl Child {
    pub fn encode(self, out: &mut Vec<u8>) {
        put_varint(out, self.rank);
        self.block.encode(out);
        out.push(self.filter.is_some().into());

        if let Some(filter) = self.filter {
            filter.encode(out);
        }
    }

    #[inline]
    pub fn decode(decoder: &mut Decoder<'_>) -> Result<Self, Malformed> {
        Ok(Self {
            rank: decoder.varint()?,
            block: BlockRef::decode(decoder)?,
            filter: match decoder.u8()? {
                0 => None,
                _ => Some(BlockRef::decode(decoder)?),
            },
        })
    }
}

/// All that is needed, beside its blocks, to open a [`Tree`](super::Tree).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct TreeRoot {
    pub(super) entries: u64,
    /// The number of inner levels: 0 when the root is a leaf.
    pub(super) height: u8,
    pub(super) child: Child,
}

impl TreeRoot {
    /// The number of entries in the tree.
    pub fn len(&self) -> u64 {
        self.entries
    }

    /// Whether the tree has no entry.
    pub fn is_empty(&self) -> bool {
        self.entries == 0
    }

    /// Appends the root, in about twenty bytes.
    pub fn encode(self, out: &mut Vec<u8>) {
        put_varint(out, self.entries);

        if !self.is_empty() {
            out.push(self.height);
            self.child.encode(out);
        }
    }

    /// Reads what [`encode`](Self::encode) wrote.
    pub fn decode(decoder: &mut Decoder<'_>) -> Result<Self, Malformed> {
        match decoder.varint()? {
            0 => Ok(Self::default()),
            entries => Ok(Self {
                entries,
                height: decoder.u8()?,
                child: Child::decode(decoder)?,
            }),
        }
    }

    pub(super) fn check(&self) -> Result<(), Malformed> {
        if self.height > MAX_HEIGHT || self.child.rank != 0 {
            return Err(Malformed("a tree's root is impossible"));
        }

        Ok(())
    }
}
