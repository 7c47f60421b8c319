//! A block as a file holds it.
//!
//! Its layout is in `docs/formats/block-file.md`.

use std::cell::RefCell;
use std::iter;
use std::sync::Arc;

use zstd::bulk::{Compressor, Decompressor};
use zstd::zstd_safe::{self, CParameter};

use super::{Block, Codec};
use crate::Result;
use crate::codec::{Decoder, Malformed, put_varint};

/// Room for the longest value, with its key.
pub(super) const MAX_BLOCK_BYTES: usize = crate::MAX_VALUE_BYTES + (1 << 20);

pub(super) const PLAIN: u8 = 0;
pub(super) const LZ4: u8 = 1;
pub(super) const ZSTD: u8 = 2;

thread_local! {
    static DECOMPRESSOR: RefCell<Decompressor<'static>> = RefCell::default();
}

/// Keeps its buffers and tables from block to block.
#[derive(Default)]
pub(super) struct Encoder {
    zstd: Option<(i32, Compressor<'static>)>,
    header: Vec<u8>,
    compressed: Vec<u8>,
}

impl Encoder {
    /// The stored form of a block, in two pieces.
    pub fn encode<'a>(&'a mut self, bytes: &'a [u8], codec: Codec) -> Result<[&'a [u8]; 2]> {
        let (tag, length) = match codec {
            Codec::None => (PLAIN, bytes.len()),
            Codec::Lz4 => {
                self.make_room(lz4::block::compress_bound(bytes.len())?);
                let out = &mut self.compressed;
                (
                    LZ4,
                    lz4::block::compress_to_buffer(bytes, None, false, out)?,
                )
            }
            Codec::Zstd(level) => {
                self.make_room(zstd_safe::compress_bound(bytes.len()));
                let compressor = match &mut self.zstd {
                    Some((ready, compressor)) if *ready == level => compressor,
                    other => &mut other.insert((level, zstd_compressor(level)?)).1,
                };
                (
                    ZSTD,
                    compressor.compress_to_buffer(bytes, &mut self.compressed[..])?,
                )
            }
        };

        // A smaller gain does not pay for decompressing at every read.
        if length >= bytes.len() - bytes.len() / 16 {
            return Ok([&[PLAIN], bytes]);
        }

        self.header.clear();
        self.header.push(tag);
        put_varint(&mut self.header, bytes.len() as u64);

        Ok([&self.header, &self.compressed[..length]])
    }

    fn make_room(&mut self, bytes: usize) {
        self.compressed.resize(self.compressed.len().max(bytes), 0);
    }
}

fn zstd_compressor(level: i32) -> Result<Compressor<'static>> {
    let mut compressor = Compressor::new(level)?;
    compressor.set_parameter(CParameter::ContentSizeFlag(false))?;

    Ok(compressor)
}

pub(super) fn decode(stored: &[u8]) -> Result<Block, Malformed> {
    const UNDECODABLE: Malformed = Malformed("a block does not decompress");

    let mut decoder = Decoder::new(stored);
    let tag = decoder.u8()?;
    if tag == PLAIN {
        return Ok(decoder.rest().into());
    }

    let length = decoder.varint_as()?;
    if length > MAX_BLOCK_BYTES {
        return Err(UNDECODABLE);
    }

    let mut block: Block = iter::repeat_n(0, length).collect();
    let target = Arc::make_mut(&mut block);
    let written = match tag {
        LZ4 => lz4::block::decompress_to_buffer(decoder.rest(), Some(length as i32), target).ok(),
        ZSTD => DECOMPRESSOR
            .with_borrow_mut(|zstd| zstd.decompress_to_buffer(decoder.rest(), target).ok()),
        _ => None,
    };

    if written == Some(length) {
        Ok(block)
    } else {
        Err(UNDECODABLE)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn blocks_round_trip_and_never_grow_by_more_than_a_byte() {
        let mut noise = vec![0; 3000];
        fastrand::Rng::with_seed(1).fill(&mut noise);
        let text = b"terrace ".repeat(400);
        let mut encoder = Encoder::default();

        for codec in [Codec::None, Codec::Lz4, Codec::Zstd(1), Codec::Zstd(3)] {
            for bytes in [&[][..], &noise, &text] {
                let stored = encoder.encode(bytes, codec).unwrap().concat();
                let shrinks = codec != Codec::None && bytes == text;

                assert_eq!(*decode(&stored).unwrap(), *bytes);
                assert!(stored.len() <= if shrinks { 100 } else { bytes.len() + 1 });
                assert!(!shrinks || decode(&stored[..stored.len() - 1]).is_err());
            }
        }
    }
}
