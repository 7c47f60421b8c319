//! The kind against the plain evaluator, and how little of a tree its searches read.

use std::collections::HashMap;
use std::sync::Arc;

use fastrand::Rng;
use serde_json::{Value, json};
use terrace_engine::block::BlockWriter;

use super::component::{IntervalComponent, Sorting, group_lane};
use super::node::{Entry, Summary};
use super::pack::Packer;
use super::table::MAX_ROWS;
use crate::document::{Document, ordered};
use crate::filter::{Filter, Period};
use crate::json::Json;
use crate::ordinals::{Ordinal, Ordinals};
use crate::plugin::{
    Component, Definition, Digest, Index, Indexed, Interrupt, Part, Registry, Sums,
};
use crate::testing::Harness;
use crate::testing::generate::{self, seeded};

const PLAIN: &str = r#"{"kind":"interval","fields":["a","b"]}"#;
const EXCLUSIVE: &str = r#"{"kind":"interval","fields":["a","b"],"exclusive_by":["c"]}"#;

fn define(definition: &str) -> crate::Result<Arc<dyn Index>> {
    Registry::standard().define(&Definition::parse(Json::trusted(definition.as_bytes()))?)
}

/// The `n`th of some ascending values, on one of four scales.
fn point(scale: u8, n: u32) -> Value {
    match scale {
        0 => json!(n),
        1 => json!(f64::from(n) / 7.0 - 100.0),
        2 => json!(u64::MAX - 100_000 + u64::from(n)),
        _ => json!(format!(
            "2026-03-01T09:00:{:02}.{:04}1Z",
            n / 10_000,
            n % 10_000
        )),
    }
}

fn range(rng: &mut Rng) -> [Value; 2] {
    let (scale, start, bits) = (rng.u8(..4), rng.u32(..3000), rng.u32(..13));
    let end = (rng.u8(..10) > 0).then(|| point(scale, start + rng.u32(..=1 << bits)));

    [point(scale, start), end.into()]
}

fn documents(rng: &mut Rng, count: usize) -> Vec<String> {
    let mut documents = generate::documents(rng, count / 10, true);
    documents.extend((0..count).map(|_| {
        let [a, b] = range(rng);
        json!({"a": a, "b": b, "c": rng.u8(..40)}).to_string()
    }));
    documents
}

fn overlaps(member: &str, value: impl Into<Value>) -> Value {
    json!({"$overlaps": {"fields": ["a", "b"], member: value.into()}})
}

#[test]
fn it_answers_exactly() {
    let (mut rng, seed) = seeded();
    let documents = documents(&mut rng, 3000);
    let harness = Harness::new(&Registry::standard(), PLAIN, documents, seed).unwrap();

    for _ in 0..8 {
        let within = overlaps("range", range(&mut rng));
        let at = overlaps("at", range(&mut rng)[0].take());

        for filter in [json!({"$and": [within, {"c": 1}, at]}), within, at] {
            let found = harness.check_filter(&filter.to_string()).unwrap();
            assert_eq!(found.unwrap().maybe, 0);
        }
    }

    let reversed = r#"{"$overlaps":{"fields":["b","a"],"at":1}}"#;
    assert_eq!(harness.check_filter(reversed).unwrap(), None);
    assert_eq!(harness.check_constraint().unwrap(), None);
}

#[test]
fn it_finds_every_clash_and_survives_damage() {
    let (mut rng, seed) = seeded();
    let documents = documents(&mut rng, 400);
    let harness = Harness::new(&Registry::standard(), EXCLUSIVE, documents, seed).unwrap();

    assert!(harness.check_constraint().unwrap().unwrap() > 0);
    assert!(harness.check_digest().unwrap() > 400);

    let filter = overlaps("range", [0, 2000]).to_string();
    assert!(harness.check_damage(&filter, None, 400).unwrap() > 200);
}

#[test]
fn groups_that_share_a_lane_neither_clash_nor_hide_a_clash() {
    let mut lanes = HashMap::new();
    let twins = (0..).find_map(|number: u32| {
        let mut group = Vec::new();
        ordered::encode(Json::trusted(number.to_string().as_bytes()), &mut group);
        Some([lanes.insert(group_lane(&group), number)?, number])
    });
    let [one, other] = twins.unwrap();

    let documents = [
        json!({"a": 0, "b": 10, "c": one}),
        json!({"a": 1, "b": 2, "c": other}),
        json!({"a": 5, "b": 6, "c": one}),
        json!({"a": 20, "c": [one, other]}),
    ];
    let documents = documents.map(|it| it.to_string());
    let harness = Harness::new(&Registry::standard(), EXCLUSIVE, documents, 1).unwrap();

    assert_eq!(harness.check_constraint().unwrap(), Some(1));
    assert_eq!(harness.check_digest().unwrap(), 8);
}

#[test]
fn what_is_no_period_is_skipped() {
    let index = define(PLAIN).unwrap();
    let add = |text: &str| (index.builder()).add(Ordinal(0), &Document::new(text.as_bytes()));

    for text in ["{}", r#"{"a":null}"#, r#"{"a":1}"#, r#"{"a":1,"b":2}"#] {
        assert_eq!(add(text), Indexed::Yes, "{text}");
    }
    for text in [r#"{"b":1}"#, r#"{"a":[1]}"#, r#"{"a":1,"b":1}"#] {
        assert_eq!(add(text), Indexed::Skipped, "{text}");
    }
}

