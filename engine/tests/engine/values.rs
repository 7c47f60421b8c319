//! Updates, and values that are larger than a leaf.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use fastrand::Rng;
use terrace_engine::disk::{Action, Verdict};
use terrace_engine::{Batch, CollectionOptions, Durability, Engine, ErrorKind, MergeOperator};

use crate::support::*;

fn update(engine: &Engine, key: &[u8], operand: &[u8]) {
    let mut batch = Batch::new();
    batch
        .update(&collection(engine, "things"), key, operand)
        .unwrap();
    engine.write(batch, Durability::Buffered).unwrap();
}

fn get(engine: &Engine, key: &[u8]) -> Vec<u8> {
    collection(engine, "things")
        .get(key)
        .unwrap()
        .unwrap()
        .value
}

fn count_reads(disks: &Disks, action: impl FnOnce()) -> usize {
    let reads = Arc::new(AtomicUsize::new(0));
    let counted = reads.clone();
    disks.0[0].observe(move |step| {
        counted.fetch_add(usize::from(step.action == Action::Read), Ordering::Relaxed);
        Verdict::Proceed
    });

    action();
    disks.0[0].stop_observing();
    reads.load(Ordering::Relaxed)
}

/// Appends, and remembers the most operands that it was given at once.
#[derive(Debug, Default)]
struct Watching(AtomicUsize);

impl MergeOperator for Watching {
    fn name(&self) -> &str {
        Append.name()
    }

    fn apply(&self, key: &[u8], base: Option<&[u8]>, operands: &[&[u8]]) -> Vec<u8> {
        self.0.fetch_max(operands.len(), Ordering::Relaxed);
        Append.apply(key, base, operands)
    }
}

#[test]
fn an_update_reads_nothing_and_is_stored_as_it_is_until_it_meets_its_base() {
    let disks = Disks::formatted(1, 0);
    let mut options = tiny();
    options.runs_per_level = 10;
    let engine = Engine::open(disks.shared(), options).unwrap();
    let updates = || {
        collection(&engine, "things")
            .status()
            .levels
            .iter()
            .map(|level| level.updates)
            .sum::<u64>()
    };
    put(&engine, b"k", b"a", Durability::Synced);
    engine.flush().unwrap();

    assert_eq!(count_reads(&disks, || update(&engine, b"k", b"b")), 0);
    update(&engine, b"k", b"c");
    update(&engine, b"new", b"x");
    engine.flush().unwrap();
    let before = collection(&engine, "things").get(b"k").unwrap().unwrap();
    assert_eq!((&before.value[..], updates()), (&b"abc"[..], 1));

    engine.compact().unwrap();
    assert_eq!(
        (collection(&engine, "things").get(b"k").unwrap(), updates()),
        (Some(before), 0)
    );
    assert_eq!(get(&engine, b"new"), b"x");
}

#[test]
fn a_read_applies_a_bounded_chain_however_many_updates_there_were() {
    for flush_every in [5, 100, usize::MAX] {
        let (disks, watching) = (Disks::formatted(1, 0), Arc::new(Watching::default()));
        let mut options = tiny();
        options.l0_size = 256 << 10;
        options.merge_operators = vec![watching.clone()];
        let engine = Engine::open(disks.shared(), options).unwrap();
        put(&engine, b"k", b"", Durability::Synced);
        engine.compact().unwrap();
        let (mut value, mut old) = (Vec::new(), None);

        for n in 1..1500 {
            update(&engine, b"k", &[n as u8]);
            value = Append.apply(b"k", Some(&value), &[&[n as u8]]);
            assert_eq!(get(&engine, b"k"), value);

            old = old
                .or((n == 40).then(|| (collection(&engine, "things").snapshot(), value.clone())));
            if n % flush_every == 0 {
                engine.flush().unwrap();
                settle(&engine);
            }
        }

        let (snapshot, value) = old.unwrap();
        assert_eq!(snapshot.get(b"k").unwrap().unwrap().value, value);
        assert!(watching.0.load(Ordering::Relaxed) <= 64, "{watching:?}");
    }
}

