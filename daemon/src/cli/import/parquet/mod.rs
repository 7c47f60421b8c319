//! Parquet: each row becomes a document, with lists as arrays, and structs and maps as objects.
//!
//! The crate decodes the columns. Its own way to rows knows neither nanoseconds nor local times, and
//! the one through Arrow takes six more crates to build. So `tree` puts the rows together.

mod column;
mod tree;
mod value;

use std::fs::File;
use std::panic::{AssertUnwindSafe, catch_unwind};

use anyhow::{Result, anyhow};
use indicatif::ProgressBar;
use parquet::file::reader::{FileReader, SerializedFileReader};
use terrace_indexes::json::Json;

use super::rows::{Fault, Rows, Spot};
use super::source::Source;
use crate::export::SPARSE_COLUMNS;
use column::Columns;
use tree::Tree;

pub(super) struct ParquetRows {
    file: SerializedFileReader<File>,
    tree: Tree,
    columns: Columns,
    next_group: usize,
    left_in_group: i64,
    row: u64,
    document: Vec<u8>,
    progress: ProgressBar,
}

impl ParquetRows {
    pub fn open(source: &mut Source) -> Result<Self> {
        let file = source.seekable()?;

        surviving(|| {
            let file = SerializedFileReader::new(file)?;
            let metadata = file.metadata().file_metadata();
            let mut pairs = metadata.key_value_metadata().into_iter().flatten();
            let sparse = pairs
                .find(|it| it.key == SPARSE_COLUMNS)
                .and_then(|it| it.value.as_deref());
            let sparse: Vec<String> = serde_json::from_str(sparse.unwrap_or("[]"))?;

            Ok(Self {
                tree: Tree::of(metadata.schema(), &sparse)?,
                columns: Columns::of(metadata.schema_descr()),
                file,
                next_group: 0,
                left_in_group: 0,
                row: 0,
                document: Vec::new(),
                progress: source.progress.clone(),
            })
        })
    }

    fn read_row(&mut self) -> Result<bool> {
        while self.left_in_group <= 0 {
            self.columns.check_exhausted()?;
            if self.next_group == self.file.num_row_groups() {
                return Ok(false);
            }

            let group = self.file.get_row_group(self.next_group)?;
            self.columns.open(&*group)?;
            self.left_in_group = group.metadata().num_rows();
            self.next_group += 1;
        }

        self.left_in_group -= 1;
        self.document.clear();
        self.tree.write_row(&mut self.columns, &mut self.document)?;
        Ok(true)
    }

    fn show_progress(&self) {
        let share = self.row as f64 / self.file.metadata().file_metadata().num_rows() as f64;

        (self.progress).set_position((share * self.progress.length().unwrap_or(0) as f64) as u64);
    }
}

/// The crate panics on some damage.
fn surviving<T>(read: impl FnOnce() -> Result<T>) -> Result<T> {
    catch_unwind(AssertUnwindSafe(read)).unwrap_or_else(|_| Err(anyhow!("the Parquet is damaged")))
}

impl Rows for ParquetRows {
    fn advance(&mut self) -> Result<bool, Fault> {
        self.row += 1;
        if self.row.is_multiple_of(1024) {
            self.show_progress();
        }

        let spot = self.spot();
        let has_row = surviving(|| self.read_row()).map_err(|it| Fault::unreadable(spot, it))?;
        (self.columns.take_objection()).map_or(Ok(has_row), |it| Err(Fault::of_row(spot, it)))
    }

    fn spot(&self) -> Spot {
        Spot::Row(self.row)
    }

    fn document(&self) -> Json<'_> {
        Json::trusted(&self.document)
    }

    fn original(&self) -> &[u8] {
        &self.document
    }

    fn notes(&self) -> Vec<String> {
        self.columns.notes()
    }
}
