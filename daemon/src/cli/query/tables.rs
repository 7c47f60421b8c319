//! A query's reply as tables.

use std::borrow::Cow;

use terrace_indexes::json::Json;

use crate::cli::output::counted;
use crate::cli::table::Table;

/// How much of a value a table shows, in characters.
const MAX_CELL: usize = 60;

/// How many of the documents' members a table shows.
const MAX_MEMBERS: usize = 24;

/// The hits, the count, each facet, the aggregate and the plan, as far as the reply has them.
pub(in crate::cli) fn render(reply: Json<'_>) -> String {
    let hits: Vec<_> = reply
        .get("hits")
        .into_iter()
        .flat_map(Json::elements)
        .collect();
    let mut sections = Vec::new();

    if !hits.is_empty() {
        sections.push(hit_table(&hits));
    }
    if let Some(count) = reply.get("count").and_then(Json::as_f64) {
        sections.push(counted(count as u64, "match"));
    }
    for (field, values) in reply.get("facets").into_iter().flat_map(Json::members) {
        let mut table = Table::new([field.as_ref(), "count"]);
        for entry in values.elements() {
            table.push([cell(entry.get("value")), cell(entry.get("count"))]);
        }
        sections.push(table.to_string());
    }
    sections.extend(reply.get("aggregate").map(aggregate_tables));
    if sections.is_empty() {
        sections.push("No documents.".into());
    }
    if let Some(plan) = reply.get("plan") {
        sections.push(plan_table(plan));
    }

    sections.join("\n\n")
}

/// A row for each group, and then a table for each histogram.
fn aggregate_tables(aggregate: Json<'_>) -> String {
    let groups = (aggregate.get("groups")).map_or(vec![aggregate], |it| it.elements().collect());
    let names = |of| {
        let members = groups.first().and_then(|it| it.get(of));
        Vec::from_iter(
            members
                .into_iter()
                .flat_map(Json::members)
                .map(|(name, _)| name),
        )
    };
    let member = |group: usize, of, name: &str| groups[group].get(of)?.get(name);

    let keys = names("key");
    let heading = |more: &[Cow<'_, str>]| Table::new(keys.iter().chain(more).map(AsRef::as_ref));
    let key_of = |group| {
        keys.iter()
            .map(move |name| cell(member(group, "key", name)))
    };
    let buckets = |group, name: &str| {
        member(group, "values", name)
            .into_iter()
            .flat_map(Json::elements)
    };
    let (histograms, plain): (Vec<_>, Vec<_>) = names("values").into_iter().partition(|name| {
        (0..groups.len()).any(|group| buckets(group, name).any(|it| it.get("from").is_some()))
    });

    let mut table = heading(&[&["count".into()], &plain[..]].concat());
    for (group, members) in groups.iter().enumerate() {
        let values = plain.iter().map(|name| cell(member(group, "values", name)));
        table.push(
            key_of(group)
                .chain([cell(members.get("count"))])
                .chain(values),
        );
    }
    let mut sections = vec![table.to_string()];

    for name in histograms {
        let mut table = heading(&[name.clone(), "count".into()]);
        for group in 0..groups.len() {
            for bucket in buckets(group, &name) {
                table.push(key_of(group).chain(["from", "count"].map(|it| cell(bucket.get(it)))));
            }
        }
        sections.push(table.to_string());
    }

    let total = aggregate.get("total_groups").and_then(Json::as_f64);
    let total = total.filter(|&it| it as usize != groups.len() || groups.is_empty());
    sections.extend(total.map(|it| format!("{} in all.", counted(it as u64, "group"))));
    sections.join("\n\n")
}

/// The operators in the order in which they ran, each with its inputs under it.
fn plan_table(plan: Json<'_>) -> String {
    fn add(table: &mut Table, operators: Option<Json<'_>>, depth: usize) {
        for operator in operators.into_iter().flat_map(Json::elements) {
            let member = |name| cell(operator.get(name));
            let fate = operator.get("abandoned").map_or("", |_| ", abandoned");

            table.push([
                format!("{}{}{fate}", "  ".repeat(depth), member("operator")),
                member("index"),
                member("estimated_rows"),
                member("rows"),
            ]);
            add(table, operator.get("inputs"), depth + 1);
        }
    }

    let mut table = Table::new(["operator", "index", "estimated", "rows"]);
    add(&mut table, plan.get("operators"), 0);
    let read = plan.get("docs_read").and_then(Json::as_f64).unwrap_or(0.0);

    format!("{table}\nRead {}.", counted(read as u64, "document"))
}

fn hit_table(hits: &[Json<'_>]) -> String {
    fn document(hit: Json<'_>) -> Json<'_> {
        hit.get("doc").unwrap_or(Json::NULL)
    }

    let mut names = Vec::new();
    for (name, _) in hits.iter().flat_map(|hit| document(*hit).members()) {
        if names.len() <= MAX_MEMBERS && !names.contains(&name) {
            names.push(name);
        }
    }
    let has_more = names.len() > MAX_MEMBERS;
    names.truncate(MAX_MEMBERS);

    // The key needs a column of its own only where no member repeats it.
    let is_key = |name: &Cow<'_, str>| {
        hits.iter()
            .all(|hit| document(*hit).get(name).map(Json::text) == hit.get("key").map(Json::text))
    };
    let key = (!names.iter().any(is_key)).then_some("key");
    let measures = [("score", 2), ("distance", 0)]
        .into_iter()
        .filter(|(name, _)| hits[0].get(name).is_some());
    let measures: Vec<_> = measures.collect();

    let heading = key
        .into_iter()
        .chain(measures.iter().map(|(name, _)| *name));
    let mut table = Table::new(heading.chain(names.iter().map(AsRef::as_ref)));
    for hit in hits {
        let measured = measures
            .iter()
            .map(|&(name, decimals)| measure(hit.get(name), decimals));
        let members = names.iter().map(|name| cell(document(*hit).get(name)));
        table.push(
            key.map(|key| cell(hit.get(key)))
                .into_iter()
                .chain(measured)
                .chain(members),
        );
    }

    let more = if has_more {
        "\nSome members are left out. Choose with --fields, or use --json."
    } else {
        ""
    };
    format!("{table}{more}")
}

/// Rounds to `decimals` places, but a small value keeps enough of them to be told from zero.
fn measure(value: Option<Json<'_>>, decimals: usize) -> String {
    match value.and_then(Json::as_f64) {
        Some(small) if small.abs() < 1.0 => format!("{small:.3}"),
        Some(value) => format!("{value:.decimals$}"),
        None => String::new(),
    }
}

fn cell(value: Option<Json<'_>>) -> String {
    let text = value.map_or_else(String::new, |value| {
        value
            .as_str()
            .map_or_else(|| value.to_string(), Cow::into_owned)
    });

    match text.chars().nth(MAX_CELL) {
        Some(_) => format!("{text:.width$}…", width = MAX_CELL - 1),
        None => text,
    }
}
