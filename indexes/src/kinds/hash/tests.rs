//! Holds `hash` to the evaluator under both schemes, and checks the shapes of its tables.

use std::collections::BTreeSet;

use super::component::HashComponent;
use crate::kinds::hashing::{Bucket, PAGE_BYTES, hash_of};
use crate::kinds::postings::lab::{Specimen, found, harness, refusal};
use crate::testing::generate::{self, seeded};

const SCHEMES: [&str; 2] = ["extendible", "linear"];

fn definition(scheme: &str, field: &str) -> String {
    format!(r#"{{"kind":"hash","fields":["{field}"],"scheme":"{scheme}"}}"#)
}

fn numbers(values: impl Iterator<Item = u32>) -> impl Iterator<Item = String> {
    values.map(|value| format!(r#"{{"v":{value}}}"#))
}

/// Each bucket, with the number of its pages.
fn chains(component: &HashComponent) -> Vec<(Bucket, u64)> {
    let chain = |(bucket, primary)| {
        let mut pages = 0;
        let visited = component.buckets.find_map(primary, |_| {
            pages += 1;
            Ok(None::<()>)
        });
        visited.unwrap();
        (bucket, pages)
    };
    component
        .each_bucket()
        .map(|it| chain(it.unwrap()))
        .collect()
}

#[test]
fn filters_and_digests_agree_with_the_evaluator() {
    let (mut rng, seed) = seeded();

    for scheme in SCHEMES {
        for (field, arrays) in [("a", false), ("a", true), ("o.k", true), ("a.0", true)] {
            let documents = generate::documents(&mut rng, 300, arrays);
            let harness = harness(&definition(scheme, field), documents, seed);
            let filters = (0..100).map(|_| generate::filter(&mut rng, &[field], 1));
            let served = filters.filter_map(|it| harness.check_filter(&it).unwrap());

            assert!(served.count() > 10);
            assert!(harness.check_digest().unwrap() >= 300);
        }
    }
}

#[test]
fn answers_are_sure_wherever_a_term_settles_them() {
    let long = |end: &str| format!(r#""{}{end}""#, "x".repeat(5000));
    let values = [
        "7",
        "7.0",
        "[7,7e0,8]",
        r#""7""#,
        "null",
        "[]",
        "[[7]]",
        &long("a"),
        &long("b"),
    ];
    let documents = values.map(|value| format!(r#"{{"v":{value}}}"#));
    let documents = documents.into_iter().chain(["{}".into()]);
    let harness = harness(r#"{"kind":"hash","fields":["v"]}"#, documents, 1);

    for (condition, wanted) in [
        ("7.0", found(3, 0)),
        (r#"{"$in":[8,"7",9]}"#, found(2, 0)),
        (r#"{"$in":[]}"#, found(0, 0)),
        ("null", found(2, 0)),
        ("[]", found(1, 0)),
        ("[7]", found(1, 3)),
        (&long("a"), found(0, 1)),
        (r#"{"$gt":7}"#, None),
        (r#"{"$regex":"^7"}"#, None),
    ] {
        let filter = format!(r#"{{"v":{condition}}}"#);
        assert_eq!(
            harness.check_filter(&filter).unwrap(),
            wanted,
            "{filter:.50}"
        );
    }
}

#[test]
fn tables_of_many_pages_merge_and_find_every_term() {
    let (_, seed) = seeded();
    let value = |n: u32| format!(r#""{:0>200}""#, if n.is_multiple_of(3) { n % 9 } else { n });
    let all = Vec::from_iter((0..2500).map(value)).join(",");

    for scheme in SCHEMES {
        let documents = (0..2400).map(|n| format!(r#"{{"v":{}}}"#, value(n)));
        let harness = harness(&definition(scheme, "v"), documents, seed);
        let filter = format!(r#"{{"v":{{"$in":[{all}]}}}}"#);

        assert_eq!(harness.check_filter(&filter).unwrap(), found(2400, 0));
        assert_eq!(harness.check_digest().unwrap(), 2400);
    }
}

#[test]
fn an_extendible_table_splits_only_the_buckets_that_are_full() {
    let specimen = Specimen::build(&definition("extendible", "v"), numbers(0..57_000));
    let component = specimen.inside::<HashComponent>();
    let chains = chains(component);
    let depths = BTreeSet::from_iter(chains.iter().map(|(bucket, _)| bucket.depth));

    assert_eq!(component.directory.len(), 1 << component.shape.level);
    assert!(
        component.directory.len() > 256,
        "the directory has one page"
    );
    assert_eq!(
        depths,
        [component.shape.level - 1, component.shape.level].into()
    );
    assert_eq!(component.buckets.overflow.len(), 0);

    let pages = Vec::from_iter(component.each_bucket().map(Result::unwrap));
    for pair in pages.windows(2) {
        let [(left, _), (right, _)] = [pair[0], pair[1]];
        if left.depth == right.depth && left.number() ^ right.number() == 1 {
            let bytes = pair
                .iter()
                .map(|it| specimen.blocks.read(it.1).unwrap().len());
            assert!(
                bytes.sum::<usize>() > PAGE_BYTES,
                "{left:?} was split needlessly"
            );
        }
    }
}

#[test]
fn a_linear_table_splits_up_to_its_pointer_and_overflows_beyond() {
    let specimen = Specimen::build(&definition("linear", "v"), numbers(0..36_000));
    let component = specimen.inside::<HashComponent>();
    let (shape, chains) = (component.shape, chains(component));
    let (split, waiting) = chains.split_at(2 * shape.split as usize);

    assert_eq!(chains.len() as u64, (1 << shape.level) + shape.split);
    assert!(
        !split.is_empty()
            && split
                .iter()
                .all(|it| (it.0.depth, it.1) == (shape.level + 1, 1))
    );
    assert!(
        waiting
            .iter()
            .all(|it| it.0.depth == shape.level && it.1 <= 2)
    );
    assert!(component.buckets.overflow.len() > 0);

    let load = specimen.blocks.bytes() as f64 / (chains.len() * PAGE_BYTES) as f64;
    assert!((0.7..0.8).contains(&load), "the load is {load}");
}

#[test]
fn a_million_equal_values_take_one_bucket() {
    for scheme in SCHEMES {
        let values = (0..20_000).map(|n| if n < 20 { n } else { 77 });
        let specimen = Specimen::build(&definition(scheme, "v"), numbers(values)).multiplied(51);
        let (estimate, sure) = specimen.ask(r#"{"v":77}"#);

        assert_eq!(chains(specimen.inside()), [(Bucket::around(0, 0), 1)]);
        assert_eq!((estimate.rows, sure), (1_018_980.0, 1_018_980));
        assert_eq!(specimen.ask(r#"{"v":3}"#).0.rows, 51.0);
        assert!(specimen.blocks.bytes() < 1_100_000);
    }
}

#[test]
fn hashes_that_crowd_together_overflow_and_do_not_grow_the_directory() {
    let term = |text: &String| {
        [
            &[0x40],
            &*Vec::from_iter(text.bytes().map(|it| it + 1)),
            &[0],
        ]
        .concat()
    };
    let texts = (0..).map(|n| format!("{n:0>200}"));
    let crowded = Vec::from_iter(texts.filter(|it| hash_of(&term(it)) >> 58 == 0).take(800));

    for scheme in SCHEMES {
        let documents = crowded.iter().map(|text| format!(r#"{{"v":"{text}"}}"#));
        let specimen = Specimen::build(&definition(scheme, "v"), documents).multiplied(1);
        let component = specimen.inside::<HashComponent>();

        assert!(component.directory.len() <= 128);
        assert!(chains(component)[0].1 > 10);
        assert_eq!(
            specimen.ask(&format!(r#"{{"v":{{"$in":{crowded:?}}}}}"#)).1,
            800
        );
    }
}

#[test]
fn damaged_bytes_give_errors_and_no_panic() {
    let (_, seed) = seeded();

    for (scheme, count) in [("extendible", 10), ("extendible", 1200), ("linear", 1200)] {
        let values = (0..count).map(|n| if n % 4 == 0 { 0 } else { n });
        let harness = harness(&definition(scheme, "v"), numbers(values), seed);
        let reported = harness.check_damage(r#"{"v":{"$in":[0,1,2,3,4,5,6]}}"#, None, 300);
        assert!(reported.unwrap() > 50);
    }
}

#[test]
fn other_schemes_and_several_fields_are_refused() {
    assert!(refusal(&definition("cuckoo", "v")).contains(r#""extendible" or "linear""#));
    assert!(refusal(r#"{"kind":"hash","fields":["a","b"]}"#).contains("partitioned_hash"));
}
