//! The `index` commands.

mod advice;

use anyhow::{Context, Result};
use indicatif::{HumanBytes, HumanCount};
use serde::Deserialize;
use serde_json::{Map, Value};

use super::client::{self, collection_path};
use super::report::Reporting;
use super::table::Table;
use super::{output, progress};
use crate::database::{IndexDescription, IndexState, name};

const CREATE_EXAMPLES: &str = r#"Examples:
  terrace index create books by_year --kind btree --fields year,title
  terrace index create books words --kind text --fields title --option language=english
  terrace index create books by_isbn '{"kind": "btree", "fields": ["isbn"], "unique": true}'"#;

#[derive(clap::Subcommand)]
pub(super) enum IndexCommand {
    /// List a collection's indexes
    #[command(after_help = "Example:\n  terrace index list books")]
    List {
        /// The collection
        collection: String,
        #[command(flatten)]
        reporting: Reporting,
    },
    /// Show an index's definition, size and state
    #[command(after_help = "Example:\n  terrace index show books by_year --json")]
    Show {
        #[command(flatten)]
        index: Named,
        #[command(flatten)]
        reporting: Reporting,
    },
    /// Build an index while writes go on
    #[command(after_help = CREATE_EXAMPLES)]
    Create(Creation),
    /// Drop an index, or stop its build
    #[command(after_help = "Example:\n  terrace index drop books by_year")]
    Drop {
        #[command(flatten)]
        index: Named,
        #[command(flatten)]
        reporting: Reporting,
    },
    /// Propose indexes for the recent queries, and name those that nothing uses
    #[command(after_help = "Example:\n  terrace index advise books")]
    Advise {
        /// The collection
        collection: String,
        #[command(flatten)]
        reporting: Reporting,
    },
}

#[derive(clap::Args)]
pub(super) struct Named {
    /// The collection
    collection: String,
    /// The index's name
    name: String,
}

#[derive(clap::Args)]
pub(super) struct Creation {
    #[command(flatten)]
    index: Named,
    /// The whole definition as JSON. Flags override its members
    definition: Option<String>,
    /// Such as btree, bitmap, text or rtree
    #[arg(long, required_unless_present = "definition")]
    kind: Option<String>,
    /// The fields to index
    #[arg(long, value_delimiter = ',', required_unless_present = "definition")]
    fields: Option<Vec<String>>,
    /// An option of the kind. A value that is not JSON is a string. May be repeated
    #[arg(long, value_name = "NAME=VALUE", value_parser = parse_option)]
    option: Vec<(String, Value)>,
    /// End as soon as the build has begun
    #[arg(long)]
    no_wait: bool,
    #[command(flatten)]
    reporting: Reporting,
}

#[derive(Deserialize)]
struct Listing {
    indexes: Vec<IndexDescription>,
}

pub(super) fn run(command: IndexCommand) -> Result<()> {
    match command {
        IndexCommand::List {
            collection,
            reporting,
        } => {
            let reply = (reporting.client()?).get(&(collection_path(&collection)? + "/indexes"))?;

            reporting.print(&reply, || {
                match &client::decode::<Listing>(&reply)?.indexes[..] {
                    [] => output::print(format_args!("{collection} has no indexes.")),
                    indexes => output::print(table(indexes.iter().map(|it| (&*collection, it)))),
                }
            })
        }
        IndexCommand::Show { index, reporting } => {
            index.show(&reporting, &reporting.client()?.get(&index.path()?)?)
        }
        IndexCommand::Create(creation) => creation.run(),
        IndexCommand::Drop { index, reporting } => {
            reporting.client()?.delete(&index.path()?)?;
            reporting.print_dropped(&index.name)
        }
        IndexCommand::Advise {
            collection,
            reporting,
        } => {
            let reply = (reporting.client()?).get(&(collection_path(&collection)? + "/advice"))?;

            reporting.print(&reply, || {
                advice::print(&collection, &client::decode(&reply)?)
            })
        }
    }
}

impl Named {
    fn path(&self) -> Result<String> {
        name::check("an index", &self.name)?;

        Ok(format!(
            "{}/indexes/{}",
            collection_path(&self.collection)?,
            self.name
        ))
    }

    fn show(&self, reporting: &Reporting, reply: &[u8]) -> Result<()> {
        reporting.print(reply, || {
            output::print(table([(&*self.collection, &client::decode(reply)?)]))
        })
    }
}

impl Creation {
    fn run(self) -> Result<()> {
        let mut definition: Map<String, Value> = match &self.definition {
            Some(text) => {
                serde_json::from_str(text).context("the definition must be a JSON object")?
            }
            None => Map::new(),
        };
        definition.extend(self.kind.map(|kind| ("kind".into(), kind.into())));
        definition.extend(self.fields.map(|fields| ("fields".into(), fields.into())));
        definition.extend(self.option);

        let (client, path) = (self.reporting.client()?, self.index.path()?);
        let share_done = || Some(client.glance::<IndexDescription>(&path)?.progress);
        let body = Value::from(definition).to_string();
        let create = || client.put(&format!("{path}?wait={}", !self.no_wait), body.as_bytes());

        (self.index).show(
            &self.reporting,
            &progress::show("Building", share_done, create)?,
        )
    }
}

fn parse_option(text: &str) -> Result<(String, Value), &'static str> {
    let (name, value) = text
        .split_once('=')
        .ok_or("write it as NAME=VALUE, such as unique=true")?;

    Ok((
        name.into(),
        serde_json::from_str(value).unwrap_or_else(|_| value.into()),
    ))
}

/// One row for each index, which comes with the name of its collection.
pub(super) fn table<'a>(
    indexes: impl IntoIterator<Item = (&'a str, &'a IndexDescription)>,
) -> Table {
    let mut table = Table::new([
        "collection",
        "index",
        "kind",
        "fields",
        "state",
        "size",
        "skipped",
        "options",
    ]);

    for (collection, index) in indexes {
        let definition = &index.definition;
        let fields = definition["fields"].as_array().into_iter().flatten();
        let options = (definition.as_object().into_iter().flatten())
            .filter(|(name, _)| !matches!(name.as_str(), "kind" | "fields"))
            .map(|(name, value)| format!("{name}={value}"));

        table.push([
            collection.to_owned(),
            index.name.clone(),
            definition["kind"].as_str().unwrap_or_default().to_owned(),
            Vec::from_iter(fields.filter_map(Value::as_str)).join(", "),
            match index.state {
                IndexState::Building => format!("building, {:.0}%", 100.0 * index.progress),
                IndexState::Ready => "ready".into(),
            },
            HumanBytes(index.bytes).to_string(),
            HumanCount(index.skipped).to_string(),
            Vec::from_iter(options).join(" "),
        ]);
    }

    table
}
