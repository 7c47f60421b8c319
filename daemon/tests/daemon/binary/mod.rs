//! The real binary, on folders and a loopback port of its own.

mod access;
mod array;
mod backup;
mod blobs;
mod commands;
mod expiry;
mod export;
mod http;
mod import;
mod released;
mod salvage;
mod service;

use std::fs::{self, File};
use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpListener;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Output, Stdio};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use serde_json::{Value, json};
use tempfile::TempDir;
use ureq::http::{HeaderMap, Request};

const CONFIG: &str = r#"
[array]
disks = ["d0", "d1", "d2"]
parity = 1

[engine]
memory = "128MiB"

[server]
listen = "127.0.0.1:0"
max_body = "1MiB"
"#;

struct Daemon {
    process: Child,
    /// Such as `127.0.0.1:41000`.
    address: String,
    folder: TempDir,
}

struct Reply {
    status: u16,
    headers: HeaderMap,
    text: String,
}

fn terrace(folder: &Path, arguments: &[&str]) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_terrace"));
    command
        .args(arguments)
        .current_dir(folder)
        .stdin(Stdio::null());

    command
}

/// A folder with a configuration and its empty disks. `more` continues the `[server]` table.
fn configured(more: &str) -> TempDir {
    let folder = tempfile::tempdir().unwrap();
    fs::write(
        folder.path().join("terrace.toml"),
        format!("{CONFIG}{more}"),
    )
    .unwrap();
    for disk in ["d0", "d1", "d2"] {
        fs::create_dir(folder.path().join(disk)).unwrap();
    }

    folder
}

/// The deadline only keeps a failure from hanging.
#[track_caller]
fn eventually<T>(what: &str, mut look: impl FnMut() -> Option<T>) -> T {
    let deadline = Instant::now() + Duration::from_secs(120);

    loop {
        if let Some(found) = look() {
            return found;
        }
        assert!(Instant::now() < deadline, "never saw {what}");
        std::thread::sleep(Duration::from_millis(5));
    }
}

#[track_caller]
fn succeeded(output: Output) -> String {
    assert!(
        output.status.success(),
        "{}",
        String::from_utf8_lossy(&output.stderr)
    );

    String::from_utf8(output.stdout).unwrap()
}

#[track_caller]
fn assert_failed(output: Output, mentions: &[&str]) {
    let message = String::from_utf8(output.stderr).unwrap();

    assert_eq!(output.status.code(), Some(1), "{message}");
    assert!(
        mentions.iter().all(|mention| message.contains(mention)),
        "{mentions:?} in {message}"
    );
}

impl Daemon {
    const SERVE: &[&str] = &["serve", "--config", "terrace.toml"];

    fn start(more_settings: &str) -> Self {
        let folder = configured(more_settings);
        succeeded(
            terrace(folder.path(), &["init", "--config", "terrace.toml"])
                .output()
                .unwrap(),
        );

        let mut daemon = Self::spawn(folder, Self::SERVE);
        daemon.wait_until_ready();
        daemon
    }

    fn spawn(folder: TempDir, arguments: &[&str]) -> Self {
        Self {
            process: Self::process(folder.path(), arguments),
            address: String::new(),
            folder,
        }
    }

    fn process(folder: &Path, arguments: &[&str]) -> Child {
        let log = File::create(folder.join("log")).unwrap();

        terrace(folder, arguments)
            .stdout(log.try_clone().unwrap())
            .stderr(log)
            .spawn()
            .unwrap()
    }

    fn respawn(&mut self, arguments: &[&str]) {
        self.process = Self::process(self.folder.path(), arguments);
    }

    /// Waits for `words` in the daemon's output, and gives all of it.
    fn wait_for(&mut self, words: &str) -> String {
        eventually(words, || {
            let has_exited = self.process.try_wait().unwrap().is_some();
            let log = fs::read_to_string(self.folder.path().join("log")).unwrap();
            assert!(
                log.contains(words) || !has_exited,
                "the daemon exited: {log}"
            );

            log.contains(words).then_some(log)
        })
    }

    fn wait_until_ready(&mut self) {
        let log = self.wait_for("on http://");
        let after = log.split_once("on http://").unwrap().1;
        self.address = after.split_whitespace().next().unwrap().to_owned();

        eventually("readiness", || {
            (self.call("GET", "/readyz", "").status == 200).then_some(())
        });
    }

    fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    fn configure(&self, from: &str, to: &str) {
        let text = fs::read_to_string(self.path("terrace.toml")).unwrap();
        assert!(text.contains(from));

        fs::write(self.path("terrace.toml"), text.replace(from, to)).unwrap();
    }

