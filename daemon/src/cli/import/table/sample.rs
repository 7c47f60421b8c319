//! The first rows of a table, and the dialect that makes them most alike.

use std::collections::BTreeMap;
use std::io::Cursor;

use super::Wishes;
use super::records::{Dialect, NO_SEPARATOR, Quotes, Record, Records};
use crate::cli::import::rows::{Fault, Spot};
use crate::cli::import::sniff::Tabs;
use crate::cli::import::source::HEAD_BYTES;
use crate::cli::import::text::{Decoding, Lines};

const SEPARATORS: [u8; 4] = [b',', b';', b'\t', b'|'];
const MOST_ROWS: usize = 200;

pub(super) struct Sample {
    pub dialect: Dialect,
    /// The line that it starts at.
    pub start: u64,
    /// Those that are not blank.
    pub rows: Vec<Row>,
    /// The commonest number of cells above one, or else one.
    pub width: usize,
    /// The rows of that width.
    agreeing: usize,
    /// The lines that could not be split.
    pub faults: Vec<Fault>,
}

pub(super) struct Row {
    pub record: Record,
    pub follows_blank: bool,
}

impl Sample {
    pub fn take(head: &[u8], wishes: &Wishes<'_>) -> Result<Self, Fault> {
        let (flags, text) = (wishes.flags, whole_lines(head));
        let hint = separator_hint(&text);
        let start = flags
            .header_line
            .unwrap_or(1)
            .max(1 + u64::from(hint.is_some()));

        let read = |separator, quotes| {
            let keeps_spaces = flags.keep_spaces;
            Self::read(
                &text,
                start,
                Dialect {
                    separator,
                    quotes,
                    keeps_spaces,
                },
            )
        };
        let with = |separator| {
            let sample = read(separator, flags.quotes.unwrap_or(Quotes::Doubled));

            // Most writers of TSV know no quotes.
            match flags.quotes.is_none() && separator == b'\t' && !sample.faults.is_empty() {
                true => Some(read(separator, Quotes::None))
                    .filter(Self::is_even)
                    .unwrap_or(sample),
                false => sample,
            }
        };

        let said = (wishes.tabs == Tabs::ByFlag).then_some(b'\t');
        if let Some(separator) = flags.separator.or(said).or(hint) {
            return Ok(with(separator));
        }

        let mut samples = Vec::from_iter(SEPARATORS.map(with).into_iter().filter(Self::is_table));
        let rank = |it: &Self| {
            let is_tab = it.dialect.separator == b'\t';
            let share = 1_000_000 * it.agreeing / (it.rows.len() + it.faults.len());
            (
                is_tab && wishes.tabs == Tabs::ByName,
                share,
                is_tab,
                it.width,
            )
        };
        samples.sort_by_key(rank);

        match (samples.pop(), samples.pop()) {
            (Some(best), Some(second)) if rank(&best) == rank(&second) => {
                let [one, other] = [second, best].map(|it| separator_name(it.dialect.separator));
                let cause = format!(
                    "the cells may be separated by {one} or by {other}; say which with --separator"
                );
                Err(Fault::fatal(Spot::Line(start), cause))
            }
            (best, _) => Ok(best.unwrap_or_else(|| with(NO_SEPARATOR))),
        }
    }

    fn read(text: &str, start: u64, dialect: Dialect) -> Self {
        let lines = Lines::new(Box::new(Cursor::new(text.to_owned())), Decoding::Named);
        let mut records = Records::new(lines, dialect);
        let (mut rows, mut follows_blank) = (Vec::new(), false);
        let mut faults = Vec::from_iter(records.skip_to(start).err());

        while rows.len() + faults.len() < MOST_ROWS {
            match records.advance() {
                Ok(false) => break,
                Ok(true) if records.record.is_blank() => follows_blank = true,
                Ok(true) => rows.push(Row {
                    record: records.record.clone(),
                    follows_blank: std::mem::take(&mut follows_blank),
                }),
                // The sample may end within a cell.
                Err(_) if text.len() > HEAD_BYTES / 2 && records.has_read_all() => break,
                Err(fault) => faults.push(fault),
            }
        }

        let mut counts = BTreeMap::new();
        for width in rows.iter().map(|it| it.record.width()).filter(|&it| it > 1) {
            *counts.entry(width).or_insert(0) += 1;
        }
        let first = rows.first().map(|it| it.record.width());
        let commonest = counts
            .into_iter()
            .max_by_key(|&(width, count)| (count, Some(width) == first));
        let (width, agreeing) = commonest.unwrap_or((1, 0));

        Self {
            dialect,
            start,
            rows,
            width,
            agreeing,
            faults,
        }
    }

    fn is_table(&self) -> bool {
        let first = self.rows.first().map_or(0, |it| it.record.width());

        first > 1 || (self.agreeing > 0 && self.is_mostly_even())
    }

    /// Whether half of the rows or more have its width.
    pub fn is_mostly_even(&self) -> bool {
        2 * self.agreeing >= self.rows.len()
    }

    fn is_even(&self) -> bool {
        self.agreeing == self.rows.len()
    }
}

pub(super) fn separator_name(separator: u8) -> String {
    match separator {
        b',' => "commas".into(),
        b';' => "semicolons".into(),
        b'\t' => "tabs".into(),
        NO_SEPARATOR => "nothing".into(),
        other => format!("{:?}", char::from(other)),
    }
}

fn whole_lines(head: &[u8]) -> String {
    let end = memchr::memrchr2(b'\n', b'\r', head).filter(|_| head.len() == HEAD_BYTES);

    String::from_utf8_lossy(&head[..end.unwrap_or(head.len())]).into_owned()
}

/// What a first line such as `sep=;` tells Excel.
fn separator_hint(text: &str) -> Option<u8> {
    let line = text
        .trim_start_matches('\u{FEFF}')
        .split(['\r', '\n'])
        .next()?;

    match line.trim_matches('"').to_ascii_lowercase().as_bytes() {
        [b's', b'e', b'p', b'=', separator, rest @ ..] if rest.iter().all(|it| it == separator) => {
            Some(*separator).filter(|it| it.is_ascii() && *it != b'"')
        }
        _ => None,
    }
}
