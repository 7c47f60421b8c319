//! A small collection with every kind of index, in runs of two levels, in segments and in the log.

use std::sync::Arc;

use serde_json::{Value, json};
use terrace_engine::disk::SimulatedDisk;
use terrace_engine::{
    Batch, CollectionOptions, Durability, Engine, Layout, MergeOperator, Options, Push,
};
use terrace_indexes::document::KeyType;
use terrace_indexes::json::Json;
use terrace_indexes::plugin::{Definition, Interrupt, Registry};
use terrace_indexes::query::{self, Limits};
use terrace_indexes::segment::IndexSet;
use terrace_indexes::{Error, Result};

const INDEXES: [(&str, &str); 15] = [
    (
        "n",
        r#"{"kind": "btree", "fields": ["n", "s"], "include": ["c"]}"#,
    ),
    ("a", r#"{"kind": "btree", "fields": ["a"]}"#),
    ("c", r#"{"kind": "bitmap", "fields": ["c"]}"#),
    (
        "t",
        r#"{"kind": "text", "fields": ["t", "s"], "language": "english"}"#,
    ),
    ("g", r#"{"kind": "rtree", "fields": ["g"]}"#),
    (
        "he",
        r#"{"kind": "hash", "fields": ["s"], "scheme": "extendible"}"#,
    ),
    (
        "hl",
        r#"{"kind": "hash", "fields": ["a"], "scheme": "linear"}"#,
    ),
    (
        "hp",
        r#"{"kind": "partitioned_hash", "fields": ["n", "c"]}"#,
    ),
    ("ra", r#"{"kind": "radix", "fields": ["s"]}"#),
    ("kd", r#"{"kind": "kdtree", "fields": ["n", "c"]}"#),
    ("qu", r#"{"kind": "quadtree", "fields": ["n", "c"]}"#),
    ("gr", r#"{"kind": "grid", "fields": ["n", "c"]}"#),
    ("zo", r#"{"kind": "zorder", "fields": ["n", "c"]}"#),
    ("in", r#"{"kind": "interval", "fields": ["c", "n"]}"#),
    ("co", r#"{"kind": "column", "fields": ["n", "s", "a"]}"#),
];

/// Between them they read every structure of every index.
pub const QUERIES: [&str; 17] = [
    r#"{"filter": {"n": {"$gte": 3}}, "sort": ["-n"], "fields": ["c"], "limit": 5, "use": ["n"]}"#,
    r#"{"filter": {"a": {"$in": [1, "x", null]}}, "count": true, "limit": 5, "use": ["a"]}"#,
    r#"{"filter": {"c": {"$ne": 1}}, "facets": ["c"], "limit": 5, "use": ["c"]}"#,
    r#"{"filter": {"$search": {"index": "t", "query": "\"red fox\" OR w1* OR jumps"}}, "limit": 5}"#,
    r#"{"filter": {"g": {"$intersects": {"bbox": [0, 0, 9, 9]}}}, "count": true, "limit": 5, "use": ["g"]}"#,
    r#"{"near": {"field": "g", "point": [3, 3]}, "limit": 5, "use": ["g"]}"#,
    r#"{"filter": {"s": {"$regex": "^s1"}}, "count": true, "limit": 5, "use": "scan"}"#,
    r#"{"filter": {"s": {"$in": ["s1", "s20"]}}, "limit": 1, "use": ["he"]}"#,
    r#"{"filter": {"a": "x"}, "count": true, "limit": 5, "use": ["hl"]}"#,
    r#"{"filter": {"c": 1}, "count": true, "limit": 5, "use": ["hp"]}"#,
    r#"{"filter": {"s": {"$regex": "^s1"}}, "count": true, "limit": 5, "use": ["ra"]}"#,
    r#"{"filter": {"n": {"$lt": 5}}, "near": {"fields": ["n", "c"], "point": [2, 1]}, "limit": 5, "use": ["kd"]}"#,
    r#"{"filter": {"n": {"$lt": 5}}, "near": {"fields": ["n", "c"], "point": [2, 1]}, "limit": 5, "use": ["qu"]}"#,
    r#"{"filter": {"n": {"$lt": 5}}, "near": {"fields": ["n", "c"], "point": [2, 1]}, "limit": 5, "use": ["gr"]}"#,
    r#"{"filter": {"n": {"$lt": 5}}, "near": {"fields": ["n", "c"], "point": [2, 1]}, "limit": 5, "use": ["zo"]}"#,
    r#"{"filter": {"$overlaps": {"fields": ["c", "n"], "at": 2}}, "count": true, "limit": 5, "use": ["in"]}"#,
    r#"{"filter": {"n": {"$gt": 1}}, "sort": ["s"], "aggregate": {"group_by": ["a"], "values": {"v": {"sum": "n"}}}, "limit": 5, "use": ["co"]}"#,
];

/// Each operand is a whole document.
#[derive(Debug)]
pub struct Last;

impl MergeOperator for Last {
    fn name(&self) -> &str {
        "last"
    }

    fn apply(&self, _: &[u8], base: Option<&[u8]>, operands: &[&[u8]]) -> Vec<u8> {
        operands
            .last()
            .copied()
            .or(base)
            .unwrap_or_default()
            .to_vec()
    }
}

pub struct Store {
    pub set: IndexSet,
    pub engine: Engine,
}

impl Store {
    pub fn open(disk: &SimulatedDisk) -> Result<Self> {
        let mut options = Options::with_memory(4 << 20);
        (options.workers, options.block_size, options.runs_per_level) = (0, 512, 3);

        (options.buffer_size, options.idle_after) = (Some(4 << 10), None);
        options.merge_operators.push(Arc::new(Last));

        let engine = Engine::open(vec![Arc::new(disk.clone())], options)?;
        let registry = Arc::new(Registry::standard());
        let set = match engine.collections().pop() {
            Some(collection) => IndexSet::open(collection, KeyType::String, registry)?,
            None => {
                let mut options = CollectionOptions::default();
                options.layout = Layout::BufferTree(Push::Fullest);
                options.merge_operator = Some(Last.name().to_owned());
                IndexSet::create(&engine, "things", KeyType::String, registry, options)?
            }
        };

        Ok(Self { set, engine })
    }

    /// An empty collection with the indexes, and its disk.
    pub fn empty() -> Result<(Self, SimulatedDisk)> {
        let disk = SimulatedDisk::new("disk");
        Engine::format(&[Arc::new(disk.clone())], 0)?;

        let store = Self::open(&disk)?;
        for (name, definition) in INDEXES {
            store
                .set
                .create_index(
                    name,
                    Definition::parse(Json::trusted(definition.as_bytes()))?,
                )?
                .wait()?;
        }

        Ok((store, disk))
    }

    pub fn filled() -> Result<(Self, SimulatedDisk)> {
        let (store, disk) = Self::empty()?;

        for (round, count) in [150, 8, 8, 8, 8].into_iter().enumerate() {
            store.engine.flush()?;
            while store.engine.run_one_job()? {}

            for number in (0..count).map(|number| number * (round + 1)) {
                let key = format!("k{number}");
                store.put(&key, document(&key, number + round).to_string().as_bytes())?;
            }

            let mut batch = Batch::new();
            let large = format!(r#"{{"_id":"k99","pad":"{}"}}"#, "large ".repeat(3000));
            match round {
                0 => batch.put(store.set.collection(), b"k99", large.as_bytes())?,
                _ => batch.update(store.set.collection(), b"k98", br#"{"_id":"k98"}"#)?,
            }
            batch.delete(
                store.set.collection(),
                format!("k{}", 100 + round).as_bytes(),
            )?;
            store.engine.write(batch, Durability::Synced)?;
        }

        Ok((store, disk))
    }

    pub fn put(&self, key: &str, document: &[u8]) -> Result<()> {
        let mut batch = Batch::new();
        batch.put(self.set.collection(), key.as_bytes(), document)?;

        Ok(self.engine.write(batch, Durability::Synced).map(drop)?)
    }

    pub fn ask(&self, request: &[u8]) -> Result<Vec<u8>, Error> {
        query::run(
            &self.set.view()?,
            "_id",
            request,
            &Limits::default(),
            &Interrupt::never(),
        )
    }
}

fn document(key: &str, number: usize) -> Value {
    let mixed = json!([[1, 2], "x", null, [{"b": 1.5}]]);
    let (x, y) = (number % 13, number % 17);
    let shape = match number % 9 {
        0 => json!({"type": "Polygon", "coordinates": [[[x, y], [x + 2, y], [x, y + 2], [x, y]]]}),
        1 => json!("nowhere"),
        _ => json!({"type": "Point", "coordinates": [x, y]}),
    };

    json!({
        "_id": key,
        "n": number % 7,
        "s": format!("s{number}"),
        "a": mixed[number % 4],
        "c": number % 3,
        "t": format!("the red fox jumps w{} 東京", number % 20),
        "g": shape,
    })
}
