//! What all the cells of one column have in common, in constant memory.

use super::column::{Look, read_boolean, whole_part};
use super::date::{self, Date, Order};
use super::number::{self, Mark};

/// A cell, and its line.
pub(super) type Witness = Option<(u64, String)>;

#[derive(Clone, Default)]
pub(super) struct Evidence {
    /// The cells that are not empty.
    pub filled: u64,
    pub booleans: Fit,
    /// By [`Mark`].
    pub numbers: [Numbers; 2],
    /// One that is another number by each mark. One with a comma is preferred.
    pub two_numbers: Witness,
    /// By [`Order`].
    pub dates: [Fit; 2],
    pub date_spelling: Option<date::Spelling>,
    /// One that is another day in each order.
    pub two_days: Witness,
    readings: [Vec<u8>; 2],
}

/// How well the cells fit one type.
#[derive(Clone, Default)]
pub(super) struct Fit {
    pub count: u64,
    /// The first that does not.
    pub misfit: Witness,
}

#[derive(Clone, Default)]
pub(super) struct Numbers {
    pub fit: Fit,
    pub doubtful: Witness,
    pub is_telling: bool,
    pub has_fraction: bool,
    /// One with marks of thousands.
    pub grouped: Witness,
    /// Whether one is not a signed integer of 64 bits.
    pub has_non_key: bool,
    /// An integer that compares as the nearest double.
    pub huge: Witness,
    pub sum: f64,
}

fn note(witness: &mut Witness, line: u64, cell: &str) {
    if witness.as_ref().is_none_or(|(earlier, _)| line < *earlier) {
        *witness = Some((line, cell.chars().take(80).collect()));
    }
}

impl Fit {
    fn add(&mut self, fits: bool, line: u64, cell: &str) {
        self.count += u64::from(fits);
        if !fits {
            note(&mut self.misfit, line, cell);
        }
    }

    pub fn holds(&self) -> bool {
        self.misfit.is_none()
    }
}

impl Numbers {
    /// Why the column is not one of numbers.
    pub fn objection(&self) -> Option<&(u64, String)> {
        (self.fit.misfit.as_ref()).or(self.doubtful.as_ref().filter(|_| !self.is_telling))
    }

    /// Tells whether it is a number.
    fn add(&mut self, (line, cell): (u64, &str), mark: Mark, reading: &mut Vec<u8>) -> bool {
        reading.clear();
        let spelling = number::read(cell, mark, reading);
        self.fit
            .add(spelling.is_some_and(|it| !it.is_padded), line, cell);
        let Some(spelling) = spelling else {
            return false;
        };

        if spelling.is_doubtful {
            note(&mut self.doubtful, line, cell);
        }
        self.is_telling |= spelling.is_telling;
        self.has_fraction |= spelling.has_fraction;
        if spelling.is_grouped {
            note(&mut self.grouped, line, cell);
        }

        let whole = whole_part(reading).and_then(|it| str::from_utf8(it).ok());
        let integer = whole.and_then(|it| it.parse::<i64>().ok());
        self.has_non_key |= integer.is_none() || whole == Some("-0");
        if integer.is_none() && whole.is_some_and(|it| it.parse::<u64>().is_err()) {
            note(&mut self.huge, line, cell);
        }
        self.sum += (integer.map(|it| it as f64))
            .or_else(|| number::value(reading))
            .unwrap_or(0.0);

        true
    }
}

impl Evidence {
    /// Takes a cell that is not empty.
    pub fn add(&mut self, line: u64, cell: &str) {
        self.filled += 1;
        self.booleans.add(read_boolean(cell).is_some(), line, cell);

        let are_numbers = Mark::BOTH.map(|mark| {
            self.numbers[mark as usize].add((line, cell), mark, &mut self.readings[mark as usize])
        });
        if are_numbers == [true; 2] && self.readings[0] != self.readings[1] {
            let has_comma = self
                .two_numbers
                .as_ref()
                .is_some_and(|(_, it)| it.contains(','));
            if cell.contains(',') && !has_comma {
                self.two_numbers = None;
            }
            if cell.contains(',') || !has_comma {
                note(&mut self.two_numbers, line, cell);
            }
        }

        let date = Date::read(cell)
            .filter(|it| *self.date_spelling.get_or_insert(it.spelling) == it.spelling);
        let days = Order::BOTH.map(|order| date.as_ref()?.day(order));
        for (fit, day) in self.dates.iter_mut().zip(days) {
            fit.add(day.is_some(), line, cell);
        }
        if matches!(days, [Some(one), Some(other)] if one != other) {
            note(&mut self.two_days, line, cell);
        }
    }

    /// What all cells look like, if that is not text.
    pub fn look(&self) -> Option<Look> {
        match self.filled {
            0 => None,
            _ if self.booleans.holds() => Some(Look::Boolean),
            _ if self.numbers.iter().any(|it| it.objection().is_none()) => Some(Look::Number),
            _ if self.dates.iter().any(Fit::holds) => Some(Look::Date),
            _ => None,
        }
    }

    /// The cell that keeps a column from the type that half of it or more has.
    pub fn spoiler(&self) -> Option<&(u64, String)> {
        let numbers = self.numbers.iter().map(|it| (it.fit.count, it.objection()));
        let others = self
            .dates
            .iter()
            .chain([&self.booleans])
            .map(|it| (it.count, it.misfit.as_ref()));
        let (count, witness) = numbers.chain(others).max_by_key(|(count, _)| *count)?;

        witness.filter(|_| 2 * count >= self.filled)
    }
}
