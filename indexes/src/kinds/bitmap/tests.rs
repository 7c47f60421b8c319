//! Holds `bitmap` to the evaluator, and checks that it spares the reading of documents where it can.

use crate::plugin::{Detail, Registry};
use crate::testing::generate::{self, seeded};
use crate::testing::{Found, Harness};

fn harness(field: &str, documents: impl IntoIterator<Item: Into<Vec<u8>>>, seed: u64) -> Harness {
    let definition = format!(r#"{{"kind":"bitmap","fields":["{field}"]}}"#);
    Harness::new(&Registry::standard(), &definition, documents, seed).unwrap()
}

fn exactly(sure: u64) -> Option<Found> {
    Some(Found { sure, maybe: 0 })
}

#[test]
fn filters_and_facets_agree_with_the_evaluator() {
    let (mut rng, seed) = seeded();

    for (field, arrays) in [("a", false), ("a", true), ("o.k", true), ("a.0", true)] {
        let harness = harness(field, generate::documents(&mut rng, 400, arrays), seed);
        let filters = (0..100).map(|_| generate::filter(&mut rng, &[field], 2));
        let served = filters
            .filter_map(|it| harness.check_filter(&it).unwrap())
            .count();

        assert!(served > 30, "only {served} filters were served");
        assert!(harness.check_facet(field).unwrap());
        assert!(harness.check_values(field, Detail::Distinct).unwrap());
        assert!(!harness.check_facet("rest").unwrap());
    }
}

#[test]
fn negation_is_exact_with_nulls_absent_fields_and_arrays() {
    let values = ["1", "null", "[1,null]", "[]", "[2]", "2"];
    let nested = values.map(|value| format!(r#"{{"o":{{"v":{value}}}}}"#));
    let documents = nested
        .into_iter()
        .chain(["{}".into(), r#"{"o":[]}"#.into()]);
    let harness = harness("o.v", documents, 1);

    for (condition, count) in [
        (r#"{"$ne":1}"#, 6),
        (r#"{"$ne":null}"#, 5),
        (r#"{"$nin":[2,null]}"#, 3),
        (r#"{"$exists":false}"#, 2),
        (r#"{"$exists":true,"$eq":null}"#, 2),
        (r#"{"$not":{"$gt":1}}"#, 6),
        (r#"{"$ne":[]}"#, 7),
    ] {
        let filter = format!(r#"{{"o.v":{condition}}}"#);
        assert_eq!(
            harness.check_filter(&filter).unwrap(),
            exactly(count),
            "{filter}"
        );
    }
}

#[test]
fn dense_sparse_and_unbroken_sets_are_compressed() {
    let value = |n: u32| match n {
        ..5000 => "run",
        _ if n.is_multiple_of(50) => "sparse",
        _ if n.is_multiple_of(2) => "even",
        _ => "odd",
    };
    let harness = harness(
        "v",
        (0..20_000).map(|n| format!(r#"{{"v":"{}"}}"#, value(n))),
        1,
    );

    assert_eq!(
        harness
            .check_filter(r#"{"v":{"$in":["run","sparse"]}}"#)
            .unwrap(),
        exactly(5300)
    );
    assert_eq!(
        harness.check_filter(r#"{"v":{"$ne":"odd"}}"#).unwrap(),
        exactly(12_500)
    );
    assert!(harness.check_facet("v").unwrap());
    assert!(harness.stored_bytes().unwrap() < 18_000);
}

#[test]
fn a_value_for_each_document_still_works() {
    let harness = harness(
        "v",
        (0..10_000).map(|n| format!(r#"{{"v":{}}}"#, n * 7 % 10_000)),
        1,
    );

    assert_eq!(
        harness
            .check_filter(r#"{"v":{"$gte":99.5,"$lt":9000}}"#)
            .unwrap(),
        exactly(8900)
    );
    assert!(harness.check_facet("v").unwrap());
}

#[test]
fn a_range_over_many_large_chunks_is_united_in_steps() {
    let harness = harness(
        "v",
        (0..12_000).map(|n| format!(r#"{{"v":{}}}"#, n % 300)),
        1,
    );

    assert_eq!(
        harness.check_filter(r#"{"v":{"$gt":0}}"#).unwrap(),
        exactly(11_960)
    );
}

#[test]
fn damaged_bytes_give_errors_and_no_panic() {
    let (mut rng, seed) = seeded();

    for count in [10, 1000] {
        let harness = harness("a", generate::documents(&mut rng, count, true), seed);
        assert!(
            harness
                .check_damage(r#"{"a":{"$exists":true}}"#, None, 1000)
                .unwrap()
                > 0
        );
    }
}

#[test]
fn several_fields_are_refused() {
    let definition = r#"{"kind":"bitmap","fields":["a","b"]}"#;
    let failure = Harness::new(&Registry::standard(), definition, ["{}"], 1)
        .err()
        .unwrap();

    assert!(failure.to_string().contains("takes one field"));
}
