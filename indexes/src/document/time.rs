//! Reads a time from a value: a number of Unix seconds, or an RFC 3339 string.

use crate::json::Json;

/// An instant, in milliseconds since 1970 began in UTC.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Millis(pub i64);

impl Millis {
    /// The time in a value, if it is one. It is rounded up, so it has never passed too soon.
    pub fn of(value: Json<'_>) -> Option<Self> {
        match value.as_f64() {
            Some(seconds) => Some(Self((seconds * 1000.0).ceil() as i64)),
            None => Rfc3339::parse(&value.as_utf8()?).map(|time| {
                let millis = time.fraction_in(3) as i64 + i64::from(time.fraction.len() > 3);
                Self(time.seconds * 1000 + millis)
            }),
        }
    }
}

/// A time exactly as it was written, but in UTC.
pub(crate) struct Rfc3339<'a> {
    /// Whole seconds since 1970 began.
    pub seconds: i64,
    /// The digits after the point, less trailing zeros.
    pub fraction: &'a [u8],
}

impl<'a> Rfc3339<'a> {
    /// As the RFC allows, `T` and `Z` may be in lower case, and a space may stand for `T`.
    pub fn parse(text: &'a [u8]) -> Option<Self> {
        let mut text = Text(text);

        let year = text.number(4, 9999, b"-")?;
        let month = text.number(2, 12, b"-").filter(|&month| month > 0)?;
        let day = text
            .number(2, days_in(year, month), b"Tt ")
            .filter(|&day| day > 0)?;
        let minutes = text.number(2, 23, b":")? * 60 + text.number(2, 59, b":")?;
        // A leap second counts as the one after it.
        let seconds = text.number(2, 60, b"")?;
        let (fraction, offset) = (text.fraction()?, text.offset_minutes()?);

        let minutes = days_since_1970(year, month, day) * 24 * 60 + minutes - offset;
        text.0.is_empty().then_some(Self {
            seconds: minutes * 60 + seconds,
            fraction,
        })
    }

    /// The fraction in units of its `places`th decimal place, rounded down.
    pub fn fraction_in(&self, places: usize) -> u128 {
        let digits = &self.fraction[..places.min(self.fraction.len())];
        let value = (digits.iter()).fold(0, |sum, digit| sum * 10 + u128::from(digit - b'0'));

        value * 10_u128.pow((places - digits.len()) as u32)
    }
}

/// What is left to read.
struct Text<'a>(&'a [u8]);

impl<'a> Text<'a> {
    /// Takes a number of exactly this many digits, and then one of `ends` if there are any.
    fn number(&mut self, digits: usize, most: i64, ends: &[u8]) -> Option<i64> {
        let number = self
            .0
            .split_off(..digits)?
            .iter()
            .try_fold(0, |sum, digit| {
                digit
                    .is_ascii_digit()
                    .then(|| sum * 10 + i64::from(digit - b'0'))
            })?;

        (number <= most && (ends.is_empty() || ends.contains(self.0.split_off_first()?)))
            .then_some(number)
    }

    /// Takes any fraction of a second, and gives its digits up to the last that is not zero.
    fn fraction(&mut self) -> Option<&'a [u8]> {
        let Some(rest) = self.0.strip_prefix(b".") else {
            return Some(&[]);
        };
        let length = rest.iter().take_while(|byte| byte.is_ascii_digit()).count();
        let digits;
        (digits, self.0) = rest.split_at(length);

        let zeros = digits.iter().rev().take_while(|&&it| it == b'0').count();
        (length > 0).then_some(&digits[..length - zeros])
    }

    fn offset_minutes(&mut self) -> Option<i64> {
        let sign = match self.0.split_off_first()? {
            b'Z' | b'z' => return Some(0),
            b'+' => 1,
            b'-' => -1,
            _ => return None,
        };

        Some(sign * (self.number(2, 23, b":")? * 60 + self.number(2, 59, b"")?))
    }
}

fn days_in(year: i64, month: i64) -> i64 {
    match month {
        2 if year % 4 == 0 && (year % 100 != 0 || year % 400 == 0) => 29,
        2 => 28,
        4 | 6 | 9 | 11 => 30,
        _ => 31,
    }
}

fn days_since_1970(year: i64, month: i64, day: i64) -> i64 {
    let leap_years_before = |year: i64| (year + 3) / 4 - (year + 99) / 100 + (year + 399) / 400;
    let days_before_month: i64 = (1..month).map(|month| days_in(year, month)).sum();

    (year - 1970) * 365 + leap_years_before(year) - leap_years_before(1970)
        + days_before_month
        + day
        - 1
}

#[cfg(test)]
mod tests {
    use super::*;

    fn millis(json: &str) -> Option<i64> {
        Millis::of(Json::trusted(json.as_bytes())).map(|time| time.0)
    }

    #[test]
    fn both_spellings_give_the_same_instants() {
        for (text, seconds, expected) in [
            ("1970-01-01T00:00:00Z", "0", 0),
            ("1969-12-31t23:59:58.5z", "-1.5", -1500),
            ("2001-02-03T04:05:06+02:00", "981165906", 981_165_906_000),
            (
                "2001-02-02 20:35:06.25-05:30",
                "9.8116590625e8",
                981_165_906_250,
            ),
            (
                "2000-02-29T00:00:00.0001Z",
                "951782400.0001",
                951_782_400_001,
            ),
            (
                "2016-12-31T23:59:60\\u005a",
                "1483228800",
                1_483_228_800_000,
            ),
            (
                "2100-03-01T00:00:00.0000-00:00",
                "4107542400",
                4_107_542_400_000,
            ),
            ("0000-01-01T00:00:00Z", "-62167219200", -62_167_219_200_000),
            ("9999-12-31T23:59:59Z", "253402300799", 253_402_300_799_000),
        ] {
            assert_eq!(millis(&format!("\"{text}\"")), Some(expected), "{text}");
            assert_eq!(millis(seconds), Some(expected), "{seconds}");
        }

        assert_eq!(millis("1e300"), Some(i64::MAX));
    }

    #[test]
    fn nothing_else_is_a_time() {
        let whole = "2001-02-03T04:05:06.7+02:00";
        let cut = (0..whole.len()).map(|length| &whole[..length]);

        for text in cut.chain([
            "981165906",
            "1900-02-29T00:00:00Z",
            "2001-04-31T00:00:00Z",
            "2001-00-01T00:00:00Z",
            "2001-13-01T00:00:00Z",
            "2001-01-00T00:00:00Z",
            "2001-01-01T24:00:00Z",
            "2001-01-01T00:00:61Z",
            "2001-01-01T00:00:00.Z",
            "2001-01-01T00:00:00+0200",
            "2001-01-01T00:00:00Z ",
            "2001-01-01T00:00:é0Z",
        ]) {
            assert_eq!(millis(&format!("\"{text}\"")), None, "{text}");
        }
        for json in ["null", "true", "[5]", "{}"] {
            assert_eq!(millis(json), None, "{json}");
        }
    }
}
