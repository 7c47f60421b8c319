//! Periods between two numbers or two times, as integers that compare exactly.
//!
//! Indexes store these *points*, so a change here is a change of their formats.
//! All numbers lie below all times, so no period of one type meets a period of the other.
//!
//! Its layout is in `docs/formats/interval.md`.

use crate::document::{Document, Path, Rfc3339};
use crate::json::{Json, Number};

const FIRST_TIME: u128 = 1 << 127;
/// Below 2^64, one `f64` is at most 2^11 from the next.
const REST_BITS: u32 = 11;
/// Lifts the year 0 above zero.
const SECONDS_BIAS: i64 = 1 << 36;
pub(super) const FRACTION_DIGITS: usize = 24;
const SECOND: u128 = 10_u128.pow(FRACTION_DIGITS as u32);

/// The points from `start` up to, and without, `end`. There is at least one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Period {
    /// Its first point.
    pub start: u128,
    /// The first point after it.
    pub end: u128,
}

impl Period {
    /// Whether it never ends.
    pub fn is_open(self) -> bool {
        self.end == never_after(self.start)
    }

    /// About how long it lasts, if it ends. A period of times is measured in seconds.
    pub fn length(self) -> Option<f64> {
        (!self.is_open()).then(|| match self.start < FIRST_TIME {
            true => float_of(self.end) - float_of(self.start),
            false => self.end.saturating_sub(self.start) as f64 / SECOND as f64,
        })
    }

    /// The periods that share a point with this one.
    pub fn window(self) -> Window {
        Window {
            ends_after: self.start,
            starts_before: self.end,
        }
    }
}

/// A condition on periods.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Window {
    /// A period's end must be greater than this.
    pub ends_after: u128,
    /// Its start must be less than this.
    pub starts_before: u128,
}

impl Window {
    /// The window that no period meets.
    pub const SHUT: Self = Self {
        ends_after: u128::MAX,
        starts_before: 0,
    };

    /// Whether the period meets the condition.
    #[inline]
    pub fn admits(self, period: Period) -> bool {
        period.start < self.starts_before && period.end > self.ends_after
    }

    /// The window of the periods that meet both.
    pub fn and(self, other: Self) -> Self {
        Self {
            ends_after: self.ends_after.max(other.ends_after),
            starts_before: self.starts_before.min(other.starts_before),
        }
    }
}

/// Where documents have their periods.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct PeriodFields {
    /// The start.
    pub from: Path,
    /// The end. Where it is null or absent, the period never ends.
    pub to: Path,
}

/// The fields hold something, but no period.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Unusable;

impl PeriodFields {
    /// The document's period, unless both fields are null or absent.
    pub fn read(&self, document: &Document<'_>) -> Result<Option<Period>, Unusable> {
        let (from, to) = match self.values(document)? {
            (None, None) => return Ok(None),
            (from, to) => (from.ok_or(Unusable)?, to),
        };

        let start = point(from).ok_or(Unusable)?;
        let end = to.map_or(Some(never_after(start)), point).ok_or(Unusable)?;
        match start < end && is_same_type(start, end) {
            true => Ok(Some(Period { start, end })),
            false => Err(Unusable),
        }
    }

    /// What the two fields hold, other than null.
    pub fn values<'a>(
        &self,
        document: &Document<'a>,
    ) -> Result<(Option<Json<'a>>, Option<Json<'a>>), Unusable> {
        Ok((
            only_value(&self.from, document)?,
            only_value(&self.to, document)?,
        ))
    }
}

fn only_value<'a>(path: &Path, document: &Document<'a>) -> Result<Option<Json<'a>>, Unusable> {
    let mut only = None;
    let has_several = path.any(document, |reached| {
        reached.is_some_and(|value| only.replace(value).is_some())
    });

    match has_several {
        true => Err(Unusable),
        false => Ok(only.filter(|value| !value.is_null())),
    }
}

/// The point of a number or a time. Adding one to it passes no other.
pub(super) fn point(value: Json<'_>) -> Option<u128> {
    if let Some(number) = value.as_number() {
        return Some(point_of_number(number));
    }

    let text = value.as_utf8()?;
    let time = Rfc3339::parse(&text).filter(|it| it.fraction.len() <= FRACTION_DIGITS)?;
    let seconds = (time.seconds + SECONDS_BIAS) as u128;
    Some(FIRST_TIME + seconds * SECOND + time.fraction_in(FRACTION_DIGITS))
}

/// The end of a period that starts here and never ends.
pub(super) fn never_after(start: u128) -> u128 {
    start | (FIRST_TIME - 1)
}

pub(super) fn is_same_type(a: u128, b: u128) -> bool {
    never_after(a) == never_after(b)
}

fn point_of_number(number: Number) -> u128 {
    let (mut float, mut rest) = (number.as_f64(), 0);
    if let Some(integer) = number.as_integer()
        && integer.unsigned_abs() > 1 << f64::MANTISSA_DIGITS
    {
        if float as i128 > integer {
            float = float.next_down();
        }
        rest = integer.abs_diff(float as i128);
    }

    let flip = if float < 0.0 { u64::MAX } else { 1 << 63 };
    u128::from(float.to_bits() ^ flip) << REST_BITS | rest
}

fn float_of(point: u128) -> f64 {
    let sorted = (point >> REST_BITS) as u64;
    let flip = if sorted >> 63 == 0 { u64::MAX } else { 1 << 63 };
    f64::from_bits(sorted ^ flip)
}