#[test]
fn without_its_merge_operator_a_collection_is_refused_by_name_and_loses_nothing() {
    let disks = Disks::formatted(1, 0);
    let engine = disks.open();
    put(&engine, b"k", b"a", Durability::Synced);
    put(&engine, b"plain", b"p", Durability::Synced);
    update(&engine, b"k", b"b");

    let plain = engine
        .create_collection("plain", CollectionOptions::default())
        .unwrap();
    assert_eq!(
        Batch::new().update(&plain, b"k", b"b").unwrap_err().kind(),
        ErrorKind::Invalid
    );
    drop(engine);

    let mut options = tiny();
    options.merge_operators.clear();
    let engine = Engine::open(disks.shared(), options).unwrap();
    settle(&engine);
    let (things, mut batch) = (collection(&engine, "things"), Batch::new());
    batch.delete(&things, b"k").unwrap();
    let mut named = CollectionOptions::default();
    named.merge_operator = Some("append".to_owned());

    for error in [
        things.get(b"k").unwrap_err(),
        engine.write(batch, Durability::Synced).unwrap_err(),
        engine.compact().unwrap_err(),
        engine.create_collection("other", named).err().unwrap(),
    ] {
        assert!(error.to_string().contains("\"append\""), "{error}");
    }
    assert_eq!(get(&engine, b"plain"), b"p");

    drop(engine);
    assert_eq!(get(&disks.open(), b"k"), b"ab");
}

#[test]
fn a_large_value_is_read_only_when_it_is_wanted_and_stays_out_of_the_cache() {
    let disks = Disks::formatted(1, 0);
    let mut options = tiny();
    (options.file_size, options.runs_per_level) = (8 << 20, 10);
    options.cache_writes = true;
    let engine = Engine::open(disks.shared(), options).unwrap();
    let large = noise(&mut Rng::with_seed(1), 1 << 20);

    let (things, mut batch) = (collection(&engine, "things"), Batch::new());
    for (key, value) in [
        (b"a", &b"1"[..]),
        (b"b", &large),
        (b"c", b"3"),
        (b"d", &large),
    ] {
        batch.put(&things, key, value).unwrap();
    }
    engine.write(batch, Durability::Synced).unwrap();
    engine.flush().unwrap();
    assert!(get(&engine, b"b") == large && engine.status().cache_bytes < 20_000);

    put(&engine, b"b", b"2", Durability::Synced);
    let mut cursor = things.snapshot().cursor();
    let reads = count_reads(&disks, || {
        cursor.seek_first().unwrap();
        assert!(cursor.advance().unwrap() && cursor.advance().unwrap() && cursor.value() == b"3");
    });
    assert!(reads < 4, "{reads}");
    assert!(cursor.advance().unwrap() && cursor.value() == large);
}

#[test]
fn new_blocks_are_cached_while_there_is_room_and_go_after_their_files() {
    let disks = Disks::formatted(1, 0);
    let mut options = tiny();
    (options.memory, options.cache_writes) = (4 << 20, true);
    let engine = Engine::open(disks.shared(), options).unwrap();
    let (rng, mut model) = (&mut Rng::with_seed(1), Model::new());

    // This writes the cache's size many times over.
    for _ in 0..10_000 {
        let (key, value) = (random_key(rng), noise(rng, 100));
        put(&engine, &key, &value, Durability::Buffered);
        model.insert(key, value);
        engine.run_one_job().unwrap();
    }
    engine.compact().unwrap();

    assert_eq!(
        count_reads(&disks, || assert_eq!(contents(&engine), model)),
        0
    );
    // The live pages, and dead ones that are too few to be worth a sweep. The cache holds 1.25 MiB.
    assert!(engine.status().cache_bytes < 300_000);
}
