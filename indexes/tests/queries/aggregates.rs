//! Aggregations, from documents and from indexes, against a model.

use std::collections::{BTreeMap, BTreeSet};

use fastrand::Rng;
use serde_json::{Value, json};
use terrace_indexes::Error;

use crate::database::{Database, index, operators_of, with};

fn indexes() -> Value {
    json!({"columns": index("column", &["g", "n", "t"]), "g": index("bitmap", &["g"])})
}

fn of(field: &str, values: Value) -> Database {
    let values = values.as_array().unwrap().iter().enumerate();

    Database::with(
        indexes(),
        values.map(|(id, value)| json!({"_id": id, field: value})),
    )
}

/// What a scan gives, which the columns must give too.
#[track_caller]
fn aggregate(database: &Database, aggregate: Value) -> Value {
    let request = json!({"aggregate": aggregate, "limit": 0});
    let [scanned, read] = [json!("scan"), json!(["columns"])]
        .map(|plan| database.query(with(&request, json!({"use": plan})))["aggregate"].take());

    assert_eq!(scanned, read);
    scanned
}

fn value(database: &Database, measure: Value) -> Value {
    aggregate(database, json!({"values": {"v": measure}}))["values"]["v"].take()
}

fn document(rng: &mut Rng, id: u32) -> Value {
    let mut document = json!({"_id": id});
    let mut maybe = |name: &str, one: fn(&mut Rng) -> Value| match rng.u8(..10) {
        0 => {}
        1 => document[name] = Value::Null,
        2 => document[name] = (0..rng.u8(..4)).map(|_| one(rng)).collect(),
        _ => document[name] = one(rng),
    };

    maybe("g", |rng| json!(rng.choice(["a", "b", "c", "d"])));
    maybe("n", |rng| json!(rng.i64(-50..50)));
    document
}

fn elements(value: &Value) -> &[Value] {
    value
        .as_array()
        .map_or(std::slice::from_ref(value), |it| it)
}

fn expected<'a>(documents: impl Iterator<Item = &'a Value>) -> Value {
    let mut groups: BTreeMap<Option<&str>, (u64, Vec<i64>)> = BTreeMap::new();
    for document in documents {
        let mut keys = BTreeSet::from_iter(elements(&document["g"]).iter().map(Value::as_str));
        keys.extend(keys.is_empty().then_some(None));

        for key in keys {
            let (count, numbers) = groups.entry(key).or_default();
            *count += 1;
            numbers.extend(elements(&document["n"]).iter().filter_map(Value::as_i64));
        }
    }

    let describe = |(key, (count, numbers)): (_, (u64, Vec<i64>))| {
        let mut buckets = BTreeMap::new();
        (numbers.iter()).for_each(|it| *buckets.entry(it - it.rem_euclid(7)).or_insert(0) += 1);
        let buckets = (buckets.iter()).map(|(from, count)| json!({"from": from, "count": count}));

        json!({"key": {"g": key}, "count": count, "values": {
            "count": numbers.len(),
            "sum": numbers.iter().sum::<i64>(),
            "min": numbers.iter().min(),
            "max": numbers.iter().max(),
            "histogram": Value::from_iter(buckets),
        }})
    };
    groups.into_iter().map(describe).collect()
}

#[test]
fn every_plan_agrees_with_the_model_through_writes_and_merges() {
    let mut rng = Rng::with_seed(9);
    let mut model = BTreeMap::from_iter((0..3000).map(|id| (id, document(&mut rng, id))));
    let database = Database::with(indexes(), model.values().cloned());
    let values = json!({
        "count": {"count": "n"}, "sum": {"sum": "n"}, "min": {"min": "n"}, "max": {"max": "n"},
        "histogram": {"histogram": "n", "interval": 7},
    });

    for round in 0..9 {
        for _ in 0..100 {
            let id = rng.u32(..3500);
            let new = (rng.u8(..3) > 0).then(|| document(&mut rng, id));
            let change = (database.key(&json!(id)), new.as_ref().map(Value::to_string));
            database.write(&[change]).unwrap();
            model.remove(&id);
            model.extend(new.map(|it| (id, it)));
        }
        match round % 3 {
            0 => database.flush(),
            1 => database.engine.compact().unwrap(),
            _ => {}
        }

        let least = rng.i64(-60..50);
        let is_match = |it: &&Value| (elements(&it["n"]).iter()).any(|n| n.as_i64() >= Some(least));
        let request = json!({
            "filter": {"n": {"$gte": least}},
            "aggregate": {"group_by": ["g"], "values": values, "sort": "key"},
            "limit": round % 2,
        });
        let plans = json!(["scan", "auto", ["columns"], ["columns", "g"]]);
        for plan in plans.as_array().unwrap() {
            let reply = database.query(with(&request, json!({"use": plan})));
            let groups = &reply["aggregate"]["groups"];
            assert_eq!(*groups, expected(model.values().filter(is_match)), "{plan}");
        }
    }
}

