//! The `collection` commands.

use anyhow::Result;
use clap::{Subcommand, ValueEnum};
use indicatif::{HumanBytes, HumanCount};
use serde::Deserialize;
use serde_json::{Map, Value, json};

use super::client::{self, collection_path};
use super::output::{self, counted};
use super::report::Reporting;
use super::table::Table;
use crate::database::{CollectionDescription, Layout, Push, Storage};

#[derive(Subcommand)]
pub(super) enum CollectionCommand {
    /// List the collections
    #[command(after_help = "Example:\n  terrace collection list")]
    List(Reporting),
    /// Show a collection's levels or nodes, its merge debt and its amplification
    #[command(after_help = "Example:\n  terrace collection show events")]
    Show {
        /// The collection
        name: String,
        #[command(flatten)]
        reporting: Reporting,
    },
    /// Create a collection
    #[command(
        after_help = "Example:\n  terrace collection create events --key id --layout buffer_tree"
    )]
    Create {
        /// The collection
        name: String,
        /// The member that holds each document's key [default: _id]
        #[arg(long, value_name = "FIELD")]
        key: Option<String>,
        /// The type of the keys [default: string]
        #[arg(long, value_parser = ["string", "integer"])]
        key_type: Option<String>,
        /// How its runs are arranged
        #[arg(long, default_value = "stepped")]
        layout: LayoutName,
        #[command(flatten)]
        push: PushFlag,
        /// Delete each document once the time in this field is --ttl-seconds old
        #[arg(long, value_name = "FIELD", requires = "ttl_seconds")]
        ttl_field: Option<String>,
        /// The age at which a document is deleted
        #[arg(long, value_name = "SECONDS", requires = "ttl_field")]
        ttl_seconds: Option<u64>,
        #[command(flatten)]
        reporting: Reporting,
    },
    /// Change a collection's layout while it serves. No index is touched
    #[command(after_help = "Example:\n  terrace collection layout events buffer_tree --push all")]
    Layout {
        /// The collection
        name: String,
        /// The new layout
        layout: LayoutName,
        #[command(flatten)]
        push: PushFlag,
        #[command(flatten)]
        reporting: Reporting,
    },
    /// Delete a collection, with its documents, indexes and blobs
    #[command(after_help = "Example:\n  terrace collection drop events")]
    Drop {
        /// The collection
        name: String,
        #[command(flatten)]
        reporting: Reporting,
    },
}

#[derive(Clone, ValueEnum)]
#[value(rename_all = "snake_case")]
pub(super) enum LayoutName {
    /// The fastest ingest of keys in no order
    Stepped,
    /// The least space, and the fastest reads
    Leveled,
    /// Jobs of bounded size
    BufferTree,
}

#[derive(clap::Args)]
pub(super) struct PushFlag {
    /// Where a buffer tree's full buffer goes [default: fullest]
    #[arg(long, value_parser = ["fullest", "all"])]
    push: Option<String>,
}

#[derive(Deserialize)]
struct Listing {
    collections: Vec<CollectionDescription>,
}

pub(super) fn run(command: CollectionCommand) -> Result<()> {
    match command {
        CollectionCommand::List(reporting) => {
            let reply = reporting.client()?.get("/v1/collections")?;

            reporting.print(&reply, || {
                match &client::decode::<Listing>(&reply)?.collections[..] {
                    [] => output::print("There are no collections."),
                    collections => output::print(overview(collections)),
                }
            })
        }
        CollectionCommand::Show { name, reporting } => show(
            &reporting,
            &reporting.client()?.get(&collection_path(&name)?)?,
        ),
        CollectionCommand::Create {
            name,
            key,
            key_type,
            layout,
            push,
            ttl_field,
            ttl_seconds,
            reporting,
        } => {
            let ttl = ttl_field.map(|field| json!({"field": field, "seconds": ttl_seconds}));
            let members = [
                ("key", key.map(Value::from)),
                ("key_type", key_type.map(Value::from)),
                ("ttl", ttl),
            ];

            show(
                &reporting,
                &reporting
                    .client()?
                    .put(&collection_path(&name)?, &body(&layout, push, members))?,
            )
        }
        CollectionCommand::Layout {
            name,
            layout,
            push,
            reporting,
        } => {
            let path = format!("{}/layout", collection_path(&name)?);

            show(
                &reporting,
                &reporting.client()?.put(&path, &body(&layout, push, []))?,
            )
        }
        CollectionCommand::Drop { name, reporting } => {
            reporting.client()?.delete(&collection_path(&name)?)?;
            reporting.print_dropped(&name)
        }
    }
}

