//! CSV and TSV, as people save them. The file is read twice: first for the types of its columns.
//!
//! | Step | Where |
//! |---|---|
//! | Tell the separator, and find the header | `sample`, `header` |
//! | Cut rows into cells | `records`, `grid` |
//! | Learn the types | `survey`, `evidence`, `typing` |
//! | Read a cell | `column`, `number`, `date` |

mod column;
mod date;
mod evidence;
mod flags;
mod grid;
mod header;
mod number;
mod records;
mod sample;
mod survey;
mod typing;

use anyhow::Result;
use terrace_indexes::json::{Json, write_string};

use super::rows::{Fault, Rows, Spot, quoted};
use super::sniff::Tabs;
use super::source::{HEAD_BYTES, Source};
use super::target::KeyWish;
use crate::cli::output::counted;
use column::Type;
pub(super) use flags::Flags;
use grid::Grid;
use records::Quotes;
use sample::Sample;
use survey::Survey;
use typing::Typing;

const MOST_TYPES_SHOWN: usize = 50;

/// All that the command asks of a table.
pub(super) struct Wishes<'a> {
    pub flags: &'a Flags,
    pub tabs: Tabs,
    pub key: KeyWish<'a>,
    /// Columns that must be numbers.
    pub numbers: Vec<&'a str>,
    /// Whether bad rows are set aside.
    pub goes_on: bool,
}

pub(super) struct Table {
    grid: Grid,
    /// For each column that has a name: that as it starts a member, and its type.
    columns: Vec<Option<(Vec<u8>, Type)>>,
    flags: Flags,
    odd_rows: Vec<Fault>,
    heading: Vec<u8>,
    document: Vec<u8>,
    notes: Vec<String>,
}

impl Table {
    /// Makes the first pass.
    pub fn open(source: &mut Source, wishes: &Wishes<'_>) -> Result<Self> {
        let sample = Sample::take(&source.head, wishes)?;
        let (start, mut notes) = find_start(&sample, wishes)?;

        source.spool()?;
        source.progress.set_message("finding the columns' types");
        let mut grid = Grid::open(source.lines()?, &sample, start, wishes)?;
        let survey = Survey::take(&mut grid, wishes)?;

        let mut typing = Typing::new(&survey.columns, sample.dialect.separator, wishes);
        let mut columns = Vec::new();
        for (name, evidence) in grid.names.iter().zip(&survey.columns) {
            let mut member = Vec::new();
            write_string(name, &mut member);
            member.push(b':');

            columns
                .push(Some((member, typing.choose(name, evidence)?)).filter(|_| !name.is_empty()));
        }
        notes.insert(0, describe(&sample, &grid.names, &columns));
        notes.append(&mut typing.notes);

        Ok(Self {
            heading: grid
                .header
                .map_or(Vec::new(), |it| [&it.original[..], b"\n"].concat()),
            grid: Grid::open(source.lines()?, &sample, start, wishes)?,
            columns,
            flags: wishes.flags.clone(),
            odd_rows: survey.odd_rows,
            document: Vec::new(),
            notes,
        })
    }

    fn write_document(&mut self) -> Result<(), String> {
        let cells = self.grid.record().cells().chain(std::iter::repeat(""));
        let out = &mut self.document;
        out.clear();

        for ((column, cell), name) in self.columns.iter().zip(cells).zip(&self.grid.names) {
            let Some((member, kind)) = column else {
                continue;
            };
            out.push(if out.is_empty() { b'{' } else { b',' });
            out.extend_from_slice(member);

            if self.flags.is_null(if *kind == Type::Text {
                cell
            } else {
                cell.trim()
            }) {
                out.extend_from_slice(b"null");
            } else if kind.write(cell, out).is_none() {
                let (cell, name) = (quoted(cell), quoted(name));
                return Err(format!(
                    "{cell} in column {name} is no {kind}; --null takes it as empty"
                ));
            }
        }

        out.push(b'}');
        Ok(())
    }
}

/// Whether a whole file is nothing but separators and white space.
pub(super) fn is_blank(head: &[u8]) -> bool {
    let is_void = |it: char| it.is_whitespace() || "\u{FEFF},;|".contains(it);

    head.len() < HEAD_BYTES && String::from_utf8_lossy(head).chars().all(is_void)
}

/// The line at which the table starts and whether that is its header, with a note on what is above.
fn find_start(sample: &Sample, wishes: &Wishes<'_>) -> Result<((u64, bool), Vec<String>), Fault> {
    if let Some(line) = wishes.flags.header_line {
        return Ok(((line.max(sample.start), line > 0), Vec::new()));
    }

    let position = if sample.rows.is_empty() {
        0
    } else {
        header::find(sample, wishes)?
    };
    let line = sample
        .rows
        .get(position)
        .map_or(sample.start, |it| it.record.line);
    let is_above = |fault: &&Fault| matches!(fault.spot, Spot::Line(it) if it < line);
    if let Some(fault) = sample.faults.iter().find(is_above) {
        let cause = format_args!(
            "{}; --header-line leaves out the lines above the header",
            fault.cause
        );
        return Err(Fault::fatal(fault.spot, cause));
    }

    let note = sample.rows[..position].first().map(|title| {
        let title = quoted(&String::from_utf8_lossy(&title.record.original));
        let rows = counted(position as u64, "row");
        format!("line {line} is the header, with {rows} above it left out as a title: {title}; --header-line names another")
    });
    Ok(((line, true), Vec::from_iter(note)))
}

fn describe(sample: &Sample, names: &[String], columns: &[Option<(Vec<u8>, Type)>]) -> String {
    let types = names.iter().zip(columns);
    let mut types =
        types.filter_map(|(name, it)| Some(format!("{} {}", quoted(name), it.as_ref()?.1)));
    let mut shown = Vec::from_iter(types.by_ref().take(MOST_TYPES_SHOWN));
    shown.extend(types.next().map(|_| "...".to_owned()));

    let separator = sample::separator_name(sample.dialect.separator);
    let quotes = if sample.dialect.quotes == Quotes::None {
        ", with quotes as text"
    } else {
        ""
    };
    format!(
        "read as a table separated by {separator}{quotes}: {}",
        shown.join(", ")
    )
}

impl Rows for Table {
    fn advance(&mut self) -> Result<bool, Fault> {
        if !self.grid.advance()? {
            return Ok(false);
        }

        let spot = self.spot();
        if let Some(fault) = self.odd_rows.iter().find(|it| it.spot == spot) {
            return Err(fault.clone());
        }
        self.write_document()
            .map(|()| true)
            .map_err(|it| Fault::of_row(spot, it))
    }

    fn spot(&self) -> Spot {
        Spot::Line(self.grid.record().line)
    }

    fn document(&self) -> Json<'_> {
        Json::trusted(&self.document)
    }

    fn original(&self) -> &[u8] {
        &self.grid.record().original
    }

    fn heading(&self) -> &[u8] {
        &self.heading
    }

    fn notes(&self) -> Vec<String> {
        self.notes
            .iter()
            .cloned()
            .chain(self.grid.notes())
            .collect()
    }
}
