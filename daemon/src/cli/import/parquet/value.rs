//! Makes JSON of one Parquet value, by what its column says that it means.

use std::fmt::Display;
use std::io::Write;

use base64::Engine;
use chrono::{DateTime, NaiveTime, SecondsFormat};
use num_bigint::{BigInt, Sign};
use parquet::basic::{
    ConvertedType as Converted, LogicalType as Logical, TimeUnit, Type as Physical,
};
use parquet::data_type::{ByteArray, FixedLenByteArray, Int96};
use parquet::schema::types::ColumnDescriptor;
use terrace_indexes::json::{self, write_string};
use uuid::Uuid;

const NANOS: i64 = 1_000_000_000;
const SECONDS_A_DAY: i64 = 86_400;

/// The Julian day of 1970-01-01.
const EPOCH_DAY: i64 = 2_440_588;

/// Twice what any writer has.
const MOST_DECIMAL_BYTES: usize = 64;

#[derive(Clone, Copy)]
pub(super) enum Stored<'a> {
    Boolean(bool),
    Narrow(i32),
    Wide(i64),
    /// A Julian day, and the nanoseconds in it.
    Instant(i64, i64),
    Float(f32),
    Double(f64),
    Bytes(&'a [u8]),
}

macro_rules! stored {
    ($($source:ty => $make:expr;)*) => {$(
        impl<'a> From<&'a $source> for Stored<'a> {
            fn from(value: &'a $source) -> Self {
                let make: fn(&'a $source) -> Self = $make;
                make(value)
            }
        }
    )*};
}

