//! Cuts values out of JSON text that may be far larger than memory. It only counts brackets and quotes;
//! whoever takes a value validates it.

use std::io::{self, BufRead};

use crate::cli::import::rows::MAX_ROW_BYTES;
use crate::cli::import::text::{BYTE_ORDER_MARK, END_OF_FILE_MARK};

/// It starts each text of a sequence by RFC 7464.
pub(in crate::cli::import) const RECORD_SEPARATOR: u8 = 0x1E;

pub(super) struct Scanner {
    text: Box<dyn BufRead>,
    pub place: Place,
}

/// Both count from 1, and the column in characters.
#[derive(Clone, Copy)]
pub(super) struct Place {
    pub line: u64,
    pub column: u64,
    is_after_return: bool,
}

impl Place {
    pub fn pass(&mut self, bytes: &[u8]) {
        for &byte in bytes {
            match byte {
                b'\n' if self.is_after_return => {}
                b'\n' | b'\r' => (self.line, self.column) = (self.line + 1, 1),
                _ => self.column += u64::from(byte & 0xC0 != 0x80),
            }
            self.is_after_return = byte == b'\r';
        }
    }
}

impl Scanner {
    pub fn new(text: Box<dyn BufRead>) -> Self {
        let place = Place {
            line: 1,
            column: 1,
            is_after_return: false,
        };

        Self { text, place }
    }

    /// Passes over white space, and gives the byte after it.
    pub fn peek(&mut self) -> io::Result<Option<u8>> {
        loop {
            match self.text.fill_buf()? {
                [
                    b' ' | b'\t' | b'\r' | b'\n' | RECORD_SEPARATOR | END_OF_FILE_MARK,
                    ..,
                ] => {}
                [byte, ..] if BYTE_ORDER_MARK.contains(byte) => {}
                other => return Ok(other.first().copied()),
            }
            self.skip()?;
        }
    }

    /// Passes over the next byte but for white space, if it is `wanted`.
    pub fn eat(&mut self, wanted: u8) -> io::Result<bool> {
        let is_there = self.peek()? == Some(wanted);
        if is_there {
            self.skip()?;
        }

        Ok(is_there)
    }

    fn skip(&mut self) -> io::Result<()> {
        self.place.pass(&self.text.fill_buf()?[..1]);
        self.text.consume(1);

        Ok(())
    }

    /// Puts the value that starts here in `out`, and tells whether its end was found.
    pub fn take_value(&mut self, out: &mut Vec<u8>) -> io::Result<bool> {
        let mut nesting = Nesting::default();
        out.clear();

        while out.len() <= MAX_ROW_BYTES {
            let buffered = self.text.fill_buf()?;
            if buffered.is_empty() {
                return Ok(nesting.depth == 0 && !nesting.is_in_string && !out.is_empty());
            }

            let end = nesting.find_end(buffered);
            let taken = &buffered[..end.unwrap_or(buffered.len())];
            out.extend_from_slice(taken);
            self.place.pass(taken);

            let length = taken.len();
            self.text.consume(length);
            if end.is_some() {
                return Ok(!out.is_empty());
            }
        }

        Ok(false)
    }
}

#[derive(Default)]
pub(in crate::cli::import) struct Nesting {
    depth: usize,
    is_in_string: bool,
    is_escaped: bool,
}

impl Nesting {
    /// Where in these next bytes of a value it ends, if it does.
    pub fn find_end(&mut self, bytes: &[u8]) -> Option<usize> {
        for (at, &byte) in bytes.iter().enumerate() {
            let has_closed = match (self.is_in_string, byte) {
                (true, _) if std::mem::take(&mut self.is_escaped) => false,
                (true, b'\\') => {
                    self.is_escaped = true;
                    false
                }
                (_, b'"') => {
                    self.is_in_string ^= true;
                    !self.is_in_string
                }
                (true, _) => false,
                (false, b'{' | b'[') => {
                    self.depth += 1;
                    false
                }
                (false, b'}' | b']' | b',' | ..=b' ') if self.depth == 0 => return Some(at),
                (false, b'}' | b']') => {
                    self.depth -= 1;
                    true
                }
                (false, _) => false,
            };

            if has_closed && self.depth == 0 {
                return Some(at + 1);
            }
        }

        None
    }
}
