//! Backups of databases on simulated disks, in a real folder.

use std::collections::BTreeMap;
use std::fs;
use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use serde_json::{Value, json};
use terrace_engine::disk::{Disk, SimulatedDisk, Verdict};
use terrace_engine::{Durability, Engine, Options};
use terrace_indexes::plugin::{Interrupt, Registry};

use super::*;
use crate::database::{Condition, Database, Definition, Unfinished};

const LAYOUTS: [&str; 3] = ["stepped", "leveled", "buffer_tree"];

struct Place {
    folder: tempfile::TempDir,
    vault: Vault,
}

/// By collection: its definition and its indexes', its documents, and its blobs.
type Everything = BTreeMap<String, (Value, Vec<String>, Vec<(String, Vec<u8>)>)>;

fn disks(count: usize) -> Vec<Arc<dyn Disk>> {
    (0..count)
        .map(|it| Arc::new(SimulatedDisk::new(format!("d{it}"))) as _)
        .collect()
}

/// So small that a few thousand writes make levels, trees and cut files.
fn options(workers: usize) -> Options {
    let mut options = Options::default();
    (options.l0_size, options.file_size, options.workers) = (256 << 10, 8 << 10, workers);
    (options.buffer_size, options.runs_per_level, options.fan_out) = (Some(64 << 10), 2, 4);

    options
}

fn database(workers: usize) -> Database {
    let disks = disks(2);
    Engine::format(&disks, 1).unwrap();
    let database = Database::open(disks, options(workers)).unwrap();

    for layout in LAYOUTS {
        let definition = Definition::parse(json!({"layout": layout}).to_string().as_bytes());
        let (collection, _) = database
            .create_collection(layout, definition.unwrap())
            .unwrap();
        let build = collection.create_index("n", br#"{"kind": "btree", "fields": ["n"]}"#);
        build.unwrap().wait().unwrap();
    }
    database
}

fn write(database: &Database, collection: &str, operations: Value) {
    let (collection, body) = (
        database.collection(collection).unwrap(),
        operations.to_string(),
    );

    collection
        .batch(body.as_bytes(), Durability::Buffered)
        .unwrap();
}

fn put_blob(database: &Database, name: &str, bytes: &[u8]) {
    let collection = database.collection(LAYOUTS[0]).unwrap();
    let mut upload = collection
        .upload(name, "a/b", Condition::default())
        .unwrap();

    upload.write(bytes).unwrap();
    upload.commit().unwrap();
}

fn everything(database: &Database) -> Everything {
    let collections = database.collections().into_iter().map(|collection| {
        let indexes = collection
            .indexes()
            .unwrap()
            .into_iter()
            .map(|it| (it.name, it.definition));
        let definitions = json!([collection.definition(), Value::from_iter(indexes)]);

        let mut documents = Vec::new();
        let selection = collection.select(b"{}", None).unwrap();
        let keep = |_: &[u8], document: terrace_indexes::json::Json<'_>| {
            documents.push(document.to_string());
            Ok(())
        };
        selection.for_each(&Interrupt::never(), keep).unwrap();

        let blobs = collection
            .blobs("", "", 100)
            .unwrap()
            .into_iter()
            .map(|blob| {
                let mut bytes = Vec::new();
                blob.read(0, blob.length() as usize, &mut bytes).unwrap();
                (blob.name().to_owned(), bytes)
            });
        (
            collection.name().to_owned(),
            (definitions, documents, blobs.collect()),
        )
    });

    collections.collect()
}

impl Place {
    fn new() -> Self {
        let folder = tempfile::tempdir().unwrap();
        let vault = Vault::open(&Target::Folder(folder.path().into()), 1 << 30).unwrap();

        Self { folder, vault }
    }

    fn take(&self, database: &Database) -> Taken {
        self.vault
            .take(database, Reuse::Existing, &Progress::default())
            .unwrap()
    }

    fn restore_onto(
        &self,
        disks: &[Arc<dyn Disk>],
        backup: u64,
        progress: &Progress,
    ) -> Result<Restored> {
        let sound =
            self.vault
                .examine(Some(backup), &Registry::standard(), &Progress::default())?;
        let array = Unfinished::begin(disks.to_vec(), 1, options(0), Registry::standard())?;

        self.vault.restore(sound, array, progress)
    }

    fn restore(&self, backup: u64) -> Database {
        let disks = disks(3);
        self.restore_onto(&disks, backup, &Progress::default())
            .unwrap();

        Database::open(disks, options(0)).unwrap()
    }

