//! Random documents and patches, and the indexes that suit them.

use std::sync::Arc;

use fastrand::Rng;
use serde_json::{Map, Value, json};

use crate::model::Documents;

pub const WORDS: [&str; 8] = [
    "alder", "birch", "cedar", "elm", "fir", "hazel", "larch", "oak",
];
pub const INDEXES: [&str; 5] = ["btree", "bitmap", "text", "rtree", "unique"];
pub const RARER_INDEXES: [&str; 10] = [
    "extendible",
    "linear",
    "partitioned_hash",
    "radix",
    "kdtree",
    "quadtree",
    "grid",
    "zorder",
    "interval",
    "column",
];
const FIELDS: [&str; 7] = ["n", "tag", "body", "at", "code", "seen", "padding"];

pub fn definition(index: &str) -> Value {
    match index {
        "btree" => json!({"kind": "btree", "fields": ["n"], "include": ["tag"]}),
        "bitmap" => json!({"kind": "bitmap", "fields": ["tag"]}),
        "text" => json!({"kind": "text", "fields": ["body"]}),
        "rtree" => json!({"kind": "rtree", "fields": ["at"]}),
        "unique" => json!({"kind": "btree", "fields": ["code"], "unique": true}),
        "extendible" | "linear" => json!({"kind": "hash", "fields": ["tag"], "scheme": index}),
        "partitioned_hash" | "column" => json!({"kind": index, "fields": ["n", "tag"]}),
        "radix" => json!({"kind": "radix", "fields": ["body"]}),
        _ => json!({"kind": index, "fields": ["n", "code"]}),
    }
}

pub fn word(rng: &mut Rng) -> &'static str {
    rng.choice(WORDS).unwrap()
}

fn field(rng: &mut Rng, key: u64, name: &str) -> Value {
    match name {
        "n" => json!(rng.u8(..50)),
        "tag" => json!(word(rng)),
        "body" => json!(
            (0..rng.u8(1..5))
                .map(|_| word(rng))
                .collect::<Vec<_>>()
                .join(" ")
        ),
        "at" => json!({"type": "Point", "coordinates": [rng.i8(-20..20), rng.i8(-20..20)]}),
        "seen" => crate::expiry::time(rng),
        // Two keys never share one, so a unique index can be built at any time.
        "code" => json!(key * 4 + rng.u64(..4)),
        _ => {
            let length = if rng.u8(..40) == 0 {
                rng.usize(..6000)
            } else {
                rng.usize(..60)
            };
            json!((0..length).map(|_| rng.alphanumeric()).collect::<String>())
        }
    }
}

pub fn document(rng: &mut Rng, key: u64) -> Value {
    let mut document = json!({"_id": key});
    for name in FIELDS {
        if rng.u8(..8) > 0 {
            document[name] = field(rng, key, name);
        }
    }

    document
}

/// Makes a merge patch, and applies it to `documents`. An absent document has only its key.
pub fn patch(rng: &mut Rng, key: u64, documents: &mut Documents) -> Value {
    let document = documents
        .entry(key)
        .or_insert_with(|| Arc::new(json!({"_id": key})));
    let members = Arc::make_mut(document).as_object_mut().unwrap();
    let mut patch = Map::new();

    for _ in 0..rng.u8(1..3) {
        let name = rng.choice(FIELDS).unwrap();
        let value = (rng.u8(..4) > 0).then(|| field(rng, key, name));

        match &value {
            Some(value) => members.insert(name.to_owned(), value.clone()),
            None => members.remove(name),
        };
        patch.insert(name.to_owned(), value.into());
    }

    patch.into()
}

/// Makes one operation of a batch, and applies it to `documents`.
pub fn operation(rng: &mut Rng, key: u64, documents: &mut Documents) -> Value {
    match rng.u8(..6) {
        0 => {
            documents.remove(&key);
            json!({"delete": key})
        }
        1 => json!({"patch": {"key": key, "merge": patch(rng, key, documents)}}),
        _ => {
            let document = document(rng, key);
            documents.insert(key, Arc::new(document.clone()));
            json!({"put": document})
        }
    }
}