fn body<const N: usize>(
    layout: &LayoutName,
    flag: PushFlag,
    others: [(&str, Option<Value>); N],
) -> Vec<u8> {
    let layout = layout
        .to_possible_value()
        .map(|value| value.get_name().into());
    let members = [("layout", layout), ("push", flag.push.map(Value::from))]
        .into_iter()
        .chain(others);
    let object: Map<String, Value> = members
        .filter_map(|(name, value)| Some((name.to_owned(), value?)))
        .collect();

    Value::from(object).to_string().into_bytes()
}

fn layout_name(layout: Layout) -> &'static str {
    match layout {
        Layout::Stepped => "stepped",
        Layout::Leveled => "leveled",
        Layout::BufferTree {
            push: Push::Fullest,
        } => "buffer_tree (fullest)",
        Layout::BufferTree { push: Push::All } => "buffer_tree (all)",
    }
}

fn factor(ratio: Option<f64>) -> String {
    ratio.map_or("-".to_owned(), |ratio| format!("{ratio:.2}"))
}

/// One row for each collection.
pub(super) fn overview(collections: &[CollectionDescription]) -> Table {
    let mut table = Table::new([
        "collection",
        "layout",
        "documents",
        "in L0",
        "in runs",
        "in blobs",
        "levels",
        "debt",
        "write amp",
        "read amp",
        "space amp",
    ]);

    for collection in collections {
        let Storage { amplification, .. } = &collection.storage;

        table.push([
            collection.name.clone(),
            layout_name(collection.definition.layout).to_owned(),
            HumanCount(collection.documents).to_string(),
            HumanBytes(collection.storage.l0_bytes).to_string(),
            HumanBytes(collection.storage.file_bytes).to_string(),
            HumanBytes(collection.blob_bytes).to_string(),
            collection.storage.levels.len().to_string(),
            factor(Some(collection.storage.debt)),
            factor(amplification.write),
            factor(amplification.read),
            factor(amplification.space),
        ]);
    }

    table
}

fn show(reporting: &Reporting, reply: &[u8]) -> Result<()> {
    reporting.print(reply, || {
        let collection: CollectionDescription = client::decode(reply)?;
        let levels = levels(&collection.storage);
        let longest_path = counted(collection.storage.longest_path, "run");
        output::print(overview(&[collection]))?;

        match levels.is_empty() {
            true => Ok(()),
            false => output::print(format_args!(
                "\n{levels}\n\nA lookup asks {longest_path} at most."
            )),
        }
    })
}

fn levels(storage: &Storage) -> Table {
    let is_tree = storage.tree.is_some();
    let heading = [
        "level",
        "nodes",
        "runs",
        "files",
        "entries",
        "deletions",
        "patches",
        "size",
    ];
    let mut table = Table::new(
        heading
            .into_iter()
            .filter(|&name| is_tree || name != "nodes"),
    );

    for (depth, level) in storage.levels.iter().enumerate() {
        let name = match depth {
            0 if is_tree => "root".to_owned(),
            _ if is_tree && depth + 1 == storage.levels.len() => "leaves".to_owned(),
            _ => depth.to_string(),
        };
        let counts = [
            level.nodes as u64,
            level.runs as u64,
            level.files as u64,
            level.entries,
            level.deletions,
            level.patches,
        ];
        let counts = counts
            .into_iter()
            .skip(usize::from(!is_tree))
            .map(|count| HumanCount(count).to_string());

        table.push(
            [name]
                .into_iter()
                .chain(counts)
                .chain([HumanBytes(level.bytes).to_string()]),
        );
    }

    table
}
