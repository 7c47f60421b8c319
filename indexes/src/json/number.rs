//! JSON numbers, which compare exactly across integers and fractions.

use std::cmp::Ordering;
use std::fmt;

/// 2^64. Whole numbers nearer to zero than this are held exactly.
const INTEGER_LIMIT: f64 = 18_446_744_073_709_551_616.0;

/// The powers of ten for [`parse_short`]. Each is exact in an `f64`.
const POWERS_OF_TEN: [f64; 16] = [
    1e0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15,
];

/// The value of a JSON number. `1` equals `1.0`, and `-0.0` equals `0`.
#[derive(Clone, Copy, Debug)]
pub struct Number(Value);

/// Each number has one form, so the forms never compare equal to each other.
#[derive(Clone, Copy, Debug)]
enum Value {
    /// A whole number whose magnitude fits 64 bits.
    Integer(i128),
    /// Any other number. Never NaN.
    Float(f64),
}

impl Number {
    /// Reads the text of a JSON number.
    #[inline]
    pub(super) fn parse(text: &[u8]) -> Option<Self> {
        parse_short(text).or_else(|| parse_long(text))
    }

    /// The number that equals `value`, unless that is NaN.
    #[inline]
    pub fn from_f64(value: f64) -> Option<Self> {
        let magnitude = value.abs();
        let whole = magnitude as u64;
        if magnitude < INTEGER_LIMIT && whole as f64 == magnitude {
            return Some(Self::from_magnitude(value < 0.0, whole));
        }
        (!value.is_nan()).then_some(Self(Value::Float(value)))
    }

    /// The number that equals `value`, if its magnitude fits 64 bits.
    pub(crate) fn from_integer(value: i128) -> Option<Self> {
        Some(Self::from_magnitude(
            value < 0,
            value.unsigned_abs().try_into().ok()?,
        ))
    }

    #[inline]
    fn from_magnitude(negative: bool, magnitude: u64) -> Self {
        let magnitude = i128::from(magnitude);
        Self(Value::Integer(if negative {
            -magnitude
        } else {
            magnitude
        }))
    }

    /// The nearest `f64`.
    #[inline]
    pub fn as_f64(self) -> f64 {
        match self.0 {
            // The narrow conversion is one instruction; the wide one is a call.
            Value::Integer(wide) => i64::try_from(wide).map_or_else(|_| wide as f64, |n| n as f64),
            Value::Float(float) => float,
        }
    }

    /// The value, if it is whole and its magnitude fits 64 bits.
    #[inline]
    pub fn as_integer(self) -> Option<i128> {
        match self.0 {
            Value::Integer(integer) => Some(integer),
            Value::Float(_) => None,
        }
    }

    /// The value, if an `i64` holds it exactly.
    pub fn as_i64(self) -> Option<i64> {
        self.as_integer()?.try_into().ok()
    }

    /// The value, if a `u64` holds it exactly.
    pub fn as_u64(self) -> Option<u64> {
        self.as_integer()?.try_into().ok()
    }
}

/// Reads up to 15 digits with no exponent. Both they and the power of ten are exact in an `f64`,
/// so one division rounds correctly.
#[inline]
fn parse_short(text: &[u8]) -> Option<Number> {
    let unsigned = text.strip_prefix(b"-").unwrap_or(text);
    let negative = unsigned.len() < text.len();
    if unsigned.is_empty() || unsigned.len() > 15 {
        return None;
    }

    let mut digits = 0_u64;
    let mut decimals = 0;
    for (at, &byte) in unsigned.iter().enumerate() {
        match byte {
            b'0'..=b'9' => digits = digits * 10 + u64::from(byte - b'0'),
            b'.' => decimals = unsigned.len() - at - 1,
            _ => return None,
        }
    }

    if decimals == 0 {
        return Some(Number::from_magnitude(negative, digits));
    }
    let magnitude = digits as f64 / POWERS_OF_TEN[decimals];
    Number::from_f64(if negative { -magnitude } else { magnitude })
}

fn parse_long(text: &[u8]) -> Option<Number> {
    let text = str::from_utf8(text).ok()?;
    let unsigned = text.strip_prefix('-').unwrap_or(text);
    match unsigned.parse() {
        Ok(magnitude) => Some(Number::from_magnitude(text.starts_with('-'), magnitude)),
        Err(_) => Number::from_f64(text.parse().ok()?),
    }
}

impl From<i64> for Number {
    fn from(value: i64) -> Self {
        Self(Value::Integer(value.into()))
    }
}

impl From<u64> for Number {
    fn from(value: u64) -> Self {
        Self(Value::Integer(value.into()))
    }
}

impl Ord for Number {
    fn cmp(&self, other: &Self) -> Ordering {
        match (self.0, other.0) {
            (Value::Integer(left), Value::Integer(right)) => left.cmp(&right),
            (Value::Float(left), Value::Float(right)) => left.total_cmp(&right),
            // The float has a fraction, or lies beyond every integer, where the cast saturates.
            (Value::Integer(left), Value::Float(right)) => {
                left.cmp(&(right.floor() as i128)).then(Ordering::Less)
            }
            (Value::Float(_), Value::Integer(_)) => other.cmp(self).reverse(),
        }
    }
}

impl PartialOrd for Number {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Number {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for Number {}

/// Writes JSON that reads back as an equal number.
impl fmt::Display for Number {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.0 {
            Value::Integer(integer) => write!(formatter, "{integer}"),
            Value::Float(f64::INFINITY) => formatter.write_str("1e999"),
            Value::Float(f64::NEG_INFINITY) => formatter.write_str("-1e999"),
            Value::Float(float) => write!(formatter, "{float:?}"),
        }
    }
}