    fn damaged(&self) -> Vec<u64> {
        self.vault
            .verify(None, &Progress::default())
            .unwrap()
            .damaged
    }

    fn prune(&self, keep: usize) -> Result<Pruned> {
        self.vault
            .prune(NonZeroUsize::new(keep).unwrap(), &Progress::default())
    }

    fn files(&self, under: &str) -> Vec<PathBuf> {
        let entries = fs::read_dir(self.folder.path().join(under)).unwrap();

        entries.map(|it| it.unwrap().path()).collect()
    }
}

#[test]
fn each_backup_restores_its_moment_through_any_history() {
    let (database, place) = (database(0), Place::new());
    let (mut random, mut moments) = (fastrand::Rng::with_seed(5), Vec::new());

    for round in 0..9 {
        for layout in LAYOUTS.repeat(2) {
            let operations = (0..400).map(|n| {
                let key = random.u32(..2500).to_string();
                let length = if random.u8(..) == 0 { 40_000 } else { 100 };
                let text = String::from_iter((0..length).map(|_| random.alphanumeric()));

                match random.u8(..6) {
                    0 => json!({"delete": key}),
                    1 => {
                        json!({"patch": {"key": key, "merge": {"n": null, format!("p{n}"): round}}})
                    }
                    _ => json!({"put": {"_id": key, "n": n, "text": text}}),
                }
            });
            write(&database, layout, operations.collect());
        }
        put_blob(
            &database,
            &random.u8(..3).to_string(),
            &vec![round; random.usize(..30_000)],
        );
        for _ in 0..random.u8(..40) {
            database.engine().run_one_job().unwrap();
        }

        moments.push((place.take(&database).backup, everything(&database)));
    }

    assert_eq!(place.prune(3).unwrap().removed, [1, 2, 3, 4, 5, 6]);
    for (backup, expected) in &moments[6..] {
        let restored = place.restore(*backup);

        assert!(everything(&restored) == *expected, "backup {backup}");
        assert!(restored.verify(&Interrupt::never()).unwrap().ok);
    }

    let collections = (7..=9).flat_map(|it| place.vault.inventory(it).unwrap().collections);
    assert!(
        collections
            .flat_map(|it| it.layers)
            .any(|it| it.ranges.is_some())
    );
}

#[test]
fn a_backup_is_one_moment_of_all_collections_and_blobs() {
    let (database, place, is_over) = (database(2), Place::new(), AtomicBool::new(false));
    let step = |n: u64| {
        for layout in LAYOUTS {
            write(
                &database,
                layout,
                json!([{"put": {"_id": "a", "n": n}}, {"patch": {"key": "b", "merge": {"n": n}}}]),
            );
        }
        put_blob(&database, "n", n.to_string().as_bytes());
    };
    step(0);

    std::thread::scope(|scope| {
        scope.spawn(|| {
            (1..)
                .take_while(|_| !is_over.load(Ordering::Relaxed))
                .for_each(step)
        });
        (0..12).for_each(|_| drop(place.take(&database)));
        is_over.store(true, Ordering::Relaxed);
    });

    for backup in 1..=12 {
        let found = everything(&place.restore(backup));
        let n = |text: &String| {
            serde_json::from_str::<Value>(text).unwrap()["n"]
                .as_u64()
                .unwrap()
        };
        let mut steps = Vec::from_iter(LAYOUTS.iter().flat_map(|it| found[*it].1.iter().map(n)));
        steps.push(
            String::from_utf8_lossy(&found[LAYOUTS[0]].2[0].1)
                .parse()
                .unwrap(),
        );

        assert!(
            steps.is_sorted_by(|a, b| a >= b) && steps[0] - steps[6] <= 1,
            "{steps:?}"
        );
        assert!(
            steps[..6].chunks(2).all(|batch| batch[0] == batch[1]),
            "{steps:?}"
        );
    }
}

fn small_backup() -> (Database, Place) {
    let (database, place) = (database(0), Place::new());
    write(
        &database,
        LAYOUTS[0],
        json!([{"put": {"_id": "a", "n": 1}}]),
    );
    put_blob(&database, "a", b"bytes");
    place.take(&database);

    (database, place)
}

