//! The top-level members of some documents, as the columns of a table.

use foldhash::HashMap;
use terrace_indexes::json::Json;

use crate::database::{Error, ErrorKind, Result};

/// Bounds the memory for names, which may each be as long as a document.
const MAX_NAME_BYTES: usize = 4 << 20;

/// In the order in which they were first seen.
pub(super) struct Columns {
    pub names: Vec<String>,
    positions: HashMap<String, usize>,
    name_bytes: usize,
    most: usize,
}

impl Columns {
    pub fn at_most(most: usize) -> Self {
        Self {
            names: Vec::new(),
            positions: HashMap::default(),
            name_bytes: 0,
            most,
        }
    }

    /// Visits each member with its column, which is added if it is new.
    pub fn visit<'a>(
        &mut self,
        document: Json<'a>,
        mut visit: impl FnMut(usize, Json<'a>),
    ) -> Result<()> {
        let mut next = 0;

        for (name, value) in document.members() {
            // Most documents have the members of the last, in the same order.
            if self.names.get(next).is_none_or(|it| *it != name) {
                next = self.position(&name)?;
            }
            visit(next, value);
            next += 1;
        }
        Ok(())
    }

    /// A document's value for each column.
    pub fn row<'a>(&mut self, document: Json<'a>) -> Result<Vec<Option<Json<'a>>>> {
        let mut row = vec![None; self.names.len()];
        self.visit(document, |column, value| {
            if column >= row.len() {
                row.resize(column + 1, None);
            }
            row[column] = Some(value);
        })?;

        Ok(row)
    }

    pub fn position(&mut self, name: &str) -> Result<usize> {
        if let Some(&known) = self.positions.get(name) {
            return Ok(known);
        }

        self.name_bytes += name.len();
        if self.names.len() == self.most || self.name_bytes > MAX_NAME_BYTES {
            let (most, mebibytes) = (self.most, MAX_NAME_BYTES >> 20);
            let detail = format!(
                "the documents' members would make more than {most} columns, or {mebibytes}MiB of names; choose some with `fields`, or export NDJSON"
            );
            return Err(Error::new(ErrorKind::TooLarge, detail));
        }

        self.positions.insert(name.to_owned(), self.names.len());
        self.names.push(name.to_owned());
        Ok(self.names.len() - 1)
    }
}
