//! The operator `$overlaps`.

use super::parse::{expect, member_place, string};
use super::period::{self, FRACTION_DIGITS, Period, PeriodFields, Window};
use crate::document::{Document, Path};
use crate::json::{Json, Kind};
use crate::{Error, Result};

/// A condition on the period between two fields. A document that has no period fails it.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Overlap {
    /// Where the period is.
    pub fields: PeriodFields,
    /// What it must meet.
    pub window: Window,
}

impl Overlap {
    pub(super) fn parse(argument: Json<'_>, place: &str) -> Result<Self> {
        expect(Kind::Object, argument, place)?;
        let mut names = argument.members().map(|(name, _)| name);
        if let Some(unknown) = names.find(|name| !matches!(&**name, "fields" | "range" | "at")) {
            let detail = "unknown member: expected fields, and range or at";
            return Err(Error::invalid(member_place(place, &unknown), detail));
        }

        let fields = argument.get("fields").unwrap_or(Json::NULL);
        let fields = parse_fields(fields, &member_place(place, "fields"))?;
        let window = match (argument.get("range"), argument.get("at")) {
            (Some(range), None) => parse_range(range, &member_place(place, "range"))?,
            (None, Some(instant)) => {
                let start = parse_point(instant, &member_place(place, "at"))?;
                let end = start + 1;
                Period { start, end }.window()
            }
            _ => return Err(Error::invalid(place, "expected either range or at")),
        };
        Ok(Self { fields, window })
    }

    pub(super) fn matches(&self, document: &Document<'_>) -> bool {
        matches!(self.fields.read(document), Ok(Some(period)) if self.window.admits(period))
    }
}

fn parse_fields(list: Json<'_>, place: &str) -> Result<PeriodFields> {
    let [from, to] = pair(list, place, "the field paths of a start and an end")?;
    let path = |name, position| {
        let place = &format!("{place}[{position}]");
        Path::parse_at(&string(name, place)?, place)
    };

    let (from, to) = (path(from, 0)?, path(to, 1)?);
    if from == to {
        return Err(Error::invalid(place, format!("{from:?} is listed twice")));
    }
    Ok(PeriodFields { from, to })
}

fn parse_range(range: Json<'_>, place: &str) -> Result<Window> {
    let [start, end] = pair(range, place, "a start, and an end or null")?;
    let start = parse_point(start, &format!("{place}[0]"))?;
    let end = match end.is_null() {
        true => period::never_after(start),
        false => parse_point(end, &format!("{place}[1]"))?,
    };

    if !period::is_same_type(start, end) {
        let detail = "expected two numbers or two times, found one of each";
        return Err(Error::invalid(place, detail));
    }
    if end < start {
        return Err(Error::invalid(place, "the range ends before it starts"));
    }
    Ok(match start == end {
        true => Window::SHUT,
        false => Period { start, end }.window(),
    })
}

fn parse_point(value: Json<'_>, place: &str) -> Result<u128> {
    period::point(value).ok_or_else(|| {
        let detail = format!(
            "expected a number, or an RFC 3339 time such as \"2026-03-01T09:00:00Z\" with at most \
             {FRACTION_DIGITS} decimals; found {value:.100}"
        );
        Error::invalid(place, detail)
    })
}

fn pair<'a>(list: Json<'a>, place: &str, of: &str) -> Result<[Json<'a>; 2]> {
    let elements: Vec<_> = list.elements().take(3).collect();
    let refusal = |_| Error::invalid(place, format!("expected an array of two: {of}"));

    elements.try_into().map_err(refusal)
}

#[cfg(test)]
mod tests;
