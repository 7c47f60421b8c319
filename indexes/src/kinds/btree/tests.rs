//! Holds `btree` to the evaluator, and checks that it spares the reading of documents where it can.

use std::sync::Arc;

use crate::Result;
use crate::document::Document;
use crate::json::Json;
use crate::plugin::{Definition, Index, Registry};
use crate::testing::generate::{self, pick, seeded};
use crate::testing::{Found, Harness};

/// `members` are those of the definition, less its kind.
fn harness(members: &str, documents: impl IntoIterator<Item: Into<Vec<u8>>>, seed: u64) -> Harness {
    let definition = format!(r#"{{"kind":"btree",{members}}}"#);
    Harness::new(&Registry::standard(), &definition, documents, seed).unwrap()
}

/// An index of `v`, over a document for each value.
fn over_values(values: &[&str]) -> Harness {
    let documents = values.iter().map(|value| format!(r#"{{"v":{value}}}"#));
    harness(r#""fields":["v"],"unique":true"#, documents, 1)
}

fn found(sure: u64, maybe: u64) -> Option<Found> {
    Some(Found { sure, maybe })
}

fn agrees_with_the_evaluator(fields: &[&str], options: &str) {
    let (mut rng, seed) = seeded();
    let members = format!(r#""fields":{fields:?}{options}"#);

    for arrays in [false, true] {
        let harness = harness(&members, generate::documents(&mut rng, 150, arrays), seed);
        harness.check_constraint().unwrap();

        let mut served = 0;
        for _ in 0..120 {
            let filter = generate::filter(&mut rng, fields, 1);
            let sorted = fields
                .iter()
                .chain(&["rest"])
                .skip(rng.usize(..fields.len()));
            let sort: Vec<_> = (sorted.take(rng.usize(1..=fields.len() + 1)))
                .map(|field| format!("{}{field}", pick(&mut rng, &["", "-"])))
                .collect();
            let sort: Vec<_> = sort.iter().map(String::as_str).collect();

            served += harness.check_filter(&filter).unwrap().iter().count();
            served += harness.check_sort(&sort, &filter).unwrap().iter().count();
        }
        assert!(served > 10, "only {served} queries were served");
    }
}

#[test]
fn one_field_agrees_with_the_evaluator() {
    agrees_with_the_evaluator(&["a"], r#","unique":true"#);
}

#[test]
fn three_fields_agree_with_the_evaluator() {
    agrees_with_the_evaluator(&["a", "b", "c"], r#","unique":true"#);
}

#[test]
fn dotted_fields_agree_with_the_evaluator() {
    agrees_with_the_evaluator(&["o.k", "o.v"], "");
}

#[test]
fn a_covering_index_agrees_with_the_evaluator() {
    agrees_with_the_evaluator(&["a", "o.k"], r#","include":["c","c.k"]"#);
}

#[test]
fn a_partial_index_agrees_with_the_evaluator() {
    let only =
        r#","unique":true,"where":{"$or":[{"a":{"$gte":0}},{"a":null},{"b":{"$exists":true}}]}"#;
    agrees_with_the_evaluator(&["a", "b"], only);
}

#[test]
fn integers_above_two_to_the_53_stay_apart() {
    let harness = over_values(&[
        "9007199254740992",
        "9007199254740993",
        "9223372036854775807",
    ]);
    let check = |filter| harness.check_filter(filter).unwrap();

    assert_eq!(check(r#"{"v":9007199254740993}"#), found(1, 0));
    assert_eq!(check(r#"{"v":{"$gt":9007199254740992.0}}"#), found(2, 0));
    assert_eq!(
        check(r#"{"v":{"$gte":9.223372036854775808e18}}"#),
        found(0, 0)
    );
    assert_eq!(harness.check_constraint().unwrap(), Some(0));
}

#[test]
fn a_fractional_bound_is_not_rounded() {
    let harness = over_values(&["-2", "-1", "1", "2", "3"]);

    for (range, count) in [
        (r#""$gt":1.5,"$lte":2.5"#, 1),
        (r#""$gte":-1.5"#, 4),
        (r#""$eq":1.5"#, 0),
    ] {
        let filter = format!(r#"{{"v":{{{range}}}}}"#);
        assert_eq!(harness.check_filter(&filter).unwrap(), found(count, 0));
    }
}

#[test]
fn negative_zero_is_zero() {
    let harness = over_values(&["-0.0", "0", "-1e-300"]);

    assert_eq!(harness.check_filter(r#"{"v":0}"#).unwrap(), found(2, 0));
    assert_eq!(
        harness.check_filter(r#"{"v":{"$lt":0}}"#).unwrap(),
        found(1, 0)
    );
    assert_eq!(harness.check_constraint().unwrap(), Some(1));
}

#[test]
fn null_is_found_inside_an_array_and_never_clashes() {
    let harness = over_values(&["[1,null]", "null", "[]", "[]", "[[null]]"]);

    assert_eq!(harness.check_filter(r#"{"v":null}"#).unwrap(), found(2, 0));
    assert_eq!(harness.check_constraint().unwrap(), Some(0));
}

#[test]
fn a_sort_keeps_documents_that_lack_the_field() {
    let harness = harness(
        r#""fields":["v"]"#,
        [r#"{"v":1}"#, "{}", r#"{"v":null}"#, "{}"],
        1,
    );

    assert_eq!(harness.check_sort(&["v"], "{}").unwrap(), found(4, 0));
    assert_eq!(harness.check_sort(&["-v"], "{}").unwrap(), found(4, 0));
}

#[test]
fn long_values_that_share_a_prefix_are_told_apart() {
    let long = |tail| format!(r#""{}{tail}""#, "x".repeat(70_000));
    let harness = over_values(&[&long(2), &long(1), &long(3), &long(1)]);
    let check =
        |operator| harness.check_filter(&format!(r#"{{"v":{{"{operator}":{}}}}}"#, long(2)));

    assert_eq!(check("$eq").unwrap(), found(0, 1));
    assert_eq!(check("$gt").unwrap(), found(0, 4));
    assert_eq!(harness.check_sort(&["v"], "{}").unwrap(), found(0, 4));
    assert_eq!(harness.check_constraint().unwrap(), Some(1));
}

#[test]
fn conditions_are_met_by_different_elements_unless_they_ask_for_one() {
    let harness = over_values(&["[0,9]", "3", "[3,4]", "7"]);
    let (apart, together) = (
        r#"{"v":{"$gt":1,"$lt":5}}"#,
        r#"{"v":{"$elemMatch":{"$gt":1,"$lt":5}}}"#,
    );

    assert_eq!(harness.check_filter(apart).unwrap(), found(3, 0));
    assert_eq!(harness.check_filter(together).unwrap(), found(0, 2));
}

#[test]
fn ties_come_by_ascending_ordinal_in_every_direction() {
    let documents = (0..600).map(|n| format!(r#"{{"a":{},"b":{},"c":{}}}"#, n % 3, n % 5, -n));
    let harness = harness(r#""fields":["a","b","c"]"#, documents, 1);

    for sort in [&["-a"][..], &["a", "-b"], &["-a", "b", "-c"], &["-a", "-b"]] {
        assert_eq!(harness.check_sort(sort, "{}").unwrap(), found(600, 0));
    }
    assert_eq!(
        harness
            .check_sort(&["-b"], r#"{"a":{"$in":[0,2]}}"#)
            .unwrap(),
        found(400, 0)
    );
    assert_eq!(
        harness.check_sort(&["b"], r#"{"a":{"$gt":0}}"#).unwrap(),
        None
    );
}

#[test]
fn a_tie_too_large_to_list_is_still_exact() {
    let documents = (0..17_000).map(|n| format!(r#"{{"a":1,"b":{}}}"#, -n));
    let harness = harness(r#""fields":["a","b"]"#, documents, 1);

    assert_eq!(harness.check_sort(&["-a"], "{}").unwrap(), found(17_000, 0));
}

#[test]
fn duplicates_take_a_few_bits_each() {
    let documents = (0..20_000).map(|n| format!(r#"{{"v":"the value {}"}}"#, n % 3));
    let harness = harness(r#""fields":["v"]"#, documents, 1);

    assert_eq!(
        harness.check_filter(r#"{"v":"the value 1"}"#).unwrap(),
        found(6667, 0)
    );
    assert!(harness.stored_bytes().unwrap() < 20_000 / 2);
}

#[test]
fn parallel_arrays_take_linear_space_and_are_still_found() {
    let numbers: Vec<_> = (0..2000).collect();
    let huge = format!(r#"{{"a":{numbers:?},"b":{numbers:?},"c":{numbers:?}}}"#);
    let documents = [
        &huge[..],
        r#"{"a":[1,2],"b":[3,4],"c":0}"#,
        r#"{"a":1,"b":4,"c":0}"#,
        &huge,
    ];
    let harness = harness(r#""fields":["a","b","c"],"unique":true"#, documents, 1);

    assert!(harness.stored_bytes().unwrap() < 2 * huge.len());
    assert_eq!(
        harness.check_filter(r#"{"a":1,"b":4}"#).unwrap(),
        found(2, 2)
    );
    assert_eq!(
        harness.check_filter(r#"{"a":-1,"b":4}"#).unwrap(),
        found(0, 0)
    );
    assert_eq!(
        harness.check_sort(&["-b"], r#"{"a":1}"#).unwrap(),
        found(1, 4)
    );

    let refusal = harness.check_constraint().unwrap_err().to_string();
    assert!(refusal.contains("8000000000 combinations"), "{refusal}");
}

#[test]
fn only_an_anchored_regex_is_served() {
    let harness = over_values(&[r#""abc""#, r#""abd""#, r#""b""#, r#""cab""#, "1"]);
    let check = |regex| {
        harness
            .check_filter(&format!(r#"{{"v":{{"$regex":"{regex}"}}}}"#))
            .unwrap()
    };

    assert_eq!(check("^ab"), found(2, 0));
    assert_eq!(check("^ab[cx]"), found(0, 2));
    assert_eq!(check("^abc?"), found(2, 0));
    assert_eq!(check("^a|b"), None);
}

#[test]
fn a_partial_index_serves_the_conjuncts_that_it_was_built_under() {
    let documents = (0..20).map(|n| format!(r#"{{"v":{n},"open":{}}}"#, n % 2 == 0));
    let harness = harness(r#""fields":["v"],"where":{"open":true}"#, documents, 1);

    assert_eq!(
        harness.check_filter(r#"{"open":true}"#).unwrap(),
        found(10, 0)
    );
    assert_eq!(
        harness
            .check_filter(r#"{"v":{"$lt":6},"open":true}"#)
            .unwrap(),
        found(3, 0)
    );
    assert_eq!(harness.check_filter(r#"{"v":{"$lt":6}}"#).unwrap(), None);
    assert_eq!(harness.check_sort(&["v"], "{}").unwrap(), None);
}

#[test]
fn damaged_bytes_give_errors_and_no_panic() {
    let (mut rng, seed) = seeded();
    let members = r#""fields":["a","b"],"include":["rest"],"unique":true"#;
    let order = Harness::sort(&["-a", "b"]).unwrap();

    for (count, arrays) in [(10, false), (10, true), (200, true)] {
        let harness = harness(members, generate::documents(&mut rng, count, arrays), seed);
        let filter = r#"{"a":{"$exists":true}}"#;

        assert!(harness.check_damage(filter, Some(&order), 500).unwrap() > 0);
    }
}

fn define(definition: &str) -> Result<Arc<dyn Index>> {
    Registry::standard().define(&Definition::parse(Json::trusted(definition.as_bytes()))?)
}

#[test]
fn a_claim_shows_its_fields_and_values() {
    let index = define(r#"{"kind":"btree","fields":["a","b"],"unique":true}"#).unwrap();
    let claims = index
        .constraint()
        .unwrap()
        .claims(&Document::new(br#"{"a":[1.0,null],"b":"x"}"#))
        .unwrap();

    assert_eq!(
        claims.iter().map(|it| &it.shown).collect::<Vec<_>>(),
        [r#"a = 1, b = "x""#]
    );
}

#[test]
fn a_bad_definition_names_its_fault() {
    for (members, place) in [
        (r#""fields":[]"#, "fields:"),
        (r#""fields":["a","a"]"#, "fields[1]:"),
        (r#""fields":["a..b"]"#, "fields[0]:"),
        (r#""fields":["a"],"unique":1"#, "unique:"),
        (r#""fields":["a"],"uniqe":true"#, "uniqe:"),
        (r#""fields":["a"],"include":"b""#, "include:"),
        (r#""fields":["a"],"where":{"b":{"$in":1}}"#, "where.b.$in:"),
        (
            r#""fields":["a"],"where":{"$search":{"index":"t","query":"x"}}"#,
            "where.$search.index:",
        ),
    ] {
        let error = define(&format!(r#"{{"kind":"btree",{members}}}"#))
            .err()
            .unwrap();
        assert!(error.to_string().starts_with(place), "{members}: {error}");
    }
}