stored! {
    bool => |it| Self::Boolean(*it);
    i32 => |it| Self::Narrow(*it);
    i64 => |it| Self::Wide(*it);
    f32 => |it| Self::Float(*it);
    f64 => |it| Self::Double(*it);
    ByteArray => |it| Self::Bytes(it.data());
    FixedLenByteArray => |it| Self::Bytes(it.data());
    Int96 => |it| {
        let words = it.data();
        Self::Instant((words[2] as i32).into(), i64::from(words[1]) << 32 | i64::from(words[0]))
    };
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Meaning {
    Plain,
    Unsigned,
    /// With this many digits after the point.
    Decimal(u8),
    Date,
    /// In so many parts of a second.
    Time(i64),
    Timestamp {
        per_second: i64,
        is_utc: bool,
    },
    Text,
    Json,
    Uuid,
    Half,
    Bytes,
}

pub(super) enum Unfit {
    NoNumber,
    /// It continues a sentence that starts with the column's name.
    Invalid(&'static str),
}

const OUT_OF_RANGE: Unfit = Unfit::Invalid("is out of range");

impl Meaning {
    pub fn of(column: &ColumnDescriptor) -> Self {
        let per_second = |unit: &TimeUnit| match unit {
            TimeUnit::MILLIS => 1000,
            TimeUnit::MICROS => 1_000_000,
            TimeUnit::NANOS => NANOS,
        };
        let timestamp = |per_second, is_utc| Self::Timestamp { per_second, is_utc };

        match (column.logical_type_ref(), column.converted_type()) {
            (Some(Logical::Timestamp(it)), _) => {
                timestamp(per_second(&it.unit), it.is_adjusted_to_u_t_c)
            }
            (Some(Logical::Time(it)), _) => Self::Time(per_second(&it.unit)),
            (Some(Logical::Uuid), _) => Self::Uuid,
            (Some(Logical::Float16), _) => Self::Half,
            (_, Converted::UTF8 | Converted::ENUM) => Self::Text,
            (_, Converted::JSON) => Self::Json,
            (_, Converted::DECIMAL) => {
                u8::try_from(column.type_scale()).map_or(Self::Bytes, Self::Decimal)
            }
            (_, Converted::DATE) => Self::Date,
            (_, Converted::TIME_MILLIS) => Self::Time(1000),
            (_, Converted::TIME_MICROS) => Self::Time(1_000_000),
            (_, Converted::TIMESTAMP_MILLIS) => timestamp(1000, true),
            (_, Converted::TIMESTAMP_MICROS) => timestamp(1_000_000, true),
            (_, Converted::UINT_32 | Converted::UINT_64) => Self::Unsigned,
            _ => match column.physical_type() {
                Physical::BYTE_ARRAY | Physical::FIXED_LEN_BYTE_ARRAY => Self::Bytes,
                _ => Self::Plain,
            },
        }
    }

    /// After an error, what it has appended is of no use.
    pub fn write(self, value: Stored<'_>, out: &mut Vec<u8>) -> Result<(), Unfit> {
        match value {
            Stored::Boolean(value) => put(value, out),
            Stored::Narrow(value) if self == Self::Unsigned => put(value as u32, out),
            Stored::Narrow(value) => self.write_integer(value.into(), out),
            Stored::Wide(value) => self.write_integer(value, out),
            Stored::Instant(day, nanos) => {
                let seconds = (day - EPOCH_DAY) * SECONDS_A_DAY + nanos.div_euclid(NANOS);
                write_timestamp((seconds, nanos.rem_euclid(NANOS) as u32), true, out)
            }
            Stored::Float(value) if value.is_finite() => put(format_args!("{value:?}"), out),
            Stored::Double(value) if value.is_finite() => put(format_args!("{value:?}"), out),
            Stored::Float(_) | Stored::Double(_) => Err(Unfit::NoNumber),
            Stored::Bytes(bytes) => self.write_bytes(bytes, out),
        }
    }

    fn write_integer(self, value: i64, out: &mut Vec<u8>) -> Result<(), Unfit> {
        let split = |per_second: i64| {
            (
                value.div_euclid(per_second),
                (value.rem_euclid(per_second) * (NANOS / per_second)) as u32,
            )
        };

        match self {
            Self::Unsigned => put(value as u64, out),
            Self::Decimal(scale) => write_decimal(&value.into(), scale, out),
            Self::Date => {
                let midnight = DateTime::from_timestamp(value.saturating_mul(SECONDS_A_DAY), 0);
                put(
                    format_args!("\"{}\"", midnight.ok_or(OUT_OF_RANGE)?.date_naive()),
                    out,
                )
            }
            Self::Time(per_second) => {
                let (seconds, nanos) = split(per_second);
                let seconds = u32::try_from(seconds).map_err(|_| OUT_OF_RANGE)?;
                let time = NaiveTime::from_num_seconds_from_midnight_opt(seconds, nanos);
                put(format_args!("\"{}\"", time.ok_or(OUT_OF_RANGE)?), out)
            }
            Self::Timestamp { per_second, is_utc } => {
                write_timestamp(split(per_second), is_utc, out)
            }
            _ => put(value, out),
        }
    }

    fn write_bytes(self, bytes: &[u8], out: &mut Vec<u8>) -> Result<(), Unfit> {
        match (self, bytes) {
            (Self::Text, _) => {
                write_string(
                    str::from_utf8(bytes).map_err(|_| Unfit::Invalid("is not UTF-8"))?,
                    out,
                );
            }
            (Self::Json, _) => {
                let value =
                    json::validate(bytes).map_err(|_| Unfit::Invalid("is not valid JSON"))?;
                value.write_compact(out);
            }
            (Self::Decimal(_), _) if bytes.len() > MOST_DECIMAL_BYTES => return Err(OUT_OF_RANGE),
            (Self::Decimal(scale), _) => {
                write_decimal(&BigInt::from_signed_bytes_be(bytes), scale, out)?
            }
            (Self::Uuid, _) => put(
                format_args!("\"{}\"", Uuid::from_slice(bytes).map_err(|_| OUT_OF_RANGE)?),
                out,
            )?,
            (Self::Half, &[low, high]) => self.write(
                Stored::Float(half::f16::from_le_bytes([low, high]).into()),
                out,
            )?,
            _ => write_string(
                &base64::engine::general_purpose::STANDARD.encode(bytes),
                out,
            ),
        }

        Ok(())
    }
}

fn put(value: impl Display, out: &mut Vec<u8>) -> Result<(), Unfit> {
    write!(out, "{value}").map_err(|_| Unfit::Invalid("cannot be written"))
}

fn write_decimal(unscaled: &BigInt, scale: u8, out: &mut Vec<u8>) -> Result<(), Unfit> {
    let scale = usize::from(scale);
    let digits = format!("{:0>1$}", unscaled.magnitude().to_string(), scale + 1);
    let (whole, fraction) = digits.split_at(digits.len() - scale);
    let sign = if unscaled.sign() == Sign::Minus {
        "-"
    } else {
        ""
    };
    let point = if scale > 0 { "." } else { "" };

    put(format_args!("{sign}{whole}{point}{fraction}"), out)
}

/// In RFC 3339. A local time has no zone.
fn write_timestamp(
    (seconds, nanos): (i64, u32),
    is_utc: bool,
    out: &mut Vec<u8>,
) -> Result<(), Unfit> {
    let time = DateTime::from_timestamp(seconds, nanos).ok_or(OUT_OF_RANGE)?;
    let text = time.to_rfc3339_opts(SecondsFormat::AutoSi, true);

    put(
        format_args!(
            "\"{}\"",
            if is_utc {
                &text
            } else {
                text.trim_end_matches('Z')
            }
        ),
        out,
    )
}
