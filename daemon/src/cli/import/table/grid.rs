//! One pass over the rows below a table's header, each checked to have a cell for each column.

use std::ops::RangeInclusive;

use super::records::{Record, Records};
use super::sample::Sample;
use super::{Wishes, header};
use crate::cli::import::rows::{Fault, Spot, quoted};
use crate::cli::import::text::Lines;
use crate::cli::output::counted;

pub(super) struct Grid {
    records: Records,
    pub header: Option<Record>,
    /// An empty one is that of a column with no data.
    pub names: Vec<String>,
    widths: RangeInclusive<usize>,
    skips_headers: bool,
    keeps_empty: bool,
    headers: Count,
    empty: Count,
    trimmed: Count,
    joined: Count,
}

/// Some rows, and the line of the first.
#[derive(Default)]
struct Count(u64, u64);

impl Count {
    fn add_if(&mut self, is_one: bool, line: u64) {
        if is_one {
            *self = Self(self.0 + 1, if self.0 == 0 { line } else { self.1 });
        }
    }

    fn describe(&self) -> Option<String> {
        (self.0 > 0).then(|| format!("{}, from line {} on,", counted(self.0, "row"), self.1))
    }
}

impl Grid {
    /// The table begins on the line `start`.
    pub fn open(
        lines: Lines,
        sample: &Sample,
        (start, has_header): (u64, bool),
        wishes: &Wishes<'_>,
    ) -> Result<Self, Fault> {
        let mut records = Records::new(lines, sample.dialect);
        records.skip_to(start)?;

        let fatal = |fault: Fault| Fault::fatal(fault.spot, fault.cause);
        if has_header && (!records.advance().map_err(fatal)? || records.record.is_blank()) {
            let cause = "this line is empty, or beyond the end; give another with --header-line";
            return Err(Fault::fatal(Spot::Line(start), cause));
        }
        let header = has_header.then(|| records.record.clone());
        let names = header::names(header.as_ref(), wishes)?;

        // An empty cell beyond the last column is harmless only where that is the rule.
        let named = names
            .iter()
            .rposition(|it| !it.is_empty())
            .map_or(0, |last| last + 1);
        let least = if wishes.flags.pad_rows { 0 } else { named };
        let most = names.len().max(if sample.is_mostly_even() {
            sample.width
        } else {
            0
        });

        Ok(Self {
            records,
            header,
            names,
            widths: least..=most,
            skips_headers: named > 1 && !wishes.flags.all_rows,
            keeps_empty: named == 1 || wishes.flags.all_rows,
            headers: Count::default(),
            empty: Count::default(),
            trimmed: Count::default(),
            joined: Count::default(),
        })
    }

    pub fn record(&self) -> &Record {
        &self.records.record
    }

    /// Takes the record in hand without a copy.
    pub fn swap_record(&mut self, other: &mut Record) {
        std::mem::swap(&mut self.records.record, other);
    }

    /// Moves to the next row, and tells whether there is one.
    pub fn advance(&mut self) -> Result<bool, Fault> {
        while self.records.advance()? {
            let record = &self.records.record;
            let is_header = self.skips_headers
                && self
                    .header
                    .as_ref()
                    .is_some_and(|it| it.cells().eq(record.cells()));
            self.headers.add_if(is_header, record.line);

            let has_cells = record.width() > 1 || !record.original.trim_ascii().is_empty();
            let is_left_out = record.is_blank() && !(has_cells && self.keeps_empty);
            self.empty.add_if(is_left_out && has_cells, record.line);
            if is_header || is_left_out {
                continue;
            }

            self.check(record)
                .map_err(|it| Fault::of_row(Spot::Line(record.line), it))?;
            self.trimmed.add_if(record.is_trimmed, record.line);
            self.joined.add_if(record.may_be_several, record.line);
            return Ok(true);
        }

        Ok(false)
    }

    fn check(&self, record: &Record) -> Result<(), String> {
        let mismatch = |remedy: &str| {
            let (cells, columns) = (
                counted(record.width() as u64, "cell"),
                counted(self.names.len() as u64, "column"),
            );
            Err(format!(
                "the row has {cells}, and the table {columns}; {remedy}"
            ))
        };
        if record.width() < *self.widths.start() {
            return mismatch("--pad-rows takes the missing ones as empty");
        }

        let is_unnamed = |column: usize| self.names.get(column).is_none_or(String::is_empty);
        let stray = record
            .cells()
            .enumerate()
            .find(|(column, cell)| is_unnamed(*column) && !cell.is_empty());
        match stray {
            Some((column, cell)) if column < self.names.len() => Err(format!(
                "column {} has {}, but its name in the header is empty; name all with --columns, or give another --header-line",
                column + 1,
                quoted(cell)
            )),
            None if record.width() <= *self.widths.end() => Ok(()),
            _ => {
                mismatch("put a cell that has the separator in quotes, or name more with --columns")
            }
        }
    }

    pub fn notes(&self) -> impl Iterator<Item = String> {
        let notes = [
            (
                &self.headers,
                "left out as the header again; --all-rows keeps them",
            ),
            (
                &self.empty,
                "left out as having only empty cells; --all-rows keeps them",
            ),
            (
                &self.trimmed,
                "lost spaces around cells; --keep-spaces keeps them",
            ),
            (
                &self.joined,
                "with line breaks in quotes may each be several rows, joined by stray quotes; --quotes none parts them",
            ),
        ];
        let notes = notes.map(|(count, note)| Some(format!("{} {note}", count.describe()?)));

        notes
            .into_iter()
            .flatten()
            .chain(self.records.lines.decoding.note())
    }
}
