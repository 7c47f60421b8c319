//! Appends blocks, to memory or to a striped file.
//!
//! A file's footer says what the blocks are, so that it can be read without the manifest.
//!
//! Its layout is in `docs/formats/block-file.md`.

use std::sync::Arc;

use super::compression::{Encoder, MAX_BLOCK_BYTES};
use super::{BlockReader, BlockRef, Codec, Filter, Page, Warmer};
use crate::array::{FileWriter, StripedFile};
use crate::{Error, ErrorKind, Result};

/// Takes the blocks of one or more structures, in any order.
pub struct BlockWriter {
    sink: Sink,
    bytes: u64,
}

enum Sink {
    Memory(Vec<Page>),
    File(Box<FileSink>),
}

struct FileSink {
    file: FileWriter,
    encoder: Encoder,
    warmer: Warmer,
    /// Hears of each block's length. Fails once the file is no longer wanted, which ends the job.
    pace: Box<dyn FnMut(usize) -> Result<()> + Send>,
}

impl FileSink {
    fn write(&mut self, bytes: &[u8], codec: Codec) -> Result<BlockRef> {
        let pieces = self.encoder.encode(bytes, codec)?;
        (self.pace)(pieces.iter().map(|piece| piece.len()).sum())?;

        let offset = self.file.length();
        for piece in pieces {
            self.file.append(piece)?;
        }

        Ok(BlockRef {
            offset,
            length: (self.file.length() - offset) as u32,
        })
    }
}

impl BlockWriter {
    /// A writer whose blocks stay in memory, uncompressed.
    pub fn in_memory() -> Self {
        Self {
            sink: Sink::Memory(Vec::new()),
            bytes: 0,
        }
    }

    pub(crate) fn to_file(
        file: FileWriter,
        warmer: Warmer,
        pace: impl FnMut(usize) -> Result<()> + Send + 'static,
    ) -> Self {
        let sink = FileSink {
            file,
            encoder: Encoder::default(),
            warmer,
            pace: Box::new(pace),
        };

        Self {
            sink: Sink::File(Box::new(sink)),
            bytes: 0,
        }
    }

    /// The bytes written so far, after compression.
    pub fn bytes(&self) -> u64 {
        self.bytes
    }

    /// Appends a block.
    pub fn write(&mut self, bytes: &[u8], codec: Codec) -> Result<BlockRef> {
        let at = self.write_uncached(bytes, codec)?;
        if let Sink::File(sink) = &mut self.sink {
            (sink.warmer).offer(at, bytes.len(), || Page::Block(bytes.into()));
        }

        Ok(at)
    }

    pub(crate) fn write_uncached(&mut self, bytes: &[u8], codec: Codec) -> Result<BlockRef> {
        if bytes.len() > MAX_BLOCK_BYTES {
            let cause = format_args!(
                "a block of {} bytes exceeds the limit of {MAX_BLOCK_BYTES}",
                bytes.len()
            );
            return Err(Error::new(ErrorKind::Invalid, cause));
        }

        let at = match &mut self.sink {
            Sink::Memory(pages) => keep(pages, Page::Block(bytes.into())),
            Sink::File(sink) => sink.write(bytes, codec)?,
        };
        self.bytes += u64::from(at.length);

        Ok(at)
    }

    pub(crate) fn write_filter(&mut self, filter: Filter) -> Result<BlockRef> {
        let at = match &mut self.sink {
            Sink::Memory(pages) => keep(pages, Page::Filter(Arc::new(filter))),
            Sink::File(sink) => {
                let at = sink.write(&filter.encode(), Codec::None)?;
                (sink.warmer).offer(at, at.length as usize, || Page::Filter(Arc::new(filter)));
                at
            }
        };
        self.bytes += u64::from(at.length);

        Ok(at)
    }

    /// Ends the writing, and gives the reader of all that was written.
    pub fn finish(self) -> Result<BlockReader> {
        self.finish_with_footer(&[])
    }

    /// As [`finish`](Self::finish). A file is synced, and ends with a `footer` that describes it.
    #[doc(hidden)]
    pub fn finish_with_footer(self, footer: &[u8]) -> Result<BlockReader> {
        match self.sink {
            Sink::Memory(pages) => Ok(BlockReader::in_memory(pages, self.bytes)),
            Sink::File(mut sink) => {
                sink.file.append(footer)?;
                sink.file.append(&(footer.len() as u32).to_le_bytes())?;

                Ok(BlockReader::of_file(
                    StripedFile::new(sink.file.finish()?),
                    sink.warmer.finish(),
                ))
            }
        }
    }
}

fn keep(pages: &mut Vec<Page>, page: Page) -> BlockRef {
    let at = BlockRef {
        offset: pages.len() as u64,
        length: page.bytes() as u32,
    };
    pages.push(page);

    at
}
