//! The columns of one row group, each read a few rows at a time.

use anyhow::{Context, Result, ensure};
use parquet::column::reader::{ColumnReader, ColumnReaderImpl};
use parquet::data_type::DataType;
use parquet::file::reader::RowGroupReader;
use parquet::schema::types::{ColumnDescPtr, SchemaDescriptor};

use super::value::{Meaning, Stored, Unfit};
use crate::cli::import::rows::{listed, quoted};

const ROWS_AT_ONCE: usize = 256;

#[derive(Clone, Copy)]
pub(super) struct Slot {
    pub definition: i16,
    pub repetition: i16,
}

pub(super) struct Columns {
    described: Vec<Description>,
    readers: Vec<Box<dyn Reader>>,
    /// What makes the row in hand a bad one.
    objection: Option<String>,
}

struct Description {
    column: ColumnDescPtr,
    meaning: Meaning,
    has_had_no_number: bool,
}

impl Columns {
    pub fn of(schema: &SchemaDescriptor) -> Self {
        let describe = |column: &ColumnDescPtr| Description {
            column: column.clone(),
            meaning: Meaning::of(column),
            has_had_no_number: false,
        };

        Self {
            described: schema.columns().iter().map(describe).collect(),
            readers: Vec::new(),
            objection: None,
        }
    }

    pub fn open(&mut self, group: &dyn RowGroupReader) -> Result<()> {
        self.readers.clear();

        for (position, Description { column, .. }) in self.described.iter().enumerate() {
            let defined = column.max_def_level();

            self.readers.push(match group.get_column_reader(position)? {
                ColumnReader::BoolColumnReader(it) => Typed::boxed(it, defined),
                ColumnReader::Int32ColumnReader(it) => Typed::boxed(it, defined),
                ColumnReader::Int64ColumnReader(it) => Typed::boxed(it, defined),
                ColumnReader::Int96ColumnReader(it) => Typed::boxed(it, defined),
                ColumnReader::FloatColumnReader(it) => Typed::boxed(it, defined),
                ColumnReader::DoubleColumnReader(it) => Typed::boxed(it, defined),
                ColumnReader::ByteArrayColumnReader(it) => Typed::boxed(it, defined),
                ColumnReader::FixedLenByteArrayColumnReader(it) => Typed::boxed(it, defined),
            });
        }
        Ok(())
    }

    pub fn peek(&mut self, column: usize) -> Result<Option<Slot>> {
        self.readers[column].peek()
    }

    pub fn skip(&mut self, column: usize) -> Result<()> {
        ensure!(
            self.readers[column].take()?.is_none(),
            "the columns of a field disagree"
        );

        Ok(())
    }

    pub fn write_value(&mut self, column: usize, out: &mut Vec<u8>) -> Result<()> {
        let value = self.readers[column]
            .take()?
            .context("the columns of a field disagree")?;
        let (described, start) = (&mut self.described[column], out.len());

        if let Err(unfit) = described.meaning.write(value, out) {
            out.truncate(start);
            out.extend_from_slice(b"null");

            match unfit {
                Unfit::NoNumber => described.has_had_no_number = true,
                Unfit::Invalid(cause) => {
                    self.objection = Some(format!(
                        "{} {cause}",
                        quoted(&described.column.path().string())
                    ));
                }
            }
        }
        Ok(())
    }

    pub fn take_objection(&mut self) -> Option<String> {
        self.objection.take()
    }

    pub fn check_exhausted(&mut self) -> Result<()> {
        for reader in &mut self.readers {
            ensure!(
                reader.peek()?.is_none(),
                "a column has more rows than its row group"
            );
        }

        Ok(())
    }

    pub fn notes(&self) -> Vec<String> {
        let note = |what: &str, applies: fn(&Description) -> bool| {
            let names = self.described.iter().filter(|it| applies(it));
            let names = listed(names.map(|it| it.column.path().string()));

            (!names.is_empty()).then(|| format!("{what}: {names}"))
        };
        let notes = [
            note("bytes became text in base64", |it| {
                it.meaning == Meaning::Bytes
            }),
            note(
                "NaN and infinity became null, since JSON has neither",
                |it| it.has_had_no_number,
            ),
        ];

        notes.into_iter().flatten().collect()
    }
}

trait Reader {
    /// `None` at the end.
    fn peek(&mut self) -> Result<Option<Slot>>;

    /// Moves past the next slot, and gives its value unless it is null.
    fn take(&mut self) -> Result<Option<Stored<'_>>>;
}

struct Typed<T: DataType> {
    reader: ColumnReaderImpl<T>,
    /// The definition level of a slot that has a value.
    defined: i16,
    /// Empty for a column that has no such levels.
    definitions: Vec<i16>,
    repetitions: Vec<i16>,
    values: Vec<T::T>,
    slots: usize,
    slot: usize,
    value: usize,
}

impl<T: DataType> Typed<T>
where
    for<'a> &'a T::T: Into<Stored<'a>>,
{
    fn boxed(reader: ColumnReaderImpl<T>, defined: i16) -> Box<dyn Reader> {
        Box::new(Self {
            reader,
            defined,
            definitions: Vec::new(),
            repetitions: Vec::new(),
            values: Vec::new(),
            slots: 0,
            slot: 0,
            value: 0,
        })
    }
}

impl<T: DataType> Reader for Typed<T>
where
    for<'a> &'a T::T: Into<Stored<'a>>,
{
    fn peek(&mut self) -> Result<Option<Slot>> {
        if self.slot == self.slots {
            self.definitions.clear();
            self.repetitions.clear();
            self.values.clear();

            let (definitions, repetitions) =
                (Some(&mut self.definitions), Some(&mut self.repetitions));
            (_, _, self.slots) = self.reader.read_records(
                ROWS_AT_ONCE,
                definitions,
                repetitions,
                &mut self.values,
            )?;
            (self.slot, self.value) = (0, 0);
        }

        let level = |levels: &[i16]| levels.get(self.slot).copied().unwrap_or(0);
        Ok((self.slot < self.slots).then(|| Slot {
            definition: level(&self.definitions),
            repetition: level(&self.repetitions),
        }))
    }

    fn take(&mut self) -> Result<Option<Stored<'_>>> {
        let slot = self.peek()?.context("a column ends before its row group")?;
        self.slot += 1;
        if slot.definition < self.defined {
            return Ok(None);
        }

        self.value += 1;
        let value = self
            .values
            .get(self.value - 1)
            .context("a column lacks values")?;
        Ok(Some(value.into()))
    }
}
