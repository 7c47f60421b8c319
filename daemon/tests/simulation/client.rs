//! The requests of clients, each held to the model.

use std::sync::Arc;

use serde_json::{Value, json};
use terrace::database::{
    Collection, Condition, Definition, ErrorKind, Layout, Push, Result, Versions,
};
use terrace_engine::{Durability, Sequence};
use terrace_indexes::plugin::Interrupt;

use crate::documents::{self, INDEXES, RARER_INDEXES};
use crate::model::{Documents, Edit};
use crate::questions::{self, Test};
use crate::record::count;
use crate::world::World;

const COLLECTIONS: [&str; 3] = ["first", "second", "third"];

const LAYOUTS: [Layout; 4] = [
    Layout::Stepped,
    Layout::Leveled,
    Layout::BufferTree {
        push: Push::Fullest,
    },
    Layout::BufferTree { push: Push::All },
];

impl World {
    /// One of the collections, and its documents.
    fn pick(&mut self) -> Option<(Arc<Collection>, Documents)> {
        let (name, contents) = self.rng.choice(&self.model.now)?;

        Some((
            self.database().collection(name).unwrap(),
            Documents::clone(&contents.documents),
        ))
    }

    /// Sends a write that is to leave the collection with `documents`.
    fn write<T>(
        &mut self,
        collection: &Collection,
        documents: Documents,
        send: impl FnOnce(Durability) -> Result<T>,
    ) -> Option<T> {
        let is_buffered = self.rng.u8(..100) < self.buffered_percent;
        count(if is_buffered {
            "write: buffered"
        } else {
            "write: synced"
        });

        let answer = self.judge(send(if is_buffered {
            Durability::Buffered
        } else {
            Durability::Synced
        }));
        match answer {
            Some(_) => self.model.write(collection.name(), documents),
            None => self.model.fail_write(collection.name(), documents),
        }
        if answer.is_some() && !is_buffered {
            self.model.sync();
        }

        answer
    }

    fn expect_refusal<T>(&self, outcome: Result<T>, kind: ErrorKind, event: &str) {
        match outcome {
            Err(error) if error.kind() == kind => count(event),
            other => assert!(
                self.judge(other).is_none(),
                "accepted, where {event:?} was due"
            ),
        }
    }

    pub fn batch(&mut self) {
        let Some((collection, mut documents)) = self.pick() else {
            return self.create_collection();
        };

        let mut operations = Vec::new();
        for _ in 0..self.rng.choice([1, 2, 6, 20]).unwrap() {
            let key = self.rng.u64(..self.keys);
            operations.push(documents::operation(&mut self.rng, key, &mut documents));
        }

        let body = Value::from(operations).to_string();
        self.write(&collection, documents, |durability| {
            collection.batch(body.as_bytes(), durability)
        });
    }

    /// Reads a document, and changes it on the condition of its version, or of another.
    pub fn conditional_write(&mut self) {
        let Some((collection, mut documents)) = self.pick() else {
            return;
        };
        let key = self.rng.u64(..self.keys);
        let text = key.to_string();

        let found = match collection.get(&text) {
            Err(error) if error.kind() == ErrorKind::Absent => None,
            other => match self.judge(other) {
                None => return,
                found => found,
            },
        };
        let document = found
            .as_ref()
            .map(|record| serde_json::from_slice::<Value>(&record.value).unwrap());
        assert_eq!(
            document.as_ref(),
            documents.get(&key).map(|document| &**document)
        );

        let version = found.map(|record| record.sequence);
        let expecting = |version| Condition::expecting(Versions::OneOf(vec![version]));
        let condition = version.map_or(Condition::excluding(Versions::Any), expecting);

        match self.rng.u8(..4) {
            0 => {
                let stale = expecting(Sequence(version.map_or(1, |version| version.0 - 1)));
                let outcome = collection.delete(&text, &stale, Durability::Synced);
                self.expect_refusal(
                    outcome,
                    ErrorKind::ConditionFailed,
                    "write: condition fails",
                );
            }
            1 => {
                documents.remove(&key);
                self.write(&collection, documents, |durability| {
                    collection.delete(&text, &condition, durability)
                });
            }
            2 if version.is_some() => {
                let body = documents::patch(&mut self.rng, key, &mut documents).to_string();
                self.write(&collection, documents, |durability| {
                    collection.patch(&text, body.as_bytes(), &condition, durability)
                });
            }
            _ => {
                let document = documents::document(&mut self.rng, key);
                let body = document.to_string();
                documents.insert(key, document.into());
                self.write(&collection, documents, |durability| {
                    collection.put(&text, body.as_bytes(), &condition, durability)
                });
            }
        }
    }

