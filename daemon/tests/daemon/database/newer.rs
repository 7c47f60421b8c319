//! A database in which one of the daemon's own records is from a newer version.

use terrace_engine::AttachmentEdit;

use super::*;

#[test]
fn a_newer_record_is_named_and_the_disks_stay_as_they_were() {
    let version_at = "TERRACE-SEGMENT".len();

    for (record, offset, mention) in [
        ("catalog", 0, "catalog entry of the collection `things`"),
        ("segments", 0, r#""things": the list of segments"#),
        ("segment/", version_at, r#""things": segment "#),
    ] {
        let store = Store::new(0);
        let things = store.collection("things", "{}");
        index(&things, "by_n", json!({"kind": "btree", "fields": ["n"]}));
        for key in ["flushed", "pending"] {
            store.database.flush().unwrap();
            let document = bytes(json!([{"_id": key, "n": 1}]));
            things.upsert(&document, SYNCED).unwrap();
        }

        let stored = store.database.engine().collection("things").unwrap();
        let mut names = (0..5000)
            .map(|it| format!("{record}{it}"))
            .chain([record.into()]);
        let found = names.find_map(|name| Some((stored.attachments().get(&name)?.to_vec(), name)));
        let (mut value, name) = found.unwrap();
        value[offset] = 2;
        let mut edit = AttachmentEdit::default();
        edit.set(name, value);
        stored.publish(edit).unwrap();

        let disks = Vec::from_iter(store.disks.iter().map(|it| Arc::new(it.crashed(1))));
        let before = files(&disks);
        for mention in [mention, "has format 2"] {
            let opened = Database::open(erased(&disks), Options::with_memory(64 << 20));
            assert_refused(opened, ErrorKind::Unsupported, mention);
        }
        assert!(files(&disks) == before);
    }
}
