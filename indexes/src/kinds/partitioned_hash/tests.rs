//! Holds `partitioned_hash` to the evaluator, and checks that every field narrows a search.

use fastrand::Rng;

use super::code::spread;
use super::component::PartitionedComponent;
use super::pattern::{Known, Pattern};
use super::selection::PartitionedSelection;
use crate::document::Path;
use crate::kinds::postings::lab::{Specimen, filter, found, harness, refusal};
use crate::testing::generate::{self, seeded};

fn definition(fields: &[&str]) -> String {
    format!(r#"{{"kind":"partitioned_hash","fields":{fields:?}}}"#)
}

/// The share of all buckets that a filter reads.
fn share_read(specimen: &Specimen, fields: &[&str], text: &str) -> f64 {
    let component = specimen.inside::<PartitionedComponent>();
    let paths = Vec::from_iter(fields.iter().map(|it| Path::parse(it).unwrap()));
    let selection = PartitionedSelection::new(&paths, &filter(text).conjuncts()).unwrap();

    let pattern = selection.pattern(component);
    let read = component.visit(&pattern, specimen.part().interrupt, |_, _| Ok(()));
    read.unwrap() as f64 / component.directory.len() as f64
}

#[test]
fn filters_and_digests_agree_with_the_evaluator() {
    let (mut rng, seed) = seeded();
    let eight = ["a", "b", "c", "o", "o.k", "o.v", "a.0", "a.k"];

    for (fields, arrays) in [
        (&eight[..2], false),
        (&eight[..3], true),
        (&eight[4..6], true),
        (&eight, true),
    ] {
        let documents = generate::documents(&mut rng, 300, arrays);
        let harness = harness(&definition(fields), documents, seed);
        let filters = (0..100).map(|_| generate::filter(&mut rng, fields, 1));
        let served = filters.filter_map(|it| harness.check_filter(&it).unwrap());

        assert!(served.count() > 20);
        assert!(harness.check_digest().unwrap() >= 300);
    }
}

#[test]
fn every_subset_of_the_fields_is_answered_surely() {
    let (_, seed) = seeded();
    let document = |n| {
        format!(
            r#"{{"x":{},"y":[{},-1],"tag":"{}"}}"#,
            n % 100,
            n % 7,
            n % 3
        )
    };
    let harness = harness(
        &definition(&["x", "y", "tag"]),
        (0..4200).map(document),
        seed,
    );

    for (filter, count) in [
        (r#"{"x":7.0}"#, 42),
        (r#"{"y":3}"#, 600),
        (r#"{"tag":"1"}"#, 1400),
        (r#"{"x":7,"tag":"1"}"#, 14),
        (r#"{"y":-1,"tag":{"$in":["0","2","9"]}}"#, 2800),
        (r#"{"x":{"$in":[1,2]},"y":{"$in":[3,4]},"tag":"0"}"#, 8),
        (r#"{"x":7,"tag":{"$in":[]}}"#, 0),
    ] {
        assert_eq!(
            harness.check_filter(filter).unwrap(),
            found(count, 0),
            "{filter}"
        );
    }
    assert_eq!(harness.check_filter(r#"{"x":{"$gt":7}}"#).unwrap(), None);
}

#[test]
fn a_field_of_three_values_narrows_and_takes_no_bits_from_the_other() {
    let fields = ["tag", "x"];
    let document = |n: usize| format!(r#"{{"x":{},"tag":"{}"}}"#, n / 3, ["a", "b", "c"][n % 3]);
    let specimen = Specimen::build(&definition(&fields), (0..60_000).map(document));
    let buckets = specimen.inside::<PartitionedComponent>().directory.len() as f64;
    let share = |filter| share_read(&specimen, &fields, filter);

    assert!((300.0..800.0).contains(&buckets), "{buckets} buckets");
    assert!(share(r#"{"tag":"b"}"#) < 0.4);
    assert_eq!(share(r#"{"x":7}"#), 3.0 / buckets);
    assert_eq!(share(r#"{"x":7,"tag":"b"}"#), 1.0 / buckets);
}

#[test]
fn varied_fields_share_the_bits_and_estimates_are_near() {
    let (fields, mut rng) = (["x", "y", "tag"], Rng::with_seed(1));
    let documents = (0..60_000).map(|n| {
        let (x, y) = (rng.u32(..1000), if n % 10 == 0 { 0 } else { n });
        format!(r#"{{"x":{x},"y":{y},"tag":{}}}"#, rng.u8(..3))
    });
    let specimen = Specimen::build(&definition(&fields), documents);

    assert!(share_read(&specimen, &fields, r#"{"x":7}"#) < 0.15);
    assert!(share_read(&specimen, &fields, r#"{"y":7}"#) < 0.15);
    assert!(share_read(&specimen, &fields, r#"{"x":7,"tag":1}"#) < 0.05);

    for filter in [
        r#"{"x":7}"#,
        r#"{"y":7}"#,
        r#"{"y":0}"#,
        r#"{"tag":2}"#,
        r#"{"x":{"$in":[1,2,3]},"tag":1}"#,
        r#"{"x":7,"y":0,"tag":1}"#,
    ] {
        let (estimate, sure) = specimen.ask(filter);
        let ratio = (estimate.rows + 1.0) / (sure + 1) as f64;
        assert!(
            (0.5..2.0).contains(&ratio),
            "{filter}: {estimate:?} for {sure}"
        );
    }
}

#[test]
fn a_million_equal_documents_take_one_bucket() {
    let documents = (0..20_000).map(|_| r#"{"a":1,"b":2}"#.to_owned());
    let specimen = Specimen::build(&definition(&["a", "b"]), documents).multiplied(50);
    let (estimate, sure) = specimen.ask(r#"{"b":2}"#);

    assert_eq!(specimen.inside::<PartitionedComponent>().directory.len(), 1);
    assert_eq!((estimate.rows, sure), (1e6, 1_000_000));
}

#[test]
fn too_many_combinations_give_way_to_a_wildcard() {
    let list = |count: u32| format!("{:?}", Vec::from_iter(0..count));
    let wide = format!(r#"{{"a":{},"b":{}}}"#, list(1000), list(500));
    let documents = [wide, r#"{"a":[1,2],"b":[3,4]}"#.into()];
    let harness = harness(&definition(&["a", "b"]), documents, 1);

    assert_eq!(harness.check_digest().unwrap(), 500 + 4);
    assert_eq!(harness.check_filter(r#"{"b":3}"#).unwrap(), found(2, 0));
    assert_eq!(
        harness.check_filter(r#"{"a":1,"b":3}"#).unwrap(),
        found(1, 1)
    );
    assert_eq!(
        harness.check_filter(r#"{"a":1,"b":700}"#).unwrap(),
        found(0, 0)
    );
}

#[test]
fn keys_that_share_a_whole_code_overflow() {
    let fields = ["a", "b", "c", "d", "e", "f", "g", "h"];
    let document = |n| format!(r#"{{"a":"{n:0>240}"}}"#);
    let specimen = Specimen::build(&definition(&fields), (0..5000).map(document)).multiplied(2);

    assert!(
        specimen
            .inside::<PartitionedComponent>()
            .buckets
            .overflow
            .len()
            > 100
    );
    assert_eq!(specimen.ask(r#"{"h":null}"#).1, 10_000);
    assert!((0..100).all(|n| specimen.ask(&document(n)).1 == 2));
}

#[test]
fn a_pattern_skips_to_the_next_code_that_it_admits() {
    let (mut rng, _) = seeded();
    // Codes of 12 bits, so that all can be tried.
    let bits = |value: u64, field| spread(value << 60, field, 3);
    let choices = [0, 2].map(|field| {
        Vec::from_iter(
            (0..16)
                .filter(|_| rng.u8(..4) == 0)
                .map(|it| bits(it, field)),
        )
    });
    let known = [0, 2].iter().zip(&choices).map(|(&field, choices)| Known {
        mask: spread(u64::MAX, field, 3),
        choices,
    });
    let pattern = Pattern(known.collect());

    let mut next = None;
    for code in (0..1 << 12).rev().map(|it: u64| it << 52) {
        next = Some(code).filter(|&it| pattern.admits(it)).or(next);
        assert_eq!(pattern.least_from(code), next);
    }
}

#[test]
fn damaged_bytes_give_errors_and_no_panic() {
    let (mut rng, seed) = seeded();

    for count in [10, 500] {
        let documents = generate::documents(&mut rng, count, true);
        let harness = harness(&definition(&["a", "b"]), documents, seed);
        let reported = harness.check_damage(r#"{"a":{"$in":[0,1,2,null]}}"#, None, 300);
        assert!(reported.unwrap() > 50);
    }
}

#[test]
fn one_field_or_nine_are_refused() {
    let nine = ["a", "b", "c", "d", "e", "f", "g", "h", "i"];
    for fields in [&nine[..1], &nine] {
        assert!(refusal(&definition(fields)).contains("takes 2 to 8 fields"));
    }
}
