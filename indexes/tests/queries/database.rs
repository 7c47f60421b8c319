//! One collection with its indexes, on simulated disks and with no threads.

use std::sync::Arc;

use serde_json::{Value, json};
use terrace_engine::disk::{Disk, SimulatedDisk};
use terrace_engine::{Batch, Durability, Engine, Options};
use terrace_indexes::document::KeyType;
use terrace_indexes::json::{Json, validate};
use terrace_indexes::plugin::{Definition, Interrupt, Registry};
use terrace_indexes::query::{self, Limits};
use terrace_indexes::segment::{IndexSet, View};
use terrace_indexes::{Result, constraint};

pub const KEY_FIELD: &str = "_id";

/// A key, and its new document or `None` to delete it.
pub type Change = (Vec<u8>, Option<String>);

pub struct Database {
    disks: Vec<Arc<dyn Disk>>,
    pub engine: Engine,
    pub set: IndexSet,
    pub key_type: KeyType,
}

impl Database {
    pub fn new(key_type: KeyType) -> Self {
        let disk = |name| Arc::new(SimulatedDisk::new(name)) as Arc<dyn Disk>;
        let disks = Vec::from(["a", "b", "c"].map(disk));
        Engine::format(&disks, 1).unwrap();

        let engine = open_engine(&disks);
        let registry = Arc::new(Registry::standard());
        let set =
            IndexSet::create(&engine, "things", key_type, registry, Default::default()).unwrap();

        Self {
            disks,
            engine,
            set,
            key_type,
        }
    }

    /// With the indexes of an object of definitions, and `documents` flushed.
    pub fn with(indexes: Value, documents: impl IntoIterator<Item = Value>) -> Self {
        let documents: Vec<_> = documents.into_iter().collect();
        let has_numbers = documents.iter().any(|it| it[KEY_FIELD].is_number());
        let database = Self::new(if has_numbers {
            KeyType::Integer
        } else {
            KeyType::String
        });

        for (name, definition) in indexes.as_object().unwrap() {
            database.create_index(name, definition).unwrap();
        }
        database.put(documents).unwrap();
        database.flush();
        database
    }

    pub fn reopen(self) -> Self {
        let (disks, key_type) = (self.disks, self.key_type);
        self.engine.close().unwrap();
        drop((self.set, self.engine));

        let engine = open_engine(&disks);
        let registry = Arc::new(Registry::standard());
        let set = IndexSet::open(engine.collections().remove(0), key_type, registry).unwrap();

        Self {
            disks,
            engine,
            set,
            key_type,
        }
    }

    pub fn flush(&self) {
        self.engine.flush().unwrap();
    }

    pub fn view(&self) -> View {
        self.set.view().unwrap()
    }

    pub fn create_index(&self, name: &str, definition: &Value) -> Result<()> {
        let definition = Definition::parse(Json::trusted(definition.to_string().as_bytes()))?;

        self.set.create_index(name, definition)?.wait()
    }

    pub fn key(&self, key: &Value) -> Vec<u8> {
        let text = key.to_string();
        self.key_type
            .encode(Json::trusted(text.as_bytes()))
            .unwrap()
    }

    pub fn put(&self, documents: impl IntoIterator<Item = Value>) -> Result<()> {
        let change = |document: Value| (self.key(&document[KEY_FIELD]), Some(document.to_string()));

        self.write(&documents.into_iter().map(change).collect::<Vec<_>>())
    }

    /// Applies the changes together, unless a constraint refuses them.
    pub fn write(&self, changes: &[Change]) -> Result<()> {
        let changes: Vec<_> = changes
            .iter()
            .map(|(key, text)| (&key[..], text.as_ref().map(String::as_bytes)))
            .collect();

        let admission = self.set.admit();
        for index in admission.constrained() {
            constraint::check_write(&self.view(), index, &changes)?;
        }

        let mut batch = Batch::with_capacity(0);
        for (key, text) in changes {
            match text {
                Some(text) => batch.put(self.set.collection(), key, text)?,
                None => batch.delete(self.set.collection(), key)?,
            }
        }
        self.engine.write(batch, Durability::Synced)?;
        Ok(())
    }

    pub fn run(&self, request: &str, limits: &Limits) -> Result<Value> {
        let view = self.view();
        let reply = query::run(
            &view,
            KEY_FIELD,
            request.as_bytes(),
            limits,
            &Interrupt::never(),
        )?;

        Ok(serde_json::from_slice(&reply).unwrap())
    }

    pub fn try_query(&self, request: &Value) -> Result<Value> {
        self.run(&request.to_string(), &Limits::default())
    }

    pub fn query(&self, request: Value) -> Value {
        self.try_query(&request).unwrap()
    }

    /// The keys of every page.
    pub fn keys(&self, mut request: Value) -> Value {
        let mut keys = Vec::new();

        loop {
            let reply = self.query(request.clone());
            keys.extend(keys_of(&reply));

            if reply["next"].is_null() {
                return keys.into();
            }
            request["after"] = reply["next"].clone();
        }
    }

    pub fn matching_keys(&self, filter: &Value) -> Result<Vec<Vec<u8>>> {
        let (view, text) = (self.view(), filter.to_string());
        let filter = validate(text.as_bytes()).unwrap();
        let mut keys = Vec::new();

        query::matching_keys(&view, KEY_FIELD, filter, &Interrupt::never(), &mut |key| {
            keys.push(key.to_vec());
            Ok(())
        })?;
        Ok(keys)
    }
}

fn open_engine(disks: &[Arc<dyn Disk>]) -> Engine {
    let mut options = Options::with_memory(64 << 20);
    options.workers = 0;

    Engine::open(disks.to_vec(), options).unwrap()
}

pub fn keys_of(reply: &Value) -> Vec<Value> {
    let hits = reply["hits"].as_array().unwrap();

    hits.iter().map(|hit| hit["key"].clone()).collect()
}

/// The name of every operator of a plan, inputs first, with a `!` after one that was abandoned.
pub fn operators_of(reply: &Value) -> Vec<String> {
    fn collect(operators: &Value, names: &mut Vec<String>) {
        for operator in operators.as_array().into_iter().flatten() {
            collect(&operator["inputs"], names);

            let mark = if operator["abandoned"] == true {
                "!"
            } else {
                ""
            };
            names.push(format!("{}{mark}", operator["operator"].as_str().unwrap()));
        }
    }

    let mut names = Vec::new();
    collect(&reply["plan"]["operators"], &mut names);
    names
}

/// The definition of an index with no options.
pub fn index(kind: &str, fields: &[&str]) -> Value {
    json!({"kind": kind, "fields": fields})
}

/// `request` with the members of `more`.
pub fn with(request: &Value, more: Value) -> Value {
    let mut members = request.as_object().unwrap().clone();
    members.extend(more.as_object().unwrap().clone());

    members.into()
}
