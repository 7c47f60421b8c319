//! The Parquet type that holds all of some JSON values, so that they can be had back as they were.

use std::sync::Arc;

use parquet::basic::{LogicalType, Repetition, Type as Physical};
use parquet::errors::Result;
use parquet::schema::types::Type;
use terrace_indexes::json::{Json, Kind};

const MAX_DEPTH: usize = 8;

/// No double needs more to be told from its neighbours.
const DOUBLE_DIGITS: usize = 17;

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
    /// Widens it to hold `value` too. The members of structs are taken from `spare_leaves`.
    pub fn absorb(&mut self, value: Json<'_>, depth: usize, spare_leaves: &mut usize) {
        let kind = value.kind();
        if matches!(self, Self::Null) {
            *self = Self::first(value, depth, spare_leaves);
        }

        let holds = match (&mut *self, kind) {
            (Self::Json, _) | (_, Kind::Null) => true,
            (Self::Boolean, Kind::Bool) | (Self::Text, Kind::String) => true,
            (Self::Integer { .. } | Self::Double, Kind::Number) => self.absorb_number(value),
            (Self::List(element), Kind::Array) => {
                (value.elements()).for_each(|it| element.absorb(it, depth + 1, spare_leaves));
                true
            }
            (Self::Struct(fields), Kind::Object) => {
                let mut members = value.members();
                let all_match = fields.iter_mut().all(|(name, shape)| {
                    let member = members.next().filter(|(found, _)| found == name);
                    (member.map(|(_, it)| shape.absorb(it, depth + 1, spare_leaves))).is_some()
                });
                all_match && members.next().is_none()
            }
            _ => false,
        };

        if !holds {
            *self = Self::Json;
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
    let mantissa = text
        .split(|byte| b"eE".contains(byte))
        .next()
        .unwrap_or(text);
    let digits = || mantissa.iter().filter(|byte| byte.is_ascii_digit());
    let zeros =
        |digits: &mut dyn Iterator<Item = &u8>| digits.take_while(|&&it| it == b'0').count();
    let significant =
        (digits().count() - zeros(&mut digits())).saturating_sub(zeros(&mut digits().rev()));

    let is_integer = !text.iter().any(|byte| b".eE".contains(byte));
    let is_in_range = number
        .as_f64()
        .is_some_and(|it| it.is_finite() && (it != 0.0 || significant == 0));

    !is_integer && is_in_range && significant <= DOUBLE_DIGITS
}