#[test]
fn any_change_to_any_object_is_found() {
    let (_, place) = small_backup();
    let data = place.files(DATA);

    for file in data.iter().chain(&place.files(INVENTORIES)) {
        let whole = fs::read(file).unwrap();
        let flipped = (0..whole.len()).map(|at| {
            let mut bytes = whole.clone();
            bytes[at] ^= 1 << (at % 8);
            bytes
        });
        let cut = [0, 10, whole.len() - 17, whole.len() - 1].map(|it| whole[..it].to_vec());
        let others = data
            .iter()
            .filter(|it| *it != file)
            .map(|it| fs::read(it).unwrap());

        for changed in Vec::from_iter(flipped.chain(cut).chain(others).chain([whole.repeat(2)])) {
            fs::write(file, changed).unwrap();
            assert_eq!(place.damaged(), [1]);
        }
        fs::write(file, whole).unwrap();
    }

    assert!(place.damaged().is_empty());
    fs::remove_file(&data[0]).unwrap();
    assert_eq!(place.damaged(), [1]);
}

#[test]
fn a_backup_from_a_newer_version_is_named_and_left_alone() {
    let (database, place) = small_backup();
    place.take(&database);

    let path = place.folder.path().join(inventory::name(1));
    let mut object = fs::read(&path).unwrap();
    let end = object.len() - 16;
    object[8 + "TERRACE-BACKUP".len()] = 2;
    let checksum = twox_hash::XxHash3_64::oneshot(&object[..end]);
    object[end + 8..].copy_from_slice(&checksum.to_le_bytes());
    fs::write(&path, &object).unwrap();

    let listed = place.vault.list().unwrap().backups;
    assert!(listed[0].problem.as_ref().unwrap().contains("has format 2"));
    assert_eq!(listed[1].problem, None);

    let blank = disks(2);
    let restored = place.restore_onto(&blank, 1, &Progress::default());
    for refusal in [restored.err().unwrap(), place.prune(1).unwrap_err()] {
        assert_eq!(refusal.kind(), ErrorKind::Unsupported);
        assert!(refusal.to_string().contains(&inventory::name(1)));
    }
    assert!(blank[0].list().unwrap().is_empty());
    assert_eq!(fs::read(&path).unwrap(), object);
}

#[test]
fn a_later_backup_mends_what_it_finds_missing_and_a_full_one_all() {
    let (database, place) = small_backup();
    let data = place.files(DATA);
    let sizes = data.iter().map(|it| it.metadata().unwrap().len());
    assert_eq!(place.take(&database).reused_bytes, sizes.sum::<u64>());

    let refusal = || place.prune(1).unwrap_err().to_string();
    fs::write(&data[1], "cut").unwrap();
    assert!(refusal().contains("nothing was pruned"));
    fs::remove_file(&data[1]).unwrap();
    assert!(refusal().contains("is missing"));

    fs::write(&data[0], "cut").unwrap();
    assert_eq!(place.take(&database).reused_bytes, 0);
    assert!(place.damaged().is_empty());

    fs::write(
        &data[1],
        vec![0; data[1].metadata().unwrap().len() as usize],
    )
    .unwrap();
    place
        .vault
        .take(&database, Reuse::Nothing, &Progress::default())
        .unwrap();
    assert!(place.damaged().is_empty());
}

#[test]
fn pruning_takes_leftovers_and_leaves_what_is_not_a_backups() {
    let (database, place) = small_backup();
    let (data, before) = (place.folder.path().join(DATA), place.files(DATA).len());
    for name in ["0".repeat(32), "1".repeat(32) + "-0#1", "notes.txt".into()] {
        fs::write(data.join(name), "x").unwrap();
    }

    assert_eq!(place.prune(1).unwrap().freed_bytes, 1);
    assert!(data.join("notes.txt").exists() && place.files(DATA).len() == before + 1);
    assert!(everything(&place.restore(1)) == everything(&database));
}

#[test]
fn two_arrays_with_the_same_history_share_no_object() {
    let (_, place) = small_backup();
    let other = database(0);
    write(&other, LAYOUTS[0], json!([{"put": {"_id": "a", "n": 2}}]));
    put_blob(&other, "a", b"other");

    assert_eq!(place.take(&other).reused_bytes, 0);
    assert!(everything(&place.restore(2)) == everything(&other));
}

