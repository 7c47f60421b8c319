//! The `salvage` command.

mod blobs;
mod folder;

use std::ops::Bound;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Result, bail};
use indicatif::HumanCount;
use serde_json::{Map, Value};
use terrace_config::Config;
use terrace_engine::offline::{OfflineArray, OfflineCollection, Salvaged, inspect_label};
use terrace_indexes::document::KeyType;

use super::inspect::folders;
use super::output::{self, counted};
use super::table::{Table, printable};
use crate::database::offline::{definitions_of, schema_of};
use crate::database::{JsonPatches, name};
use folder::Lines;

#[derive(clap::Args)]
#[command(after_help = "Example:\n  terrace salvage --config terrace.toml --output rescued")]
pub(super) struct Arguments {
    /// The configuration file
    #[arg(long, value_name = "FILE")]
    config: PathBuf,
    /// An empty or absent folder, outside the array
    #[arg(long, value_name = "DIR")]
    output: PathBuf,
    /// Vouch that the array never ran without the disks that are left, though they are too few to prove it
    #[arg(long)]
    assume_current: bool,
}

pub(super) fn run(arguments: &Arguments) -> Result<()> {
    let paths = Config::load(&arguments.config)?.array.disks;
    let disks = folders(&paths);
    let mut array = OfflineArray::open(&disks)?;
    array.add_merge_operator(Arc::new(JsonPatches));
    if arguments.assume_current {
        array.assume_current();
    }

    let (collections, doubt) = (array.collections()?, array.doubt()?);
    folder::prepare(&arguments.output, &paths)?;

    let mut faults = Vec::from_iter(doubt.map(|doubt| {
        format!(
            "No document or blob is sure to be current, and collections may be missing: {doubt}."
        )
    }));
    let mut table = Table::new([
        "collection",
        "current",
        "possibly stale",
        "lost ranges",
        "whole blobs",
        "damaged blobs",
    ]);
    let (mut lost_ranges, mut whole_blobs, mut damaged_blobs) = (0, 0, 0);

    for collection in &collections {
        let name = collection.name();
        let schema = name::check("a collection", name).and_then(|()| schema_of(collection));

        match schema {
            Ok(schema) => {
                output::note(format_args!("Reading {name}..."));
                let counts = copy_out(collection, schema.key_type, &arguments.output)?;
                lost_ranges += counts[2];

                let [whole, damaged] = blobs::copy_out(collection, &arguments.output)?;
                whole_blobs += whole;
                damaged_blobs += damaged;

                let counts = counts.into_iter().chain([whole, damaged]);
                let counts = counts.map(|count| HumanCount(count).to_string());
                table.push([name.to_owned()].into_iter().chain(counts));
            }
            Err(error) => faults.push(printable(&format!("Left out: {error}."))),
        }
    }

    if damaged_blobs > 0 {
        let blobs = counted(damaged_blobs, "blob");
        faults.push(format!(
            "Bytes of {blobs} are lost: see the folder damaged-blobs."
        ));
    }

    // Last, so that a folder with a report is complete.
    let mut lines: Vec<_> = disks.iter().map(inspect_label).collect();
    lines.push(format!("\n{table}"));
    lines.extend(faults.iter().map(|fault| format!("\n{fault}")));
    let summary = lines.join("\n");

    let mut report = Lines::at(arguments.output.join("REPORT.txt"));
    report.add(summary.as_bytes())?;
    report.finish()?;

    // A closed output ends a command quietly, and must not hide the verdict.
    let printed = output::print(summary);
    let folder = arguments.output.display();
    if lost_ranges > 0 {
        bail!(
            "all that can be read is in {folder}, but writes may be lost in {}: see {folder}/lost",
            counted(lost_ranges, "key range"),
        );
    }
    if !faults.is_empty() {
        bail!("{folder} may be incomplete: see {}", report.path.display());
    }

    printed?;
    output::print(format_args!("\nEvery document is in {folder}/documents."))?;
    match whole_blobs {
        0 => Ok(()),
        _ => output::print(format_args!("Every blob is in {folder}/blobs.")),
    }
}

/// Gives the numbers of current documents, of possibly stale ones, and of lost ranges.
fn copy_out(
    collection: &OfflineCollection<'_>,
    key_type: KeyType,
    output: &Path,
) -> Result<[u64; 3]> {
    let name = collection.name();

    let mut definitions = Lines::at(output.join(format!("definitions/{name}.json")));
    definitions.add(&serde_json::to_vec_pretty(&definitions_of(collection)?)?)?;
    definitions.finish()?;

    let [mut current, mut stale, mut lost] = ["documents", "possibly-stale", "lost"]
        .map(|folder| Lines::at(output.join(format!("{folder}/{name}.ndjson"))));
    collection.salvage(|found| match found {
        Salvaged::Current(_, document) => current.add_json(document),
        Salvaged::PossiblyStale(_, document) => stale.add_json(document),
        Salvaged::Lost { from, to, cause } => {
            let mut range = Map::new();
            range.extend(end_of_range(from, ["from", "after"], key_type)?);
            range.extend(end_of_range(to, ["through", "before"], key_type)?);
            range.insert("cause".to_owned(), cause.into());

            lost.add(&serde_json::to_vec(&range)?)
        }
    })?;

    let mut files = [current, stale, lost];
    files.iter_mut().try_for_each(Lines::finish)?;

    Ok(files.map(|file| file.count))
}

fn end_of_range(
    end: Bound<&[u8]>,
    [included, excluded]: [&str; 2],
    key_type: KeyType,
) -> Result<Option<(String, Value)>> {
    let (member, key) = match end {
        Bound::Included(key) => (included, key),
        Bound::Excluded(key) => (excluded, key),
        Bound::Unbounded => return Ok(None),
    };

    let mut text = Vec::new();
    key_type.write_json(key, &mut text)?;

    Ok(Some((member.to_owned(), serde_json::from_slice(&text)?)))
}
