//! The buckets of a histogram, over numbers or over times. Each is known by where it starts.

use std::ops::Range;

use crate::document::{Millis, ordered};
use crate::json::{Json, Number};
use crate::{Error, Result};

const DAY: i64 = 86_400;

/// The Unix seconds of the years 0 to 9999, less a year at each end.
const TIMES: Range<i64> = -62_135_596_800..253_370_764_800;

/// 1970 began on a Thursday.
const FIRST_MONDAY: i64 = 4 * DAY;

pub(super) enum Buckets {
    /// Of `units / power` each. A tenth is no double, and its multiples would not be round.
    Numbers { units: f64, power: f64 },
    /// With the seconds by which local time is ahead of UTC.
    Times(Step, i64),
}

#[derive(Clone, Copy)]
pub(super) enum Step {
    /// So many, from an origin.
    Seconds(i64, i64),
    Months(i64),
}

impl Buckets {
    pub fn parse(interval: Option<Json<'_>>, zone: Option<Json<'_>>, place: &str) -> Result<Self> {
        let width = interval
            .and_then(Json::as_f64)
            .filter(|it| it.is_normal() && *it > 0.0);
        let step = interval
            .and_then(Json::as_str)
            .and_then(|it| Step::parse(&it));
        let offset = zone.map_or(Some(0), |zone| {
            let midnight = format!(
                r#""1970-01-01T00:00:00{}""#,
                zone.as_str()?.escape_default()
            );
            Some(-Millis::of(crate::json::validate(midnight.as_bytes()).ok()?)?.0 / 1000)
                .filter(|it| it % 60 == 0)
        });

        match (width, step, offset) {
            (Some(width), ..) if zone.is_none() => {
                let powers = (0..10).map(|digits| 10_u64.pow(digits) as f64);
                let mut scaled = powers.map(|power| ((width * power).round(), power));
                let (units, power) = scaled
                    .find(|(units, power)| units / power == width)
                    .unwrap_or((width, 1.0));
                Ok(Self::Numbers { units, power })
            }
            (None, Some(step), Some(offset)) => Ok(Self::Times(step, offset)),
            (None, None, _) => Err(Error::invalid(
                format!("{place}.interval"),
                r#"must be a positive number, or for times second, minute, hour, day, week, month, quarter or year, perhaps with a count, as in "15 minutes""#,
            )),
            _ => Err(Error::invalid(
                format!("{place}.zone"),
                r#"is for an interval of time, and must be an offset such as "+01:00""#,
            )),
        }
    }

    #[inline]
    pub fn of_number(&self, number: Number) -> Option<Number> {
        let (&Self::Numbers { units, power }, value) = (self, number.as_f64()) else {
            return self.of_time(number.as_f64().floor() as i64);
        };
        if let Some(integer) = number
            .as_i64()
            .filter(|_| power == 1.0 && units == units as i64 as f64)
            && let Some(start) = integer.checked_sub(integer.rem_euclid(units as i64))
        {
            return Some(start.into());
        }

        // The quotient may be one off.
        let guess = (value * power / units).floor();
        let starts = [guess + 1.0, guess, guess - 1.0].map(|count| count * units / power);
        Number::from_f64(
            starts
                .into_iter()
                .find(|&it| it <= value && it.is_finite())
                .unwrap_or(value),
        )
    }

    /// A date, or a time with no zone, is taken to be in the histogram's.
    pub fn of_other(&self, encoded: &[u8]) -> Option<Number> {
        let (Self::Times(_, offset), mut text) = (self, Vec::new()) else {
            return None;
        };
        ordered::decode(encoded, &mut text).ok()?;

        let mut time = text.strip_prefix(b"\"")?.strip_suffix(b"\"")?.to_vec();
        if time.len() == "2024-01-31".len() {
            time.extend_from_slice(b"T00:00:00");
        }
        let (clock, rest) = time.split_at_checked("2024-01-31T00:00:00".len())?;

        // A fraction would be rounded up, and perhaps into the next bucket.
        let fraction = rest.strip_prefix(b".").map_or(0, |it| {
            1 + it.iter().take_while(|it| it.is_ascii_digit()).count()
        });
        let (zone, behind) = match &rest[fraction..] {
            [] => (&b"Z"[..], *offset),
            zone => (zone, 0),
        };

        let text = [b"\"", clock, zone, b"\""].concat();
        self.of_time(Millis::of(crate::json::validate(&text).ok()?)?.0 / 1000 - behind)
    }

    fn of_time(&self, seconds: i64) -> Option<Number> {
        let (&Self::Times(step, offset), true) = (self, TIMES.contains(&seconds)) else {
            return None;
        };

        let local = seconds + offset;
        let start = match step {
            Step::Seconds(length, origin) => local - (local - origin).rem_euclid(length),
            Step::Months(length) => {
                let month = month_of(local.div_euclid(DAY));
                first_day_of(month - month.rem_euclid(length)) * DAY
            }
        };
        Some((start - offset).into())
    }

