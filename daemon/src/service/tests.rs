//! Each setting of `[engine]` and `[array]`, from its line in a file to what the database does.

use std::sync::Arc;
use std::time::{Duration, Instant};
use std::{fs, thread};

use crossbeam::channel::bounded;
use parking_lot::Mutex;
use serde_json::{Value, json};
use terrace_config::Config;
use terrace_engine::disk::{Action, Disk, SimulatedDisk, Verdict};
use terrace_engine::{Durability, Engine, Options};

use super::array::engine_options;
use crate::database::{Collection, Database, Definition, Storage};
use crate::testing::eventually;

const MIB: u64 = 1 << 20;

struct Store {
    database: Database,
    things: Arc<Collection>,
    disks: [SimulatedDisk; 3],
    rng: fastrand::Rng,
}

fn options(settings: &str) -> Options {
    let file = tempfile::NamedTempFile::new().unwrap();
    fs::write(&file, format!("array.disks = ['unused']\n{settings}")).unwrap();

    engine_options(&Config::load(file.path()).unwrap())
}

impl Store {
    fn started(settings: &str, layout: &str) -> Self {
        let disks = ["d0", "d1", "d2"].map(SimulatedDisk::new);
        let erased = disks.clone().map(|disk| Arc::new(disk) as Arc<dyn Disk>);
        Engine::format(&erased, 1).unwrap();

        let database = Database::open(erased.to_vec(), options(settings)).unwrap();
        let definition = Definition::parse(json!({"layout": layout}).to_string().as_bytes());
        let (things, _) = database
            .create_collection("things", definition.unwrap())
            .unwrap();

        Self {
            database,
            things,
            disks,
            rng: fastrand::Rng::with_seed(1),
        }
    }

    /// Starts with the defaults and a small L0, and takes `settings` as a reload does.
    fn reloaded(settings: &str, layout: &str) -> Self {
        let store = Self::started("engine.l0_size = '256KiB'", layout);
        store.database.engine().retune(&options(settings)).unwrap();

        store
    }

    /// Writes `batches` of about 100 KB that compress by half, and waits for the jobs.
    fn write(mut self, batches: usize) -> Self {
        for _ in 0..batches {
            let documents = (0..200).map(|_| {
                let pad: String = (0..480).map(|_| self.rng.digit(16)).collect();
                json!({"_id": format!("{:016x}", self.rng.u64(..)), "pad": pad})
            });
            let body = Value::from_iter(documents).to_string();

            self.things
                .upsert(body.as_bytes(), Durability::Synced)
                .unwrap();
            eventually(|| self.database.engine().status().idle);
        }

        self
    }

    fn flush(self) -> Self {
        self.database.flush().unwrap();
        eventually(|| self.database.engine().status().idle);
        self
    }

    fn storage(&self) -> Storage {
        self.things.describe().unwrap().storage
    }
}

#[test]
fn the_files_defaults_are_the_engines() {
    assert_eq!(
        format!("{:?}", options("")),
        format!("{:?}", Options::default())
    );
}

#[test]
fn memory_and_l0_size_decide_when_l0_is_flushed() {
    let has_flushed = |settings, batches| {
        Store::started(settings, "stepped")
            .write(batches)
            .storage()
            .file_bytes
            > 0
    };

    assert!(!has_flushed("", 50));
    assert!(has_flushed("engine.memory = '64MiB'", 50));
    assert!(has_flushed("engine.l0_size = '256KiB'", 4));
}

#[test]
fn runs_per_level_decides_when_runs_merge() {
    let runs_after_four = |settings| {
        let store = (0..4).fold(Store::reloaded(settings, "stepped"), |it, _| {
            it.write(1).flush()
        });
        store.storage().longest_path
    };

    assert_eq!(runs_after_four("engine.runs_per_level = 2"), 1);
    assert_eq!(runs_after_four("engine.runs_per_level = 5"), 4);
}

#[test]
fn size_factor_decides_how_many_levels_there_are() {
    let levels = |factor| {
        let settings = format!("engine.runs_per_level = 2\nengine.size_factor = {factor}");
        Store::reloaded(&settings, "leveled")
            .write(40)
            .storage()
            .levels
            .len()
    };

    assert!(levels(2) > levels(100));
}

#[test]
fn buffer_size_and_fan_out_shape_a_buffer_tree() {
    let rows = |size, fan_out| {
        let settings = format!("engine.buffer_size = '{size}'\nengine.fan_out = {fan_out}");
        let store = Store::reloaded(&settings, "buffer_tree").write(20);
        Vec::from_iter(store.storage().levels.iter().map(|row| row.nodes))
    };
    let (large, wide, narrow) = (rows("1MiB", 64), rows("64KiB", 64), rows("64KiB", 4));

    assert!(wide.last() > large.last(), "{wide:?} {large:?}");
    assert!(narrow.len() > wide.len(), "{narrow:?} {wide:?}");
}

#[test]
fn a_tree_at_rest_takes_a_new_buffer_size_with_no_further_write() {
    let store = Store::reloaded("engine.buffer_size = '8MiB'", "buffer_tree")
        .write(5)
        .flush();
    let leaves = || store.storage().levels.last().unwrap().nodes;
    assert_eq!(leaves(), 1);

    store
        .database
        .engine()
        .retune(&options("engine.buffer_size = '64KiB'"))
        .unwrap();
    eventually(|| leaves() > 1 && store.storage().debt < 1.0);
}

