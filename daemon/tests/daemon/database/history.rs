//! Random histories of writes, flushes and crashes, against a map.

use std::collections::{BTreeMap, BTreeSet};

use fastrand::Rng;

use super::*;

type Model = BTreeMap<u32, Value>;

/// Makes one operation, and applies it to the model.
fn operation(rng: &mut Rng, model: &mut Model) -> Value {
    let key = rng.u32(..40);

    match rng.u8(..4) {
        0 => {
            model.remove(&key);
            json!({"delete": key})
        }
        1 => {
            let document = json!({"_id": key, "n": rng.u8(..10), "unique": rng.u8(..100)});
            model.insert(key, document.clone());
            json!({"put": document})
        }
        _ => {
            let name = if rng.bool() { "n" } else { "unique" };
            let value = rng.bool().then(|| rng.u8(..100));
            let document = model
                .entry(key)
                .or_insert(json!({"_id": key}))
                .as_object_mut()
                .unwrap();
            match value {
                Some(value) => document.insert(name.into(), value.into()),
                None => document.remove(name),
            };

            json!({"patch": {"key": key, "merge": {name: value}}})
        }
    }
}

fn has_clash(model: &Model) -> bool {
    let mut seen = BTreeSet::new();

    !model
        .values()
        .filter_map(|document| document["unique"].as_u64())
        .all(|value| seen.insert(value))
}

#[test]
fn batches_apply_in_order_and_whole_or_not_at_all() {
    let seed = std::env::var("TERRACE_SEED").map_or(fastrand::u64(..), |it| it.parse().unwrap());
    println!("TERRACE_SEED={seed}");
    let rng = &mut Rng::with_seed(seed);

    let (mut store, mut model) = (Store::new(0), Model::new());
    let mut things = store.collection("things", r#"{"key_type": "integer"}"#);
    index(&things, "by_n", json!({"kind": "bitmap", "fields": ["n"]}));
    index(
        &things,
        "by_unique",
        json!({"kind": "btree", "fields": ["unique"], "unique": true}),
    );

    for _ in 0..400 {
        let mut changed = model.clone();
        let operations: Vec<_> = (0..rng.usize(1..12))
            .map(|_| operation(rng, &mut changed))
            .collect();
        let outcome = things.batch(&bytes(json!(operations)), SYNCED);

        if has_clash(&changed) {
            assert_refused(outcome, ErrorKind::Conflict, "by_unique");
        } else {
            assert_eq!(outcome.unwrap(), operations.len());
            model = changed;
        }

        match rng.u8(..30) {
            0 => store.database.flush().unwrap(),
            1 => store.database.compact().unwrap(),
            2 => {
                store = store.crashed(rng.u64(..));
                things = store.database.collection("things").unwrap();
            }
            3 => {
                let before = model.len();
                model.retain(|_, document| document["n"].as_u64().is_none_or(|n| n >= 4));

                let deleted = things.delete_matching(
                    br#"{"filter": {"n": {"$lt": 4}}}"#,
                    SYNCED,
                    &Interrupt::never(),
                );
                assert_eq!(deleted.unwrap() as usize, before - model.len());
            }
            _ => {}
        }
        assert_eq!(
            find(&things, json!({})),
            Vec::from_iter(model.values().cloned())
        );
    }
}
