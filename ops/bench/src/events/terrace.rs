//! The Terrace daemon, over HTTP.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::thread::sleep;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use rustix::process::Signal;
use serde::Deserialize;
use serde_json::json;
use ureq::Agent;
use ureq::http::Request;

use super::event::Events;
use super::load::Loader;
use super::query::{Answer, Query};
use super::{Instance, System};
use crate::interrupt;
use crate::server::{self, Server};

const INDEXES: [(&str, &str, &[&str]); 6] = [
    ("by_user", "btree", &["user", "ts"]),
    ("by_amount", "btree", &["amount"]),
    ("by_kind", "bitmap", &["kind"]),
    ("by_country", "bitmap", &["country"]),
    ("by_message", "text", &["message"]),
    ("by_location", "rtree", &["location"]),
];

const CONFIG: &str = "terrace.toml";

const COLLECTION: &str = "/v1/collections/events";
const QUERY: &str = "/v1/collections/events/query";

/// The collection with the six indexes, and one with none.
pub const INDEXED: &str = "events";
pub const BARE: &str = "bare";

const IDLE_POLL: Duration = Duration::from_millis(10);

#[derive(Clone, clap::Args)]
#[group(id = "terrace-options")]
pub struct Options {
    /// The `terrace` binary.
    #[arg(long, value_name = "FILE", default_value = "target/release/terrace")]
    terrace: PathBuf,

    /// Terrace's disks, as DATA+PARITY. Each is a folder on the same file system.
    #[arg(long, default_value = "1+0", value_parser = parse_array)]
    array: (u8, u8),
}

fn parse_array(text: &str) -> Result<(u8, u8)> {
    let (data, parity) = text.split_once('+').context("expected a shape like 4+2")?;
    Ok((data.parse()?, parity.parse()?))
}

pub struct Terrace(Options);

impl Terrace {
    pub fn find(options: &Options) -> Result<Self> {
        let terrace = options.terrace.canonicalize().with_context(|| {
            format!(
                "{} is missing: build it with `cargo build --release`, or name it with --terrace",
                options.terrace.display()
            )
        })?;
        Ok(Self(Options {
            terrace,
            ..*options
        }))
    }

    pub fn with_array(&self, data: u8, parity: u8) -> Self {
        Self(Options {
            array: (data, parity),
            ..self.0.clone()
        })
    }

