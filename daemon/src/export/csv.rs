//! CSV by RFC 4180: a column for each top-level member, with arrays and objects as JSON.

use std::io::Write;

use terrace_indexes::json::{Json, Kind};
use terrace_indexes::plugin::Interrupt;

use super::Options;
use super::columns::Columns;
use crate::database::{Result, Selection};

/// As many as a spreadsheet has.
const MAX_COLUMNS: usize = 16_384;

/// Spreadsheets for Chinese and Japanese take the wide forms too.
const FORMULA_STARTS: [char; 8] = ['=', '+', '-', '@', '＝', '＋', '－', '＠'];

pub(super) fn write(
    selection: &Selection,
    interrupt: &Interrupt,
    options: &Options,
    out: &mut impl Write,
) -> Result<()> {
    let mut columns = Columns::at_most(MAX_COLUMNS);
    selection.for_each(interrupt, |_, document| columns.visit(document, |_, _| ()))?;
    if columns.names.is_empty() {
        columns.position(&selection.schema.key)?;
    }

    let mut line = Line {
        bytes: Vec::new(),
        is_raw: options.raw,
    };
    if options.bom {
        out.write_all("\u{FEFF}".as_bytes())?;
    }
    columns.names.iter().for_each(|name| line.text(name));
    line.end(out)?;

    selection.for_each(interrupt, |_, document| {
        columns
            .row(document)?
            .into_iter()
            .for_each(|it| line.value(it));
        line.end(out)
    })
}

/// Each cell so far, with a comma after it.
struct Line {
    bytes: Vec<u8>,
    is_raw: bool,
}

impl Line {
    fn value(&mut self, value: Option<Json<'_>>) {
        match value.map(|it| (it, it.kind())) {
            None | Some((_, Kind::Null)) => self.bytes.push(b','),
            Some((text, Kind::String)) => self.text(&text.as_str().unwrap_or_default()),
            Some((other, _)) => self.cell(b"", other.text(), false),
        }
    }

    fn text(&mut self, text: &str) {
        let is_formula =
            text.starts_with(['\t', '\r']) || text.trim_start().starts_with(FORMULA_STARTS);
        let guard = if is_formula && !self.is_raw { "'" } else { "" };
        let is_padded = text.is_empty() || text.trim() != text;

        self.cell(guard.as_bytes(), text.as_bytes(), is_padded);
    }

    /// Any separator is quoted, since a reader that splits at another would start a new cell there.
    fn cell(&mut self, guard: &[u8], text: &[u8], is_padded: bool) {
        let is_special =
            |byte: &u8| matches!(byte, b',' | b';' | b'\t' | b'|' | b'"' | b'\r' | b'\n');

        if is_padded || text.iter().any(is_special) {
            self.bytes.push(b'"');
            self.bytes.extend_from_slice(guard);
            for piece in text.split_inclusive(|&byte| byte == b'"') {
                self.bytes.extend_from_slice(piece);
                self.bytes
                    .extend(piece.last().filter(|&&byte| byte == b'"'));
            }
            self.bytes.push(b'"');
        } else {
            self.bytes.extend_from_slice(guard);
            self.bytes.extend_from_slice(text);
        }
        self.bytes.push(b',');
    }

    fn end(&mut self, out: &mut impl Write) -> Result<()> {
        self.bytes.pop();
        if self.bytes.is_empty() {
            // Readers pass over an empty line.
            self.bytes.extend_from_slice(b"\"\"");
        }
        self.bytes.extend_from_slice(b"\r\n");

        out.write_all(&self.bytes)?;
        self.bytes.clear();
        Ok(())
    }
}
