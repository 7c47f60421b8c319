//! Unique indexes, held against writes and against documents that are already there.

use std::collections::{BTreeMap, BTreeSet};

use serde_json::{Value, json};
use terrace_indexes::document::Document;
use terrace_indexes::{Error, constraint};

use crate::database::Database;
use crate::generate::seed_or;

fn unique() -> Value {
    json!({"kind": "btree", "fields": ["v"], "unique": true})
}

fn holder(key: &str, value: impl Into<Value>) -> Value {
    json!({"_id": key, "v": value.into()})
}

#[test]
fn a_refusal_names_the_index_the_value_and_both_keys() {
    let database = Database::with(json!({"mail": unique()}), [holder("ann", "a@b")]);

    let stored = database.put([holder("bob", "a@b")]);
    let together = database.put([holder("bob", "c@d"), holder("cat", "c@d")]);

    for (result, words) in [
        (stored, ["ann", "bob", "a@b"]),
        (together, ["bob", "cat", "c@d"]),
    ] {
        let Err(Error::Conflict(message)) = result else {
            panic!("{result:?}");
        };
        assert!(
            message.contains("mail") && words.iter().all(|word| message.contains(word)),
            "{message}"
        );
    }
}

#[test]
fn a_new_index_is_refused_only_for_live_documents_that_clash() {
    let long = |tail: &str| "x".repeat(5000) + tail;
    let database = Database::with(json!({}), [holder("a", long("1")), holder("b", long("2"))]);

    database.put([holder("c", long("1"))]).unwrap();
    let refusal = database
        .create_index("v", &unique())
        .unwrap_err()
        .to_string();
    assert!(
        refusal.contains(r#""a""#) && refusal.contains(r#""c""#),
        "{refusal}"
    );

    database.put([holder("a", long("3"))]).unwrap();
    database.create_index("v", &unique()).unwrap();
}

#[test]
fn documents_that_clash_lock_a_common_group() {
    let database = Database::with(json!({"v": unique()}), []);
    let view = database.view();
    let groups =
        |text: &str| constraint::groups(&view.indexes()[0], &Document::new(text.as_bytes()));

    assert!(groups(r#"{"v":[7,1.0]}"#).contains(&groups(r#"{"v":1}"#)[0]));
    assert_ne!(groups(r#"{"v":2}"#), groups(r#"{"v":1}"#));
    assert!(groups(r#"{"v":null}"#).is_empty());
}

#[test]
fn a_batch_is_refused_exactly_when_its_outcome_would_hold_a_value_twice() {
    let seed = seed_or(fastrand::u64(..));
    let mut rng = fastrand::Rng::with_seed(seed);

    let database = Database::with(json!({"v": unique()}), []);
    let mut model: BTreeMap<String, BTreeSet<u8>> = BTreeMap::new();

    for round in 0..300 {
        let mut outcome = model.clone();
        let mut changes = Vec::new();

        for _ in 0..rng.usize(1..5) {
            let key = format!("k{}", rng.u8(..8));
            let values: Vec<_> = (0..rng.usize(..3)).map(|_| rng.u8(..12)).collect();
            let text = (!values.is_empty()).then(|| holder(&key, values.clone()).to_string());

            changes.push((key.clone().into_bytes(), text));
            outcome.insert(key, values.into_iter().collect());
        }

        let held: Vec<_> = outcome.values().flatten().collect();
        let is_allowed = held.len() == held.iter().collect::<BTreeSet<_>>().len();
        assert_eq!(
            database.write(&changes).is_ok(),
            is_allowed,
            "{model:?} {changes:?}"
        );

        if is_allowed {
            model = outcome;
        }
        if round % 50 == 0 {
            database.flush();
        }
    }
}

#[test]
fn arrays_that_multiply_are_checked_in_full_or_refused() {
    let crossed = |key: u32, from: u32, length: u32| {
        let values = Vec::from_iter(from..from + length);
        json!({"_id": format!("k{key}"), "a": values, "b": values, "from": 1, "to": 2})
    };
    #[track_caller]
    fn assert_too_large(outcome: Result<(), Error>, mention: &str) {
        let is_right = matches!(&outcome, Err(Error::TooLarge(it)) if it.contains(mention));
        assert!(is_right, "{outcome:?}");
    }

    for rule in [
        json!({"kind": "btree", "fields": ["a", "b"], "unique": true}),
        json!({"kind": "interval", "fields": ["from", "to"], "exclusive_by": ["a", "b"]}),
    ] {
        let database = Database::with(json!({}), [crossed(0, 0, 17)]);
        assert_too_large(
            database.create_index("rule", &rule),
            r#""k0": its values of a, b"#,
        );

        database.put([crossed(0, 0, 16)]).unwrap();
        database.create_index("rule", &rule).unwrap();
        assert!(matches!(
            database.put([crossed(1, 15, 16)]),
            Err(Error::Conflict(_))
        ));
        assert_too_large(database.put([crossed(1, 100, 17)]), "289 combinations");
        assert_too_large(
            database.put((1..2000).map(|it| crossed(it, it * 16, 16))),
            "in parts",
        );
    }
}

#[test]
fn a_write_that_was_admitted_before_a_drop_is_not_held_to_that_index() {
    let database = Database::with(json!({"v": unique()}), [holder("ann", 1)]);
    let index = database.view().indexes()[0].clone();
    database.set.drop_index("v").unwrap();

    let document = holder("bob", 1).to_string();
    constraint::check_write(
        &database.view(),
        &index,
        &[(b"bob", Some(document.as_bytes()))],
    )
    .unwrap();
}
