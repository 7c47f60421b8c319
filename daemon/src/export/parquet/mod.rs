//! Parquet: a column for each top-level member, of the plainest type that holds all its values.
//!
//! The first pass finds each column's `shape`. The second shreds documents into `leaves`, and writes
//! them a row group at a time.

mod leaves;
mod shape;

use std::io::Write;
use std::sync::Arc;

use parquet::basic::Compression;
use parquet::errors::ParquetError;
use parquet::file::metadata::KeyValue;
use parquet::file::properties::{EnabledStatistics, WriterProperties};
use parquet::file::writer::SerializedFileWriter;
use parquet::schema::types::Type;
use terrace_indexes::document::KeyType;
use terrace_indexes::plugin::Interrupt;

use super::columns::Columns;
use crate::database::{Error, ErrorKind, Result, Selection};
use leaves::Leaves;
use shape::{Shape, Tally};

/// Under this key the footer lists, as JSON, the columns in which null means that a document lacked
/// the member.
pub(crate) const SPARSE_COLUMNS: &str = "terrace.sparse_columns";

const MAX_COLUMNS: usize = 4096;

/// Of the memory: a row group, and the footer, which grows with each.
const GROUP_SHARE: usize = 64;
const FOOTER_SHARE: usize = 16;
const MOST_GROUP_BYTES: usize = 128 << 20;

/// About what the footer takes in memory for one column of one row group.
const CHUNK_BYTES: usize = 640;
const MOST_GROUPS: usize = i16::MAX as usize;

#[derive(Default)]
struct Column {
    shape: Shape,
    has_null: bool,
    /// In one row.
    most_gaps: usize,
}

/// What the first pass has learnt.
struct Survey {
    names: Columns,
    columns: Vec<Column>,
    rows: usize,
    bytes: usize,
}

pub(super) fn write(
    selection: &Selection,
    interrupt: &Interrupt,
    memory_bytes: usize,
    out: &mut (impl Write + Send),
) -> Result<()> {
    let mut survey = Survey::take(selection, interrupt)?;
    let group_bytes = (memory_bytes / GROUP_SHARE).min(MOST_GROUP_BYTES);
    let mut leaves = Leaves::of(survey.columns.iter().map(|it| &it.shape));
    survey.check_footer(leaves.len(), group_bytes, memory_bytes / FOOTER_SHARE)?;

    let mut file = SerializedFileWriter::new(out, survey.schema()?, survey.properties())?;
    selection.for_each(interrupt, |_, document| {
        let shapes = survey.columns.iter().map(|it| &it.shape);
        leaves.add_row(shapes.zip(survey.names.row(document)?));

        match leaves.bytes() >= group_bytes {
            true => Ok(leaves.write_group(&mut file)?),
            false => Ok(()),
        }
    })?;
    if leaves.bytes() > 0 {
        leaves.write_group(&mut file)?;
    }

    Ok(file.close().map(drop)?)
}

impl Survey {
    fn take(selection: &Selection, interrupt: &Interrupt) -> Result<Self> {
        let (mut names, mut columns) = (Columns::at_most(MAX_COLUMNS), Vec::new());
        let (mut rows, mut bytes) = (0, 0);
        let mut tally = Tally {
            spare_leaves: MAX_COLUMNS,
            gaps: 0,
        };

        selection.for_each(interrupt, |_, document| {
            (rows, bytes) = (rows + 1, bytes + document.text().len());

            names.visit(document, |position, value| {
                if position == columns.len() {
                    columns.push(Column::default());
                }
                let column = &mut columns[position];
                column.has_null |= value.is_null();
                column.shape.absorb(value, 0, &mut tally);
                column.most_gaps = column.most_gaps.max(std::mem::take(&mut tally.gaps));
            })
        })?;
        columns
            .iter_mut()
            .for_each(|it| it.shape.bound(it.most_gaps));

        if columns.is_empty() {
            names.position(&selection.schema.key)?;
            columns.push(Column {
                shape: match selection.schema.key_type {
                    KeyType::Integer => Shape::Integer { fits_double: true },
                    _ => Shape::Text,
                },
                ..Column::default()
            });
        }

        Ok(Self {
            names,
            columns,
            rows,
            bytes,
        })
    }

    /// Refuses now what would fail after hours.
    fn check_footer(&self, leaves: usize, group_bytes: usize, footer_bytes: usize) -> Result<()> {
        let groups = (self.bytes + self.rows * leaves * leaves::LEVEL_BYTES) / group_bytes;
        let most = (footer_bytes / (leaves * CHUNK_BYTES)).min(MOST_GROUPS);
        if groups <= most {
            return Ok(());
        }

        let detail = format!(
            "one Parquet file would need about {groups} row groups of {leaves} columns, and the memory allows {most}; export parts with `filter` or `fields`, or export NDJSON"
        );
        Err(Error::new(ErrorKind::TooLarge, detail))
    }

    fn schema(&self) -> Result<Arc<Type>, ParquetError> {
        let columns = self.names.names.iter().zip(&self.columns);
        let fields = columns.map(|(name, column)| column.shape.to_field(name));

        Type::group_type_builder("schema")
            .with_fields(fields.collect::<Result<_, _>>()?)
            .build()
            .map(Arc::new)
    }

    fn properties(&self) -> Arc<WriterProperties> {
        let columns = self.names.names.iter().zip(&self.columns);
        let sparse = columns
            .filter(|(_, it)| !it.has_null)
            .map(|(name, _)| name.as_str());
        let sparse = serde_json::Value::from_iter(sparse).to_string();

        // Indexes of pages would stay in memory until the footer.
        WriterProperties::builder()
            .set_compression(Compression::SNAPPY)
            .set_statistics_enabled(EnabledStatistics::Chunk)
            .set_offset_index_disabled(true)
            .set_key_value_metadata(Some(vec![KeyValue::new(SPARSE_COLUMNS.into(), sparse)]))
            .build()
            .into()
    }
}

impl From<ParquetError> for Error {
    fn from(error: ParquetError) -> Self {
        let cause = match error {
            ParquetError::External(cause) => cause.downcast::<std::io::Error>(),
            other => Err(other.into()),
        };

        match cause {
            Ok(error) => (*error).into(),
            Err(other) => Self::new(ErrorKind::Failed, format!("cannot write Parquet: {other}")),
        }
    }
}
