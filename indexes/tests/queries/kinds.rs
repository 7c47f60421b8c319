//! Every standard kind through the life of a collection.

use fastrand::Rng;
use serde_json::{Value, json};
use terrace_engine::ErrorKind;
use terrace_engine::block::BlockWriter;
use terrace_indexes::Error;
use terrace_indexes::json::Json;
use terrace_indexes::plugin::{Definition, Registry};
use terrace_indexes::testing::{INDEX, check_lifecycle};

use crate::generate::seed_or;

/// Definitions, and queries that each serves.
fn cases() -> Vec<(Value, Vec<Value>)> {
    let count = |filter: Value| json!({"filter": filter, "count": true});
    let overlaps = |member: &str, value: Value| {
        count(json!({"$overlaps": {"fields": ["from", "to"], member: value}}))
    };

    let equal = || {
        vec![
            count(json!({"x": 7.0})),
            count(json!({"x": {"$in": [1, "7", null]}})),
        ]
    };
    let space = |kind: &str| {
        let near = json!({"fields": ["y", "x"], "point": [-20.5, 9]});
        let queries = vec![
            count(json!({"x": {"$gte": 5, "$lt": 20}, "y": {"$gt": -100.5}})),
            count(json!({"x": 7})),
            json!({"near": near, "limit": 40}),
            json!({"near": near, "filter": {"x": {"$gt": 10}, "tag": "a"}, "count": true}),
        ];
        (json!({"kind": kind, "fields": ["x", "y", "from"]}), queries)
    };

    vec![
        space("grid"),
        space("kdtree"),
        space("quadtree"),
        space("zorder"),
        (
            json!({"kind": "hash", "fields": ["x"], "scheme": "extendible"}),
            equal(),
        ),
        (
            json!({"kind": "hash", "fields": ["x"], "scheme": "linear"}),
            equal(),
        ),
        (
            json!({"kind": "partitioned_hash", "fields": ["x", "tag"]}),
            vec![
                count(json!({"x": 7})),
                count(json!({"tag": "b"})),
                count(json!({"x": 7, "tag": "b"})),
            ],
        ),
        (
            json!({"kind": "radix", "fields": ["url"]}),
            vec![
                count(json!({"url": {"$regex": "^https://example\\.com/1"}})),
                count(json!({"url": {"$regex": "^https://example\\.com/.*7$"}})),
            ],
        ),
        (
            json!({"kind": "column", "fields": ["x", "y", "tag"]}),
            vec![
                count(json!({"x": {"$gte": 5}, "y": {"$lt": 0}})),
                json!({"sort": ["-y"], "limit": 70}),
                json!({"facets": ["x"], "limit": 0}),
                json!({"limit": 0, "aggregate": {"group_by": ["tag"], "values": {
                    "sum": {"sum": "y"}, "top": {"max": "x"}, "spread": {"histogram": "y", "interval": 250}}}}),
            ],
        ),
        (
            json!({"kind": "bitmap", "fields": ["tag"]}),
            vec![
                count(json!({"tag": {"$ne": "a"}})),
                json!({"filter": {"tag": {"$in": ["a", "b"]}}, "facets": ["tag"], "limit": 0}),
                json!({"aggregate": {"group_by": ["tag"]}, "limit": 0}),
            ],
        ),
        (
            json!({"kind": "btree", "fields": ["x", "y"], "include": ["tag"]}),
            vec![
                count(json!({"x": 7, "y": {"$gt": -400}})),
                json!({"filter": {"x": {"$gte": 20}}, "sort": ["-x"], "fields": ["tag"], "limit": 30}),
            ],
        ),
        (
            json!({"kind": "btree", "fields": ["url"], "unique": true}),
            vec![count(
                json!({"url": {"$regex": "^https://example\\.com/1"}}),
            )],
        ),
        (
            json!({"kind": "interval", "fields": ["from", "to"]}),
            vec![
                overlaps("at", json!(500)),
                overlaps("range", json!([90, 120])),
            ],
        ),
        (
            json!({"kind": "interval", "fields": ["from", "to"], "exclusive_by": ["x", "tag"]}),
            vec![overlaps("range", json!([700, null]))],
        ),
        (
            json!({"kind": "rtree", "fields": ["place"]}),
            vec![
                count(json!({"place": {"$within": {"bbox": [0, 0, 40, 40]}}})),
                json!({"near": {"field": "place", "point": [3, 4]}}),
            ],
        ),
        (
            json!({"kind": "text", "fields": ["words"]}),
            vec![count(
                json!({"$search": {"index": INDEX, "query": "red OR \"old fox\""}}),
            )],
        ),
    ]
}

/// Now and then a member holds something that its index is not made for.
fn document(rng: &mut Rng) -> String {
    let words = [(); 4].map(|()| ["red", "old", "fox", "hen", "runs"][rng.usize(..5)]);
    let from = rng.u32(..1000);
    let mut document = json!({
        "x": if rng.u8(..8) == 0 { 7 } else { rng.u8(..40) },
        "y": rng.f64() * 1000.0 - 500.0,
        "tag": rng.char('a'..='c'),
        "url": format!("https://example.com/{}/{}", rng.u8(..30), rng.u8(..30)),
        "from": from,
        "to": from + rng.u32(1..80),
        "place": {"type": "Point", "coordinates": [rng.i8(-60..60), rng.i8(-60..60)]},
        "words": words.join(" "),
    });

    let odd = [
        json!(null),
        json!("7"),
        json!([7, 30]),
        json!(1e300),
        json!({}),
    ];
    document.as_object_mut().unwrap().retain(|_, value| {
        if rng.u8(..25) == 0 {
            *value = odd[rng.usize(..odd.len())].clone();
        }
        rng.u8(..40) > 0
    });
    document.to_string()
}

#[test]
fn every_kind_answers_as_the_evaluator_does() {
    let seed = seed_or(fastrand::u64(..));
    let mut rng = Rng::with_seed(seed);
    let documents = Vec::from_iter((0..300).map(|_| document(&mut rng)));

    for (definition, queries) in cases() {
        let (definition, queries) = (definition.to_string(), queries.iter().map(Value::to_string));
        check_lifecycle(
            &Registry::standard(),
            &definition,
            documents.clone(),
            queries,
            seed,
        )
        .unwrap();
    }
}

#[test]
fn every_kind_has_a_case() {
    for kind in Registry::standard().names() {
        assert!(cases().iter().any(|(it, _)| it["kind"] == kind), "{kind}");
    }
}

#[test]
fn every_kind_refuses_a_component_from_a_newer_version() {
    let registry = Registry::standard();

    for (definition, _) in cases() {
        let text = definition.to_string();
        let parsed = Definition::parse(Json::trusted(text.as_bytes())).unwrap();
        let blocks = BlockWriter::in_memory().finish().unwrap();

        match registry.define(&parsed).unwrap().open(blocks, &[2]) {
            Err(Error::Storage(error)) if error.kind() == ErrorKind::Unsupported => {}
            other => panic!("{text}: {:?}", other.err()),
        }
    }
}

#[test]
fn a_query_that_tests_nothing_fails() {
    for (query, complaint) in [
        (r#"{"filter": {"x": 2}}"#, "never matched"),
        (r#"{"filter": {"y": 1}}"#, INDEX),
    ] {
        let (definition, documents) = (r#"{"kind": "btree", "fields": ["x"]}"#, [r#"{"y": 1}"#]);
        let outcome = check_lifecycle(&Registry::standard(), definition, documents, [query], 1);

        let failure = outcome.unwrap_err().to_string();
        assert!(failure.contains(complaint), "{failure}");
    }
}
