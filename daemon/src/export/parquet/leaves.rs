//! The rows of one row group, shredded into Parquet's columns of values and levels.
//!
//! A value's definition level counts the fields above it that are not null, and the lists that are not
//! empty. Its repetition level is the depth of the list in which it starts a new element.

use std::io::Write;
use std::mem;

use axum::body::Bytes;
use parquet::data_type::{BoolType, ByteArray, ByteArrayType, DataType, DoubleType, Int64Type};
use parquet::errors::Result;
use parquet::file::writer::{SerializedColumnWriter, SerializedFileWriter};
use terrace_indexes::json::Json;

use super::shape::Shape;

/// What each value takes besides itself, and each null.
pub(super) const LEVEL_BYTES: usize = 4;

pub(super) struct Leaves {
    /// Depth first, as the schema has them.
    leaves: Vec<Leaf>,
    /// The one that the row being added has reached.
    next: usize,
    bytes: usize,
}

struct Leaf {
    definitions: Vec<i16>,
    repetitions: Vec<i16>,
    values: Values,
}

enum Values {
    Booleans(Vec<bool>),
    Integers(Vec<i64>),
    Doubles(Vec<f64>),
    /// One after the other, and where each ends.
    Texts(Vec<u8>, Vec<usize>),
}

#[derive(Clone, Copy, Default)]
struct Levels {
    definition: i16,
    repetition: i16,
    /// The lists above.
    lists: i16,
}

impl Leaves {
    pub fn of<'a>(shapes: impl Iterator<Item = &'a Shape>) -> Self {
        let mut leaves = Vec::new();
        shapes.for_each(|shape| add_leaves(shape, &mut leaves));

        Self {
            leaves,
            next: 0,
            bytes: 0,
        }
    }

    pub fn len(&self) -> usize {
        self.leaves.len()
    }

    pub fn bytes(&self) -> usize {
        self.bytes
    }

    /// Each value must have been absorbed by its shape.
    pub fn add_row<'a>(&mut self, row: impl Iterator<Item = (&'a Shape, Option<Json<'a>>)>) {
        self.next = 0;

        for (shape, value) in row {
            self.add(shape, value, Levels::default());
        }
    }

    fn add(&mut self, shape: &Shape, value: Option<Json<'_>>, mut levels: Levels) {
        let value = value.filter(|it| !it.is_null());
        levels.definition += i16::from(value.is_some());

        match shape {
            Shape::Struct(fields) => {
                let mut members = value.into_iter().flat_map(Json::members);
                for (_, shape) in fields {
                    self.add(shape, members.next().map(|(_, it)| it), levels);
                }
            }
            Shape::List(shape) => {
                let (first_leaf, mut is_empty) = (self.next, true);
                let mut inner = Levels {
                    definition: levels.definition + 1,
                    lists: levels.lists + 1,
                    ..levels
                };

                for element in value.into_iter().flat_map(Json::elements) {
                    self.next = first_leaf;
                    self.add(shape, Some(element), inner);
                    (inner.repetition, is_empty) = (inner.lists, false);
                }
                if is_empty {
                    self.add(shape, None, levels);
                }
            }
            _ => {
                let leaf = &mut self.leaves[self.next];
                leaf.definitions.push(levels.definition);
                leaf.repetitions.push(levels.repetition);

                self.bytes += LEVEL_BYTES + value.map_or(0, |it| leaf.values.push(shape, it));
                self.next += 1;
            }
        }
    }

    pub fn write_group(
        &mut self,
        file: &mut SerializedFileWriter<impl Write + Send>,
    ) -> Result<()> {
        let mut group = file.next_row_group()?;

        for leaf in &mut self.leaves {
            if let Some(mut column) = group.next_column()? {
                leaf.write(&mut column)?;
                column.close()?;
            }
        }

        self.bytes = 0;
        group.close().map(drop)
    }
}

fn add_leaves(shape: &Shape, leaves: &mut Vec<Leaf>) {
    let values = match shape {
        Shape::List(element) => return add_leaves(element, leaves),
        Shape::Struct(fields) => return fields.iter().for_each(|(_, it)| add_leaves(it, leaves)),
        Shape::Boolean => Values::Booleans(Vec::new()),
        Shape::Integer { .. } => Values::Integers(Vec::new()),
        Shape::Double => Values::Doubles(Vec::new()),
        Shape::Null | Shape::Text | Shape::Json => Values::Texts(Vec::new(), Vec::new()),
    };

    leaves.push(Leaf {
        definitions: Vec::new(),
        repetitions: Vec::new(),
        values,
    });
}

impl Values {
    /// Gives the bytes added.
    fn push(&mut self, shape: &Shape, value: Json<'_>) -> usize {
        match self {
            Self::Booleans(values) => values.extend(value.as_bool()),
            Self::Integers(values) => values.extend(value.as_number().and_then(|it| it.as_i64())),
            Self::Doubles(values) => values.extend(value.as_f64()),
            Self::Texts(bytes, ends) => {
                let text = value.as_utf8().filter(|_| !matches!(shape, Shape::Json));
                let text = text.as_deref().unwrap_or(value.text());

                bytes.extend_from_slice(text);
                ends.push(bytes.len());
                return text.len() + size_of::<usize>();
            }
        }

        size_of::<i64>()
    }
}

impl Leaf {
    /// Leaves it empty.
    fn write(&mut self, column: &mut SerializedColumnWriter<'_>) -> Result<()> {
        let levels = [&mut self.definitions, &mut self.repetitions].map(mem::take);

        match &mut self.values {
            Values::Booleans(values) => write::<BoolType>(column, &mem::take(values), &levels),
            Values::Integers(values) => write::<Int64Type>(column, &mem::take(values), &levels),
            Values::Doubles(values) => write::<DoubleType>(column, &mem::take(values), &levels),
            Values::Texts(bytes, ends) => {
                let (bytes, mut start) = (Bytes::from(mem::take(bytes)), 0);
                let cut = |end| ByteArray::from(bytes.slice(mem::replace(&mut start, end)..end));
                let values = Vec::from_iter(mem::take(ends).into_iter().map(cut));

                write::<ByteArrayType>(column, &values, &levels)
            }
        }
    }
}

fn write<T: DataType>(
    column: &mut SerializedColumnWriter<'_>,
    values: &[T::T],
    [definitions, repetitions]: &[Vec<i16>; 2],
) -> Result<()> {
    (column
        .typed::<T>()
        .write_batch(values, Some(definitions), Some(repetitions)))
    .map(drop)
}
