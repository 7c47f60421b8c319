//! The Terrace daemon, started from its binary and called over HTTP.

mod client;

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::thread::sleep;
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use rustix::process::Signal;
use serde::Deserialize;

pub use self::client::Client;
use crate::events::load::Loader;
use crate::interrupt;
use crate::server::{self, Server};

const CONFIG: &str = "terrace.toml";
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

    /// Starts it in an empty folder, with no collection.
    pub fn launch_empty(&self, folder: &Path, memory_mib: u64) -> Result<Daemon> {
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

        Ok(Daemon {
            client,
            server,
            program: self.0.terrace.clone(),
            folder: folder.to_owned(),
        })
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
    pub client: Client,
    pub server: Server,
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

    /// Waits until no flush, merge or build is running or due.
    pub fn wait_until_idle(&self) -> Result<()> {
        while !self.client.get::<Status>("/v1/admin/status")?.idle {
            interrupt::check()?;
            sleep(IDLE_POLL);
        }
        Ok(())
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