#[test]
fn columns_and_bitmaps_are_used_unasked_and_no_document_is_read() {
    let documents = (0..2000).map(|id| json!({"_id": id, "g": id % 3, "n": id}));
    let both = json!({"n": index("column", &["n"]), "g": index("bitmap", &["g"])});
    let aggregate =
        json!({"group_by": ["g"], "values": {"m": {"mean": "n"}}, "sort": "-m", "limit": 1});
    let reply = Database::with(both, documents)
        .query(json!({"aggregate": aggregate, "limit": 0, "explain": true}));

    let group = json!({"key": {"g": 1}, "count": 667, "values": {"m": 1000}});
    assert_eq!(
        reply["aggregate"],
        json!({"groups": [group], "total_groups": 3})
    );
    assert_eq!(reply["plan"]["docs_read"], 0);
    assert!(operators_of(&reply).contains(&"values".into()));
}

#[test]
fn sums_are_exact_and_take_only_numbers() {
    let sum = |values| value(&of("n", values), json!({"sum": "n"}));

    assert_eq!(sum(json!([1e100, 1.5, -1e100, "7", true])), 1.5);
    assert_eq!(sum(json!([9007199254740993_i64, 2])), 9007199254740995_i64);
    assert_eq!(sum(json!(["x"])), 0);

    let mixed = of("n", json!([3, "x", null, [1, "y"]]));
    let measures = ["count", "min", "max", "mean"].map(|it| value(&mixed, json!({it: "n"})));
    assert_eq!(json!(measures), json!([4, 1, "y", 2]));
    assert_eq!(value(&mixed, json!({"mean": "t"})), Value::Null);
}

#[test]
fn buckets_start_at_round_numbers_and_by_the_calendar() {
    let starts = |values: Value, more: Value| {
        let buckets = value(&of("t", values), with(&json!({"histogram": "t"}), more));
        Value::from_iter(
            buckets
                .as_array()
                .unwrap()
                .iter()
                .map(|it| it["from"].clone()),
        )
    };
    let times = json!(["2024-02-29T23:30:00Z", 1709249400, "never"]);

    assert_eq!(
        starts(json!([0.3, -0.05, 0.7]), json!({"interval": 0.1})),
        json!([-0.1, 0.3, 0.7])
    );
    for (interval, zone, start) in [
        ("20 minutes", "Z", "2024-02-29T23:20:00Z"),
        ("week", "Z", "2024-02-26T00:00:00Z"),
        ("quarter", "Z", "2024-01-01T00:00:00Z"),
        ("month", "+01:00", "2024-03-01T00:00:00+01:00"),
    ] {
        let more = json!({"interval": interval, "zone": zone});
        assert_eq!(starts(times.clone(), more), json!([start]));
    }
}

#[test]
fn too_many_groups_and_wrong_requests_are_refused() {
    let many = Vec::from_iter(0..400);
    let database = Database::with(indexes(), [json!({"_id": 1, "g": many, "n": many})]);
    let ask = |aggregate| {
        database
            .try_query(&json!({"aggregate": aggregate}))
            .unwrap_err()
    };

    assert!(matches!(
        ask(json!({"group_by": ["g", "n"]})),
        Error::TooLarge(_)
    ));
    for (aggregate, place) in [
        (
            json!({"values": {"v": {"median": "n"}}}),
            "aggregate.values.v",
        ),
        (
            json!({"values": {"v": {"histogram": "n", "interval": 0}}}),
            "v.interval",
        ),
        (
            json!({"values": {"v": {"histogram": "t", "interval": "day", "zone": "Paris"}}}),
            "v.zone",
        ),
        (json!({"group_by": ["g"], "sort": "v"}), "aggregate.sort"),
    ] {
        assert!(ask(aggregate).to_string().contains(place), "{place}");
    }
}

#[test]
fn a_mean_is_finite_where_the_sum_is_not() {
    let database = of("n", json!([1e308, 1e308]));

    assert_eq!(value(&database, json!({"mean": "n"})), 1e308);
}
