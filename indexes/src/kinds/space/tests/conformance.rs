//! Holds each kind to the plain evaluator.

use std::marker::PhantomData;

use fastrand::Rng;

use super::{SMALL_POOL_BYTES, Spread, for_each_kind};
use crate::document::Path;
use crate::kinds::space::{SpaceKind, Structure};
use crate::plugin::{Order, Registry};
use crate::testing::generate::{self, pick, seeded};
use crate::testing::{Checked, Found, Harness};

for_each_kind!(
    takes_two_to_eight_fields,
    odd_values_get_the_evaluators_answers,
    only_arrays_and_rounded_integers_are_rechecked,
    plain_numbers_are_sure_however_they_are_spread,
    damage_gives_errors,
);

const FIELDS: [&str; 9] = ["a", "b", "c", "d", "e", "f", "g", "h", "i"];

fn harness<S: Structure>(fields: &[&str], documents: Vec<String>, seed: u64) -> Checked<Harness> {
    let mut registry = Registry::default();
    registry.register(SpaceKind::<S> {
        pool_bytes: SMALL_POOL_BYTES,
        structure: PhantomData,
    });
    let definition = format!(r#"{{"kind": "{}", "fields": {fields:?}}}"#, S::NAME);
    Harness::new(&registry, &definition, documents, seed)
}

fn documents(rows: &[Vec<f64>]) -> Vec<String> {
    let document = |row: &Vec<f64>| {
        let members = FIELDS.iter().zip(row);
        object(members.map(|(name, number)| format!(r#""{name}":{number:?}"#)))
    };
    rows.iter().map(document).collect()
}

fn object(members: impl Iterator<Item = String>) -> String {
    format!("{{{}}}", Vec::from_iter(members).join(","))
}

fn near(fields: &[&str], point: &[f64]) -> Order {
    Order::Euclidean {
        paths: fields.iter().map(|it| Path::parse(it).unwrap()).collect(),
        point: point.to_vec(),
    }
}

/// Conditions on some of the fields, at least one, between the numbers that `number` gives.
fn conditions(
    rng: &mut Rng,
    fields: &[&str],
    number: impl Fn(&mut Rng, usize) -> String,
) -> String {
    let surely = rng.usize(..fields.len());
    object(fields.iter().enumerate().filter_map(|(at, field)| {
        let (a, b) = (number(rng, at), number(rng, at));
        let [above, below] = [["$gt", "$gte"], ["$lt", "$lte"]].map(|it| pick(rng, &it));

        let test = match rng.u8(..6) {
            _ if at != surely && rng.usize(..fields.len()) > 0 => return None,
            0 => a,
            1 => format!(r#"{{"$in":[{a},{b}]}}"#),
            2 => format!(r#"{{"{above}":{a}}}"#),
            3 => format!(r#"{{"{below}":{a}}}"#),
            _ => format!(r#"{{"{above}":{a},"{below}":{b}}}"#),
        };
        Some(format!(r#""{field}":{test}"#))
    }))
}

fn takes_two_to_eight_fields<S: Structure>() {
    for count in 1..=9 {
        let defined = harness::<S>(&FIELDS[..count], Vec::new(), 0);
        assert_eq!(defined.is_ok(), (2..=8).contains(&count));
    }
}

fn odd_values_get_the_evaluators_answers<S: Structure>() {
    const NUMBERS: [&str; 14] = [
        "0",
        "-0.0",
        "1",
        "2.5",
        "-1",
        "5e-324",
        "9007199254740992",
        "9007199254740993",
        "18446744073709551615",
        "18446744073709551616",
        "-18446744073709551615",
        "1e300",
        "1e999",
        "-1e999",
    ];
    let (mut rng, seed) = seeded();
    let fields = ["a", "o.k", "b"];
    let harness = harness::<S>(&fields, generate::documents(&mut rng, 1200, true), seed).unwrap();
    harness.check_digest().unwrap();

    for round in 0..40 {
        let numeric = conditions(&mut rng, &fields, |rng, _| pick(rng, &NUMBERS).into());
        assert!(harness.check_filter(&numeric).unwrap().is_some());

        let any = generate::filter(&mut rng, &fields, 1);
        harness.check_filter(&any).unwrap();

        let point = [(); 3].map(|()| rng.choice([0.0, 1.0, -2.5, 9e15, 1e300]).unwrap());
        let order = near(&["b", "a", "o.k"][..1 + round % 3], &point[..1 + round % 3]);
        if let Some(filter) = [&numeric[..], &any, "{}"].get(round % 7) {
            assert!(harness.check_order(&order, filter).unwrap().is_some());
        }
    }
}

fn only_arrays_and_rounded_integers_are_rechecked<S: Structure>() {
    let documents = [
        r#"{"a": 7, "b": 1}"#,
        r#"{"a": 7}"#,
        r#"{"a": [7, "x"], "b": null}"#,
        r#"{"a": [1, 9], "b": 2}"#,
        r#"{"a": 9007199254740993, "b": 2}"#,
        r#"{"a": "7", "b": 1}"#,
        r#"{"b": 1e999}"#,
        r#"{"a": null}"#,
        r#"{}"#,
    ];
    let harness = harness::<S>(&["a", "b"], documents.map(String::from).into(), 1).unwrap();
    assert_eq!(harness.check_digest().unwrap(), 7);

    for (filter, sure, maybe) in [
        (r#"{"a": 7}"#, 3, 1),
        (r#"{"a": 7, "b": 1}"#, 1, 0),
        (r#"{"b": {"$gt": 0}}"#, 5, 0),
        (r#"{"a": {"$gt": 8}}"#, 1, 1),
        (r#"{"a": {"$gt": 9007199254740992}}"#, 0, 2),
    ] {
        let found = harness.check_filter(filter).unwrap();
        assert_eq!(found, Some(Found { sure, maybe }), "{filter}");
    }

    for filter in [
        r#"{"a": null}"#,
        r#"{"a": {"$in": [7, "7"]}}"#,
        r#"{"c": 1}"#,
    ] {
        assert_eq!(harness.check_filter(filter).unwrap(), None);
    }
    let elsewhere = near(&["a", "c"], &[0.0, 0.0]);
    assert_eq!(harness.check_order(&elsewhere, "{}").unwrap(), None);
}

fn plain_numbers_are_sure_however_they_are_spread<S: Structure>() {
    let (mut rng, seed) = seeded();
    let mut dimensions = [2, 2, 3, 3, 8];
    rng.shuffle(&mut dimensions);

    for (spread, count) in Spread::ALL.into_iter().zip(dimensions) {
        let (fields, rows) = (&FIELDS[..count], spread.rows(&mut rng, count, 4500));
        let harness = harness::<S>(fields, documents(&rows), seed).unwrap();
        assert_eq!(harness.check_digest().unwrap(), 4500);

        let number = |rng: &mut Rng, at: usize| format!("{:?}", rows[rng.usize(..4500)][at]);
        let filters = [(); 5].map(|()| conditions(&mut rng, fields, number));
        for filter in &filters {
            assert_eq!(harness.check_filter(filter).unwrap().unwrap().maybe, 0);
        }

        let mut shuffled = fields.to_vec();
        rng.shuffle(&mut shuffled);
        for filter in ["{}", &filters[0]] {
            let order = near(&shuffled, &spread.draw(&mut rng, count));
            let found = harness.check_order(&order, filter).unwrap();
            assert_eq!(found.unwrap().maybe, 0);
        }
    }
}

fn damage_gives_errors<S: Structure>() {
    let (mut rng, seed) = seeded();
    let order = near(&["b", "a"], &[0.5, 0.0]);

    for (spread, count) in [
        (Spread::Uniform, 300),
        (Spread::Crowded, 2500),
        (Spread::Skewed, 2500),
    ] {
        let rows = spread.rows(&mut rng, 2, count);
        let harness = harness::<S>(&["a", "b"], documents(&rows), seed).unwrap();
        let reported = harness.check_damage(r#"{"a": {"$gt": 0}}"#, Some(&order), 120);
        assert!(reported.unwrap() > 10);
    }
}
