//! The `import` command.
//!
//! | Step | Where |
//! |---|---|
//! | Open the file, unpack it and decode it | `source`, `text/` |
//! | Tell its format | `sniff` |
//! | Make [`Rows`] of it | `ndjson`, `json`, `table/`, `parquet/` |
//! | Reshape them | `reshape`, `features` |
//! | Send them | `target`, `upload`, `batch` |
//! | Account for them | `rejects`, `repeats` |

mod batch;
mod features;
mod json;
mod ndjson;
mod parquet;
mod rejects;
mod repeats;
mod reshape;
mod rows;
mod sniff;
mod source;
mod table;
mod target;
#[cfg(test)]
mod tests;
mod text;
mod upload;

use std::io;
use std::path::PathBuf;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, anyhow, bail};
use encoding_rs::Encoding;
use indicatif::HumanCount;

use super::client::Client;
use super::connection::Connection;
use super::output::{self, counted};
use crate::export::GEOMETRY;
use features::Features;
use json::JsonRows;
use ndjson::Ndjson;
use rejects::Rejects;
use reshape::{Point, TextKey};
use rows::Rows;
use sniff::{Format, Layout};
use source::Source;
use table::Table;
use target::{KeyWish, Target};
use text::{Decoding, Lines};
use upload::{Stopped, Tally};

/// For a daemon that asks to be tried again. A long load should outlast a long merge, or a restart.
const PATIENCE: Duration = Duration::from_secs(15 * 60);

const EXAMPLES: &str = "Examples:
  terrace import cities cities.ndjson.gz
  terrace import shops shops.csv --key id --type zip=text --point location=lon,lat
  terrace import orders orders.json --key id --rejects bad.json";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct Arguments {
    /// The collection, which is created if it is absent
    collection: String,
    /// The file, plain or compressed with gzip or zstd; `-` is standard input
    file: PathBuf,
    /// The member that holds each document's key [default: the collection's, or _id]
    #[arg(long, value_name = "FIELD")]
    key: Option<String>,
    /// The file's format [default: detected]
    #[arg(long, ignore_case = true)]
    format: Option<Format>,
    /// The file's encoding, such as utf-8, windows-1250 or shift_jis [default: detected]
    #[arg(long, value_name = "NAME", value_parser = text::parse_encoding)]
    encoding: Option<&'static Encoding>,
    /// Write bad rows to this file, and go on
    #[arg(long, value_name = "FILE")]
    rejects: Option<PathBuf>,
    /// Add a GeoJSON point NAME, made of two members
    #[arg(long, value_name = "NAME=LON,LAT")]
    point: Vec<Point>,
    /// In JSON, the path of the array that holds the rows, such as data.items
    #[arg(long, value_name = "PATH")]
    rows: Option<String>,
    /// In GeoJSON, the member that gets each feature's geometry
    #[arg(long, value_name = "MEMBER", default_value = GEOMETRY)]
    geometry: String,
    #[command(flatten)]
    table: table::Flags,
    #[command(flatten)]
    connection: Connection,
}

pub(super) fn run(arguments: &Arguments) -> Result<()> {
    let mut client = Client::new(&arguments.connection)?;
    let mut target = Target::find(&client, &arguments.collection, arguments.key.as_deref())?;
    client.patience = PATIENCE;

    let started = Instant::now();
    let mut source = Source::open(&arguments.file, arguments.encoding)?;
    let (name, progress) = (source.name.clone(), source.progress.clone());
    let explain = |stopped: Stopped| anyhow!("{name}, {stopped}");

    let mut rows = open(arguments, &mut source, target.key_wish()).map_err(|error| match error
        .downcast()
    {
        Ok(fault) => explain(Stopped::before_any(fault)),
        Err(error) => error.context(format!("cannot read {name}")),
    })?;
    let rejects = arguments.rejects.as_deref();
    let rejects = rejects.map(|path| Rejects::create(path, &source, rows.heading()));
    let mut rejects = rejects.transpose()?;

    let outcome = upload::send_all(
        &client,
        &mut *rows,
        &mut target,
        rejects.as_mut(),
        &progress,
    );
    progress.finish_and_clear();
    for note in rows.notes().iter().chain(&target.notes()) {
        output::note(format_args!("note: {note}"));
    }

    let set_aside = rejects.map(Rejects::finish).transpose();
    let tally = outcome.map_err(explain)?;
    report(arguments, &name, tally, set_aside?, started.elapsed())
}

/// A [`rows::Fault`] is about a place in the file.
fn open(arguments: &Arguments, source: &mut Source, key: KeyWish<'_>) -> Result<Box<dyn Rows>> {
    let (flags, path) = (&arguments.table, arguments.rows.as_deref());
    let format = (arguments.format).or(path.map(|_| Format::Json));
    let (layout, has_features) = sniff::layout(&source.head, format, &source.ending)?;
    let is_table = matches!(layout, Layout::Table { .. });

    if let Some(flag) = flags.first_given(key.name).filter(|_| !is_table) {
        bail!("{flag} is for CSV and TSV, and this is neither");
    }
    let mut rows: Box<dyn Rows> = match (layout, path) {
        (Layout::Table { .. } | Layout::Parquet, Some(_)) => bail!("--rows is for JSON"),
        (Layout::Table { .. }, None) if table::is_blank(&source.head) => Box::new(Ndjson::new(
            Lines::new(Box::new(io::empty()), Decoding::Named),
            key.name,
        )),
        (Layout::Table { tabs }, None) => {
            let wishes = table::Wishes {
                flags,
                tabs,
                key,
                numbers: arguments.point.iter().flat_map(Point::members).collect(),
                goes_on: arguments.rejects.is_some(),
            };
            Box::new(Table::open(source, &wishes)?)
        }
        (Layout::Parquet, None) => Box::new(parquet::ParquetRows::open(source)?),
        (Layout::Lines, None) => Box::new(Ndjson::new(source.lines()?, key.name)),
        (Layout::FeatureCollection, None) => Box::new(JsonRows::new(source, Some("features"))?),
        (_, path) => Box::new(JsonRows::new(source, path)?),
    };

    if has_features {
        rows = reshape::with(rows, Features::new(key.name, &arguments.geometry));
    }
    if !is_table && flags.types_as_text(key.name) {
        rows = reshape::with(rows, TextKey(key.name.to_owned()));
    }
    Ok((arguments.point.iter().cloned()).fold(rows, reshape::with))
}

fn report(
    arguments: &Arguments,
    name: &str,
    tally: Tally,
    set_aside: Option<u64>,
    time: Duration,
) -> Result<()> {
    let Tally { written, repeats } = tally;
    let read = written + set_aside.unwrap_or(0);
    if read == 0 {
        return output::print(format_args!("Imported nothing: {name} has no rows."));
    }

    let replaced = repeats
        .count()
        .context("all rows are in, but cannot be counted")?;
    let aside = set_aside.zip(arguments.rejects.as_ref());
    let aside =
        aside.map(|(rows, file)| format!(", {} set aside in {}", HumanCount(rows), file.display()));
    let seconds = time.as_secs_f64();

    output::print(format_args!(
        "Imported into {} in {seconds:.1} s ({} a second): {} read, {} written, {} replaced by a repeated key{}.",
        arguments.collection,
        HumanCount((written as f64 / seconds) as u64),
        counted(read, "row"),
        HumanCount(written),
        HumanCount(replaced),
        aside.unwrap_or_default(),
    ))
}
