//! A column's type, and how it makes JSON of a cell.

use std::fmt;

use terrace_indexes::json::{self, write_string};

use super::date::{self, Date, Order};
use super::number::{self, Mark};

/// What one cell could be, by itself.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Look {
    Text,
    Number,
    Boolean,
    Date,
}

impl Look {
    /// `None` for an empty one.
    pub fn of(cell: &str) -> Option<Self> {
        let is_number = |mark| number::read(cell, mark, &mut Vec::new()).is_some();

        Some(match cell {
            "" => return None,
            _ if Mark::BOTH.into_iter().any(is_number) => Self::Number,
            _ if read_boolean(cell).is_some() => Self::Boolean,
            _ if date::is_date(cell) => Self::Date,
            _ => Self::Text,
        })
    }
}

pub(super) fn read_boolean(cell: &str) -> Option<bool> {
    [true, false]
        .into_iter()
        .find(|&it| cell.eq_ignore_ascii_case(if it { "true" } else { "false" }))
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Type {
    Text,
    Number(Mark),
    Integer(Mark),
    Boolean,
    Date(Order),
    Json,
}

impl Type {
    /// Appends the value of a cell that is not empty. Without one, what it has appended is of no use.
    pub fn write(self, cell: &str, out: &mut Vec<u8>) -> Option<()> {
        let start = out.len();

        match self {
            Self::Text => write_string(cell, out),
            Self::Number(mark) => number::read(cell.trim(), mark, out).map(drop)?,
            Self::Integer(mark) => {
                number::read(cell.trim(), mark, out)?;
                out.truncate(start + whole_part(&out[start..])?.len());
            }
            Self::Boolean => {
                let value = match cell.trim().to_ascii_lowercase().as_str() {
                    "yes" | "y" | "t" | "1" => true,
                    "no" | "n" | "f" | "0" => false,
                    other => read_boolean(other)?,
                };
                out.extend_from_slice(if value { b"true" } else { b"false" });
            }
            Self::Date(order) => {
                out.push(b'"');
                Date::read(cell.trim())?.write(order, out)?;
                out.push(b'"');
            }
            Self::Json => json::validate(cell.as_bytes()).ok()?.write_compact(out),
        }

        Some(())
    }
}

/// The digits of a JSON number that has no exponent, and only zeros after its point.
pub(super) fn whole_part(number: &[u8]) -> Option<&[u8]> {
    let mut parts = number.splitn(2, |&byte| byte == b'.');
    let (whole, fraction) = (parts.next()?, parts.next().unwrap_or_default());

    (fraction.iter().all(|&it| it == b'0') && !whole.iter().any(u8::is_ascii_alphabetic))
        .then_some(whole)
}

impl fmt::Display for Type {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(match self {
            Self::Text => "text",
            Self::Number(Mark::Point) => "number",
            Self::Number(Mark::Comma) => "number with a decimal comma",
            Self::Integer(_) => "integer",
            Self::Boolean => "boolean",
            Self::Date(Order::Dmy) => "date",
            Self::Date(Order::Mdy) => "date with the month first",
            Self::Json => "JSON",
        })
    }
}
