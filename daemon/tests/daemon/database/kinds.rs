//! A database in the hands of a program that lacks one of its kinds of index.

use terrace_indexes::plugin::Registry;

use super::*;

fn open_with_no_kinds(disks: &[Arc<SimulatedDisk>]) -> Result<Database> {
    let mut options = Options::with_memory(64 << 20);
    options.l0_size = 256 << 10;

    Database::open_with(erased(disks), options, Registry::default(), &|_| ())
}

#[test]
fn a_missing_kind_is_named_and_nothing_is_lost() {
    let store = Store::new(0);
    let (earlier, things) = (
        store.collection("a", "{}"),
        store.collection("things", "{}"),
    );
    index(
        &things,
        "by_tag",
        json!({"kind": "bitmap", "fields": ["tag"]}),
    );

    // The second half is only in the log, and overfills the L0 of the program that is refused.
    for half in [0..500, 500..1000] {
        store.database.flush().unwrap();
        let thing = |n: u32| json!({"_id": n.to_string(), "tag": n % 2, "pad": "x".repeat(600)});
        for collection in [&earlier, &things] {
            let documents = bytes(half.clone().map(thing).collect());
            collection.upsert(&documents, SYNCED).unwrap();
        }
    }

    let disks = Vec::from_iter(store.disks.iter().map(|it| Arc::new(it.crashed(1))));
    let before = files(&disks);
    for mention in [r#""things""#, r#""by_tag""#, r#"lacks its kind, "bitmap""#] {
        assert_refused(open_with_no_kinds(&disks), ErrorKind::Invalid, mention);
    }
    assert!(files(&disks) == before);

    let store = Store::open(disks, 0);
    let things = store.database.collection("things").unwrap();
    let request = bytes(json!({"filter": {"tag": 1}, "use": ["by_tag"], "count": true}));
    let reply = things.query(&request, &Interrupt::never()).unwrap();
    assert_eq!(
        serde_json::from_slice::<Value>(&reply).unwrap()["count"],
        500
    );
    assert!(store.database.verify(&Interrupt::never()).unwrap().ok);

    things.drop_index("by_tag").unwrap();
    store.database.close().unwrap();
    let database = open_with_no_kinds(&store.disks).unwrap();
    for collection in database.collections() {
        assert_eq!(find(&collection, json!({})).len(), 1000);
    }
}