    pub fn delete_matching(&mut self) {
        let Some((collection, mut documents)) = self.pick() else {
            return;
        };
        let test = Test::for_index(&mut self.rng, "bitmap");
        let matching = documents
            .extract_if(.., |_, document| test.matches(document))
            .count();
        if matching == 0 {
            return;
        }

        let body = json!({"filter": test.filter()}).to_string();
        let deleted = self.write(&collection, documents, |durability| {
            collection.delete_matching(body.as_bytes(), durability, &Interrupt::never())
        });
        assert!(deleted.is_none_or(|deleted| deleted == matching as u64));
    }

    /// Tries to give a new document the unique value of another.
    pub fn clash(&mut self) {
        let Some((collection, documents)) = self.pick() else {
            return;
        };
        let ready = self
            .judge(questions::ready_indexes(&collection))
            .unwrap_or_default();
        let code = self
            .rng
            .choice(documents.values())
            .and_then(|document| document["code"].as_u64());

        if let Some(code) = code.filter(|_| ready.iter().any(|index| index == "unique")) {
            let body = json!({"_id": self.keys, "code": code}).to_string();
            let outcome = collection.upsert(body.as_bytes(), Durability::Synced);
            self.expect_refusal(outcome, ErrorKind::Conflict, "write: unique value taken");
        }
    }

    pub fn query(&mut self) {
        let Some((collection, documents)) = self.pick() else {
            return;
        };
        let mut indexes = self
            .judge(questions::ready_indexes(&collection))
            .unwrap_or_default();
        self.rng.shuffle(&mut indexes);
        indexes.truncate(self.rng.usize(1..3));

        let outcome = questions::ask(&mut self.rng, &collection, &indexes, &documents);
        self.judge(outcome);
    }

    /// Makes a change to the catalog, and says whether that was acknowledged.
    pub fn edit(&mut self, edit: Edit) -> bool {
        let database = self.database();
        let outcome = match &edit {
            Edit::CreateCollection(name) => {
                let body = crate::expiry::definition(name).to_string();
                let mut definition = Definition::parse(body.as_bytes()).unwrap();
                definition.layout = self.rng.choice(LAYOUTS).unwrap();
                database.create_collection(name, definition).map(drop)
            }
            Edit::DropCollection(name) => database.drop_collection(name),
            Edit::CreateIndex(name, index) => {
                let body = documents::definition(index).to_string();
                database
                    .collection(name)
                    .unwrap()
                    .create_index(index, body.as_bytes())
                    .map(drop)
            }
            Edit::DropIndex(name, index) => database.collection(name).unwrap().drop_index(index),
            Edit::SetBlob(..) => unreachable!("a blob is sent in steps"),
        };

        self.note_edit(edit, outcome)
    }

    /// Tells the model what became of a change, and says whether it was acknowledged.
    pub fn note_edit(&mut self, edit: Edit, outcome: Result<()>) -> bool {
        let is_acknowledged = self.judge(outcome).is_some();
        match is_acknowledged {
            true => self.model.edit(&edit),
            false => self.model.fail_edit(edit),
        }

        is_acknowledged
    }

    pub fn create_collection(&mut self) {
        let name = self.rng.choice(COLLECTIONS).unwrap();

        if !self.model.now.contains_key(name) {
            self.edit(Edit::CreateCollection(name.to_owned()));
        }
    }

    pub fn drop_collection(&mut self) {
        if let Some(name) = self.rng.choice(self.model.now.keys()).cloned() {
            self.edit(Edit::DropCollection(name));
        }
    }

    /// The model knows nothing of layouts: no answer may depend on them.
    pub fn change_layout(&mut self) {
        let layout = self.rng.choice(LAYOUTS).unwrap();

        if let Some((collection, _)) = self.pick()
            && self.judge(collection.set_layout(layout)).is_some()
        {
            assert_eq!(collection.definition().layout, layout);
        }
    }

    /// Creates an index, or less often drops one.
    pub fn change_indexes(&mut self) {
        let Some((name, contents)) = self.rng.choice(&self.model.now) else {
            return;
        };
        let index = match self.rng.bool() {
            true => self.rng.choice(INDEXES),
            false => self.rng.choice(RARER_INDEXES),
        };
        let (name, index) = (name.clone(), index.unwrap().to_owned());

        if !contents.indexes.contains(&index) {
            self.edit(Edit::CreateIndex(name, index));
        } else if self.rng.u8(..4) == 0 {
            self.edit(Edit::DropIndex(name, index));
        }
    }

    pub fn flush(&mut self) {
        if self.judge(self.database().flush()).is_some() {
            self.model.sync();
        }
    }
}
