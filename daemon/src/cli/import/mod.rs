//! The `import` command.
//!
//! A file passes through `source`, which unpacks it, and `lines`, which decodes it. A format then
//! makes [`Rows`] of it, and `upload` sends them. `ndjson` is the one format; `sniff` knows the
//! look of others, so that they are refused by name.

mod lines;
mod ndjson;
mod sniff;
mod source;
mod target;
mod upload;
mod wide;

use std::fmt::Display;
use std::path::PathBuf;
use std::time::Instant;

use anyhow::{Result, anyhow};
use encoding_rs::Encoding;
use indicatif::HumanCount;
use terrace_indexes::json::Json;

use super::client::Client;
use super::connection::Connection;
use super::output::{self, counted};
use ndjson::Ndjson;
use source::Source;
use target::Target;

const EXAMPLES: &str = "Examples:
  terrace import cities cities.ndjson.gz
  jq -c '.[]' orders.json | terrace import orders - --key id";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct Arguments {
    /// The collection, which is created if it is absent
    collection: String,
    /// NDJSON, plain or compressed with gzip or zstd; `-` is standard input
    file: PathBuf,
    /// The member that holds each document's key [default: the collection's, or _id]
    #[arg(long, value_name = "FIELD")]
    key: Option<String>,
    /// The file's encoding, such as utf-8, windows-1250 or shift_jis [default: detected]
    #[arg(long, value_name = "NAME", value_parser = lines::parse_encoding)]
    encoding: Option<&'static Encoding>,
    #[command(flatten)]
    connection: Connection,
}

/// A document, and the line of the file on which it starts.
struct Row<'a> {
    line: u64,
    /// An object, with no line end in its text.
    document: Json<'a>,
}

/// Why an import cannot go on, and from which line of the file.
#[derive(Debug, thiserror::Error)]
#[error("line {line}: {cause}")]
struct Fault {
    line: u64,
    cause: String,
}

impl Fault {
    fn new(line: u64, cause: impl Display) -> Self {
        Self {
            line,
            cause: format!("{cause:#}"),
        }
    }
}

/// The documents of a file in some format.
trait Rows {
    fn next(&mut self) -> Result<Option<Row<'_>>, Fault>;

    /// What had to be assumed to read the rows so far.
    fn assumptions(&self) -> Vec<String>;
}

pub(super) fn run(arguments: &Arguments) -> Result<()> {
    let client = Client::new(&arguments.connection)?;
    let mut target = Target::find(&client, &arguments.collection, arguments.key.as_deref())?;

    let started = Instant::now();
    let source = Source::open(&arguments.file)?;
    let mut rows = Ndjson::new(source.text, arguments.encoding);

    let outcome = upload::send_all(&client, &mut rows, &mut target, &source.progress);
    source.progress.finish_and_clear();
    for assumption in rows.assumptions().iter().chain(&target.assumptions()) {
        output::note(format_args!("note: {assumption}"));
    }

    let written = outcome.map_err(|stopped| anyhow!("{}, {stopped}", source.name))?;
    if written == 0 {
        return output::print(format_args!(
            "Imported nothing: {} has no rows.",
            source.name
        ));
    }

    let seconds = started.elapsed().as_secs_f64();
    output::print(format_args!(
        "Imported {} into {} in {seconds:.1} s ({} a second).",
        counted(written, "row"),
        arguments.collection,
        HumanCount((written as f64 / seconds) as u64),
    ))
}
