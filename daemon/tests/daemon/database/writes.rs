//! What one writer may send, and what is stored of it.

use terrace::database::{Condition, MAX_DOCUMENT_BYTES, Versions};

use super::*;

#[test]
fn a_document_keeps_its_order_and_digits_in_every_form_of_body() {
    let store = Store::new(0);
    let things = store.collection("things", "{}");
    let stored = r#"{"z":1.10,"_id":"a","n":12345678901234567890123,"s":"x  \u0000"}"#;
    let spread = stored.replace(',', ",\r\n  ");

    for body in [
        stored.into(),
        format!("\r\n{stored}\r\n\r\n"),
        format!(" [ {spread} ]\n"),
        spread,
    ] {
        things.delete("a", &Condition::default(), SYNCED).unwrap();

        assert_eq!(things.upsert(body.as_bytes(), SYNCED).unwrap(), 1);
        assert_eq!(text(&things, "a"), stored);
    }
    for nothing in ["", "\n", "[]", "[ ]"] {
        assert_eq!(things.upsert(nothing.as_bytes(), SYNCED).unwrap(), 0);
    }
}

#[test]
fn an_absent_key_is_added() {
    let store = Store::new(0);
    let things = store.collection("things", r#"{"key": "s\"ku"}"#);

    things
        .put("a/\"", b"{ }", &Condition::default(), SYNCED)
        .unwrap();
    assert_eq!(text(&things, "a/\""), r#"{"s\"ku":"a/\""}"#);

    things
        .upsert(b"{\"n\": 1}\n{\"n\": 2}\n{\"n\": 3}", SYNCED)
        .unwrap();
    let generated = find(&things, json!({"n": {"$gt": 0}}));
    for (n, document) in (1..).zip(&generated) {
        let key = document["s\"ku"].as_str().unwrap();

        assert_eq!(uuid::Uuid::parse_str(key).unwrap().get_version_num(), 7);
        assert_eq!(
            text(&things, key),
            format!(r#"{{"s\"ku":"{key}","n":{n}}}"#)
        );
    }
    assert_eq!(generated.len(), 3);

    let numbers = store.collection("numbers", r#"{"key_type": "integer"}"#);
    numbers
        .put("-7", br#"{"n":1}"#, &Condition::default(), SYNCED)
        .unwrap();
    assert_eq!(text(&numbers, "-7"), r#"{"_id":-7,"n":1}"#);
    assert_refused(
        numbers.upsert(b"{}", SYNCED),
        ErrorKind::Invalid,
        "`_id` is missing",
    );
}

#[test]
fn a_bad_document_is_named_and_nothing_is_written() {
    let store = Store::new(0);
    let things = store.collection("things", "{}");
    let long_key = format!(r#"{{"_id":"{}"}}"#, "k".repeat(1025));
    let deep = format!(r#"{{"a":{}{}}}"#, "[".repeat(128), "]".repeat(128));

    let cases = [
        (r#"{"_id":"é",}"#, "expected a member name"),
        ("5", "must be a JSON object, not a number"),
        (r#"{"_id":5}"#, "bad key `_id`"),
        (r#"{"_id":null}"#, "bad key `_id`"),
        (r#"{"_id":""}"#, "1 to 1024 bytes"),
        (&long_key, "1 to 1024 bytes"),
        (&deep, "deeper than 128"),
    ];
    for (bad, cause) in cases {
        for (body, place) in [
            (format!("{{}}\n\n{bad}\n{{}}"), "line 3: "),
            (format!("[{{}},{bad},{{}}]"), "element [1]: "),
        ] {
            let outcome = things.upsert(body.as_bytes(), SYNCED);

            assert_refused(outcome.clone(), ErrorKind::Invalid, place);
            assert_refused(outcome, ErrorKind::Invalid, cause);
        }
    }

    for body in [
        "[{}", "[{},]", "[{} {}]", "[{}] {}", "[", "{} {}", "{}\n{\n}",
    ] {
        assert_refused(
            things.upsert(body.as_bytes(), SYNCED),
            ErrorKind::Invalid,
            "not valid JSON",
        );
    }
    assert_refused(
        things.upsert("[{},\n{\"é\":}]".as_bytes(), SYNCED),
        ErrorKind::Invalid,
        "line 2, column 6",
    );
    assert!(find(&things, json!({})).is_empty());
}

#[test]
fn a_bad_operation_is_named_and_nothing_is_written() {
    let store = Store::new(0);
    let things = store.collection("things", "{}");

    let cases = [
        (json!(5), "an operation must be"),
        (json!({}), "exactly one of"),
        (json!({"put": {}, "delete": "a"}), "exactly one of"),
        (json!({"upsert": {}}), "unknown member `upsert`"),
        (json!({"delete": 5}), "bad key"),
        (json!({"patch": {"key": "a"}}), "needs both"),
        (
            json!({"patch": {"key": "a", "merge": [1]}}),
            "a patch must be",
        ),
        (
            json!({"patch": {"key": "a", "merge": {"_id": "b"}}}),
            "cannot be changed",
        ),
        (
            json!({"patch": {"key": "a", "merge": {"_id": null}}}),
            "changed or removed",
        ),
    ];
    for (operation, cause) in cases {
        let outcome = things.batch(&bytes(json!([{"put": {"_id": "a"}}, operation])), SYNCED);

        assert_refused(outcome.clone(), ErrorKind::Invalid, "element [1]: ");
        assert_refused(outcome, ErrorKind::Invalid, cause);
    }

    assert!(find(&things, json!({})).is_empty());
}

#[test]
fn neither_a_put_nor_a_patch_makes_a_document_over_the_limit() {
    let store = Store::new(0);
    let things = store.collection("things", "{}");
    let member =
        |name: &str, length| format!(r#"{{"{name}":"{}"}}"#, "x".repeat(length)).into_bytes();
    let (always, room) = (
        Condition::default(),
        MAX_DOCUMENT_BYTES - r#"{"_id":"a","s":""}"#.len(),
    );

    assert_refused(
        things.put("a", &member("s", room + 1), &always, SYNCED),
        ErrorKind::TooLarge,
        "16MiB",
    );
    things
        .put("a", &member("s", room), &always, SYNCED)
        .unwrap();
    assert_refused(
        things.patch("a", &member("t", 0), &always, SYNCED),
        ErrorKind::TooLarge,
        "16MiB",
    );
}

#[test]
fn conditions_compare_the_stored_version() {
    let store = Store::new(0);
    let things = store.collection("things", "{}");
    let expecting = Condition::expecting;
    let absent = Condition::excluding(Versions::Any);
    let failed = ErrorKind::ConditionFailed;

    assert_refused(
        things.put("a", b"{}", &expecting(Versions::Any), SYNCED),
        failed,
        "does not exist",
    );
    assert_refused(
        things.patch("a", b"{}", &Condition::default(), SYNCED),
        ErrorKind::Absent,
        "`a`",
    );

    let first = things.put("a", b"{}", &absent, SYNCED).unwrap();
    assert_refused(things.put("a", b"{}", &absent, SYNCED), failed, "exists");

    store.database.compact().unwrap();
    let is_first = expecting(Versions::OneOf(vec![first]));
    let second = things.patch("a", br#"{"n":1}"#, &is_first, SYNCED).unwrap();
    assert_eq!(things.get("a").unwrap().sequence, second);

    assert_refused(things.delete("a", &is_first, SYNCED), failed, "is now");
    things
        .delete(
            "a",
            &expecting(Versions::OneOf(vec![first, second])),
            SYNCED,
        )
        .unwrap();
    assert_refused(things.get("a"), ErrorKind::Absent, "`a`");
}
