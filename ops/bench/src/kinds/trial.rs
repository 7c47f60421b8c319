//! One loaded collection, on which one index at a time is built, asked and dropped.

use std::collections::HashMap;
use std::collections::hash_map::Entry;
use std::time::Instant;

use anyhow::{Context, Result, ensure};
use serde::Deserialize;
use serde_json::{Value, json};

use super::cases::Case;
use super::figures::{Asked, Built};
use super::questions::Question;
use super::things;
use crate::daemon::{Client, Daemon};
use crate::events::load;
use crate::interrupt;
use crate::report::median;

const COLLECTION: &str = "things";
const QUERY: &str = "/v1/collections/things/query";
const INDEX: &str = "tried";
const INDEX_ROUTE: &str = "/v1/collections/things/indexes/tried";

const CONNECTIONS: usize = 2;
const BATCH: usize = 2000;

/// Of each question.
const QUERIES: usize = 41;

/// Of those, the ones that are also asked in ways that may read every document.
pub const SCANS: usize = 3;

pub struct Trial<'a> {
    daemon: &'a Daemon,
    documents: usize,
    references: HashMap<Question, Reference>,
}

/// What all the indexes that are asked one question are held to.
struct Reference {
    scan_micros: f64,
    /// Those of the scans, and then those of the last index.
    answers: Vec<Value>,
}

#[derive(Deserialize)]
struct Description {
    bytes: u64,
}

impl<'a> Trial<'a> {
    pub fn load(daemon: &'a Daemon, documents: usize) -> Result<Self> {
        let loaders = (0..CONNECTIONS).map(|_| daemon.loader_into(COLLECTION));
        let starts = (0..documents).step_by(BATCH);
        let batches = Vec::from_iter(starts.map(|start| start..documents.min(start + BATCH)));

        let mut loaders = loaders.collect::<Result<Vec<_>>>()?;
        load::send_all(&mut loaders, &batches, things::batch)?;
        daemon.client.call("POST", "/v1/admin/flush", b"{}")?;
        daemon.wait_until_idle()?;

        Ok(Self {
            daemon,
            documents,
            references: HashMap::new(),
        })
    }

    pub fn measure(&mut self, case: &Case) -> Result<Built> {
        let client = &self.daemon.client;

        let start = Instant::now();
        client.call("PUT", INDEX_ROUTE, case.definition.to_string().as_bytes())?;
        self.daemon.wait_until_idle()?;
        let rate = self.documents as f64 / start.elapsed().as_secs_f64();

        let bytes = client.get::<Description>(INDEX_ROUTE)?.bytes;
        let asked = case.questions.iter();
        let asked = asked.map(|&question| self.ask(question).context(question.name()));
        let asked = asked.collect::<Result<_>>()?;

        client.call("DELETE", INDEX_ROUTE, b"")?;
        self.daemon.wait_until_idle()?;

        Ok(Built {
            rate,
            bytes_a_document: bytes as f64 / self.documents as f64,
            asked,
        })
    }

    fn ask(&mut self, question: Question) -> Result<Asked> {
        let client = &self.daemon.client;
        let requests = question.requests(QUERIES, self.documents, INDEX);
        let reference = match self.references.entry(question) {
            Entry::Occupied(known) => known.into_mut(),
            Entry::Vacant(room) => {
                let (answers, scan_micros) =
                    pass(client, &requests[..SCANS], "use", json!("scan"))?;
                room.insert(Reference {
                    scan_micros,
                    answers,
                })
            }
        };

        // The first pass also warms the cache.
        let (answers, _) = pass(client, &requests, "use", json!([INDEX]))?;
        for ((request, given), expected) in requests.iter().zip(&answers).zip(&reference.answers) {
            ensure!(given == expected, "{given} for {expected}: {request}");
        }
        let (_, micros) = pass(client, &requests, "use", json!([INDEX]))?;

        let (explained, _) = pass(client, &requests[..SCANS], "explain", json!(true))?;
        let picked = explained.iter();
        let picked = picked.filter(|reply| reply["plan"]["indexes"] == json!([INDEX]));

        let rows = Vec::from_iter(answers.iter().map(rows));
        reference.answers = answers;

        Ok(Asked {
            rows: median(&rows).unwrap_or_default(),
            micros,
            scan_micros: reference.scan_micros,
            picked: picked.count(),
        })
    }
}

/// Sends each request with one more member. Gives the replies, and the median time in microseconds.
fn pass(
    client: &Client,
    requests: &[Value],
    member: &str,
    value: Value,
) -> Result<(Vec<Value>, f64)> {
    let (mut replies, mut times) = (Vec::new(), Vec::new());

    for request in requests {
        interrupt::check()?;
        let mut request = request.clone();
        request[member] = value.clone();
        let body = serde_json::to_vec(&request)?;

        let start = Instant::now();
        let reply = client.call("POST", QUERY, &body)?;
        times.push(start.elapsed().as_secs_f64() * 1e6);

        replies.push(serde_json::from_slice(&reply)?);
    }
    Ok((replies, median(&times).unwrap_or_default()))
}

/// The count, or else the number of hits.
fn rows(reply: &Value) -> f64 {
    let hits = reply["hits"].as_array().map_or(0, Vec::len);

    reply["count"].as_f64().unwrap_or(hits as f64)
}
