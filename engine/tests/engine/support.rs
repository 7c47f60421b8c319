//! Arrays, models and random batches.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::thread;
use std::time::Duration;

use fastrand::Rng;
use terrace_engine::disk::{Action, Disk, SimulatedDisk, Verdict};
use terrace_engine::{
    Batch, Collection, CollectionOptions, Durability, Engine, Error, Layout, MergeOperator,
    Options, Push, Result, Snapshot,
};

pub type Model = BTreeMap<Vec<u8>, Vec<u8>>;

pub const LAYOUTS: [Layout; 4] = [
    Layout::Stepped,
    Layout::Leveled,
    Layout::BufferTree(Push::Fullest),
    Layout::BufferTree(Push::All),
];

/// Appends each operand, and keeps the last 200 bytes. Order matters to it.
#[derive(Debug)]
pub struct Append;

impl MergeOperator for Append {
    fn name(&self) -> &str {
        "append"
    }

    fn apply(&self, _: &[u8], base: Option<&[u8]>, operands: &[&[u8]]) -> Vec<u8> {
        let mut value = [base.unwrap_or_default(), &operands.concat()].concat();
        value.split_off(value.len().saturating_sub(200))
    }
}

/// So small that a few hundred writes make flushes, merges, and runs of several files and stripes.
pub fn tiny() -> Options {
    let mut options = Options::with_memory(1 << 20);
    options.workers = 0;
    options.l0_size = 8 << 10;
    options.runs_per_level = 2;
    options.block_size = 256;
    options.file_size = 6 << 10;
    options.stripe_unit = 4 << 10;
    options.open_files = 16;
    // So that reads meet what has been done to the disks.
    options.cache_writes = false;
    options.size_factor = 2;
    options.fan_out = 4;
    options.idle_after = None;
    options.merge_operators = vec![Arc::new(Append)];
    options
}

#[derive(Clone)]
pub struct Disks(pub Vec<SimulatedDisk>);

impl Disks {
    pub fn formatted(count: usize, parity: usize) -> Self {
        let disks = Self(
            (0..count)
                .map(|n| SimulatedDisk::new(format!("disk{n}")))
                .collect(),
        );
        Engine::format(&disks.shared(), parity).unwrap();
        disks
    }

    pub fn shared(&self) -> Vec<Arc<dyn Disk>> {
        self.0
            .iter()
            .map(|disk| Arc::new(disk.clone()) as _)
            .collect()
    }

    pub fn try_open(&self) -> Result<Engine> {
        Engine::open(self.shared(), tiny())
    }

    pub fn open(&self) -> Engine {
        self.try_open().unwrap()
    }

    pub fn refusal(&self) -> Error {
        self.try_open().err().unwrap()
    }

    pub fn crashed(&self, rng: &mut Rng) -> Self {
        Self(
            self.0
                .iter()
                .map(|disk| disk.crashed(rng.u64(..)))
                .collect(),
        )
    }

    /// The same disks, with empty mount points in place of some.
    pub fn without(&self, absent: &[usize]) -> Self {
        let mut disks = self.clone();
        for &n in absent {
            disks.0[n] = SimulatedDisk::new(format!("disk{n}"));
        }
        disks
    }

    /// The disk and name of each file whose name ends so.
    pub fn files(&self, ending: &str) -> Vec<(&SimulatedDisk, String)> {
        let all = self
            .0
            .iter()
            .flat_map(|disk| disk.files().into_iter().map(move |(name, _)| (disk, name)));
        all.filter(|(_, name)| name.ends_with(ending)).collect()
    }

    pub fn bytes(&self) -> usize {
        self.0
            .iter()
            .flat_map(SimulatedDisk::files)
            .map(|(_, bytes)| bytes.len())
            .sum()
    }

    pub fn contents(&self) -> Vec<Vec<(String, Arc<Vec<u8>>)>> {
        self.0.iter().map(SimulatedDisk::files).collect()
    }
}

pub fn collection(engine: &Engine, name: &str) -> Collection {
    let mut options = CollectionOptions::default();
    options.merge_operator = Some(Append.name().to_owned());
    let create = || engine.create_collection(name, options).unwrap();
    engine.collection(name).unwrap_or_else(create)
}

