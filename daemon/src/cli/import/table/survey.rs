//! The first pass: gathers the evidence of every cell, and finds a first row of units and a last row
//! of totals, which would turn columns into text.

use super::column::Look;
use super::evidence::Evidence;
use super::grid::Grid;
use super::number::{self, Mark};
use super::records::Record;
use super::{Flags, Wishes};
use crate::cli::import::rows::{Fault, Spot};

const TOTALS: [&str; 12] = [
    "total",
    "totals",
    "grand total",
    "sum",
    "summe",
    "gesamt",
    "totale",
    "totaal",
    "somme",
    "suma",
    "итого",
    "合计",
];

pub(super) struct Survey {
    pub columns: Vec<Evidence>,
    /// The rows that are no data.
    pub odd_rows: Vec<Fault>,
}

impl Survey {
    pub fn take(grid: &mut Grid, wishes: &Wishes<'_>) -> Result<Self, Fault> {
        let mut survey = Self {
            columns: vec![Evidence::default(); grid.names.len()],
            odd_rows: Vec::new(),
        };
        let (mut first, mut last) = (None, None);

        loop {
            match grid.advance() {
                Ok(false) => break,
                Ok(true) if first.is_none() => first = Some(grid.record().clone()),
                Ok(true) => {
                    last.iter().for_each(|row| survey.add(row, wishes.flags));
                    grid.swap_record(last.get_or_insert_default());
                }
                Err(fault) if wishes.goes_on && !fault.is_fatal => {}
                Err(fault) => return Err(fault),
            }
        }

        let is_units =
            |survey: &Self, row: &Record| survey.is_units(row, &grid.names, wishes.flags);
        let units = first.take_if(|row| is_units(&survey, row));
        first.iter().for_each(|row| survey.add(row, wishes.flags));
        let totals = last.take_if(|row| !wishes.flags.all_rows && survey.is_totals(row));
        last.iter().for_each(|row| survey.add(row, wishes.flags));

        for (row, what) in [(units, "units, or a second header"), (totals, "totals")] {
            let cause = format!("this looks like a row of {what}; --all-rows takes it as data");
            survey
                .odd_rows
                .extend(row.map(|it| Fault::of_row(Spot::Line(it.line), cause)));
        }
        match survey.odd_rows.first() {
            Some(fault) if !wishes.goes_on => Err(fault.clone()),
            _ => Ok(survey),
        }
    }

    fn add(&mut self, row: &Record, flags: &Flags) {
        for (evidence, cell) in self.columns.iter_mut().zip(row.cells()) {
            if !flags.is_null(cell.trim()) {
                evidence.add(row.line, cell.trim());
            }
        }
    }

    /// It has no value in any column of values, and text in two of them, or only in those.
    fn is_units(&self, row: &Record, names: &[String], flags: &Flags) -> bool {
        let (mut above_values, mut above_text, mut typed) = (0, 0, 0);

        for ((evidence, cell), name) in self.columns.iter().zip(row.cells()).zip(names) {
            let has_values = evidence.look().is_some() && flags.type_of(name).is_none();
            typed += usize::from(has_values);

            match Look::of(cell.trim()).filter(|_| !flags.is_null(cell.trim())) {
                None => {}
                Some(Look::Text) if has_values => above_values += 1,
                Some(Look::Text) => above_text += 1,
                Some(_) => return false,
            }
        }

        let rows = self.columns.iter().map(|it| it.filled).max().unwrap_or(0);
        let is_odd = (above_values > 1 && rows > 1)
            || (above_values > 0 && above_text == 0 && typed > above_values);
        is_odd && !flags.all_rows
    }

    /// It starts with a word for a total, which is no value of its column or stands beside a sum.
    fn is_totals(&self, row: &Record) -> bool {
        let filled = || {
            self.columns
                .iter()
                .zip(row.cells())
                .filter(|(_, cell)| !cell.is_empty())
        };
        let Some((column, label)) = filled().next() else {
            return false;
        };

        let is_sum = |(evidence, cell): (&Evidence, &str)| {
            Mark::BOTH.into_iter().any(|mark| {
                let (sum, mut reading) = (evidence.numbers[mark as usize].sum, Vec::new());
                let value = number::read(cell, mark, &mut reading).and(number::value(&reading));

                evidence.filled > 1
                    && sum != 0.0
                    && value.is_some_and(|it| (it - sum).abs() < 0.005 + sum.abs() * 1e-9)
            })
        };

        TOTALS.contains(&label.trim_end_matches([':', ' ']).to_lowercase().as_str())
            && (column.look().is_some() || filled().any(is_sum))
    }
}
