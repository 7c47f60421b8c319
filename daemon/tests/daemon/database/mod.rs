//! The database as a library, on simulated disks.

mod catalog;
mod expiry;
mod history;
mod isolation;
mod kinds;
mod layouts;
mod newer;
mod periods;
mod writes;

use std::sync::Arc;

use serde_json::{Value, json};
use terrace::database::{Collection, Database, Definition, ErrorKind, Result};
use terrace_engine::disk::{Disk, SimulatedDisk};
use terrace_engine::{Durability, Engine, Options};
use terrace_indexes::plugin::Interrupt;

const SYNCED: Durability = Durability::Synced;

struct Store {
    database: Database,
    disks: Vec<Arc<SimulatedDisk>>,
    workers: usize,
}

impl Store {
    fn new(workers: usize) -> Self {
        let disks: Vec<_> = (0..3)
            .map(|number| Arc::new(SimulatedDisk::new(format!("disk{number}"))))
            .collect();
        Engine::format(&erased(&disks), 1).unwrap();

        Self::open(disks, workers)
    }

    fn open(disks: Vec<Arc<SimulatedDisk>>, workers: usize) -> Self {
        let mut options = Options::with_memory(64 << 20);
        options.l0_size = 256 << 10;
        options.workers = workers;
        options.idle_after = None;

        let database = Database::open(erased(&disks), options).unwrap();
        Self {
            database,
            disks,
            workers,
        }
    }

    /// What a restart finds if the power fails now.
    fn crashed(&self, seed: u64) -> Self {
        let disks = self
            .disks
            .iter()
            .zip(0..)
            .map(|(disk, number)| Arc::new(disk.crashed(seed ^ number)));

        Self::open(disks.collect(), self.workers)
    }

    fn collection(&self, name: &str, schema: &str) -> Arc<Collection> {
        self.database
            .create_collection(name, Definition::parse(schema.as_bytes()).unwrap())
            .unwrap()
            .0
    }
}

fn erased(disks: &[Arc<SimulatedDisk>]) -> Vec<Arc<dyn Disk>> {
    disks.iter().map(|disk| disk.clone() as _).collect()
}

fn files(disks: &[Arc<SimulatedDisk>]) -> Vec<Vec<(String, Arc<Vec<u8>>)>> {
    disks.iter().map(|disk| disk.files()).collect()
}

fn bytes(value: Value) -> Vec<u8> {
    value.to_string().into_bytes()
}

fn text(collection: &Collection, key: &str) -> String {
    String::from_utf8(collection.get(key).unwrap().value).unwrap()
}

fn index(collection: &Collection, name: &str, definition: Value) {
    collection
        .create_index(name, &bytes(definition))
        .unwrap()
        .wait()
        .unwrap();
}

/// The matching documents, in key order.
fn find(collection: &Collection, filter: Value) -> Vec<Value> {
    let reply = collection.query(
        &bytes(json!({"filter": filter, "limit": 10_000})),
        &Interrupt::never(),
    );
    let reply: Value = serde_json::from_slice(&reply.unwrap()).unwrap();

    reply["hits"]
        .as_array()
        .unwrap()
        .iter()
        .map(|hit| hit["doc"].clone())
        .collect()
}

#[track_caller]
fn assert_refused<T>(outcome: Result<T>, kind: ErrorKind, mention: &str) {
    let Err(error) = outcome else {
        panic!("accepted, though it should be refused with {mention:?}");
    };

    assert_eq!(error.kind(), kind, "{error}");
    assert!(error.to_string().contains(mention), "{error}");
}
