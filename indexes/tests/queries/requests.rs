//! Bad requests, cursors, and the bounds on a query.

use std::time::{Duration, Instant};

use serde_json::{Value, json};
use terrace_indexes::Error;
use terrace_indexes::json::Json;
use terrace_indexes::plugin::Interrupt;
use terrace_indexes::query::{self, Limits, Watch};

use crate::database::{Database, KEY_FIELD, index, keys_of, with};

fn things() -> Database {
    let indexes = json!({"n": index("btree", &["n"]), "text": index("text", &["text"])});
    let thing =
        |n: usize| json!({"_id": n, "n": n, "text": format!("fox {}", "dog ".repeat(n % 7))});

    Database::with(indexes, (0..100).map(thing))
}

fn search(query: &str) -> Value {
    json!({"$search": {"index": "text", "query": query}})
}

#[track_caller]
fn assert_refused(database: &Database, request: &str, expected: &str) {
    match database.run(request, &Limits::default()) {
        Err(Error::Invalid { place, .. }) => assert_eq!(place, expected, "{request}"),
        other => panic!("{request}: {other:?}"),
    }
}

#[test]
fn a_bad_request_is_refused_with_its_place() {
    let database = things();
    let cases = [
        (r#"{"limit": 1"#, "request"),
        (r#"[]"#, "request"),
        (r#"{"fliter": {}}"#, "fliter"),
        (r#"{"limit": 1, "limit": 2}"#, "limit"),
        (r#"{"limit": 10001}"#, "limit"),
        (r#"{"limit": -1}"#, "limit"),
        (r#"{"limit": 1.5}"#, "limit"),
        (r#"{"count": 1}"#, "count"),
        (r#"{"sort": "n"}"#, "sort"),
        (r#"{"sort": ["n", "-"]}"#, "sort[1]"),
        (r#"{"fields": ["a..b"]}"#, "fields[0]"),
        (r#"{"facets": [1]}"#, "facets[0]"),
        (r#"{"near": {"field": "at"}}"#, "near.point"),
        (
            r#"{"near": {"field": "at", "point": [0, 0], "radius": 1}}"#,
            "near.radius",
        ),
        (r#"{"after": 5}"#, "after"),
        (r#"{"after": ""}"#, "after"),
        (r#"{"after": "no cursor!"}"#, "after"),
        (r#"{"use": "fast"}"#, "use"),
        (r#"{"use": []}"#, "use"),
        (r#"{"use": ["absent"]}"#, "use[0]"),
        (r#"{"filter": {"n": 1}, "use": ["n", "text"]}"#, "use[1]"),
        (
            r#"{"filter": {"$or": [{"n": 1}, {"m": 1}]}, "use": ["n"]}"#,
            "use[0]",
        ),
        (
            r#"{"filter": {"$or": [{}, {"n": {"$in": 1}}]}}"#,
            "filter.$or[1].n.$in",
        ),
        (
            r#"{"filter": {"$search": {"index": "n", "query": "a"}}}"#,
            "filter.$search.index",
        ),
        (
            r#"{"filter": {"$or": [{"$search": {"index": "x", "query": ""}}]}}"#,
            "filter.$or[0].$search.index",
        ),
    ];

    for (request, place) in cases {
        assert_refused(&database, request, place);
    }
}

#[test]
fn a_cursor_is_refused_under_another_order() {
    let database = things();
    let near = |lon: i32| json!({"near": {"field": "at", "point": [lon, 0]}});
    let point = json!({"type": "Point", "coordinates": [1, 1]});
    database
        .put([-1, -2].map(|key| json!({"_id": key, "at": point})))
        .unwrap();

    let orders = [
        json!({}),
        json!({"sort": ["n"]}),
        json!({"sort": ["-n"]}),
        json!({"sort": ["-_id"]}),
        json!({"filter": search("fox")}),
        json!({"filter": search("dog")}),
        near(0),
        near(1),
    ];

    for first in &orders {
        let next = database.query(with(first, json!({"limit": 1})))["next"].clone();

        for second in &orders {
            let request = with(second, json!({"after": next}));
            if first == second {
                database.query(request);
            } else {
                assert_refused(&database, &request.to_string(), "after");
            }
        }
    }
}

#[test]
fn pages_by_score_keep_their_order_through_writes_merges_and_a_restart() {
    let database = things();
    let request = json!({"filter": {"n": {"$exists": true}, "$search": {"index": "text", "query": "fox OR dog"}}});

    let whole = database.query(request.clone());
    let first = database.query(with(&request, json!({"limit": 30})));

    database
        .put((100..400).map(|n| json!({"_id": n, "text": "dog"})))
        .unwrap();
    database.engine.compact().unwrap();
    let database = database.reopen();

    let rest = database.query(with(&request, json!({"after": first["next"]})));
    assert_eq!(
        rest["hits"].as_array().unwrap()[..],
        whole["hits"].as_array().unwrap()[30..]
    );
    assert_ne!(
        database.query(request)["hits"][0]["score"],
        whole["hits"][0]["score"]
    );
}

#[test]
fn a_page_of_large_documents_ends_early_with_a_short_cursor() {
    let large = |n: u32| json!({"_id": n, "s": format!("{:02}{}", 50 - n, "x".repeat(10_000))});
    let database = Database::with(json!({}), (0..20).map(large));
    let limits = Limits {
        reply_bytes: 35_000,
        ..Limits::default()
    };

    for (order, keys) in [
        (json!({}), Vec::from_iter(0..20)),
        (json!({"sort": ["s"]}), (0..20).rev().collect()),
    ] {
        let mut request = order;
        let mut seen = Vec::new();

        while seen.len() < keys.len() {
            let reply = database.run(&request.to_string(), &limits).unwrap();
            assert!((1..=4).contains(&keys_of(&reply).len()));
            assert!(reply["next"].to_string().len() < 100);

            seen.extend(keys_of(&reply));
            request["after"] = reply["next"].clone();
        }
        assert_eq!(
            (json!(seen), &request["after"]),
            (json!(keys), &Value::Null)
        );
    }

    let facets = database.run(r#"{"facets": ["s"]}"#, &limits);
    assert!(matches!(facets, Err(Error::TooLarge(_))));
}

#[test]
fn a_query_stops_at_its_deadline() {
    let view = things().view();
    let interrupt = Interrupt::after(Duration::ZERO);

    let result = query::run(&view, KEY_FIELD, b"{}", &Limits::default(), &interrupt);
    assert!(matches!(result, Err(Error::TimedOut)));
}

#[test]
fn a_watch_learns_the_plan_of_a_slow_query_even_if_it_fails() {
    let view = things().view();
    let request = br#"{"filter": {"n": {"$lt": 50}}, "facets": ["text"], "use": ["n"]}"#;
    let watched = |slow_from, reply_bytes| {
        let limits = Limits {
            reply_bytes,
            ..Limits::default()
        };
        let (watch, interrupt) = (&mut Watch::new(slow_from), Interrupt::never());
        let outcome = query::run_watched(&view, KEY_FIELD, request, &limits, &interrupt, watch);

        (
            outcome.is_ok(),
            watch.plan().map(|plan| plan["indexes"].clone()),
        )
    };

    let now = Instant::now();
    assert_eq!(
        watched(now + Duration::from_hours(1), 1 << 20),
        (true, None)
    );
    assert_eq!(watched(now, 1 << 20), (true, Some(json!(["n"]))));
    assert_eq!(watched(now, 10), (false, Some(json!(["n"]))));
}

#[test]
fn a_query_that_is_cancelled_midway_stops_soon() {
    let database = things();
    let view = database.view();

    for filter in ["{}", r#"{"n": {"$gte": 0}}"#] {
        let interrupt = Interrupt::never();
        let mut visited = 0;

        let filter = Json::trusted(filter.as_bytes());
        let result = query::matching_keys(&view, KEY_FIELD, filter, &interrupt, &mut |_| {
            interrupt.cancel();
            visited += 1;
            Ok(())
        });

        assert!(matches!(result, Err(Error::Cancelled)));
        assert!(visited < 50, "{visited}");
    }
}

#[test]
fn an_empty_collection_answers_every_kind_of_query() {
    let indexes = json!({"n": index("bitmap", &["n"]), "m": index("btree", &["m"]), "text": index("text", &["text"])});
    let database = Database::with(indexes, []);
    let totals = json!({"count": true, "facets": ["n"]});

    for request in [
        json!({}),
        json!({"filter": {"n": 1, "m": 2}}),
        json!({"filter": {"n": 1}, "sort": ["m"]}),
        json!({"filter": {"$and": [{"n": 1}, search("fox")]}}),
    ] {
        assert_eq!(
            database.query(request.clone()),
            json!({"hits": [], "next": null})
        );
        assert_eq!(
            database.query(with(&request, totals.clone())),
            json!({"hits": [], "next": null, "count": 0, "facets": {"n": []}})
        );
    }
}
