//! A Parquet schema as a tree of JSON values, which puts rows together from the columns' levels.
//!
//! The first column under a field tells whether that is null, and whether a list goes on.

use std::collections::HashSet;
use std::ops::Range;

use anyhow::{Result, bail, ensure};
use parquet::basic::{ConvertedType, Repetition};
use parquet::schema::types::Type;
use terrace_indexes::json::{MAX_NESTING, write_string};

use super::column::Columns;
use crate::cli::import::rows::{MAX_ROW_BYTES, quoted};

pub(super) struct Tree(Vec<Member>);

struct Member {
    /// With its quotes and its colon.
    name: Vec<u8>,
    field: Field,
    /// Whether null means that it is absent.
    is_sparse: bool,
}

struct Field {
    columns: Range<usize>,
    /// Below this definition level it is null.
    present: i16,
    form: Form,
}

enum Form {
    Value,
    Object(Vec<Member>),
    /// The levels are those of an element that is there, and not the first.
    Array(Levels, Box<Field>),
    Map(Levels, Box<[Field; 2]>),
}

#[derive(Clone, Copy, Default)]
struct Levels {
    definition: i16,
    repetition: i16,
    depth: usize,
}

impl Levels {
    fn within(self, field: &Type) -> Self {
        let repetition = repetition_of(field);

        Self {
            definition: self.definition + i16::from(repetition != Repetition::REQUIRED),
            repetition: self.repetition + i16::from(repetition == Repetition::REPEATED),
            depth: self.depth + 1,
        }
    }
}

fn repetition_of(field: &Type) -> Repetition {
    let info = field.get_basic_info();

    if info.has_repetition() {
        info.repetition()
    } else {
        Repetition::REQUIRED
    }
}

impl Tree {
    pub fn of(schema: &Type, sparse: &[String]) -> Result<Self> {
        let mut members = Builder::default().members(schema, Levels::default())?;
        for (member, field) in members.iter_mut().zip(schema.get_fields()) {
            member.is_sparse = sparse.iter().any(|name| name == field.name());
        }

        Ok(Self(members))
    }

    pub fn write_row(&self, columns: &mut Columns, out: &mut Vec<u8>) -> Result<()> {
        write_object(&self.0, columns, out)
    }
}

#[derive(Default)]
struct Builder {
    next_column: usize,
}

impl Builder {
    fn members(&mut self, group: &Type, levels: Levels) -> Result<Vec<Member>> {
        ensure!(
            levels.depth < MAX_NESTING / 2,
            "its columns are nested too deeply"
        );
        ensure!(
            !group.get_fields().is_empty(),
            "{} has no columns",
            quoted(group.name())
        );
        let (mut members, mut names) = (Vec::new(), HashSet::new());

        for field in group.get_fields() {
            ensure!(
                names.insert(field.name()),
                "two columns are named {}",
                quoted(field.name())
            );
            let mut name = Vec::new();
            write_string(field.name(), &mut name);
            name.push(b':');

            members.push(Member {
                name,
                field: self.field(field, levels)?,
                is_sparse: false,
            });
        }
        Ok(members)
    }

    fn field(&mut self, field: &Type, above: Levels) -> Result<Field> {
        let levels = above.within(field);
        let single = self.single(field, levels)?;

        Ok(match repetition_of(field) {
            Repetition::REPEATED => Field {
                columns: single.columns.clone(),
                present: above.definition,
                form: Form::Array(levels, single.into()),
            },
            _ => single,
        })
    }

    /// One value of a field, whether that repeats or not.
    fn single(&mut self, field: &Type, levels: Levels) -> Result<Field> {
        let first = self.next_column;
        let children = if field.is_group() {
            field.get_fields()
        } else {
            &[]
        };

        let form = match (field.get_basic_info().converted_type(), children) {
            _ if field.is_primitive() => {
                self.next_column += 1;
                Form::Value
            }
            (kind, [entries])
                if repetition_of(entries) == Repetition::REPEATED
                    && kind != ConvertedType::NONE =>
            {
                self.collection(field, entries, levels.within(entries))?
            }
            _ => Form::Object(self.members(field, levels)?),
        };

        Ok(Field {
            columns: first..self.next_column,
            present: levels.definition,
            form,
        })
    }

