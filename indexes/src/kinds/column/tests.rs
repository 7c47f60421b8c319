//! Holds `column` to the evaluator, and checks its compression and its summaries.

use terrace_engine::block::BlockWriter;

use super::component::ColumnComponent;
use super::condition::Condition;
use super::*;
use crate::document::Document;
use crate::json::Json;
use crate::ordinals::Ordinal;
use crate::plugin::Registry;
use crate::testing::generate::{self, seeded};
use crate::testing::{Found, Harness};

fn harness(
    fields: &[&str],
    documents: impl IntoIterator<Item: Into<Vec<u8>>>,
    seed: u64,
) -> Harness {
    let definition = format!(r#"{{"kind":"column","fields":{fields:?}}}"#);

    Harness::new(&Registry::standard(), &definition, documents, seed).unwrap()
}

fn of_values(count: u64, value: impl Fn(u64) -> String) -> Harness {
    harness(
        &["v"],
        (0..count).map(|n| format!(r#"{{"v":{}}}"#, value(n))),
        1,
    )
}

#[test]
fn filters_sorts_and_facets_agree_with_the_evaluator() {
    let (mut rng, seed) = seeded();

    for (fields, arrays) in [
        (["a", "b"], false),
        (["a", "o.k"], true),
        (["o.v", "a.0"], true),
    ] {
        let harness = harness(&fields, generate::documents(&mut rng, 300, arrays), seed);
        let filters = (0..60).map(|_| generate::filter(&mut rng, &fields, 2));
        let served = filters
            .filter_map(|it| harness.check_filter(&it).unwrap())
            .count();
        assert!(served > 30, "only {served} filters were served");

        let [first, second] = fields;
        for sort in [
            vec![first],
            vec![&format!("-{second}")],
            vec![&format!("-{first}"), second],
        ] {
            assert!(harness.check_sort(&sort, "{}").unwrap().is_some());
        }
        assert!(
            harness
                .check_sort(&[first, "rest"], "{}")
                .unwrap()
                .is_none()
        );
        assert!(fields.iter().all(|it| harness.check_facet(it).unwrap()));
        for field in fields {
            assert!(harness.check_values(field, Detail::Elements).unwrap());
        }
        assert_eq!(harness.check_digest().unwrap(), 600);
    }
}

#[test]
fn any_test_on_short_values_reads_no_document() {
    let values = [
        r#""abc""#,
        "[1,5]",
        r#"{"k":2}"#,
        "9007199254740993",
        "9007199254740992",
        "null",
    ];
    let harness = of_values(3000, |n| values[n as usize % 6].into());

    for condition in [
        r#"{"$regex":"b"}"#,
        r#"{"$elemMatch":{"$gt":4}}"#,
        r#"{"$size":2}"#,
        r#"{"k":2.0}"#,
        r#"{"$gt":9007199254740992}"#,
        r#"{"$lt":9007199254740993,"$gt":10}"#,
    ] {
        let found = harness
            .check_filter(&format!(r#"{{"v":{condition}}}"#))
            .unwrap();
        assert_eq!(
            found,
            Some(Found {
                sure: 500,
                maybe: 0
            }),
            "{condition}"
        );
    }
    assert_eq!(
        harness.check_sort(&["-v"], "{}").unwrap(),
        Some(Found {
            sure: 3000,
            maybe: 0
        })
    );
}

#[test]
fn each_type_takes_about_the_bits_that_it_needs() {
    let scatter = |n: u64| n * 7919 % 1000;
    let forms: [(&dyn Fn(u64) -> String, usize); _] = [
        (&|n| (1_700_000_000 + scatter(n)).to_string(), 10),
        (
            &|n| format!("-{}.{:02}", scatter(n) / 100, scatter(n) % 100),
            10,
        ),
        (&|n| format!("\"category {}\"", n % 7), 3),
        (&|_| "5".into(), 0),
        (&|n| (scatter(n) as f64).sqrt().to_string(), 64),
    ];

    for (value, bits) in forms {
        let harness = of_values(4096, value);
        assert!(
            harness.stored_bytes().unwrap() < 4096 * bits / 8 + 700,
            "{}",
            value(1)
        );
        assert!(
            harness
                .check_filter(&format!(r#"{{"v":{{"$lte":{}}}}}"#, value(3)))
                .unwrap()
                .is_some()
        );
    }
}

#[test]
fn summaries_settle_all_pages_but_those_at_the_ends_of_a_range() {
    let path = Path::parse("v").unwrap();

    for (quote, bounds) in [
        ("", "12000,\"$lt\":17000"),
        ("\"", "\"12000\",\"$lt\":\"17000\""),
    ] {
        let (fields, mut out) = ([path.clone()], BlockWriter::in_memory());
        let mut builder = Box::new(ColumnBuilder::new(&fields));
        for n in 0..10_000 {
            let text = format!(r#"{{"v":{quote}{}{quote}}}"#, 10_000 + n);
            builder.add(Ordinal(n), &Document::new(text.as_bytes()));
        }
        let root = builder.finish(&mut out).unwrap();
        let component = ColumnComponent::open(out.finish().unwrap(), &root).unwrap();

        let filter = format!(r#"{{"v":{{"$gte":{bounds}}}}}"#);
        let filter = Filter::parse_without_search(Json::trusted(filter.as_bytes()), "").unwrap();
        let (condition, mut unsettled) = (
            Condition::new(Column(0), &path, filter).unwrap(),
            Vec::new(),
        );
        let note = |group: component::Group, summary: summary::Summary<'_>| {
            unsettled.extend(condition.on_summary(&summary).is_none().then_some(group.0));
            Ok(())
        };

        component.for_each_summary(Column(0), note).unwrap();
        assert_eq!(unsettled, [1024, 6144]);
    }
}

#[test]
fn damaged_bytes_give_errors_and_no_panic() {
    let (mut rng, seed) = seeded();
    let sort = Harness::sort(&["-a", "b"]).unwrap();

    for count in [10, 1100] {
        let harness = harness(
            &["a", "b"],
            generate::documents(&mut rng, count, true),
            seed,
        );
        assert!(
            harness
                .check_damage(r#"{"a":{"$gt":0},"b":{"$ne":"a"}}"#, Some(&sort), 300)
                .unwrap()
                > 0
        );
    }
}
