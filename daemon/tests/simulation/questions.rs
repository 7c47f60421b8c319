//! Queries through each kind of index, and their answers worked out by hand.

use fastrand::Rng;
use serde_json::{Value, json};
use terrace::database::{Collection, IndexState, Result};
use terrace_indexes::plugin::Interrupt;

use crate::blobs;
use crate::documents::word;
use crate::model::{Contents, Documents};
use crate::record::count;

/// A condition that one index serves.
pub enum Test {
    Range(u64, u64),
    Tag(&'static str),
    Word(&'static str),
    /// The square of this size, from this south-west corner.
    Square(f64, f64, f64),
    CodeBelow(u64),
    Opening(&'static str),
    /// Of `n` and of `code`.
    BothBelow(u64, u64),
    /// In the period from `n` to `code`.
    Instant(u64),
}

impl Test {
    pub fn for_index(rng: &mut Rng, index: &str) -> Self {
        match index {
            "btree" | "column" => {
                let least = rng.u64(..50);
                Self::Range(least, least + rng.u64(..20))
            }
            "bitmap" | "extendible" | "linear" | "partitioned_hash" => Self::Tag(word(rng)),
            "text" => Self::Word(word(rng)),
            // Its edges lie between the points.
            "rtree" => Self::Square(
                f64::from(rng.i8(-25..10)) + 0.5,
                f64::from(rng.i8(-25..10)) + 0.5,
                f64::from(rng.u8(5..30)),
            ),
            "unique" => Self::CodeBelow(rng.u64(..200)),
            "radix" => Self::Opening(word(rng)),
            "interval" => Self::Instant(rng.u64(..100)),
            _ => Self::BothBelow(rng.u64(..50), rng.u64(..200)),
        }
    }

    pub fn filter(&self) -> Value {
        match *self {
            Self::Range(least, most) => json!({"n": {"$gte": least, "$lte": most}}),
            Self::Tag(tag) => json!({"tag": tag}),
            Self::Word(word) => json!({"$search": {"index": "text", "query": word}}),
            Self::Square(west, south, size) => {
                json!({"at": {"$within": {"bbox": [west, south, west + size, south + size]}}})
            }
            Self::CodeBelow(end) => json!({"code": {"$lt": end}}),
            Self::Opening(word) => json!({"body": {"$regex": format!("^{word}")}}),
            Self::BothBelow(n, code) => json!({"n": {"$lt": n}, "code": {"$lt": code}}),
            Self::Instant(at) => json!({"$overlaps": {"fields": ["n", "code"], "at": at}}),
        }
    }

    pub fn matches(&self, document: &Value) -> bool {
        match *self {
            Self::Range(least, most) => document["n"]
                .as_u64()
                .is_some_and(|n| (least..=most).contains(&n)),
            Self::Tag(tag) => document["tag"] == tag,
            Self::Word(word) => (document["body"].as_str())
                .is_some_and(|body| body.split(' ').any(|other| other == word)),
            Self::Square(west, south, size) => {
                [west, south].iter().enumerate().all(|(axis, &edge)| {
                    document["at"]["coordinates"][axis]
                        .as_f64()
                        .is_some_and(|at| (edge..edge + size).contains(&at))
                })
            }
            Self::CodeBelow(end) => document["code"].as_u64().is_some_and(|code| code < end),
            Self::Opening(word) => {
                (document["body"].as_str()).is_some_and(|it| it.starts_with(word))
            }
            Self::BothBelow(n, code) => {
                document["n"].as_u64().is_some_and(|it| it < n)
                    && Self::CodeBelow(code).matches(document)
            }
            Self::Instant(at) => {
                document["n"].as_u64().is_some_and(|from| from <= at)
                    && document["code"].as_u64().is_none_or(|to| at < to)
            }
        }
    }
}

pub fn ready_indexes(collection: &Collection) -> Result<Vec<String>> {
    let indexes = collection.indexes()?.into_iter();

    Ok(indexes
        .filter(|index| index.state == IndexState::Ready)
        .map(|index| index.name)
        .collect())
}

fn query(collection: &Collection, request: &Value) -> Result<Value> {
    let reply = collection.query(request.to_string().as_bytes(), &Interrupt::never())?;

    Ok(serde_json::from_slice(&reply).unwrap())
}

/// Asks for the documents that pass a test of each of these indexes, and checks the answer.
pub fn ask(
    rng: &mut Rng,
    collection: &Collection,
    indexes: &[String],
    documents: &Documents,
) -> Result<()> {
    let tests: Vec<Test> = indexes
        .iter()
        .map(|index| Test::for_index(rng, index))
        .collect();
    let (is_by_n, has_documents) = (rng.bool(), rng.u8(..3) == 0);
    let limit = rng.choice([3, 10, 1000]).unwrap();

    let mut request =
        json!({"sort": [if is_by_n { "n" } else { "_id" }], "limit": limit, "count": true});
    if !tests.is_empty() {
        request["filter"] = json!({"$and": tests.iter().map(Test::filter).collect::<Vec<_>>()});
    }
    if !tests.is_empty() && rng.u8(..4) > 0 {
        request["use"] = json!(indexes);
    }
    if !has_documents {
        request["fields"] = json!([]);
    }

    let mut expected: Vec<_> = documents
        .iter()
        .filter(|(_, document)| tests.iter().all(|test| test.matches(document)))
        .collect();
    if is_by_n {
        expected.sort_by_key(|(_, document)| document["n"].as_u64());
    }

    let reply = query(collection, &request)?;
    let hits = reply["hits"].as_array().unwrap();
    assert_eq!(reply["count"], expected.len(), "the count of {request}");
    assert_eq!(
        hits.len(),
        expected.len().min(limit),
        "the hits of {request}"
    );
    for (hit, (key, document)) in hits.iter().zip(expected) {
        assert_eq!(hit["key"], *key, "a hit of {request}");
        assert!(
            !has_documents || hit["doc"] == **document,
            "{hit} for {request}"
        );
    }

    if request.get("use").is_some() {
        indexes
            .iter()
            .for_each(|index| count(&format!("query: {index}")));
    }
    Ok(())
}

/// Reads all of a collection, and checks that each index which is ready agrees with that.
pub fn read(rng: &mut Rng, collection: &Collection) -> Result<Contents> {
    let mut reply = query(collection, &json!({"use": "scan", "limit": 10_000}))?;
    let hits = reply["hits"].as_array_mut().unwrap().iter_mut();
    let documents: Documents = hits
        .map(|hit| (hit["key"].as_u64().unwrap(), hit["doc"].take().into()))
        .collect();

    let description = collection.describe()?;
    assert_eq!(
        description.documents,
        documents.len() as u64,
        "the live documents of the segments"
    );
    for index in ready_indexes(collection)? {
        ask(rng, collection, &[index], &documents)?;
    }

    Ok(Contents {
        documents: documents.into(),
        blobs: blobs::read_all(collection)?,
        indexes: description
            .indexes
            .into_iter()
            .map(|index| index.name)
            .collect(),
    })
}
