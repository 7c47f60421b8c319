//! The Parquet type that holds all of some JSON values, so that they can be had back as they were.

use std::sync::Arc;

use parquet::basic::{LogicalType, Repetition, Type as Physical};
use parquet::errors::Result;
use parquet::schema::types::Type;
use terrace_indexes::json::{Json, Kind};

const MAX_DEPTH: usize = 8;

/// No double needs more to be told from its neighbours.
const DOUBLE_DIGITS: usize = 17;

/// A null or an empty array takes room in each leaf below it. A column with more of both is JSON.
const MANY_GAPS: usize = 256;
const MANY_LEAVES: usize = 8;

/// What absorbing values uses up.
pub(super) struct Tally {
    /// For the members of structs.
    pub spare_leaves: usize,
    /// Nulls and empty arrays that may stand for several leaves.
    pub gaps: usize,
}

/// Any of them holds null too.
#[derive(Debug, Default)]
pub(super) enum Shape {
    #[default]
    Null,
    Boolean,
    Integer {
        fits_double: bool,
    },
    Double,
    Text,
    List(Box<Shape>),
    /// Objects that all have these members, in this order.
    Struct(Vec<(String, Shape)>),
    /// Anything, as text.
    Json,
}

impl Shape {
    /// Widens it to hold `value` too.
    pub fn absorb(&mut self, value: Json<'_>, depth: usize, tally: &mut Tally) {
        let kind = value.kind();
        if matches!(self, Self::Null) {
            *self = Self::first(value, depth, &mut tally.spare_leaves);
        }
        if matches!(self, Self::Null | Self::List(_) | Self::Struct(_)) {
            let is_empty = kind == Kind::Array && value.elements().next().is_none();
            tally.gaps += usize::from(is_empty || kind == Kind::Null);
        }

        let holds = match (&mut *self, kind) {
            (Self::Json, _) | (_, Kind::Null) => true,
            (Self::Boolean, Kind::Bool) | (Self::Text, Kind::String) => true,
            (Self::Integer { .. } | Self::Double, Kind::Number) => self.absorb_number(value),
            (Self::List(element), Kind::Array) => {
                (value.elements()).for_each(|it| element.absorb(it, depth + 1, tally));
                true
            }
            (Self::Struct(fields), Kind::Object) => {
                let mut members = value.members();
                let all_match = fields.iter_mut().all(|(name, shape)| {
                    let member = members.next().filter(|(found, _)| found == name);
                    (member.map(|(_, it)| shape.absorb(it, depth + 1, tally))).is_some()
                });
                all_match && members.next().is_none()
            }
            _ => false,
        };

        if !holds {
            *self = Self::Json;
        }
    }

    /// Gives up a shape in which a row with so many `gaps` would take far more room than its text.
    pub fn bound(&mut self, gaps: usize) {
        if gaps > MANY_GAPS && self.leaves() > MANY_LEAVES {
            *self = Self::Json;
        }
    }

    fn leaves(&self) -> usize {
        match self {
            Self::List(element) => element.leaves(),
            Self::Struct(fields) => fields.iter().map(|(_, it)| it.leaves()).sum(),
            _ => 1,
        }
    }

    fn first(value: Json<'_>, depth: usize, spare_leaves: &mut usize) -> Self {
        match value.kind() {
            Kind::Null => Self::Null,
            Kind::Bool => Self::Boolean,
            Kind::Number => Self::Integer { fits_double: true },
            Kind::String => Self::Text,
            _ if depth == MAX_DEPTH => Self::Json,
            Kind::Array => Self::List(Box::default()),
            Kind::Object => {
                let names = value
                    .members()
                    .take(*spare_leaves + 1)
                    .map(|(name, _)| name);
                let mut names = Vec::from_iter(names);
                let fields = Vec::from_iter(names.iter().map(|it| (it.to_string(), Self::Null)));
                names.sort_unstable();
                names.dedup();

                match (1..=*spare_leaves).contains(&fields.len()) && names.len() == fields.len() {
                    true => {
                        *spare_leaves -= fields.len();
                        Self::Struct(fields)
                    }
                    false => Self::Json,
                }
            }
        }
    }

