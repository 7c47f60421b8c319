//! Cuts text into numbered lines of UTF-8, whatever its line ends and code page.

use std::io::{self, BufRead};

use encoding_rs::{Encoding, UTF_8, WINDOWS_1252};

use super::Fault;
use crate::database::MAX_DOCUMENT_BYTES;

/// A document of the largest size, with room for white space. It bounds the memory that a file
/// with no line ends can take.
const MAX_LINE_BYTES: usize = 2 * MAX_DOCUMENT_BYTES;

const BYTE_ORDER_MARK: &[u8] = "\u{FEFF}".as_bytes();

/// What is known of the encoding. The first line that is not ASCII settles it for the whole file.
#[derive(Clone, Copy)]
enum Knowledge {
    None,
    Given(&'static Encoding),
    Utf8 { since: u64 },
    Windows1252 { since: u64 },
}

pub(super) struct Lines {
    text: Box<dyn BufRead>,
    knowledge: Knowledge,
    line: Vec<u8>,
    number: u64,
    /// The last line ended in CR, so an LF that comes next belongs to it.
    is_after_return: bool,
}

pub(super) fn parse_encoding(label: &str) -> Result<&'static Encoding, &'static str> {
    let encoding = Encoding::for_label_no_replacement(label.as_bytes());

    // UTF-16 always shows itself, and reaches this module as UTF-8.
    encoding
        .map(Encoding::output_encoding)
        .ok_or("use a name such as utf-8, windows-1252, iso-8859-2, gbk or shift_jis")
}

impl Lines {
    pub fn new(text: Box<dyn BufRead>, encoding: Option<&'static Encoding>) -> Self {
        Self {
            text,
            knowledge: encoding.map_or(Knowledge::None, Knowledge::Given),
            line: Vec::new(),
            number: 0,
            is_after_return: false,
        }
    }

    /// Moves to the next line, and tells whether there is one.
    pub fn advance(&mut self) -> Result<bool, Fault> {
        self.number += 1;

        match self.read() {
            Ok(true) => self
                .decode()
                .map(|()| true)
                .map_err(|cause| Fault::new(self.number, cause)),
            Ok(false) => Ok(false),
            Err(error) => Err(Fault::new(
                self.number,
                format_args!("cannot read on: {error}"),
            )),
        }
    }

    /// The current line's number, from 1.
    pub fn number(&self) -> u64 {
        self.number
    }

    /// The current line without its end; after a fault, as much of it as was read.
    pub fn line(&self) -> &[u8] {
        // Files that were joined have a byte-order mark wherever one of them starts.
        self.line
            .strip_prefix(BYTE_ORDER_MARK)
            .unwrap_or(&self.line)
    }

    pub fn assumption(&self) -> Option<String> {
        let Knowledge::Windows1252 { since } = self.knowledge else {
            return None;
        };

        Some(format!(
            "line {since} is not UTF-8, so the file was read as Windows-1252; if it is not, import it again with --encoding"
        ))
    }

    fn read(&mut self) -> io::Result<bool> {
        self.line.clear();

        loop {
            let buffered = self.text.fill_buf()?;
            if buffered.is_empty() {
                return Ok(!self.line.is_empty());
            }
            if std::mem::take(&mut self.is_after_return) && buffered[0] == b'\n' {
                self.text.consume(1);
                continue;
            }

            let end = memchr::memchr2(b'\n', b'\r', buffered);
            let length = end.unwrap_or(buffered.len());
            self.line.extend_from_slice(&buffered[..length]);
            self.is_after_return = buffered.get(length) == Some(&b'\r');
            self.text.consume(length + usize::from(end.is_some()));

            if self.line.len() > MAX_LINE_BYTES {
                let limit = MAX_DOCUMENT_BYTES >> 20;
                return Err(io::Error::other(format!(
                    "the line is far longer than a document may be, which is {limit}MiB"
                )));
            }
            if end.is_some() {
                return Ok(true);
            }
        }
    }

    fn decode(&mut self) -> Result<(), String> {
        if let Knowledge::Given(encoding) = self.knowledge {
            return self.decode_as(encoding);
        }
        if self.line.is_ascii() {
            return Ok(());
        }

        let since = self.number;
        match (self.knowledge, str::from_utf8(&self.line)) {
            (Knowledge::None, Ok(_)) => self.knowledge = Knowledge::Utf8 { since },
            (Knowledge::None, Err(error)) if self.line[..error.valid_up_to()].is_ascii() && error.error_len().is_some() => {
                self.knowledge = Knowledge::Windows1252 { since };
                return self.decode_as(WINDOWS_1252);
            }
            (Knowledge::None, Err(_)) => return Err("the UTF-8 of this line is damaged; mend it, or name another encoding with --encoding".into()),
            (Knowledge::Utf8 { since }, Err(_)) => {
                return Err(format!("this line is not UTF-8, though line {since} is; mend it, or name another encoding with --encoding"));
            }
            (Knowledge::Windows1252 { since }, Ok(_)) => {
                return Err(format!("this line is UTF-8, though line {since} is not; mend that one, or name the encoding with --encoding"));
            }
            (Knowledge::Windows1252 { .. }, Err(_)) => return self.decode_as(WINDOWS_1252),
            (Knowledge::Utf8 { .. } | Knowledge::Given(_), _) => {}
        }

        Ok(())
    }

    fn decode_as(&mut self, encoding: &'static Encoding) -> Result<(), String> {
        let decoded = encoding.decode_without_bom_handling_and_without_replacement(&self.line);
        let decoded = decoded.ok_or_else(|| {
            format!(
                "this line is not {}; name the file's encoding with --encoding",
                encoding.name()
            )
        })?;

        if encoding != UTF_8 {
            self.line = decoded.into_owned().into_bytes();
        }
        Ok(())
    }
}
