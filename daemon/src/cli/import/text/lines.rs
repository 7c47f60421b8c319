//! Cuts text into numbered lines of UTF-8, whatever its line ends.

use std::io::{self, BufRead};

use super::{BYTE_ORDER_MARK, Decoding, END_OF_FILE_MARK};
use crate::cli::import::rows::{Fault, MAX_ROW_BYTES, Spot};
use crate::database::MAX_DOCUMENT_BYTES;

pub(in crate::cli::import) struct Lines {
    text: Box<dyn BufRead>,
    pub decoding: Decoding,
    line: Vec<u8>,
    end: &'static str,
    number: u64,
    /// What was met on looking past the last line's CR.
    failure: Option<io::Error>,
}

impl Lines {
    pub fn new(text: Box<dyn BufRead>, decoding: Decoding) -> Self {
        Self {
            text,
            decoding,
            line: Vec::new(),
            end: "",
            number: 0,
            failure: None,
        }
    }

    /// Moves to the next line, and tells whether there is one.
    pub fn advance(&mut self) -> Result<bool, Fault> {
        self.number += 1;
        let spot = Spot::Line(self.number);

        let has_line = self.read().map_err(|it| Fault::unreadable(spot, it))?;
        (self.decoding.decode(&mut self.line, self.number))
            .map_err(|it| Fault::of_row(spot, it))?;

        Ok(has_line)
    }

    /// The current line's number, from 1.
    pub fn number(&self) -> u64 {
        self.number
    }

    /// The current line without its end; after a fault, as much of it as was read.
    pub fn line(&self) -> &[u8] {
        // Files that were joined have a byte-order mark wherever one of them starts.
        (self.line.strip_prefix(BYTE_ORDER_MARK)).unwrap_or(&self.line)
    }

    /// What ends the current line.
    pub fn end(&self) -> &'static str {
        self.end
    }

    fn read(&mut self) -> io::Result<bool> {
        self.line.clear();
        self.failure.take().map_or(Ok(()), Err)?;

        loop {
            let buffered = self.text.fill_buf()?;
            if buffered.is_empty() {
                self.end = "";
                self.line.pop_if(|last| *last == END_OF_FILE_MARK);
                return Ok(!self.line.is_empty());
            }

            let length = memchr::memchr2(b'\n', b'\r', buffered).unwrap_or(buffered.len());
            let end = buffered.get(length).copied();
            self.line.extend_from_slice(&buffered[..length]);
            self.text.consume(length + usize::from(end.is_some()));

            if self.line.len() > MAX_ROW_BYTES {
                let limit = MAX_DOCUMENT_BYTES >> 20;
                return Err(io::Error::other(format!(
                    "the line is far longer than a document may be, which is {limit}MiB"
                )));
            }
            if let Some(end) = end {
                self.end = if end == b'\n' {
                    "\n"
                } else {
                    self.after_return()
                };
                return Ok(true);
            }
        }
    }

    fn after_return(&mut self) -> &'static str {
        match self.text.fill_buf() {
            Ok([b'\n', ..]) => {
                self.text.consume(1);
                return "\r\n";
            }
            Ok(_) => {}
            Err(error) => self.failure = Some(error),
        }

        "\r"
    }
}
