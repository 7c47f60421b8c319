//! Writers that race each other.

use std::sync::Barrier;
use std::thread;
use std::time::Duration;

use crossbeam::channel::unbounded;
use terrace::database::{Condition, Versions};
use terrace_engine::disk::Verdict;

use super::*;

const WRITERS: usize = 6;

/// Starts the writers together, and gives what each returned.
fn race<T: Send>(writer: impl Fn(usize) -> T + Sync) -> Vec<T> {
    let (start, writer) = (&Barrier::new(WRITERS), &writer);

    thread::scope(|scope| {
        let spawn = |number| {
            scope.spawn(move || {
                start.wait();
                writer(number)
            })
        };
        let threads: Vec<_> = (0..WRITERS).map(spawn).collect();

        threads
            .into_iter()
            .map(|thread| thread.join().unwrap())
            .collect()
    })
}

#[test]
fn no_conditional_increment_is_lost() {
    let store = Store::new(1);
    let things = store.collection("things", "{}");
    things.upsert(br#"{"_id":"a","n":0}"#, SYNCED).unwrap();

    let increment = || {
        let record = things.get("a").unwrap();
        let n = serde_json::from_slice::<Value>(&record.value).unwrap()["n"]
            .as_u64()
            .unwrap();
        let unchanged = Condition::expecting(Versions::OneOf(vec![record.sequence]));

        let outcome = things.put("a", &bytes(json!({"n": n + 1})), &unchanged, SYNCED);
        outcome
            .inspect_err(|error| assert_eq!(error.kind(), ErrorKind::ConditionFailed))
            .is_ok()
    };
    let succeeded: usize = race(|_| (0..100).filter(|_| increment()).count())
        .iter()
        .sum();

    assert_eq!(
        find(&things, json!({})),
        [json!({"_id": "a", "n": succeeded})]
    );
}

#[test]
fn a_patch_never_undoes_a_blind_put() {
    let store = Store::new(1);
    let things = store.collection("things", "{}");

    race(|writer| {
        for round in 0..100 {
            if writer == 0 {
                things
                    .upsert(&bytes(json!({"_id": "a", "round": round})), SYNCED)
                    .unwrap();
                assert_eq!(find(&things, json!({}))[0]["round"], round);
            } else {
                let patch = json!([{"patch": {"key": "a", "merge": {"writer": writer}}}]);
                things.batch(&bytes(patch), SYNCED).unwrap();
            }
        }
    });
}

#[test]
fn one_writer_wins_a_unique_value_by_put_or_by_patch() {
    let store = Store::new(1);
    let users = store.collection("users", "{}");
    index(
        &users,
        "mail",
        json!({"kind": "btree", "fields": ["mail"], "unique": true}),
    );

    for mail in 0..40 {
        let outcomes = race(|writer| {
            let key = format!("{mail}-{writer}");
            let operation = match writer % 2 {
                0 => json!({"put": {"_id": key, "mail": mail}}),
                _ => json!({"patch": {"key": key, "merge": {"mail": mail}}}),
            };

            users
                .batch(&bytes(json!([operation])), SYNCED)
                .map_err(|error| error.kind())
        });

        assert_eq!(
            outcomes
                .iter()
                .filter(|outcome| **outcome == Err(ErrorKind::Conflict))
                .count(),
            WRITERS - 1
        );
        assert_eq!(find(&users, json!({"mail": mail})).len(), 1);
    }
}

#[test]
fn deleting_by_filter_spares_what_no_longer_matches() {
    const KEYS: usize = 6000;

    let store = Store::new(1);
    let things = store.collection("things", r#"{"key_type": "integer"}"#);
    let stale: Vec<_> = (0..KEYS)
        .map(|key| json!({"_id": key, "stale": true}))
        .collect();
    things.upsert(&bytes(json!(stale)), SYNCED).unwrap();

    // Renewals start from the last key, which the deletion reaches last.
    race(|writer| {
        if writer == 0 {
            things
                .delete_matching(
                    br#"{"filter": {"stale": true}}"#,
                    SYNCED,
                    &Interrupt::never(),
                )
                .unwrap();
            return;
        }
        for key in (writer..KEYS).step_by(10).rev() {
            things.upsert(&bytes(json!({"_id": key})), SYNCED).unwrap();
        }
    });

    let renewed = (0..KEYS)
        .filter(|key| (1..WRITERS).contains(&(key % 10)))
        .map(|key| json!({"_id": key}));
    assert!(find(&things, json!({})).into_iter().eq(renewed));
}

#[test]
fn deleting_by_filter_waits_for_a_write_that_is_not_yet_synced() {
    let store = Store::new(0);
    let things = store.collection("things", "{}");
    things
        .upsert(br#"{"_id":"a","stale":true}"#, SYNCED)
        .unwrap();

    // Every step of a disk waits until `stall` is dropped.
    let (stall, stalled) = unbounded::<()>();
    let (reach, reached) = unbounded();
    for disk in &store.disks {
        let (reach, stalled) = (reach.clone(), stalled.clone());
        disk.observe(move |_| {
            reach.send(()).ok();
            stalled.recv().unwrap_err();
            Verdict::Proceed
        });
    }

    let delete = || {
        things.delete_matching(
            br#"{"filter": {"stale": true}}"#,
            SYNCED,
            &Interrupt::never(),
        )
    };
    thread::scope(|scope| {
        scope.spawn(|| things.upsert(br#"{"_id":"a"}"#, SYNCED).unwrap());
        reached.recv().unwrap();
        scope.spawn(|| assert_eq!(delete().unwrap(), 0));

        // Time for a deletion that does not wait to read the old document.
        thread::sleep(Duration::from_millis(100));
        drop(stall);
    });

    store.disks.iter().for_each(|disk| disk.stop_observing());
    assert_eq!(text(&things, "a"), r#"{"_id":"a"}"#);
}

#[test]
fn one_of_several_definitions_creates_the_collection() {
    let store = Store::new(1);

    let outcomes = race(|writer| {
        let mut definition = Definition::default();
        definition.schema.key = format!("key{}", writer % 2);
        store
            .database
            .create_collection("things", definition)
            .map(|(_, is_new)| is_new)
            .map_err(|error| error.kind())
    });

    let count = |outcome| outcomes.iter().filter(|found| **found == outcome).count();
    assert_eq!(
        [
            count(Ok(true)),
            count(Ok(false)),
            count(Err(ErrorKind::Conflict))
        ],
        [1, 2, 3]
    );
}

#[test]
fn a_query_shows_every_write_that_was_acknowledged_or_that_a_read_has_revealed() {
    const ROUNDS: u64 = 60;

    let store = Store::new(1);
    let things = store.collection("things", "{}");
    index(&things, "by_n", json!({"kind": "btree", "fields": ["n"]}));
    let rounds_shown = || find(&things, json!({"n": {"$gte": 0}})).len() as u64;

    race(|number| {
        for round in 0..ROUNDS {
            if number == 0 {
                // Some are large enough for the writer to index them itself.
                let filler = (0..round * 7 % 150).map(|it| json!({"_id": format!("filler{it}")}));
                let marker = json!({"_id": round.to_string(), "n": round});
                things
                    .upsert(&bytes(filler.chain([marker]).collect()), SYNCED)
                    .unwrap();
            } else {
                let is_shown_by_get = || things.get(&round.to_string()).is_ok();
                while !is_shown_by_get() {
                    thread::yield_now();
                }
            }

            assert!(rounds_shown() > round);
        }
    });
}
