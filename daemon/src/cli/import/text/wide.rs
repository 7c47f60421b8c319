//! Recognises UTF-16 and UTF-32, and turns them into UTF-8 as they are read.
//!
//! Unlike the usual decoders it replaces nothing: a unit that is no character is an error, raised
//! after all the text before it, so that the line can be named.

use std::io::{self, BufRead, BufReader, Read};

#[derive(Clone, Copy)]
pub(super) struct Wide {
    unit_bytes: usize,
    is_big_endian: bool,
}

impl Wide {
    /// By the byte-order mark, or else by the zeros around a first character that is ASCII.
    pub fn detect(head: &[u8]) -> Option<Self> {
        let (unit_bytes, is_big_endian) = match head {
            [0xFF, 0xFE, 0, 0, ..] | [1..=0x7F, 0, 0, 0, ..] => (4, false),
            [0, 0, 0xFE, 0xFF, ..] | [0, 0, 0, 1..=0x7F, ..] => (4, true),
            [0xFF, 0xFE, ..] | [1..=0x7F, 0, ..] => (2, false),
            [0xFE, 0xFF, ..] | [0, 1..=0x7F, ..] => (2, true),
            _ => return None,
        };

        Some(Self {
            unit_bytes,
            is_big_endian,
        })
    }

    pub fn to_utf8(self, source: impl Read) -> impl Read {
        Narrowed {
            wide: self,
            source: BufReader::new(source),
            pending: Vec::new(),
            failure: None,
        }
    }
}

struct Narrowed<R> {
    wide: Wide,
    source: BufReader<R>,
    /// Decoded, and not yet handed out.
    pending: Vec<u8>,
    /// What stopped the decoding just after `pending`.
    failure: Option<io::Error>,
}

impl<R: Read> Narrowed<R> {
    fn unit(&mut self) -> io::Result<u32> {
        let mut bytes = [0; 4];
        let bytes = &mut bytes[..self.wide.unit_bytes];
        self.source
            .read_exact(bytes)
            .map_err(|error| match error.kind() {
                io::ErrorKind::UnexpectedEof => {
                    io::Error::other("the file ends in the middle of a character")
                }
                _ => error,
            })?;

        if !self.wide.is_big_endian {
            bytes.reverse();
        }
        Ok(bytes
            .iter()
            .fold(0, |unit, &byte| unit << 8 | u32::from(byte)))
    }

    fn character(&mut self) -> io::Result<Option<char>> {
        if self.source.fill_buf()?.is_empty() {
            return Ok(None);
        }

        let character = match self.unit()? {
            high @ 0xD800..0xDC00 if self.wide.unit_bytes == 2 => {
                char::decode_utf16([high as u16, self.unit()? as u16])
                    .next()
                    .and_then(Result::ok)
            }
            unit => char::from_u32(unit),
        };

        let invalid = || {
            io::Error::other(format!(
                "the text is not valid UTF-{}",
                8 * self.wide.unit_bytes
            ))
        };
        character.map(Some).ok_or_else(invalid)
    }
}

impl<R: Read> Read for Narrowed<R> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        while self.pending.len() < out.len() && self.failure.is_none() {
            match self.character() {
                Ok(Some(character)) => self
                    .pending
                    .extend_from_slice(character.encode_utf8(&mut [0; 4]).as_bytes()),
                Ok(None) => break,
                Err(error) => self.failure = Some(error),
            }
        }

        let length = self.pending.as_slice().read(out)?;
        self.pending.drain(..length);

        self.failure
            .take_if(|_| length == 0)
            .map_or(Ok(length), Err)
    }
}
