//! The `demo` command: a sample on a 4+2 array, a tour of queries, and a daemon to try more on.

mod sample;

use std::io::Write;
use std::net::SocketAddr;
use std::path::{Path, PathBuf};
use std::time::Instant;

use anyhow::{Context, Result};
use terrace_config::{Config, DEFAULT_LISTEN, LogLevel};
use terrace_engine::Durability;
use terrace_indexes::document::KeyType;
use terrace_indexes::json::Json;
use terrace_indexes::plugin::{Interrupt, Registry};

use super::output::{self, counted};
use super::{daemon, query};
use crate::database::{Collection, Database, Definition};
use crate::service::{self, Source, Stop, array};

const DISKS: usize = 6;
const COLLECTION: &str = "places";
const PLACES: u64 = 100_000;
const PLACES_PER_BATCH: u64 = 2_000;

const INDEXES: [(&str, &str); 4] = [
    (
        "by_reviews",
        r#"{"kind": "btree", "fields": ["city", "reviews"]}"#,
    ),
    ("by_kind", r#"{"kind": "bitmap", "fields": ["kind"]}"#),
    (
        "by_words",
        r#"{"kind": "text", "fields": ["name", "about"], "language": "english"}"#,
    ),
    (
        "by_location",
        r#"{"kind": "rtree", "fields": ["location"]}"#,
    ),
];

const TOUR: [(&str, &str); 5] = [
    (
        "The most reviewed places in Lisbon",
        r#"{"filter": {"city": "Lisbon"}, "sort": ["-reviews"],
 "fields": ["name", "kind", "reviews"], "limit": 3}"#,
    ),
    (
        "How many there are of each kind",
        r#"{"facets": ["kind"], "limit": 0}"#,
    ),
    (
        "A search, best match first",
        r#"{"filter": {"$search": {"index": "by_words", "query": "quiet \"old maps\" cats"}},
 "fields": ["city", "about"], "limit": 3}"#,
    ),
    (
        "The bakeries nearest to Notre-Dame, in metres",
        r#"{"filter": {"kind": "bakery"}, "near": {"field": "location", "point": [2.3499, 48.853]},
 "fields": ["name", "rating"], "limit": 3}"#,
    ),
    (
        "All at once: well-known jazz bars within 3 km of the centre of Kyoto",
        r#"{"filter": {"city": "Kyoto", "reviews": {"$gte": 500}, "kind": "bar",
            "$search": {"index": "by_words", "query": "jazz"},
            "location": {"$dwithin": {"point": [135.768, 35.012], "meters": 3000}}},
 "fields": ["name", "reviews"], "limit": 3, "count": true}"#,
    ),
];

#[derive(clap::Args)]
#[command(after_help = "Example:\n  terrace demo --dir /tmp/terrace-demo --listen 127.0.0.1:8000")]
pub(super) struct Arguments {
    /// Where to keep the six folders that stand for disks
    #[arg(long, default_value = "terrace-demo")]
    dir: PathBuf,
    /// The loopback address to serve on
    #[arg(long, value_name = "ADDR", default_value_t = DEFAULT_LISTEN, value_parser = terrace_config::parse_listen)]
    listen: SocketAddr,
}

pub(super) fn run(arguments: &Arguments, registry: Registry) -> Result<()> {
    let stop = Stop::on_signals()?;

    let folder = std::path::absolute(&arguments.dir).context("cannot find the folder of --dir")?;
    let mut config = Config::with_disks(
        (0..DISKS)
            .map(|number| folder.join(format!("disk{number}")))
            .collect(),
    );
    config.log.level = LogLevel::Warn;
    daemon::listen_on(&mut config, Some(arguments.listen))?;
    service::log::start(&config.log);
    array::format_on_first_use(&config)?;

    let source = Source::default();
    service::run(&config, source, registry, &stop, |steward, url| {
        output::print(format_args!(
            "The array is six folders in {}. Any two of them can be lost.",
            folder.display()
        ))?;

        let Some(places) = prepare(steward.database(), &stop)? else {
            return Ok(());
        };
        for (title, request) in TOUR {
            show(&places, title, request)?;
        }
        invite(url, &arguments.dir)
    })
}

/// Loads and indexes the sample, as far as an earlier run has not. Gives `None` on a stop.
fn prepare(database: &Database, stop: &Stop) -> Result<Option<std::sync::Arc<Collection>>> {
    let mut definition = Definition::default();
    definition.schema.key_type = KeyType::Integer;
    let (places, _) = database.create_collection(COLLECTION, definition)?;

    // The indexes come last, so one of them shows that the load was finished.
    let started = Instant::now();
    if places.indexes()?.is_empty() {
        for first in (1..=PLACES).step_by(PLACES_PER_BATCH as usize) {
            if stop.is_requested() {
                return Ok(None);
            }

            let mut lines = Vec::new();
            for key in first..first + PLACES_PER_BATCH {
                writeln!(lines, "{}", sample::place(key))?;
            }
            places.upsert(&lines, Durability::Synced)?;
        }
        output::print(format_args!(
            "Made up and loaded {} in {:.1?}.",
            counted(PLACES, "place"),
            started.elapsed()
        ))?;
    } else {
        output::print(format_args!(
            "Found {} from an earlier run.",
            counted(places.describe()?.documents, "place")
        ))?;
    }

    for (name, definition) in INDEXES {
        if stop.is_requested() {
            return Ok(None);
        }

        places.create_index(name, definition.as_bytes())?.wait()?;
        output::print(format_args!("  index {name:<12} {definition}"))?;
    }

    database.flush()?;
    Ok(Some(places))
}

fn show(places: &Collection, title: &str, request: &str) -> Result<()> {
    let started = Instant::now();
    let reply = places.query(request.as_bytes(), &Interrupt::never())?;
    let elapsed = started.elapsed();

    let indented = |text: &str| {
        text.lines()
            .map(|line| format!("  {line}").trim_end().to_owned() + "\n")
            .collect::<String>()
    };
    let answer = indented(&query::render(Json::trusted(&reply)));

    output::print(format_args!(
        "\n{title} ({elapsed:.1?})\n\n{}\n{}",
        indented(request),
        answer.trim_end()
    ))
}

fn invite(url: &str, folder: &Path) -> Result<()> {
    let program = std::env::args_os()
        .next()
        .map_or("terrace".into(), |path| path.to_string_lossy().into_owned());
    let flag = if url == format!("http://{DEFAULT_LISTEN}") {
        String::new()
    } else {
        format!(" --url {url}")
    };

    output::print(format_args!(
        r#"
Serving on {url} until Ctrl-C. Open that address for the console, or in another terminal try:

  curl {url}/v1/collections/{COLLECTION}/docs/42
  curl {url}/v1/collections/{COLLECTION}/query -d '{{"filter": {{"city": "Hanoi"}}, "limit": 2}}'
  {program} query {COLLECTION} --sort -rating --fields name,city,rating --limit 5{flag}
  {program} status{flag}

Then stop it, move two disks out of {}, and run it again: the answers stay the same."#,
        folder.display(),
    ))
}