    /// By the format's rules for lists and maps, with those for older writers.
    fn collection(&mut self, field: &Type, entries: &Type, levels: Levels) -> Result<Form> {
        ensure!(
            levels.depth < MAX_NESTING / 2,
            "its columns are nested too deeply"
        );
        let is_list = field.get_basic_info().converted_type() == ConvertedType::LIST;
        let is_element =
            entries.name() == "array" || entries.name() == format!("{}_tuple", field.name());

        Ok(
            match if entries.is_group() {
                entries.get_fields()
            } else {
                &[]
            } {
                [key, value] if !is_list => Form::Map(
                    levels,
                    [self.field(key, levels)?, self.field(value, levels)?].into(),
                ),
                [element] if !is_element && repetition_of(element) != Repetition::REPEATED => {
                    Form::Array(levels, self.field(element, levels)?.into())
                }
                _ => Form::Array(levels, self.single(entries, levels)?.into()),
            },
        )
    }
}

fn write_object(members: &[Member], columns: &mut Columns, out: &mut Vec<u8>) -> Result<()> {
    out.push(b'{');

    for member in members {
        if member.is_sparse && member.field.skip_below(member.field.present, columns)? {
            continue;
        }
        out.extend_from_slice(&member.name);
        member.field.write(columns, out)?;
        out.push(b',');
    }

    close(b'}', out);
    Ok(())
}

fn close(bracket: u8, out: &mut Vec<u8>) {
    out.pop_if(|last| *last == b',');
    out.push(bracket);
}

impl Field {
    fn write(&self, columns: &mut Columns, out: &mut Vec<u8>) -> Result<()> {
        if self.skip_below(self.present, columns)? {
            out.extend_from_slice(b"null");
            return Ok(());
        }

        match &self.form {
            Form::Value => columns.write_value(self.columns.start, out),
            Form::Object(members) => write_object(members, columns, out),
            Form::Array(levels, element) => {
                self.write_each(*levels, *b"[]", columns, out, |columns, out| {
                    element.write(columns, out)
                })
            }
            Form::Map(levels, entry) => {
                self.write_each(*levels, *b"{}", columns, out, |columns, out| {
                    let start = out.len();
                    entry[0].write(columns, out)?;
                    if out[start] != b'"' {
                        let key = out.split_off(start);
                        write_string(&String::from_utf8_lossy(&key), out);
                    }

                    out.push(b':');
                    entry[1].write(columns, out)
                })
            }
        }
    }

    fn write_each(
        &self,
        levels: Levels,
        [opening, closing]: [u8; 2],
        columns: &mut Columns,
        out: &mut Vec<u8>,
        write: impl Fn(&mut Columns, &mut Vec<u8>) -> Result<()>,
    ) -> Result<()> {
        out.push(opening);

        let mut goes_on = !self.skip_below(levels.definition, columns)?;
        while goes_on {
            write(columns, out)?;
            out.push(b',');
            ensure!(
                out.len() <= MAX_ROW_BYTES,
                "the row is far longer than a document may be"
            );

            let next = columns.peek(self.columns.start)?;
            goes_on = next.is_some_and(|it| it.repetition >= levels.repetition);
        }

        close(closing, out);
        Ok(())
    }

    /// Passes over the field if it is not defined up to `level`, and tells whether it did.
    fn skip_below(&self, level: i16, columns: &mut Columns) -> Result<bool> {
        let Some(next) = columns.peek(self.columns.start)? else {
            bail!("a column ends before its row group");
        };

        if next.definition < level {
            self.columns
                .clone()
                .try_for_each(|column| columns.skip(column))?;
        }
        Ok(next.definition < level)
    }
}
