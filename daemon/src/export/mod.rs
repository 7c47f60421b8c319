//! Writes a [`Selection`] as a file. A format with columns reads it twice, first to learn them.

mod columns;
mod csv;
mod geojson;
mod parquet;

use std::io::Write;

use terrace_indexes::plugin::Interrupt;

use crate::database::{Result, Selection};
pub(crate) use geojson::{GEOMETRY, ID_NAMES};
pub(crate) use parquet::SPARSE_COLUMNS;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, clap::ValueEnum)]
pub(crate) enum Format {
    #[default]
    Ndjson,
    Csv,
    Geojson,
    Parquet,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Options {
    pub format: Format,
    /// In CSV, leave text alone that a spreadsheet would run.
    pub raw: bool,
    /// Start CSV with a byte-order mark.
    pub bom: bool,
    /// In GeoJSON, the member that holds each feature's geometry.
    pub geometry: Option<String>,
}

impl Format {
    pub const ALL: [Self; 4] = [Self::Ndjson, Self::Csv, Self::Geojson, Self::Parquet];

    /// It is the usual ending of a file's name too.
    pub fn name(self) -> &'static str {
        match self {
            Self::Ndjson => "ndjson",
            Self::Csv => "csv",
            Self::Geojson => "geojson",
            Self::Parquet => "parquet",
        }
    }

    pub fn media_type(self) -> &'static str {
        match self {
            Self::Ndjson => "application/x-ndjson",
            Self::Csv => "text/csv; charset=utf-8",
            Self::Geojson => "application/geo+json",
            Self::Parquet => "application/vnd.apache.parquet",
        }
    }
}

/// `memory_bytes` is the daemon's whole budget.
pub(crate) fn write(
    (selection, interrupt): (&Selection, &Interrupt),
    options: &Options,
    memory_bytes: usize,
    out: &mut (impl Write + Send),
) -> Result<()> {
    match options.format {
        Format::Ndjson => selection.for_each(interrupt, |_, document| {
            out.write_all(document.text())?;
            Ok(out.write_all(b"\n")?)
        }),
        Format::Csv => csv::write(selection, interrupt, options, out),
        Format::Geojson => geojson::write(selection, interrupt, options.geometry.as_deref(), out),
        Format::Parquet => parquet::write(selection, interrupt, memory_bytes, out),
    }
}
