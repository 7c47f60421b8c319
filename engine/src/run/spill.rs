//! Large values, which lie in blocks of their own beside the tree.
//!
//! The leaf holds only a list of those. So leaves stay small, and a seek, a filter's false hit or a
//! scan past a replaced value reads none of it.
//!
//! Its layout is in `docs/formats/run.md`.

use crate::block::{BlockReader, BlockRef, BlockWriter};
use crate::codec::{Decoder, Malformed, put_varint};
use crate::tree::TreeOptions;
use crate::{MAX_VALUE_BYTES, Result};

/// In leaves: the longest value that stays in the tree, and the size of a block of a longer one.
const MOST_INLINE: usize = 8;
const BLOCK: usize = 32;

#[inline]
pub(super) fn is_large(value: &[u8], options: &TreeOptions) -> bool {
    value.len() > MOST_INLINE * options.leaf_bytes
}

/// Writes the value's blocks, and gives what stands for it in the leaf.
pub(super) fn write(out: &mut BlockWriter, value: &[u8], options: &TreeOptions) -> Result<Vec<u8>> {
    let mut spilled = Vec::new();
    put_varint(&mut spilled, value.len() as u64);

    for block in value.chunks(BLOCK * options.leaf_bytes) {
        out.write_uncached(block, options.codec)?
            .encode(&mut spilled);
    }

    Ok(spilled)
}

/// Reads past the cache, which one such value could empty.
pub(super) fn read(blocks: &BlockReader, spilled: &[u8]) -> Result<Vec<u8>> {
    let mut decoder = Decoder::new(spilled);
    let length = decoder.varint_as::<usize>()?.min(MAX_VALUE_BYTES);
    let (mut scanner, mut value) = (blocks.scanner(), Vec::new());

    while !decoder.is_empty() && value.len() < length {
        value.extend_from_slice(&scanner.read(BlockRef::decode(&mut decoder)?)?);
    }

    match decoder.is_empty() && value.len() == length {
        true => Ok(value),
        false => Err(Malformed("a large value's blocks disagree with its length").into()),
    }
}
