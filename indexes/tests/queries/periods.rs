//! `$overlaps` as the planner sees it, and `exclusive_by` against batches and stored documents.

use std::collections::BTreeMap;

use serde_json::{Value, json};
use terrace_indexes::Error;

use crate::database::{Database, index, with};
use crate::generate::seed_or;

fn exclusive() -> Value {
    with(
        &index("interval", &["from", "to"]),
        json!({"exclusive_by": ["room"]}),
    )
}

fn stay(key: u32, room: u8, from: u32, to: Option<u32>) -> Value {
    json!({"_id": key.to_string(), "room": room, "from": from, "to": to})
}

fn at(instant: u32) -> Value {
    json!({"$overlaps": {"fields": ["from", "to"], "at": instant}})
}

#[test]
fn the_planner_picks_the_index_and_reads_no_document_to_count() {
    let stays = (0..3000).map(|n| stay(n, 0, n, Some(n + 10)));
    let database = Database::with(json!({"when": index("interval", &["from", "to"])}), stays);

    for (filter, count) in [
        (at(500), 10),
        (json!({"$or": [at(500), at(505)]}), 15),
        (json!({"$nor": [at(500)]}), 2990),
    ] {
        let request = json!({"filter": filter, "count": true, "limit": 0, "explain": true});
        let reply = database.query(request);

        assert_eq!(reply["count"], count);
        assert_eq!(reply["plan"]["indexes"], json!(["when"]));
        assert_eq!(reply["plan"]["docs_read"], 0);
    }
}

#[test]
fn a_batch_is_refused_exactly_when_its_outcome_would_overlap() {
    let mut rng = fastrand::Rng::with_seed(seed_or(fastrand::u64(..)));
    let database = Database::with(json!({"when": exclusive()}), []);
    let mut model = BTreeMap::new();

    for round in 0..300 {
        let (mut outcome, mut changes) = (model.clone(), Vec::new());

        for _ in 0..rng.usize(1..5) {
            let (key, room, from) = (rng.u32(..10), rng.u8(..2), rng.u32(..30));
            let to = (rng.u8(..10) > 0).then(|| from + rng.u32(..6));
            let text = (rng.u8(..5) > 0).then(|| stay(key, room, from, to).to_string());

            let hours = text.iter().flat_map(|_| from..to.unwrap_or(40));
            outcome.insert(key, Vec::from_iter(hours.map(|hour| (room, hour))));
            changes.push((key.to_string().into_bytes(), text));
        }

        let mut taken = Vec::from_iter(outcome.values().flatten());
        taken.sort();
        let is_allowed = taken.windows(2).all(|pair| pair[0] != pair[1]);
        assert_eq!(database.write(&changes).is_ok(), is_allowed, "{changes:?}");

        if is_allowed {
            model = outcome;
        }
        if round % 50 == 0 {
            database.flush();
        }
    }
}

/// Comparing every pair would take minutes.
#[test]
fn one_large_group_is_built_and_moved_and_a_single_overlap_is_found() {
    const COUNT: u32 = 20_000;
    let stays = |shift| (0..COUNT).map(move |n| stay(n, 1, 2 * n + shift, Some(2 * n + shift + 2)));
    let database = Database::with(json!({}), stays(0));

    database.put([stay(COUNT, 1, 777, Some(778))]).unwrap();
    let Err(Error::Conflict(refusal)) = database.create_index("when", &exclusive()) else {
        panic!("the index was built");
    };
    for word in [r#""388""#, r#""20000""#, "room = 1", "777"] {
        assert!(refusal.contains(word), "{refusal}");
    }

    database.put([stay(COUNT, 2, 777, None)]).unwrap();
    database.create_index("when", &exclusive()).unwrap();
    database.put(stays(1)).unwrap();
    assert!(database.put([stay(COUNT, 1, 0, None)]).is_err());
}
