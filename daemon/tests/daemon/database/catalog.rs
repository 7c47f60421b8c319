//! Creating and dropping collections.

use parking_lot::Mutex;
use terrace_engine::disk::Verdict;

use super::*;

#[test]
fn bad_names_and_definitions_are_refused_with_the_choices() {
    let store = Store::new(0);
    for name in ["", ".", "..", "-x", "a b", "a/b", "é", &"x".repeat(129)] {
        assert_refused(
            store
                .database
                .create_collection(name, Definition::default()),
            ErrorKind::Invalid,
            "ASCII letters",
        );
    }

    let cases = [
        (
            json!({"layout": "tiered"}),
            r#""stepped", "leveled", "buffer_tree""#,
        ),
        (
            json!({"layout": "buffer_tree", "push": "some"}),
            r#""fullest", "all""#,
        ),
        (json!({"layout": "leveled", "push": "all"}), "`push` needs"),
        (json!({"key_type": "uuid"}), "\"string\", \"integer\""),
        (json!({"expiry": 1}), "`key`, `key_type`, `ttl`, `layout`"),
        (json!({"key": 5}), "`key`"),
        (json!([]), "a JSON object"),
    ];
    for (definition, mention) in cases {
        assert_refused(
            Definition::parse(&bytes(definition)),
            ErrorKind::Invalid,
            mention,
        );
    }

    let things = store.collection("things", "{}");
    assert_refused(
        things.create_index("a/b", br#"{"kind":"btree","fields":["n"]}"#),
        ErrorKind::Invalid,
        "an index",
    );
}

#[test]
fn a_handle_to_a_dropped_collection_never_reaches_its_successor() {
    let store = Store::new(0);
    let old = store.collection("things", "{}");
    old.upsert(br#"{"_id":"a"}"#, SYNCED).unwrap();

    store.database.drop_collection("things").unwrap();
    assert_refused(
        store.database.drop_collection("things"),
        ErrorKind::Absent,
        "things",
    );
    let new = store.collection("things", r#"{"key_type": "integer"}"#);

    assert_refused(
        old.upsert(br#"{"_id":"b"}"#, SYNCED),
        ErrorKind::Absent,
        "things",
    );
    assert!(find(&new, json!({})).is_empty());
}

#[test]
fn a_crash_leaves_a_collection_with_its_definition_or_not_at_all() {
    let store = Store::new(0);
    let images = Arc::new(Mutex::new(Vec::new()));
    for disk in &store.disks {
        let (disks, images) = (store.disks.clone(), images.clone());
        disk.observe(move |_| {
            let mut images = images.lock();
            let seed = images.len() as u64;
            images.push(Vec::from_iter(
                disks.iter().map(|disk| Arc::new(disk.crashed(seed))),
            ));

            Verdict::Proceed
        });
    }

    let schema = store
        .collection("things", r#"{"key": "id", "key_type": "integer"}"#)
        .schema()
        .clone();
    store.database.drop_collection("things").unwrap();
    store.disks.iter().for_each(|disk| disk.stop_observing());

    let recover = |disks| {
        Store::open(disks, 0)
            .database
            .collection("things")
            .ok()
            .map(|found| found.schema().clone())
    };
    let found: Vec<_> = images.lock().drain(..).map(recover).collect();
    assert!(found.iter().flatten().all(|found| *found == schema));
    assert!(found.contains(&None) && found.contains(&Some(schema)));
    assert!(store.crashed(0).database.collections().is_empty());
}

#[test]
fn a_definition_that_would_outgrow_its_limit_when_stored_is_refused() {
    let store = Store::new(0);
    let things = store.collection("things", "{}");
    let create = |name: &str, count: usize| {
        let numbers = Vec::from_iter((1..count).map(|it| format!("{it}e9"))).join(",");
        let definition = format!(
            r#"{{"kind": "btree", "fields": ["x"], "where": {{"x": {{"$in": [{numbers}]}}}}}}"#
        );
        assert!(definition.len() < 40_000);

        things.create_index(name, definition.as_bytes())?.wait()?;
        Ok(())
    };

    create("fits", 4000).unwrap();
    assert_refused(create("swells", 5000), ErrorKind::Invalid, "65536 bytes");

    let recovered = store.crashed(1).database.collection("things").unwrap();
    let names = recovered.indexes().unwrap().into_iter().map(|it| it.name);
    assert_eq!(Vec::from_iter(names), ["fits"]);
}

#[test]
fn a_definition_that_would_not_come_back_as_it_was_given_is_refused() {
    let store = Store::new(0);
    let things = store.collection("things", "{}");
    let create = |condition: &str| {
        let definition = format!(r#"{{"kind": "btree", "fields": ["x"], "where": {condition}}}"#);
        things
            .create_index("partial", definition.as_bytes())
            .map(drop)
    };
    let nested = |depth| format!(r#"{{"x": {}{}}}"#, "[".repeat(depth), "]".repeat(depth));

    let repeated = r#"{"x": {"$gte": 1}, "x": {"$lt": 5}}"#;
    assert_refused(create(repeated), ErrorKind::Invalid, "stands twice");
    assert_refused(create(&nested(99)), ErrorKind::Invalid, "100 deep");
    create(&nested(98)).unwrap();
}

#[test]
fn indexes_that_are_asked_for_at_once_stay_within_their_limit() {
    let store = Store::new(0);
    let things = store.collection("things", "{}");
    let definition = br#"{"kind": "bitmap", "fields": ["x"]}"#;
    let create = |number: usize| {
        things
            .create_index(&format!("i{number}"), definition)
            .is_ok()
    };
    assert!((0..63).all(create));

    let barrier = std::sync::Barrier::new(8);
    std::thread::scope(|scope| {
        for number in 63..71 {
            let barrier = &barrier;
            scope.spawn(move || {
                barrier.wait();
                create(number)
            });
        }
    });

    assert_eq!(things.indexes().unwrap().len(), 64);
}

#[test]
fn a_long_name_of_the_key_cannot_swell_a_request_without_bound() {
    let store = Store::new(0);
    let definition = json!({"key": "\u{1}".repeat(1024)}).to_string();
    let things = store.collection("things", &definition);
    let patches = vec![json!({"patch": {"key": "k", "merge": {}}}); 3000];

    let upsert = |count| things.upsert("{}\n".repeat(count).as_bytes(), SYNCED);
    assert_refused(upsert(3000), ErrorKind::TooLarge, "send it in parts");
    let batch = things.batch(&bytes(patches.into()), SYNCED);
    assert_refused(batch, ErrorKind::TooLarge, "send it in parts");
    assert_eq!(upsert(10).unwrap(), 10);
}
