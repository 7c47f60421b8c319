//! The Terrace daemon, as a system that takes the events.

use std::path::Path;
use std::time::Duration;

use anyhow::Result;
use serde::Deserialize;
use serde_json::json;

use super::event::Events;
use super::load::Loader;
use super::query::{Answer, Query};
use super::{Instance, System};
use crate::daemon::{Daemon, Terrace};
use crate::server::{self, Server};

const INDEXES: [(&str, &str, &[&str]); 6] = [
    ("by_user", "btree", &["user", "ts"]),
    ("by_amount", "btree", &["amount"]),
    ("by_kind", "bitmap", &["kind"]),
    ("by_country", "bitmap", &["country"]),
    ("by_message", "text", &["message"]),
    ("by_location", "rtree", &["location"]),
];

pub const COLLECTION: &str = "/v1/collections/events";
const QUERY: &str = "/v1/collections/events/query";

/// The collection with the six indexes, and one with none.
pub const INDEXED: &str = "events";
pub const BARE: &str = "bare";

impl Terrace {
    /// Starts it in an empty folder, and creates the collection and its indexes.
    pub fn launch(&self, folder: &Path, memory_mib: u64) -> Result<Daemon> {
        let daemon = self.launch_empty(folder, memory_mib)?;
        let client = &daemon.client;

        client.call("PUT", COLLECTION, b"{}")?;
        for (name, kind, fields) in INDEXES {
            let definition = json!({"kind": kind, "fields": fields}).to_string();
            let route = format!("{COLLECTION}/indexes/{name}");
            client.call("PUT", &route, definition.as_bytes())?;
        }

        Ok(daemon)
    }
}

impl System for Terrace {
    fn name(&self) -> &'static str {
        super::TERRACE
    }

    fn has_own_tokenizer(&self) -> bool {
        false
    }

    fn encode(&self, events: &Events, batch: usize) -> Vec<Vec<u8>> {
        events.batches(batch)
    }

    fn start(&self, folder: &Path, memory_mib: u64) -> Result<Box<dyn Instance>> {
        Ok(Box::new(self.launch(folder, memory_mib)?))
    }
}

impl Daemon {
    pub fn documents(&self, collection: &str) -> Result<usize> {
        let route = format!("/v1/collections/{collection}/query");
        let reply = self
            .client
            .call("POST", &route, br#"{"count": true, "limit": 0}"#)?;

        Ok(serde_json::from_slice::<Reply>(&reply)?.count.unwrap_or(0) as usize)
    }
}

#[derive(Deserialize)]
struct Reply {
    count: Option<u64>,
    hits: Vec<Hit>,
}

#[derive(Deserialize)]
struct Hit {
    key: String,
}

impl Instance for Daemon {
    fn server(&self) -> &Server {
        &self.server
    }

    fn loader(&self) -> Result<Loader> {
        self.loader_into(INDEXED)
    }

    fn settle(&mut self) -> Result<()> {
        self.wait_until_idle()
    }

    fn stored_bytes(&mut self) -> Result<u64> {
        server::folder_bytes(&self.path("disks"))
    }

    fn time(&mut self, query: &Query) -> Result<Duration> {
        (self.client).time("POST", QUERY, &serde_json::to_vec(&query.body)?)
    }

    fn time_round_trip(&mut self) -> Result<Duration> {
        self.client.time("GET", "/healthz", b"")
    }

    fn answer(&mut self, query: &Query) -> Result<Answer> {
        let body = serde_json::to_vec(&query.body)?;
        let reply: Reply = serde_json::from_slice(&self.client.call("POST", QUERY, &body)?)?;

        let keys = || Answer::Keys(reply.hits.into_iter().map(|hit| hit.key).collect());
        Ok(reply.count.map_or_else(keys, Answer::Count))
    }
}
