//! Cuts lines into records of cells.
//!
//! The usual crates go on after a stray quote, which joins rows without a word, and do not tell which
//! cells were quoted. So this is strict, and written here.

use std::collections::VecDeque;

use crate::cli::import::rows::{Fault, MAX_ROW_BYTES, Spot};
use crate::cli::import::text::Lines;

/// No UTF-8 has it.
pub(super) const NO_SEPARATOR: u8 = 0xFF;

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub(super) enum Quotes {
    Doubled,
    Backslash,
    None,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Dialect {
    pub separator: u8,
    pub quotes: Quotes,
    pub keeps_spaces: bool,
}

#[derive(Clone, Default)]
pub(super) struct Record {
    /// The one that it starts on.
    pub line: u64,
    pub original: Vec<u8>,
    /// Whether a cell has lost spaces.
    pub is_trimmed: bool,
    /// Whether it has several lines, each of which could be a row by itself.
    pub may_be_several: bool,
    /// All cells, one after the other.
    text: String,
    ends: Vec<usize>,
}

impl Record {
    pub fn width(&self) -> usize {
        self.ends.len()
    }

    pub fn cells(&self) -> impl Iterator<Item = &str> {
        let starts = [0].into_iter().chain(self.ends.iter().copied());

        starts
            .zip(&self.ends)
            .map(|(start, &end)| &self.text[start..end])
    }

    pub fn is_blank(&self) -> bool {
        self.text.trim().is_empty()
    }

    fn clear(&mut self, line: u64) {
        self.line = line;
        (self.is_trimmed, self.may_be_several) = (false, false);
        self.original.clear();
        self.text.clear();
        self.ends.clear();
    }

    /// Adds the cells of one line, and tells whether that ends within quotes.
    fn split(
        &mut self,
        mut rest: &str,
        dialect: Dialect,
        mut is_quoted: bool,
    ) -> Result<bool, &'static str> {
        let is_padding = |it: char| it == ' ' && dialect.separator != b' ';

        loop {
            if !is_quoted
                && dialect.quotes != Quotes::None
                && let Some(within) = rest.trim_start_matches(is_padding).strip_prefix('"')
            {
                (rest, is_quoted) = (within, true);
            }

            if std::mem::take(&mut is_quoted) {
                let Some(after) = self.take_quoted(rest, dialect.quotes) else {
                    return Ok(true);
                };
                rest = after.trim_start_matches(is_padding);
            } else {
                let end = memchr::memchr(dialect.separator, rest.as_bytes()).unwrap_or(rest.len());
                let cell = if dialect.keeps_spaces {
                    &rest[..end]
                } else {
                    rest[..end].trim()
                };

                self.is_trimmed |= cell.len() < end;
                self.text.push_str(cell);
                rest = &rest[end..];
            }

            self.ends.push(self.text.len());
            match rest.bytes().next() {
                None => return Ok(false),
                Some(byte) if byte == dialect.separator => rest = &rest[1..],
                Some(_) => return Err("text follows the quote that ends a cell"),
            }
        }
    }

    /// Gives what follows the closing quote, if there is one.
    fn take_quoted<'a>(&mut self, mut rest: &'a str, quotes: Quotes) -> Option<&'a str> {
        let escape = if quotes == Quotes::Backslash {
            b'\\'
        } else {
            b'"'
        };

        while let Some(at) = memchr::memchr2(b'"', escape, rest.as_bytes()) {
            self.text.push_str(&rest[..at]);
            let (special, next) = (rest.as_bytes()[at], rest.as_bytes().get(at + 1).copied());
            rest = &rest[at + 1..];

            match next.filter(|&next| next == b'"' || next == special) {
                Some(escaped) => {
                    self.text.push(escaped.into());
                    rest = &rest[1..];
                }
                None if special == b'"' => return Some(rest),
                None => self.text.push('\\'),
            }
        }

        self.text.push_str(rest);
        None
    }
}

#[derive(Clone, Default)]
struct Line {
    number: u64,
    bytes: Vec<u8>,
    end: &'static str,
    /// Why its bytes are not UTF-8.
    fault: Option<Fault>,
}

pub(super) struct Records {
    pub lines: Lines,
    pub dialect: Dialect,
    pub record: Record,
    line: Line,
    /// Those that a stray quote had taken, to be read again.
    returned: VecDeque<Line>,
}

impl Records {
    pub fn new(lines: Lines, dialect: Dialect) -> Self {
        Self {
            lines,
            dialect,
            record: Record::default(),
            line: Line::default(),
            returned: VecDeque::new(),
        }
    }

    /// Passes over the lines before `line`, whatever they hold.
    pub fn skip_to(&mut self, line: u64) -> Result<(), Fault> {
        while self.lines.number() + 1 < line && self.next_line()? {}

        Ok(())
    }

    /// Moves to the next record, and tells whether there is one. Of one with a stray quote, only the
    /// first line is bad.
    pub fn advance(&mut self) -> Result<bool, Fault> {
        if !self.next_line()? {
            return Ok(false);
        }
        self.record.clear(self.line.number);
        let (spot, first_length) = (Spot::Line(self.line.number), self.line.bytes.len());
        let (mut later, mut bad_text) = (Vec::new(), None);

        let cause = loop {
            bad_text = bad_text.or(self.line.fault.clone());
            self.record.original.extend_from_slice(&self.line.bytes);
            let text = String::from_utf8_lossy(&self.line.bytes);

            match self.record.split(&text, self.dialect, !later.is_empty()) {
                Ok(false) => {
                    self.record.may_be_several = !later.is_empty() && self.has_rows_within();
                    return bad_text.map_or(Ok(true), |it| Err(Fault { spot, ..it }));
                }
                Ok(true) => self.record.text.push_str(self.line.end),
                Err(cause) if later.is_empty() => break cause.to_owned(),
                Err(_) => {
                    break format!(
                        "a quote opens a cell, and the next, on line {}, does not end it",
                        self.line.number
                    );
                }
            }

            self.record
                .original
                .extend_from_slice(self.line.end.as_bytes());
            if self.record.original.len() + later.len() * size_of::<Line>() > MAX_ROW_BYTES
                || !self.next_line()?
            {
                break "a quote opens a cell that never ends".to_owned();
            }
            later.push(self.line.clone());
        };

        self.record.original.truncate(first_length);
        later
            .into_iter()
            .rev()
            .for_each(|line| self.returned.push_front(line));
        Err(Fault::of_row(
            spot,
            format_args!(
                "{cause}; --quotes none takes quotes as text, and --quotes backslash reads \\\""
            ),
        ))
    }

    /// Whether the end of the text has been met.
    pub fn has_read_all(&self) -> bool {
        self.lines.end().is_empty()
    }

    fn has_rows_within(&self) -> bool {
        let lines = self.record.original.split(|byte| b"\r\n".contains(byte));
        let widths = (lines.filter(|line| !line.is_empty()))
            .map(|line| 1 + memchr::memchr_iter(self.dialect.separator, line).count());

        self.record.width() > 1 && { widths }.all(|width| width == self.record.width())
    }

    fn next_line(&mut self) -> Result<bool, Fault> {
        if let Some(line) = self.returned.pop_front() {
            self.line = line;
            return Ok(true);
        }

        self.line.fault = match self.lines.advance() {
            Ok(false) => return Ok(false),
            Ok(true) => None,
            Err(fault) if fault.is_fatal => return Err(fault),
            Err(fault) => Some(fault),
        };
        (self.line.number, self.line.end) = (self.lines.number(), self.lines.end());
        self.lines.line().clone_into(&mut self.line.bytes);

        Ok(true)
    }
}
