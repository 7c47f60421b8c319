//! Finds the row that names the columns, below any title, and checks the names.
//!
//! Rows above it are left out, so a later row is taken only on evidence. Without that, it asks.

use std::collections::HashMap;

use super::column::Look;
use super::records::Record;
use super::sample::Sample;
use super::{Wishes, date};
use crate::cli::import::rows::{Fault, Spot, listed, quoted};

/// How far down it is looked for.
const MOST_ROWS_ABOVE: usize = 50;

/// What tables have in place of a number.
const ABSENCES: [&str; 9] = ["NA", "N/A", "#N/A", "NaN", "null", "None", "\\N", "-", "?"];

const ASK: &str =
    "say which line has the names with --header-line, or give --header-line 0 --columns NAMES";

/// The position of the header among the rows of a sample that has some.
pub(super) fn find(sample: &Sample, wishes: &Wishes<'_>) -> Result<usize, Fault> {
    let finder = Finder { sample, wishes };
    let (first, rows) = (
        &sample.rows[0].record,
        sample.rows.len().min(MOST_ROWS_ABOVE),
    );
    let fault = |cause: String| Err(Fault::fatal(Spot::Line(first.line), cause));

    let is_later_header = |&row: &usize| finder.is_full(row) && finder.is_header_below_title(row);
    let later = (1..rows).find(is_later_header);

    match later {
        Some(row) if !finder.is_full(0) || !finder.is_wordy(0) || finder.is_comment(0) => Ok(row),
        _ if finder.is_data(0) => fault(format!(
            "this looks like data, not like the names of columns; {ASK}"
        )),
        _ if first.width() == 1 && sample.width > 1 => fault(format!(
            "this has one cell, and most rows have {}; if it is a title, {ASK}; if there is one column, give --separator none",
            sample.width
        )),
        _ => Ok(0),
    }
}

struct Finder<'a> {
    sample: &'a Sample,
    wishes: &'a Wishes<'a>,
}

impl Finder<'_> {
    fn cells(&self, row: usize) -> impl Iterator<Item = &str> {
        self.sample.rows[row].record.cells().map(str::trim)
    }

    /// For each column, the looks of its cells below `row` that are not empty.
    fn below(&self, row: usize) -> Vec<Vec<Look>> {
        let mut columns = vec![Vec::new(); self.sample.width];

        for later in row + 1..self.sample.rows.len().min(row + 20) {
            for (looks, cell) in columns.iter_mut().zip(self.cells(later)) {
                looks.extend(Look::of(cell));
            }
        }
        columns
    }

    fn filled(&self, row: usize) -> usize {
        self.cells(row).filter(|it| !it.is_empty()).count()
    }

    /// Whether it has a name for each column that has data.
    fn is_full(&self, row: usize) -> bool {
        let mut cells = self.cells(row);

        (self.below(row).iter())
            .all(|looks| cells.next().is_some_and(|it| !it.is_empty()) || looks.is_empty())
    }

    fn is_wordy(&self, row: usize) -> bool {
        self.cells(row)
            .filter_map(Look::of)
            .all(|it| it == Look::Text)
    }

    fn is_word(&self, cell: &str) -> bool {
        Look::of(cell) == Some(Look::Text)
            && !self.wishes.flags.is_null(cell)
            && !ABSENCES.iter().any(|it| it.eq_ignore_ascii_case(cell))
    }

    fn is_comment(&self, row: usize) -> bool {
        self.sample.rows[row].record.original.starts_with(b"# ")
    }

    /// Whether it has the key's name, or text above a column of numbers, dates or booleans.
    fn stands_out(&self, row: usize) -> bool {
        let is_typed =
            |looks: &[Look]| 2 * looks.iter().filter(|it| **it != Look::Text).count() > looks.len();
        let mut columns = self.cells(row).zip(self.below(row));

        columns.any(|(cell, looks)| {
            cell == self.wishes.key.name || (self.is_word(cell) && is_typed(&looks))
        })
    }

    fn is_header_below_title(&self, row: usize) -> bool {
        let most = self.filled(row);
        let is_narrow =
            |above: usize| self.filled(above) == 1 || 2 * self.filled(above) <= most.min(4);
        let is_set_off = self.sample.rows[row].follows_blank;

        // A row as wide as the table may be its header, with a name missing.
        let is_title = |above: usize| {
            let is_short = self.sample.rows[above].record.width() < self.sample.width;
            let is_partial = !self.is_full(above) && (is_set_off || is_short || is_narrow(above));

            is_partial || self.is_comment(above) || (is_set_off && is_narrow(above))
        };

        match self.is_wordy(row) && self.stands_out(row) {
            true => most > 1 && (0..row).all(is_title),
            false => most > 1 && is_set_off && (0..row).all(is_narrow) && !self.is_data(row),
        }
    }

    /// Years and dates may name columns of other things.
    fn is_data(&self, row: usize) -> bool {
        let is_period = |cell: &str| {
            date::is_date(cell)
                || cell
                    .parse()
                    .is_ok_and(|year: u16| (1900..2200).contains(&year))
        };
        let next = self
            .sample
            .rows
            .get(row + 1)
            .map(|it| Vec::from_iter(it.record.cells()));
        let mut cells = self.cells(row).enumerate();

        !self.stands_out(row)
            && cells.any(|(column, cell)| {
                let below = next.as_ref().and_then(|it| it.get(column));
                Look::of(cell).is_some_and(|it| it != Look::Text)
                    && (!is_period(cell) || below.is_some_and(|it| is_period(it)))
            })
    }
}

/// The name of each column. One that is empty must have no data.
pub(super) fn names(header: Option<&Record>, wishes: &Wishes<'_>) -> Result<Vec<String>, Fault> {
    let given = &wishes.flags.columns;
    let fault = |cause: String| {
        Err(Fault::fatal(
            Spot::Line(header.map_or(1, |it| it.line)),
            cause,
        ))
    };

    let names = match header {
        None if given.is_empty() => {
            return fault("with no header, the names must be given with --columns".into());
        }
        Some(header) if given.is_empty() => Vec::from_iter(header.cells()),
        _ => Vec::from_iter(given.iter().map(String::as_str)),
    };
    let names = Vec::from_iter(names.into_iter().map(|it| it.trim().to_owned()));

    let mut positions = HashMap::new();
    for (position, name) in (1..).zip(&names).filter(|(_, it)| !it.is_empty()) {
        if let Some(first) = positions.insert(name.as_str(), position) {
            let name = quoted(name);
            return fault(format!(
                "columns {first} and {position} are both named {name}; give other names with --columns"
            ));
        }
    }

    let key = wishes
        .key
        .is_required
        .then_some(("the key", wishes.key.name));
    let typed = wishes
        .flags
        .types
        .iter()
        .map(|(name, _)| ("--type", name.as_str()));
    let mut needed = key
        .into_iter()
        .chain(typed)
        .chain(wishes.numbers.iter().map(|it| ("--point", *it)));
    if let Some((role, name)) = needed.find(|(_, name)| !positions.contains_key(name)) {
        let (name, all) = (quoted(name), listed(&names));
        return fault(format!(
            "there is no column {name} for {role}; the columns are {all}"
        ));
    }

    Ok(names)
}