pub fn settle(engine: &Engine) {
    assert!(
        (0..100_000).any(|_| !engine.run_one_job().unwrap()),
        "some job is due for ever"
    );
}

pub fn try_contents(snapshot: &Snapshot) -> Result<Model> {
    let mut model = Model::new();
    let mut cursor = snapshot.scanner();

    cursor.seek_first()?;
    while cursor.is_valid() {
        assert!(
            model
                .last_key_value()
                .is_none_or(|(last, _)| **last < *cursor.key())
        );
        model.insert(cursor.key().to_vec(), cursor.value().to_vec());
        cursor.advance()?;
    }
    Ok(model)
}

pub fn contents(engine: &Engine) -> Model {
    try_contents(&collection(engine, "things").snapshot()).unwrap()
}

pub fn random_key(rng: &mut Rng) -> Vec<u8> {
    match rng.u32(..600) {
        0 => Vec::new(),
        n => format!("a long shared prefix/{n}").into_bytes(),
    }
}

pub fn noise(rng: &mut Rng, length: usize) -> Vec<u8> {
    (0..length).map(|_| rng.u8(..)).collect()
}

/// Adds random puts, deletes and updates to a batch, and to the model.
pub fn fill(rng: &mut Rng, batch: &mut Batch, collection: &Collection, model: &mut Model) {
    for _ in 0..[1, 5, 40][rng.usize(..3)] {
        let key = random_key(rng);
        let kind = rng.u8(..8);
        if kind == 0 {
            batch.delete(collection, &key).unwrap();
            model.remove(&key);
        } else if kind < 3 {
            let operand = noise(rng, 9);
            batch.update(collection, &key, &operand).unwrap();
            let value = Append.apply(&key, model.get(&key).map(Vec::as_slice), &[&operand]);
            model.insert(key, value);
        } else {
            let length = if rng.u8(..100) == 0 {
                5000
            } else {
                rng.usize(..100)
            };
            let value = if rng.bool() {
                noise(rng, length)
            } else {
                vec![7; length]
            };
            batch.put(collection, &key, &value).unwrap();
            model.insert(key, value);
        }
    }
}

/// Writes one random batch to "things". The model changes only if it is acknowledged.
pub fn try_write(rng: &mut Rng, engine: &Engine, model: &mut Model) -> Result<()> {
    let (mut batch, mut next) = (Batch::new(), model.clone());
    fill(rng, &mut batch, &collection(engine, "things"), &mut next);
    engine.write(batch, Durability::Synced)?;
    *model = next;
    Ok(())
}

pub fn write(rng: &mut Rng, engine: &Engine, model: &mut Model, batches: usize) {
    for _ in 0..batches {
        try_write(rng, engine, model).unwrap();
        if rng.bool() {
            engine.run_one_job().unwrap();
        }
    }
}

pub fn put(engine: &Engine, key: &[u8], value: &[u8], durability: Durability) {
    let mut batch = Batch::new();
    batch
        .put(&collection(engine, "things"), key, value)
        .unwrap();
    engine.write(batch, durability).unwrap();
}

/// Fails each step of one kind on the files whose names end so.
pub fn spoil(disk: &SimulatedDisk, action: Action, ending: &'static str, verdict: Verdict) {
    disk.observe(
        move |step| match step.action == action && step.file.ends_with(ending) {
            true => verdict,
            false => Verdict::Proceed,
        },
    );
}

/// A closed array whose data is all in one file of several stripes.
pub fn with_one_file(count: usize, parity: usize) -> (Disks, Model) {
    let (disks, value) = (
        Disks::formatted(count, parity),
        noise(&mut Rng::with_seed(1), 40_000),
    );
    let engine = disks.open();
    put(&engine, b"key", &value, Durability::Synced);
    engine.flush().unwrap();
    settle(&engine);

    (disks, Model::from([(b"key".to_vec(), value)]))
}

pub fn eventually(is_so: impl Fn() -> bool) {
    assert!((0..6000).any(|_| is_so() || {
        thread::sleep(Duration::from_millis(10));
        false
    }));
}