    fn signal(&self, signal: &str) {
        let kill = format!("kill -{signal} {}", self.process.id());
        assert!(
            Command::new("sh")
                .args(["-c", &kill])
                .status()
                .unwrap()
                .success()
        );
    }

    /// Sends a signal, and tells whether the daemon then exited cleanly.
    fn stop(&mut self, signal: &str) -> bool {
        self.signal(signal);

        eventually("the exit", || self.process.try_wait().unwrap()).success()
    }

    fn client(&self, arguments: &[&str]) -> Command {
        let mut command = terrace(self.folder.path(), arguments);
        command.args(["--url", &format!("http://{}", self.address)]);

        command
    }

    fn run(&self, arguments: &[&str]) -> Output {
        self.client(arguments).output().unwrap()
    }

    fn call(&self, method: &str, path: &str, body: impl AsRef<[u8]>) -> Reply {
        self.call_with(method, path, &[], body)
    }

    fn call_with(
        &self,
        method: &str,
        path: &str,
        headers: &[(&str, &str)],
        body: impl AsRef<[u8]>,
    ) -> Reply {
        let mut request = Request::builder()
            .method(method)
            .uri(format!("http://{}{path}", self.address));
        for (name, value) in headers {
            request = request.header(*name, *value);
        }

        let agent = ureq::Agent::config_builder()
            .proxy(None)
            .http_status_as_error(false)
            .build()
            .new_agent();
        let response = match method {
            "GET" | "HEAD" | "DELETE" => agent.run(request.body(()).unwrap()),
            _ => agent.run(request.body(body.as_ref()).unwrap()),
        };
        let (head, mut body) = response.unwrap().into_parts();

        Reply {
            status: head.status.as_u16(),
            headers: head.headers,
            text: body.read_to_string().unwrap(),
        }
    }

    /// Every document of a collection, in key order.
    fn documents(&self, collection: &str) -> Vec<Value> {
        let reply = self
            .call(
                "POST",
                &format!("/v1/collections/{collection}/query"),
                r#"{"limit": 10000}"#,
            )
            .json(200);

        reply["hits"]
            .as_array()
            .unwrap()
            .iter()
            .map(|hit| hit["doc"].clone())
            .collect()
    }
}

impl Drop for Daemon {
    fn drop(&mut self) {
        self.process.kill().unwrap();
        self.process.wait().unwrap();
    }
}

impl Reply {
    #[track_caller]
    fn json(&self, status: u16) -> Value {
        assert_eq!(self.status, status, "{}", self.text);

        serde_json::from_str(&self.text).unwrap()
    }

    fn header(&self, name: &str) -> &str {
        self.headers[name].to_str().unwrap()
    }

    #[track_caller]
    fn assert_problem(&self, status: u16, code: &str, mention: &str) {
        let problem = self.json(status);

        assert_eq!(self.header("content-type"), "application/problem+json");
        assert_eq!(
            (&problem["status"], &problem["code"]),
            (&json!(status), &json!(code))
        );
        assert!(
            problem["detail"].as_str().unwrap().contains(mention),
            "{problem}"
        );
    }
}

/// A server that gives these replies, one on each connection. Gives its address, and the requests' bodies.
fn scripted<const N: usize>(replies: [String; N]) -> (String, JoinHandle<[String; N]>) {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = listener.local_addr().unwrap().to_string();

    let answer = move |reply: String| {
        let mut stream = BufReader::new(listener.accept().unwrap().0);
        let head = stream
            .by_ref()
            .lines()
            .map(Result::unwrap)
            .take_while(|it| !it.is_empty());
        let length = head
            .filter_map(|it| it.strip_prefix("content-length: ")?.parse::<u64>().ok())
            .sum();

        let body = std::io::read_to_string(stream.by_ref().take(length)).unwrap();
        stream.get_mut().write_all(reply.as_bytes()).unwrap();
        body
    };
    (address, std::thread::spawn(move || replies.map(answer)))
}

fn gzip(bytes: impl AsRef<[u8]>) -> Vec<u8> {
    let mut packed = Vec::new();
    flate2::read::GzEncoder::new(bytes.as_ref(), flate2::Compression::fast())
        .read_to_end(&mut packed)
        .unwrap();

    packed
}

fn zstd(bytes: impl AsRef<[u8]>) -> Vec<u8> {
    zstd::encode_all(bytes.as_ref(), 1).unwrap()
}