#[test]
fn an_unfinished_restore_is_not_served_and_can_be_run_again() {
    let ((database, place), disks) = (small_backup(), disks(2));
    let cancelled = Progress::default();
    cancelled.interrupt.cancel();
    place.restore_onto(&disks, 1, &cancelled).unwrap_err();

    let refusal = Database::open(disks.clone(), options(0)).err().unwrap();
    assert!(refusal.to_string().contains("did not finish"), "{refusal}");

    let wider = [disks, self::disks(1)].concat();
    place.restore_onto(&wider, 1, &Progress::default()).unwrap();
    assert!(Engine::check_vacant(&wider).is_err());
    assert!(!wider[2].list().unwrap().is_empty());
    assert!(everything(&Database::open(wider, options(0)).unwrap()) == everything(&database));
}

#[test]
fn a_restore_that_loses_power_at_any_step_is_whole_or_can_be_run_again() {
    let (database, place) = small_backup();
    let simulated = [0, 1].map(|it| SimulatedDisk::new(format!("d{it}")));
    let shared = |disks: &[SimulatedDisk]| {
        Vec::from_iter(disks.iter().map(|it| Arc::new(it.clone()) as Arc<dyn Disk>))
    };

    // Over what an earlier one has left, so that the wiping is cut short too.
    let states = Arc::new(parking_lot::Mutex::new(Vec::new()));
    for disk in &simulated {
        let (states, disks) = (states.clone(), simulated.clone());
        disk.observe(move |_| {
            let mut states = states.lock();
            let seed = states.len() as u64;
            states.push([0, 1].map(|it| disks[it].crashed(seed + it as u64)));
            Verdict::Proceed
        });
    }
    drop(Unfinished::begin(shared(&simulated), 1, options(0), Registry::standard()).unwrap());
    (place.restore_onto(&shared(&simulated), 1, &Progress::default())).unwrap();
    simulated.iter().for_each(SimulatedDisk::stop_observing);

    let (expected, mut whole) = (everything(&database), 0);
    for (step, state) in states.lock().iter().enumerate() {
        let disks = shared(state);
        match Database::open(disks.clone(), options(0)) {
            Ok(opened) => {
                assert!(everything(&opened) == expected, "step {step}");
                drop(opened);
                assert!(
                    disks
                        .iter()
                        .all(|it| Engine::check_vacant(std::slice::from_ref(it)).is_err())
                );
                whole += 1;
            }
            Err(_) => drop(Unfinished::begin(disks, 1, options(0), Registry::standard()).unwrap()),
        }
    }
    assert!(whole > 0);
}

#[test]
fn an_index_of_the_greatest_depth_is_restored() {
    let (database, place) = small_backup();
    let deep = "[".repeat(97) + &"]".repeat(97);
    let index = format!(r#"{{"kind":"btree","fields":["n"],"where":{{"b":{{"$eq":{deep}}}}}}}"#);
    let collection = database.collection(LAYOUTS[0]).unwrap();
    (collection
        .create_index("deep", index.as_bytes())
        .unwrap()
        .wait())
    .unwrap();

    place.take(&database);
    assert!(everything(&place.restore(2)) == everything(&database));
}

#[test]
fn a_unique_index_whose_build_was_bound_to_fail_is_left_out_and_named() {
    let many = Vec::from_iter(0..20);
    let clashing = json!([{"put": {"m": 1, "n": 1}}, {"put": {"m": 1, "n": 1}}]);
    let too_wide = json!([{"put": {"m": 1}}, {"put": {"m": many, "n": many}}]);

    for batch in [clashing, too_wide] {
        let (database, place) = (database(0), Place::new());
        write(&database, LAYOUTS[0], batch);
        database.flush().unwrap();
        let unique = br#"{"kind": "btree", "fields": ["m", "n"], "unique": true}"#;
        let collection = database.collection(LAYOUTS[0]).unwrap();
        collection.create_index("m", unique).unwrap();
        place.take(&database);

        let restored = place
            .restore_onto(&disks(2), 1, &Progress::default())
            .unwrap();
        assert_eq!(restored.documents, 2);
        assert!(
            restored.refusals[0].contains("the index `m` of `stepped`"),
            "{restored:?}"
        );
    }
}

#[test]
fn a_target_serves_one_operation_at_a_time() {
    let (roster, progress) = (Roster::default(), Arc::default());
    let [one, other] = ["/a", "/b"].map(|it| Target::Folder(it.into()));

    let claim = roster.claim(&one, &progress).unwrap();
    assert!(roster.claim(&one, &progress).is_err() && roster.claim(&other, &progress).is_ok());
    drop(claim);
    assert!(roster.claim(&one, &progress).is_ok());
}
