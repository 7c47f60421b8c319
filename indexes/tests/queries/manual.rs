//! Runs the examples of the manual.
//!
//! Each page starts with no collections. Its `sh` blocks hold `curl` commands, which run in order and
//! must succeed. A `json` block that directly follows is the last one's reply, less any members that
//! it leaves out, and with numbers rounded as it shows them.

use std::collections::HashMap;

use serde_json::{Value, json};
use terrace_indexes::document::KeyType;

use crate::database::{Database, KEY_FIELD};

#[test]
fn the_examples_of_queries_run() {
    run_page(include_str!("../../../docs/queries.md"));
}

#[test]
fn the_examples_of_aggregations_run() {
    run_page(include_str!("../../../docs/aggregations.md"));
}

#[test]
fn the_examples_of_indexes_run() {
    run_page(include_str!("../../../docs/indexes.md"));
}

#[test]
fn the_examples_of_search_run() {
    run_page(include_str!("../../../docs/search.md"));
}

#[test]
fn the_examples_of_places_run() {
    run_page(include_str!("../../../docs/places.md"));
}

#[test]
fn the_examples_of_dimensions_run() {
    run_page(include_str!("../../../docs/dimensions.md"));
}

#[test]
fn the_examples_of_periods_run() {
    run_page(include_str!("../../../docs/periods.md"));
}

fn run_page(page: &str) {
    let mut collections = HashMap::new();
    let mut reply = None;
    let mut compared = 0;

    // Fences cut the page into pieces, of which every second one is a block.
    for (number, piece) in page.split("```").enumerate() {
        match piece.split_once('\n').filter(|_| number % 2 == 1) {
            Some(("sh", script)) => {
                for command in commands(script) {
                    reply = Some(call(&mut collections, &command));
                }
            }
            Some(("json", shown)) => {
                let reply = reply.take().expect("a json block follows no command");
                let shown = serde_json::from_str(shown).unwrap();

                assert!(shows(&shown, &reply), "the page has {shown}\nfor {reply}");
                compared += 1;
            }
            _ if piece.trim().is_empty() => {}
            _ => reply = None,
        }
    }
    assert!(compared > 0, "the page shows no reply");
}

/// The words of each command. Single quotes are the only quotes.
fn commands(script: &str) -> Vec<Vec<&str>> {
    let mut commands: Vec<Vec<&str>> = Vec::new();

    for (number, piece) in script.split('\'').enumerate() {
        let words = match number % 2 {
            1 => vec![piece],
            _ => piece
                .split_whitespace()
                .filter(|&word| word != "\\")
                .collect(),
        };
        for word in words {
            match word {
                "curl" => commands.push(Vec::new()),
                _ => commands.last_mut().expect("not a curl command").push(word),
            }
        }
    }
    commands
}

fn call(collections: &mut HashMap<String, Database>, words: &[&str]) -> Value {
    let option = |name| {
        words
            .windows(2)
            .find(|pair| pair[0] == name)
            .map(|pair| pair[1])
    };
    let text = option("-d").unwrap_or("{}");
    let body: Value = serde_json::from_str(text).unwrap();
    let method = option("-X").unwrap_or("POST");

    let route = words
        .iter()
        .find_map(|word| word.strip_prefix("localhost:7410/v1/collections/"));
    let route: Vec<_> = route
        .expect("not a route of a collection")
        .split('/')
        .collect();

    if let ("PUT", [name]) = (method, &route[..]) {
        let key_type = serde_json::from_value(body["key_type"].clone());
        collections.insert(
            name.to_string(),
            Database::new(key_type.unwrap_or(KeyType::String)),
        );
        return Value::Null;
    }
    let database = collections
        .get(route[0])
        .expect("the page has not made this collection");

    match (method, &route[1..]) {
        ("PUT", ["indexes", name]) => database.create_index(name, &body).map(|()| Value::Null),
        ("POST", ["query"]) => database.run(text, &Default::default()),
        ("POST", ["docs"]) => {
            let documents = body.as_array().unwrap();
            assert!(documents.iter().all(|it| it.get(KEY_FIELD).is_some()));
            database
                .put(documents.clone())
                .map(|()| json!({"written": documents.len()}))
        }
        _ => panic!("this test cannot run {words:?}"),
    }
    .unwrap_or_else(|error| panic!("{words:?}: {error}"))
}

fn shows(shown: &Value, actual: &Value) -> bool {
    match (shown, actual) {
        (Value::Object(shown), Value::Object(actual)) => shown
            .iter()
            .all(|(name, value)| actual.get(name).is_some_and(|actual| shows(value, actual))),
        (Value::Array(shown), Value::Array(actual)) => {
            shown.len() == actual.len() && shown.iter().zip(actual).all(|(a, b)| shows(a, b))
        }
        (Value::Number(shown), Value::Number(actual)) if actual.is_f64() => {
            let shown = shown.to_string();
            let decimals = shown.split_once('.').map_or(0, |(_, digits)| digits.len());

            format!("{:.decimals$}", actual.as_f64().unwrap()) == shown
        }
        _ => shown == actual,
    }
}