    /// A bucket's start, as JSON.
    pub fn show(&self, start: Number) -> String {
        let (Self::Times(_, offset), Some(seconds)) = (self, start.as_i64()) else {
            return start.to_string();
        };

        let (day, clock) = (
            (seconds + offset).div_euclid(DAY),
            (seconds + offset).rem_euclid(DAY),
        );
        let (month, minutes) = (month_of(day), offset.abs() / 60);
        let zone = match offset {
            0 => "Z".to_owned(),
            _ => format!(
                "{}{:02}:{:02}",
                if *offset < 0 { '-' } else { '+' },
                minutes / 60,
                minutes % 60
            ),
        };

        format!(
            r#""{:04}-{:02}-{:02}T{:02}:{:02}:{:02}{zone}""#,
            month.div_euclid(12),
            month.rem_euclid(12) + 1,
            day - first_day_of(month) + 1,
            clock / 3600,
            clock / 60 % 60,
            clock % 60
        )
    }
}

impl Step {
    fn parse(text: &str) -> Option<Self> {
        let (count, unit) = text.split_once(' ').unwrap_or(("1", text));
        let count = count.parse().ok().filter(|it| (1..=1000).contains(it))?;

        Some(match unit.strip_suffix('s').unwrap_or(unit) {
            "second" => Self::Seconds(count, 0),
            "minute" => Self::Seconds(count * 60, 0),
            "hour" => Self::Seconds(count * 3600, 0),
            "day" => Self::Seconds(count * DAY, 0),
            "week" => Self::Seconds(count * 7 * DAY, FIRST_MONDAY),
            "month" => Self::Months(count),
            "quarter" => Self::Months(count * 3),
            "year" => Self::Months(count * 12),
            _ => return None,
        })
    }
}

/// Days count from the first of 1970, and months from the first of the year 0.
fn first_day_of(month: i64) -> i64 {
    // In years that start in March, the leap day comes last.
    let (year, month) = ((month - 2).div_euclid(12), (month - 2).rem_euclid(12));
    let leap_days = year.div_euclid(4) - year.div_euclid(100) + year.div_euclid(400);

    year * 365 + leap_days + (153 * month + 2) / 5 - 719_468
}

fn month_of(day: i64) -> i64 {
    let guess = 1970 * 12 + (day * 4800).div_euclid(146_097);

    (guess - 1..=guess + 1)
        .rfind(|&month| first_day_of(month) <= day)
        .unwrap_or(guess)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn start(interval: &str, zone: Option<&str>, value: &str) -> Option<String> {
        let json = |text: &'_ str| text.as_bytes().to_vec();
        let (interval, zone, value) = (
            json(interval),
            zone.map(json),
            Json::trusted(value.as_bytes()),
        );
        let buckets = Buckets::parse(
            Some(Json::trusted(&interval)),
            zone.as_deref().map(Json::trusted),
            "",
        )
        .unwrap();

        let mut encoded = Vec::new();
        ordered::encode(value, &mut encoded);
        let start = value
            .as_number()
            .map_or_else(|| buckets.of_other(&encoded), |it| buckets.of_number(it));
        start.map(|it| buckets.show(it).replace('"', ""))
    }

    #[test]
    fn a_bucket_of_numbers_starts_at_a_round_multiple() {
        for (interval, value, expected) in [
            ("10", "-0.5", "-10"),
            ("10", "9007199254740999", "9007199254740990"),
            ("0.1", "0.3", "0.3"),
            ("0.1", "0.29999999999999993", "0.2"),
            ("0.05", "1.15", "1.15"),
            ("2.5", "7", "5"),
            ("1", "1e999", "1e999"),
        ] {
            assert_eq!(
                start(interval, None, value).as_deref(),
                Some(expected),
                "{value}"
            );
        }
        assert_eq!(start("10", None, r#""15""#), None);
    }

    #[test]
    fn a_bucket_of_times_follows_the_calendar_of_its_zone() {
        let west = Some(r#""-05:30""#);

        for (interval, zone, value, expected) in [
            (
                "day",
                None,
                r#""2024-02-29T23:59:59.99999Z""#,
                "2024-02-29T00:00:00Z",
            ),
            (
                "day",
                west,
                r#""2024-03-01T05:00:00Z""#,
                "2024-02-29T00:00:00-05:30",
            ),
            ("day", west, r#""2024-03-01""#, "2024-03-01T00:00:00-05:30"),
            (
                "15 minutes",
                None,
                r#""2024-03-01 10:44:59+01:00""#,
                "2024-03-01T09:30:00Z",
            ),
            (
                "week",
                None,
                r#""2024-03-03T10:00:00""#,
                "2024-02-26T00:00:00Z",
            ),
            ("quarter", None, "-0.5", "1969-10-01T00:00:00Z"),
            ("10 years", None, "1700000000", "2020-01-01T00:00:00Z"),
        ] {
            assert_eq!(
                start(&format!("{interval:?}"), zone, value).as_deref(),
                Some(expected),
                "{value}"
            );
        }
        for value in [r#""2024-02-30""#, r#""soon""#, "1e300", "true"] {
            assert_eq!(start(r#""day""#, None, value), None, "{value}");
        }
    }

    #[test]
    fn every_day_of_four_centuries_is_shown_as_it_is_read() {
        let buckets = Buckets::Times(Step::Seconds(DAY, 0), 0);

        for day in (-73_000..74_000).map(|it| it * DAY) {
            let shown = buckets.show(day.into());
            assert_eq!(
                Millis::of(Json::trusted(shown.as_bytes())),
                Some(Millis(day * 1000)),
                "{shown}"
            );
        }
    }
}