    fn absorb_number(&mut self, value: Json<'_>) -> bool {
        let text = value.text();
        let integer = str::from_utf8(text)
            .ok()
            .and_then(|it| it.parse::<i64>().ok());
        let is_double = integer.map_or_else(|| is_double(value), |it| it.unsigned_abs() <= 1 << 53);

        match (&mut *self, integer) {
            (Self::Integer { fits_double }, Some(_)) => *fits_double &= is_double,
            (Self::Integer { fits_double: true } | Self::Double, _) if is_double => {
                *self = Self::Double;
            }
            _ => return false,
        }
        true
    }

    pub fn to_field(&self, name: &str) -> Result<Arc<Type>> {
        let leaf = |physical, logical| {
            Type::primitive_type_builder(name, physical)
                .with_logical_type(logical)
                .with_repetition(Repetition::OPTIONAL)
                .build()
        };
        let group = |name, repetition, logical, fields| {
            Type::group_type_builder(name)
                .with_repetition(repetition)
                .with_logical_type(logical)
                .with_fields(fields)
                .build()
        };

        let field = match self {
            Self::Boolean => leaf(Physical::BOOLEAN, None),
            Self::Integer { .. } => leaf(Physical::INT64, None),
            Self::Double => leaf(Physical::DOUBLE, None),
            Self::Null | Self::Text => leaf(Physical::BYTE_ARRAY, Some(LogicalType::String)),
            Self::Json => leaf(Physical::BYTE_ARRAY, Some(LogicalType::Json)),
            Self::List(element) => {
                let element = vec![element.to_field("element")?];
                let list = vec![group("list", Repetition::REPEATED, None, element)?.into()];
                group(name, Repetition::OPTIONAL, Some(LogicalType::List), list)
            }
            Self::Struct(fields) => {
                let fields = fields.iter().map(|(name, shape)| shape.to_field(name));
                group(
                    name,
                    Repetition::OPTIONAL,
                    None,
                    fields.collect::<Result<_>>()?,
                )
            }
        };
        field.map(Arc::new)
    }
}

/// Whether a number that is no 64-bit integer was written from a double, or could have been.
fn is_double(number: Json<'_>) -> bool {
    let text = number.text();
    let is_integer = !text.iter().any(|byte| b".eE".contains(byte));
    let Some(double) = number.as_f64().filter(|it| it.is_finite() && !is_integer) else {
        return false;
    };

    let digits = significant_digits(text);
    let is_spelt = |spelling: String| significant_digits(spelling.as_bytes()) == digits;
    match digits.len() {
        0 => true,
        count if count <= f64::DIGITS as usize && double.is_normal() => true,
        count @ ..=DOUBLE_DIGITS => {
            is_spelt(format!("{double:e}")) || is_spelt(format!("{double:.*e}", count - 1))
        }
        _ => false,
    }
}

fn significant_digits(number: &[u8]) -> Vec<u8> {
    let mantissa = number.iter().take_while(|byte| !b"eE".contains(byte));
    let digits = mantissa.copied().filter(u8::is_ascii_digit);
    let mut digits = Vec::from_iter(digits.skip_while(|&it| it == b'0'));

    while digits.pop_if(|it| *it == b'0').is_some() {}
    digits
}

#[cfg(test)]
mod tests {
    use super::*;

    fn shape_of(text: &str) -> Shape {
        let (mut shape, mut tally) = (
            Shape::Null,
            Tally {
                spare_leaves: 100,
                gaps: 0,
            },
        );
        shape.absorb(Json::trusted(text.as_bytes()), 0, &mut tally);
        shape.bound(tally.gaps);

        shape
    }

    #[test]
    fn a_double_holds_only_the_numbers_that_it_gives_back() {
        for number in [
            "0.0",
            "2.50",
            "0.30000000000000004",
            "0.10000000000000001",
            "5e-324",
        ] {
            assert!(matches!(shape_of(number), Shape::Double), "{number}");
        }
        for number in [
            "9007199254740993.0",
            "99999999999999.999",
            "1e-400",
            "1.2345e-323",
        ] {
            assert!(matches!(shape_of(number), Shape::Json), "{number}");
        }
    }

    #[test]
    fn many_nulls_among_wide_objects_make_json() {
        let wide = serde_json::Value::from_iter((0..20).map(|it| (it.to_string(), it)));
        let with_nulls = |count| shape_of(&format!("[{}{wide}]", "null,".repeat(count)));

        assert!(matches!(with_nulls(10), Shape::List(_)));
        assert!(matches!(with_nulls(1000), Shape::Json));
    }
}
