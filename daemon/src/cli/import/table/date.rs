//! Reads a date, perhaps with a time, as people write it, and writes it in ISO 8601.

use std::io::Write;

use chrono::{Month, NaiveDate};

/// Beyond these, three numbers are more likely a code.
const YEARS: std::ops::RangeInclusive<u32> = 1600..=2400;

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub(super) enum Order {
    Dmy,
    Mdy,
}

impl Order {
    pub const BOTH: [Self; 2] = [Self::Dmy, Self::Mdy];
}

/// All dates of a column must have the same.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Spelling {
    YearFirst(char),
    /// Its [`Order`] does not show.
    YearLast(char),
    DayAndName,
    NameAndDay,
}

pub(super) struct Date<'a> {
    pub spelling: Spelling,
    cell: &'a str,
    year: u32,
    /// The day and the month, unless the spelling leaves that open.
    numbers: [u32; 2],
    time: Option<Time<'a>>,
}

struct Time<'a> {
    clock: [u32; 3],
    fraction: &'a str,
    /// A sign, hours and minutes, or `Z`.
    zone: Option<(char, u32, u32)>,
}

pub(super) fn is_date(cell: &str) -> bool {
    Date::read(cell).is_some_and(|date| Order::BOTH.iter().any(|&it| date.day(it).is_some()))
}

impl<'a> Date<'a> {
    pub fn read(cell: &'a str) -> Option<Self> {
        if !(8..50).contains(&cell.len()) {
            return None;
        }

        let mut rest = Rest(cell);
        let first = rest.word();
        let between = rest.one_of(&['-', '/', '.', ' '])?;
        let second = rest.word();
        rest.eat(",");
        rest.one_of(&[between])?;
        let third = rest.digits();

        let small = |text: &str| text.parse().ok().filter(|_| text.len() <= 2);
        let month = |name: &str| Some(name.parse::<Month>().ok()?.number_from_month());
        let (spelling, year, numbers) = match (small(first), small(second)) {
            (Some(a), Some(b)) if between != ' ' => (Spelling::YearLast(between), third, [a, b]),
            (Some(day), None) => (Spelling::DayAndName, third, [day, month(second)?]),
            (None, Some(day)) if between == ' ' => {
                (Spelling::NameAndDay, third, [day, month(first)?])
            }
            (None, Some(month)) => (Spelling::YearFirst(between), first, [small(third)?, month]),
            _ => return None,
        };

        let is_iso = spelling == Spelling::YearFirst('-') && second.len() + third.len() == 4;
        Some(Self {
            spelling,
            cell,
            year: (year.parse().ok())
                .filter(|it| year.len() == 4 && (is_iso || YEARS.contains(it)))?,
            numbers,
            time: if rest.0.is_empty() {
                None
            } else {
                Some(Time::read(rest)?)
            },
        })
    }

    pub fn day(&self, order: Order) -> Option<NaiveDate> {
        let [day, month] = match (self.spelling, order, self.numbers) {
            (Spelling::YearLast(_), Order::Mdy, [month, day]) => [day, month],
            _ => self.numbers,
        };

        NaiveDate::from_ymd_opt(self.year as i32, month, day)
    }

    /// One that is in ISO 8601 already stays as it is. No zone is made up.
    pub fn write(&self, order: Order, out: &mut Vec<u8>) -> Option<()> {
        let (day, start) = (self.day(order)?, out.len());
        write!(out, "{day}").ok()?;

        match &self.time {
            None => Some(()),
            Some(_)
                if self
                    .cell
                    .as_bytes()
                    .strip_prefix(&out[start..])
                    .is_some_and(|time| time.starts_with(b"T") && !time.contains(&b' ')) =>
            {
                out.write_all(&self.cell.as_bytes()[out.len() - start..])
                    .ok()
            }
            Some(time) => time.write(out).ok(),
        }
    }
}

impl<'a> Time<'a> {
    fn read(mut rest: Rest<'a>) -> Option<Self> {
        rest.eat(",");
        rest.one_of(&['T', ' '])?;
        let mut hour = rest.number(1..=2, 23)?;
        rest.one_of(&[':'])?;
        let minute = rest.number(2..=2, 59)?;

        let (mut second, mut fraction) = (0, "");
        if rest.eat(":") {
            second = rest.number(2..=2, 60)?;
            if rest.eat(".") {
                fraction = Some(rest.digits()).filter(|it| !it.is_empty())?;
            }
        }

        rest.one_of(&[' ', '\u{202F}']);
        if let Some(half) = [("AM", 0), ("PM", 12)]
            .into_iter()
            .find(|(it, _)| rest.eat(it))
        {
            hour = Some(hour).filter(|it| (1..=12).contains(it))? % 12 + half.1;
            rest.eat(" ");
        }

        let zone = match rest.one_of(&['+', '-']) {
            Some(sign) => {
                let digits = std::mem::take(&mut rest.0).replacen(':', "", 1);
                let is_plain =
                    [2, 4].contains(&digits.len()) && digits.bytes().all(|it| it.is_ascii_digit());
                let offset = format!("{digits:0<4}").parse::<u32>().ok();
                let offset = offset.filter(|it| is_plain && it / 100 < 24 && it % 100 < 60)?;
                Some((sign, offset / 100, offset % 100))
            }
            None => (rest.eat("Z") || rest.eat("UTC")).then_some(('Z', 0, 0)),
        };

        rest.0.is_empty().then_some(Self {
            clock: [hour, minute, second],
            fraction,
            zone,
        })
    }

    fn write(&self, out: &mut Vec<u8>) -> std::io::Result<()> {
        let ([hour, minute, second], fraction) = (self.clock, self.fraction);
        let point = if fraction.is_empty() { "" } else { "." };
        write!(out, "T{hour:02}:{minute:02}:{second:02}{point}{fraction}")?;

        match self.zone {
            None => Ok(()),
            Some(('Z', ..)) => write!(out, "Z"),
            Some((sign, hours, minutes)) => write!(out, "{sign}{hours:02}:{minutes:02}"),
        }
    }
}

/// What is yet to be read.
struct Rest<'a>(&'a str);

impl<'a> Rest<'a> {
    fn take_while(&mut self, belongs: fn(&u8) -> bool) -> &'a str {
        let (taken, rest) = self.0.split_at(self.0.bytes().take_while(belongs).count());
        self.0 = rest;

        taken
    }

    fn word(&mut self) -> &'a str {
        self.take_while(u8::is_ascii_alphanumeric)
    }

    fn digits(&mut self) -> &'a str {
        self.take_while(u8::is_ascii_digit)
    }

    fn number(&mut self, lengths: std::ops::RangeInclusive<usize>, most: u32) -> Option<u32> {
        let digits = self.digits();

        (digits.parse().ok()).filter(|&it| lengths.contains(&digits.len()) && it <= most)
    }

    fn one_of(&mut self, characters: &[char]) -> Option<char> {
        let found = self.0.chars().next().filter(|it| characters.contains(it))?;
        self.0 = &self.0[found.len_utf8()..];

        Some(found)
    }

    /// In any case.
    fn eat(&mut self, text: &str) -> bool {
        let found = self.0.split_at_checked(text.len());

        match found.filter(|(start, _)| start.eq_ignore_ascii_case(text)) {
            Some((_, rest)) => self.0 = rest,
            None => return false,
        }
        true
    }
}