#[test]
fn block_size_bloom_bits_and_compression_decide_a_runs_size() {
    let flushed = |settings| Store::reloaded(settings, "stepped").write(2).flush();
    let bytes = |settings| flushed(settings).storage().file_bytes;

    let plain = bytes("engine.compression = 'none'");
    assert!(bytes("engine.compression = 'zstd'") < plain * 3 / 4);
    assert!(
        bytes("engine.compression = 'zstd'\nengine.block_size = '64KiB'")
            < bytes("engine.compression = 'zstd'\nengine.block_size = '1KiB'")
    );
    assert!(bytes("engine.bloom_bits = 32") >= bytes("engine.bloom_bits = 0") + 400 * 4);

    // The first codec is for flushes, and the second for what is merged from them.
    let store = flushed("engine.compression = ['none', 'zstd-3']");
    assert_eq!(store.storage().file_bytes, plain);
    let store = store.write(2).flush();
    store.database.compact().unwrap();
    assert!(store.storage().file_bytes < 2 * plain * 3 / 4);
}

#[test]
fn stripe_unit_is_the_most_that_one_disk_gets_at_a_time() {
    let writes = |unit| {
        let store = Store::started(&format!("array.stripe_unit = '{unit}'"), "stepped").write(12);
        let writes = Arc::new(Mutex::new(0));
        let counted = writes.clone();
        store.disks[0].observe(move |step| {
            *counted.lock() +=
                usize::from(step.action == Action::Write && step.file.ends_with(".shard"));
            Verdict::Proceed
        });

        let store = store.flush();
        store
            .database
            .scrub()
            .map(|it| assert_eq!(it.repaired, 0))
            .unwrap();
        *writes.lock()
    };

    assert!(writes("4KiB") > 100);
    assert!(writes("4MiB") < 10);
}

#[test]
fn workers_is_how_many_flushes_run_at_once() {
    for workers in [2, 4] {
        let store = Store::started(&format!("engine.workers = {workers}"), "stepped");
        for name in ["a", "b", "c", "d", "e", "f"] {
            let (collection, _) = store
                .database
                .create_collection(name, Definition::default())
                .unwrap();
            collection.upsert(b"{}", Durability::Synced).unwrap();
        }

        let (release, held) = bounded::<()>(0);
        let waiting = Arc::new(Mutex::new(0));
        for disk in &store.disks {
            let (held, waiting) = (held.clone(), waiting.clone());
            disk.observe(move |step| {
                if step.action == Action::Create && step.file.ends_with(".shard") {
                    *waiting.lock() += 1;
                    held.recv().unwrap_err();
                }
                Verdict::Proceed
            });
        }

        thread::scope(|scope| {
            let _release = release;
            scope.spawn(|| store.database.flush().unwrap());

            // The one that is kept for rebuilds helps out.
            eventually(|| *waiting.lock() > workers);
            thread::sleep(Duration::from_millis(100));
            assert_eq!(*waiting.lock(), workers + 1);
        });
    }
}

#[test]
fn the_rates_are_never_exceeded_by_much() {
    let store = Store::started("engine.compression = 'none'", "stepped");
    let store = store.write(6).flush().write(6).flush();
    let slow = "engine.compression = 'none'\nengine.background_rate = '1MiB/s'\narray.scrub_rate = '2MiB/s'";
    store.database.engine().retune(&options(slow)).unwrap();

    // Work that has rested starts with a quarter of a second in hand, and no file pays for its last 64 KiB.
    let least = |bytes: u64, rate: u64| Duration::from_millis(1000 * bytes / rate - 400);

    let began = Instant::now();
    store.database.compact().unwrap();
    assert!(began.elapsed() > least(store.storage().file_bytes, MIB));

    let began = Instant::now();
    let scrub = thread::scope(|scope| {
        let scrub = scope.spawn(|| store.database.scrub().unwrap());
        eventually(|| store.database.engine().status().array.scrubbing.is_some());
        scrub.join().unwrap()
    });
    assert!(began.elapsed() > least(scrub.checked_bytes, 2 * MIB));
    assert!(store.database.engine().status().array.scrubbing.is_none());
}

#[test]
fn idle_after_has_runs_merged_once_writes_pause() {
    let store = Store::reloaded("engine.idle_after = 'off'", "stepped");
    let store = (0..4).fold(store, |store, _| store.write(1).flush());
    assert_eq!(store.storage().longest_path, 4);

    store
        .database
        .engine()
        .retune(&options("engine.idle_after = '1s'"))
        .unwrap();
    thread::sleep(Duration::from_secs(1));
    assert!((0..200).any(|_| {
        thread::sleep(Duration::from_millis(100));
        store.storage().longest_path < 4
    }));
}

#[test]
fn disk_timeout_is_how_long_a_write_waits_for_a_disk_that_hangs() {
    let store = Store::reloaded("array.disk_timeout = '1s'", "stepped").write(1);
    let (_release, held) = bounded::<()>(0);
    store.disks[1].observe(move |step| {
        if step.action == Action::Sync {
            held.recv().unwrap_err();
        }
        Verdict::Proceed
    });

    store.database.flush().unwrap();
    let cause = store
        .database
        .engine()
        .status()
        .array
        .disks
        .remove(1)
        .cause
        .unwrap();
    assert!(cause.contains("1s"), "{cause}");
}