#[test]
fn a_definition_has_two_fields() {
    let refusal = define(r#"{"kind":"interval","fields":["a"]}"#).err();
    assert!(refusal.unwrap().to_string().contains("two fields"));
    assert!(define(&EXCLUSIVE.replace(r#"["c"]"#, "[]")).is_err());
}

struct Built {
    index: Arc<dyn Index>,
    component: Arc<dyn Component>,
    live: Ordinals,
    interrupt: Interrupt,
}

impl Built {
    fn new(definition: &str, documents: impl Iterator<Item = Value>) -> Self {
        let index = define(definition).unwrap();
        let (mut builder, mut out) = (index.builder(), BlockWriter::in_memory());
        let mut live = Ordinals::new();
        for (document, ordinal) in documents.zip(0..) {
            let text = document.to_string();
            builder.add(Ordinal(ordinal), &Document::new(text.as_bytes()));
            live.insert(ordinal);
        }
        let root = builder.finish(&mut out).unwrap();

        Self {
            component: index.open(out.finish().unwrap(), &root).unwrap(),
            interrupt: Interrupt::never(),
            index,
            live,
        }
    }

    fn part(&self) -> Part<'_> {
        Part {
            component: &*self.component,
            length: self.live.len() as u32,
            live: &self.live,
            interrupt: &self.interrupt,
        }
    }
}

#[test]
fn long_and_open_periods_spoil_neither_searches_nor_estimates() {
    let (mut rng, _) = seeded();
    let periods = (0..40_000).map(|n: u64| match n % 100 {
        0 => json!({"a": n}),
        1 => json!({"a": n, "b": n + 1_000_000}),
        _ => json!({"a": n, "b": n + rng.u64(2..16)}),
    });
    let built = Built::new(PLAIN, periods);
    let (part, component) = (built.part(), built.part().downcast::<IntervalComponent>());
    let tree = component.unwrap().tree(Sorting::ByLength);

    for range in [[39_000, 39_001], [500, 600], [10_000, 30_000]] {
        let text = overlaps("range", range).to_string();
        let filter = Filter::parse_without_search(Json::trusted(text.as_bytes()), "").unwrap();
        let Filter::Overlaps(overlap) = &filter else {
            panic!("{text}");
        };

        let selection = built.index.select(&[&filter]).unwrap();
        let found = selection.search(part, None).unwrap().sure.len();
        let estimate = selection.estimate(part).unwrap().rows;
        assert_eq!(selection.count(part).unwrap(), Some(found));
        assert!((0.8..1.2).contains(&(estimate / found as f64)), "{text}");

        let mut read = 0;
        let enter = |it: &Summary| it.may_meet(overlap.window);
        let count = |_| {
            read += 1;
            Ok(())
        };
        tree.search(part.interrupt, enter, count).unwrap();
        // Each of the four lanes may have a leaf that is partly wasted at either end of the range.
        assert!(read <= found + 8 * MAX_ROWS as u64, "{read} for {text}");
    }
}

#[test]
fn a_claim_meets_only_the_periods_of_its_group_that_it_overlaps() {
    let stays = (0..10_000).map(|n| json!({"a": n / 50, "b": n / 50 + 1, "c": n % 50}));
    let built = Built::new(EXCLUSIVE, stays);
    let rule = built.index.constraint().unwrap();

    let claims = rule
        .claims(&Document::new(br#"{"a":7,"b":9,"c":3}"#))
        .unwrap();
    let mut holders = Vec::new();
    let mut note = |Ordinal(ordinal)| {
        holders.push(ordinal);
        Ok(())
    };
    rule.holders(&claims[0], built.part(), &mut note).unwrap();

    assert_eq!(holders, [353, 403]);
    assert_eq!(claims[0].shown, "c = 3 at once, between 7 and 9");
    (rule.suspects(&[built.part()], &mut |pair| panic!("{pair:?}"))).unwrap();
}

#[test]
fn a_digest_refuses_disorder_and_a_false_summary() {
    let index = define(PLAIN).unwrap();
    let digest = |starts: [u128; 2], shortfall: u128| {
        let mut out = BlockWriter::in_memory();
        let root = IntervalComponent::write(|sorting| {
            let mut packer = Packer::new(sorting, &mut out);
            for start in starts {
                packer.add(Entry::new(0, Period { start, end: 9 }, Ordinal(0)))?;
            }
            let mut top = packer.finish()?.unwrap();
            top.summary.ends.most -= shortfall;
            Ok(Some(top))
        });

        let component = index.open(out.finish()?, &root?)?;
        let (sums, scope, never) = (&mut Sums::new(0..1, 1), Ordinals::new(), Interrupt::never());
        index.digest(&*component, &mut Digest::new(sums, &scope, 1, &never))
    };

    digest([1, 2], 0).unwrap();
    assert!(digest([2, 1], 0).unwrap_err().to_string().contains("order"));
    assert!(
        digest([1, 2], 1)
            .unwrap_err()
            .to_string()
            .contains("summary")
    );
}
