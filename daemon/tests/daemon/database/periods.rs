//! `exclusive_by` under concurrent writers.

use std::sync::Barrier;
use std::thread;

use terrace::database::Condition;

use super::*;

const WRITERS: u64 = 4;

fn exclusive() -> Value {
    json!({"kind": "interval", "fields": ["from", "to"], "exclusive_by": ["room"]})
}

/// Whether the write was made. The only other outcome is a conflict.
fn is_made<T>(outcome: Result<T>) -> bool {
    let refusal = outcome.err();
    assert!(
        refusal.iter().all(|it| it.kind() == ErrorKind::Conflict),
        "{refusal:?}"
    );

    refusal.is_none()
}

fn has_overlap(bookings: &Collection) -> bool {
    let numbers = |it: &Value| ["room", "from", "to"].map(|name| it[name].as_u64().unwrap());
    let mut periods = Vec::from_iter(find(bookings, json!({})).iter().map(numbers));
    periods.sort_unstable();

    (periods.windows(2)).any(|pair| pair[0][0] == pair[1][0] && pair[0][2] > pair[1][1])
}

#[test]
fn of_writers_who_race_for_one_instant_exactly_one_wins() {
    let store = Store::new(1);
    let bookings = store.collection("bookings", "{}");
    index(&bookings, "periods", exclusive());

    for round in 0..60 {
        let (bookings, start) = (&bookings, &Barrier::new(WRITERS as usize));
        let book = |writer: u64| {
            let (key, from) = (format!("{round}/{writer}"), 10 * round + writer);
            let booking = bytes(json!({"room": 1, "from": from, "to": from + WRITERS}));

            start.wait();
            is_made(bookings.put(&key, &booking, &Condition::default(), SYNCED))
        };

        let winners = thread::scope(|scope| {
            let writers = Vec::from_iter((0..WRITERS).map(|it| scope.spawn(move || book(it))));
            (writers.into_iter().map(|it| it.join().unwrap()))
                .filter(|&won| won)
                .count()
        });
        assert_eq!(winners, 1, "round {round}");
    }
}

#[test]
fn puts_patches_and_deletes_leave_no_overlap() {
    let store = Store::new(1);
    let bookings = store.collection("bookings", r#"{"key_type": "integer"}"#);
    index(&bookings, "periods", exclusive());

    let write = |seed: u64| {
        let mut rng = fastrand::Rng::with_seed(seed);
        let mut made = 0;

        for step in 0..150 {
            let (key, room, from) = (rng.u8(..12), rng.u8(..2), rng.u8(..20));
            let booking = json!({"_id": key, "room": room, "from": from, "to": from + 4});
            let operations = match rng.u8(..3) {
                0 => json!([{"put": booking}]),
                1 => json!([{"patch": {"key": key, "merge": booking}}]),
                _ => json!([{"delete": rng.u8(..12)}, {"put": booking}]),
            };

            made += u64::from(is_made(bookings.batch(&bytes(operations), SYNCED)));
            assert!(!has_overlap(&bookings));
            if step % 50 == 0 {
                store.database.flush().unwrap();
            }
        }
        assert!((1..150).contains(&made), "{made}");
    };
    thread::scope(|scope| {
        for seed in 0..WRITERS {
            scope.spawn(move || write(seed));
        }
    });

    assert!(store.database.verify(&Interrupt::never()).unwrap().ok);
}