    /// Starts it in an empty folder, and creates the collection and its indexes.
    pub fn launch(&self, folder: &Path, memory_mib: u64) -> Result<Daemon> {
        let (data, parity) = self.0.array;
        let disks = 0..u16::from(data) + u16::from(parity);
        let disks: Vec<String> = disks.map(|disk| format!("disks/{disk}")).collect();
        for disk in &disks {
            fs::create_dir_all(folder.join(disk))?;
        }

        let port = server::free_port()?;
        let settings = format!(
            "[server]\nlisten = \"127.0.0.1:{port}\"\n\n\
             [array]\ndisks = {disks:?}\nparity = {parity}\n\n\
             [engine]\nmemory = \"{memory_mib}MiB\"\n\n\
             [backup.targets]\nvault = \"vault\"\n"
        );
        fs::create_dir(folder.join("vault"))?;
        fs::write(folder.join(CONFIG), settings)?;

        server::run(command(&self.0.terrace, "init", folder))?;
        let (server, client) = serve(&self.0.terrace, folder, port)?;

        client.call("PUT", COLLECTION, b"{}")?;
        for (name, kind, fields) in INDEXES {
            let definition = json!({"kind": kind, "fields": fields}).to_string();
            let route = format!("{COLLECTION}/indexes/{name}");
            client.call("PUT", &route, definition.as_bytes())?;
        }

        Ok(Daemon {
            client,
            server,
            program: self.0.terrace.clone(),
            folder: folder.to_owned(),
        })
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

fn command(program: &Path, action: &str, folder: &Path) -> Command {
    let mut command = Command::new(program);
    command.arg(action).arg("--config").arg(folder.join(CONFIG));
    command
}

/// Returns once it is ready.
fn serve(program: &Path, folder: &Path, port: u16) -> Result<(Server, Client)> {
    let command = command(program, "serve", folder);
    let mut server = Server::start(command, Signal::KILL, folder.join("log"))?;
    let client = server.wait_until_ready(|| Client::connect(port))?;
    Ok((server, client))
}

pub struct Daemon {
    client: Client,
    server: Server,
    program: PathBuf,
    folder: PathBuf,
}

impl Daemon {
    /// Returns once it is ready again, and gives the moment at which it was started.
    pub fn kill_and_restart(&mut self) -> Result<Instant> {
        self.server.stop()?;

        let started = Instant::now();
        (self.server, self.client) = serve(&self.program, &self.folder, self.client.port)?;
        Ok(started)
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.folder.join(name)
    }

    /// A command that calls it, and runs in its folder.
    pub fn client(&self, arguments: &[&str]) -> Command {
        let mut command = Command::new(&self.program);
        command.args(arguments).current_dir(&self.folder);
        command.env("TERRACE_URL", format!("127.0.0.1:{}", self.client.port));
        command
    }

    pub fn loader_into(&self, collection: &str) -> Result<Loader> {
        let (client, route) = (
            Client::connect(self.client.port)?,
            format!("/v1/collections/{collection}"),
        );
        client.call("PUT", &route, b"{}")?;

        let route = route + "/docs";
        Ok(Box::new(move |body| {
            client.call("POST", &route, body).map(drop)
        }))
    }

    pub fn documents(&self, collection: &str) -> Result<usize> {
        let route = format!("/v1/collections/{collection}/query");
        let reply = self
            .client
            .call("POST", &route, br#"{"count": true, "limit": 0}"#)?;

        Ok(serde_json::from_slice::<Reply>(&reply)?.count.unwrap_or(0) as usize)
    }

    /// Stops it, empties its disks, has `run` run the command that restores them, and starts it again.
    pub fn restore<T>(&mut self, run: impl FnOnce(Command) -> Result<T>) -> Result<T> {
        self.server.stop()?;
        for disk in fs::read_dir(self.path("disks"))? {
            let disk = disk?.path();
            fs::remove_dir_all(&disk).and_then(|()| fs::create_dir(&disk))?;
        }

        let outcome = run(self.client(&["restore", "vault", "--config", CONFIG]))?;
        self.kill_and_restart().map(|_| outcome)
    }
}

#[derive(Deserialize)]
struct Status {
    idle: bool,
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
        loop {
            let status = self.client.call("GET", "/v1/admin/status", b"")?;
            if serde_json::from_slice::<Status>(&status)?.idle {
                return Ok(());
            }
            interrupt::check()?;
            sleep(IDLE_POLL);
        }
    }

    fn stored_bytes(&mut self) -> Result<u64> {
        server::folder_bytes(&self.folder.join("disks"))
    }

    fn time(&mut self, query: &Query) -> Result<Duration> {
        let body = serde_json::to_vec(&query.body)?;

        let start = Instant::now();
        self.client.call("POST", QUERY, &body)?;
        Ok(start.elapsed())
    }

    fn time_round_trip(&mut self) -> Result<Duration> {
        let start = Instant::now();
        self.client.call("GET", "/healthz", b"")?;
        Ok(start.elapsed())
    }

    fn answer(&mut self, query: &Query) -> Result<Answer> {
        let body = serde_json::to_vec(&query.body)?;
        let reply: Reply = serde_json::from_slice(&self.client.call("POST", QUERY, &body)?)?;

        let keys = || Answer::Keys(reply.hits.into_iter().map(|hit| hit.key).collect());
        Ok(reply.count.map_or_else(keys, Answer::Count))
    }
}

/// One connection, kept open.
struct Client {
    agent: Agent,
    port: u16,
}

impl Client {
    fn connect(port: u16) -> Result<Self> {
        let config = Agent::config_builder()
            .proxy(None)
            .max_redirects(0)
            .http_status_as_error(false);
        let agent = config.build().into();

        let client = Self { agent, port };
        client.call("GET", "/readyz", b"")?;
        Ok(client)
    }

    fn call(&self, method: &str, route: &str, body: &[u8]) -> Result<Vec<u8>> {
        let address = format!("http://127.0.0.1:{}{route}", self.port);
        let request = Request::builder().method(method).uri(address);
        let mut response = match body {
            [] => self.agent.run(request.body(())?),
            _ => self.agent.run(request.body(body)?),
        }?;

        let (status, reply) = (response.status(), response.body_mut().read_to_vec()?);
        ensure!(
            status.is_success(),
            "{method} {route} gave {status}: {}",
            String::from_utf8_lossy(&reply)
        );
        Ok(reply)
    }
}
