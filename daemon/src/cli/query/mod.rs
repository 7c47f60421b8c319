//! The `query` command.

mod tables;

use std::borrow::Cow;
use std::io::Read;

use anyhow::{Context, Result, bail};
use serde_json::json;
use terrace_indexes::json::{Json, Kind, write_string};

pub(super) use self::tables::render;
use super::client::{self, Client};
use super::connection::Connection;
use super::output;
use crate::database::request;

const EXAMPLES: &str = r#"Examples:
  terrace query places --filter '{"city": "Lisbon"}' --sort -rating --fields name,rating --limit 5
  terrace query places '{"near": {"field": "location", "point": [2.35, 48.86]}, "limit": 3}' --json"#;

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct Arguments {
    /// The collection to ask
    collection: String,
    /// The whole query as JSON, or `-` to read it from standard input. Flags override its members
    query: Option<String>,
    /// Which documents match
    #[arg(long, value_name = "JSON")]
    filter: Option<String>,
    /// The fields to sort by, with `-` before those that descend
    #[arg(
        long,
        value_name = "FIELDS",
        value_delimiter = ',',
        allow_hyphen_values = true
    )]
    sort: Option<Vec<String>>,
    /// The fields to return
    #[arg(long, value_name = "FIELDS", value_delimiter = ',')]
    fields: Option<Vec<String>>,
    /// The fields whose values to count
    #[arg(long, value_name = "FIELDS", value_delimiter = ',')]
    facets: Option<Vec<String>>,
    /// Sums, extremes, means and histograms, perhaps by group
    #[arg(long, value_name = "JSON")]
    aggregate: Option<String>,
    /// The most documents to return [default: 100]
    #[arg(long, value_name = "N")]
    limit: Option<u64>,
    /// Go on from an earlier page
    #[arg(long, value_name = "CURSOR", allow_hyphen_values = true)]
    after: Option<String>,
    /// Use these indexes and no others, or `scan` for none
    #[arg(long = "use", value_name = "INDEXES", value_delimiter = ',')]
    indexes: Option<Vec<String>>,
    /// Also count every match
    #[arg(long)]
    count: bool,
    /// Also show the plan
    #[arg(long)]
    explain: bool,
    /// Print the daemon's reply as it is
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    connection: Connection,
}

pub(super) fn run(arguments: &Arguments) -> Result<()> {
    let path = client::collection_path(&arguments.collection)? + "/query";
    let reply = Client::new(&arguments.connection)?.post(&path, &body(arguments)?)?;
    let reply = Json::trusted(&reply);

    if arguments.json {
        return output::print(reply);
    }

    output::print(render(reply))?;
    if let Some(cursor) = reply.get("next").and_then(Json::as_str) {
        output::note(format_args!(
            "More documents match. For the next page, add: --after {cursor}"
        ));
    }

    Ok(())
}

/// Joins the query and the flags as text, so that numbers keep their digits.
fn body(arguments: &Arguments) -> Result<Vec<u8>> {
    let mut given = arguments.query.clone().unwrap_or_else(|| "{}".into());
    if given == "-" {
        given.clear();
        std::io::stdin()
            .read_to_string(&mut given)
            .context("cannot read the query from standard input")?;
    }

    let given =
        request::parse(given.trim_start_matches('\u{FEFF}').as_bytes()).context("the query")?;
    if given.kind() != Kind::Object {
        bail!("the query must be a JSON object, not {}", given.kind());
    }
    for (flag, text) in [
        ("--filter", &arguments.filter),
        ("--aggregate", &arguments.aggregate),
    ] {
        if let Some(text) = text {
            request::parse(text.as_bytes()).context(flag)?;
        }
    }

    let list = |paths: &Option<Vec<String>>| paths.as_ref().map(|paths| json!(paths).to_string());
    let flags = [
        ("filter", arguments.filter.clone()),
        ("sort", list(&arguments.sort)),
        ("fields", list(&arguments.fields)),
        ("facets", list(&arguments.facets)),
        ("aggregate", arguments.aggregate.clone()),
        ("limit", arguments.limit.map(|limit| limit.to_string())),
        (
            "after",
            arguments
                .after
                .as_ref()
                .map(|cursor| json!(cursor).to_string()),
        ),
        (
            "use",
            match arguments.indexes.as_deref() {
                Some([word]) if word == "scan" || word == "auto" => Some(json!(word).to_string()),
                _ => list(&arguments.indexes),
            },
        ),
        ("count", arguments.count.then(|| "true".into())),
        ("explain", arguments.explain.then(|| "true".into())),
    ];

    let mut members: Vec<_> = given
        .members()
        .map(|(name, value)| (name, value.text()))
        .collect();
    for (flag, value) in &flags {
        if let Some(value) = value {
            members.retain(|(name, _)| name != flag);
            members.push((Cow::Borrowed(flag), value.as_bytes()));
        }
    }

    let mut body = b"{".to_vec();
    for (name, value) in members {
        if body.len() > 1 {
            body.push(b',');
        }
        write_string(&name, &mut body);
        body.push(b':');
        body.extend_from_slice(value);
    }
    body.push(b'}');

    Ok(body)
}
