//! The server on simulated disks, which can be full or fail with no mount.

mod access;
mod overload;

use std::io::{ErrorKind, Read, Write};
use std::net::TcpStream;
use std::thread;

use serde_json::{Value, json};
use terrace_config::Config;
use terrace_engine::disk::{Action, Disk, SimulatedDisk, Verdict};
use terrace_engine::{Engine, Options};
use ureq::http::{HeaderMap, Request};

use super::*;
use crate::database::Database;
use crate::service::Source;
use crate::testing::eventually;

const THINGS: &str = "/v1/collections/things";

fn settings(change: impl FnOnce(&mut Config)) -> Settings {
    let mut config = Config::with_disks(Vec::new());
    config.server.listen.set_port(0);
    change(&mut config);

    Settings::load(&config).unwrap()
}

/// Gives the server the defaults, but for `change`.
fn configure(server: &Server, change: impl FnOnce(&mut Config)) {
    server.settings().store(Arc::new(settings(change)));
}

fn start() -> Server {
    let capacity = Capacity {
        memory_bytes: 64 << 20,
        open_files: 512,
    };

    Server::start(settings(|_| ()), capacity).unwrap()
}

fn connect(server: &Server) -> TcpStream {
    let stream = TcpStream::connect(server.address).unwrap();
    stream
        .set_read_timeout(Some(Duration::from_secs(60)))
        .unwrap();

    stream
}

/// Reads until the server closes the connection, or resets it.
fn read_to_end(mut stream: TcpStream) -> String {
    let mut text = String::new();
    if let Err(error) = stream.read_to_string(&mut text) {
        assert_eq!(error.kind(), ErrorKind::ConnectionReset);
    }

    text
}

/// Sends a request on a connection of its own. `rest` ends the head, and may have a body.
fn exchange(server: &Server, method_and_path: &str, rest: &str) -> String {
    let mut stream = connect(server);
    let request =
        format!("{method_and_path} HTTP/1.1\r\nHost: localhost\r\nConnection: close\r\n{rest}");
    stream.write_all(request.as_bytes()).unwrap();

    read_to_end(stream)
}

/// 0 for no reply.
fn status_of(reply: &str) -> u16 {
    reply.get(9..12).map_or(0, |status| status.parse().unwrap())
}

/// Three disks with parity 1, and the collection `things` with an index.
fn serving() -> (Server, [SimulatedDisk; 3]) {
    let disks = ["d0", "d1", "d2"].map(SimulatedDisk::new);
    let erased = disks.clone().map(|disk| Arc::new(disk) as Arc<dyn Disk>);
    Engine::format(&erased, 1).unwrap();

    let mut options = Options::with_memory(64 << 20);
    (options.l0_size, options.file_size) = (64 << 10, 64 << 10);
    let database = Database::open(erased.to_vec(), options).unwrap();
    let config = Config::with_disks(erased.iter().map(|disk| disk.path().into()).collect());

    let server = start();
    server.serve(Arc::new(Steward::new(
        database,
        config,
        Source::default(),
        server.settings(),
    )));
    assert_eq!(call(&server, "PUT", THINGS, json!({})).0, 201);
    let index = json!({"kind": "btree", "fields": ["n"]});
    assert_eq!(on_things(&server, "PUT", "indexes/by_n", index).0, 200);

    (server, disks)
}

fn call(server: &Server, method: &str, path: &str, body: Value) -> (u16, Value, HeaderMap) {
    let config = ureq::Agent::config_builder()
        .proxy(None)
        .http_status_as_error(false);
    let agent = config.build().new_agent();
    let request = Request::builder()
        .method(method)
        .uri(format!("{}{path}", server.url()));

    let response = match body {
        Value::Null => agent.run(request.body(()).unwrap()),
        body => agent.run(request.body(body.to_string()).unwrap()),
    };
    let (head, mut body) = response.unwrap().into_parts();
    let body = serde_json::from_str(&body.read_to_string().unwrap()).unwrap_or_default();

    (head.status.as_u16(), body, head.headers)
}

fn on_things(server: &Server, method: &str, path: &str, body: Value) -> (u16, Value) {
    let (status, body, _) = call(server, method, &format!("{THINGS}/{path}"), body);

    (status, body)
}

fn readiness(server: &Server) -> (u16, String) {
    let (status, body, _) = call(server, "GET", "/readyz", Value::Null);

    (status, body["detail"].to_string())
}

/// Writes the twenty documents from `first` on, which do not compress well.
fn put(server: &Server, first: u64) -> (u16, Value) {
    let mut rng = fastrand::Rng::with_seed(first);
    let documents = (first..first + 20).map(|n| {
        let pad: String = (0..1000).map(|_| rng.alphanumeric()).collect();
        json!({"_id": n.to_string(), "n": n, "pad": pad})
    });

    on_things(server, "POST", "docs", documents.collect())
}

fn count(server: &Server) -> Value {
    let query = json!({"filter": {"n": {"$gte": 0}}, "count": true, "limit": 1});

    on_things(server, "POST", "query", query).1["count"].take()
}

/// Writes until that is refused, and gives the number of documents that were taken.
fn fill(server: &Server) -> u64 {
    let refused = (0..100_000)
        .step_by(20)
        .map(|first| (first, put(server, first)))
        .find(|(_, (status, _))| *status != 200);
    let (stored, (status, problem)) = refused.unwrap();

    assert_eq!(
        (status, &problem["code"]),
        (507, &json!("disks_full")),
        "{problem}"
    );
    stored
}

#[test]
fn during_recovery_the_daemon_is_alive_and_asks_to_be_tried_again() {
    let server = start();

    assert_eq!(call(&server, "GET", "/healthz", Value::Null).0, 200);
    for path in [
        "/readyz",
        "/v1/admin/status",
        "/v1/collections/things/docs/a",
    ] {
        let (status, problem, headers) = call(&server, "GET", path, Value::Null);

        assert_eq!((status, &problem["code"]), (503, &json!("not_ready")));
        assert_eq!(headers["retry-after"], "1");
    }

    assert!(
        server.drain(Duration::from_secs(60)),
        "an idle connection holds up no stop"
    );
}

#[test]
fn a_full_array_refuses_puts_and_is_emptied_by_deleting() {
    let (server, disks) = serving();
    disks.iter().for_each(|disk| disk.set_capacity(4 << 20));

    let stored = fill(&server);
    assert!(stored > 2000, "{stored}");
    assert_eq!(count(&server), stored);
    assert_eq!(on_things(&server, "GET", "docs/7", Value::Null).0, 200);
    assert_eq!(on_things(&server, "DELETE", "docs/7", Value::Null).0, 204);

    let most = json!({"filter": {"n": {"$gte": 100}}});
    assert_eq!(
        on_things(&server, "POST", "delete", most),
        (200, json!({"deleted": stored - 100}))
    );
    let (status, reply, _) = call(&server, "POST", "/v1/admin/compact", json!({}));
    assert_eq!(status, 200, "{reply}");

    assert_eq!(put(&server, stored).0, 200);
    assert_eq!(count(&server), 119);
    eventually(|| readiness(&server).0 == 200);
}

#[test]
fn writes_resume_by_themselves_when_one_full_disk_has_room_again() {
    let (server, disks) = serving();
    disks[1].set_capacity(1 << 20);
    let stored = fill(&server);

    disks[1].set_capacity(64 << 20);
    eventually(|| put(&server, stored).0 == 200 && readiness(&server).0 == 200);
    assert_eq!(count(&server), stored + 20);
}

#[test]
fn a_failing_job_shows_in_readiness_while_documents_are_served() {
    let (server, disks) = serving();
    disks[2].observe(|step| match step.action {
        Action::Create if step.file.ends_with(".shard") => Verdict::Fail(ErrorKind::QuotaExceeded),
        _ => Verdict::Proceed,
    });

    assert_eq!(put(&server, 0).0, 200);
    assert_eq!(call(&server, "POST", "/v1/admin/flush", json!({})).0, 507);
    let (status, cause) = readiness(&server);
    assert!(status == 503 && cause.contains("d2"), "{cause}");
    assert_eq!(put(&server, 20).0, 200);
    assert_eq!(count(&server), 40);

    disks[2].stop_observing();
    eventually(|| readiness(&server).0 == 200);
}

#[test]
fn a_failed_array_is_not_ready_and_serves_reads_until_a_reload_takes_its_disks_back() {
    let (server, disks) = serving();
    assert_eq!(put(&server, 0).0, 200);
    for disk in &disks[..2] {
        disk.observe(|step| match step.action {
            Action::Sync => Verdict::Fail(ErrorKind::Other),
            _ => Verdict::Proceed,
        });
    }

    assert_eq!(put(&server, 20).0, 503);
    let (status, cause) = readiness(&server);
    assert!(
        status == 503 && cause.contains("d0 is failed") && cause.contains("d1 is failed"),
        "{cause}"
    );
    assert_eq!(on_things(&server, "GET", "docs/7", Value::Null).0, 200);
    assert_eq!(count(&server), 20);

    let (_, status, _) = call(&server, "GET", "/v1/admin/status", Value::Null);
    assert!(
        status["array"]["disks"][0]["advice"]
            .to_string()
            .contains("do not wipe"),
        "{status}"
    );

    disks.iter().for_each(SimulatedDisk::stop_observing);
    assert_eq!(call(&server, "POST", "/v1/admin/reload", json!({})).0, 200);
    eventually(|| put(&server, 20).0 == 200 && readiness(&server).0 == 200);
    assert_eq!(count(&server), 40);
}

#[test]
fn connections_beyond_the_seats_are_served_alike() {
    let (server, _disks) = serving();

    // The second round finds the seats that the first has left.
    for _ in 0..2 {
        let streams: Vec<_> = (0..40).map(|_| connect(&server)).collect();

        for mut stream in streams.into_iter().rev() {
            let head = "Host: localhost\r\nConnection: close\r\nContent-Length: 0";
            write!(stream, "POST {THINGS}/query HTTP/1.1\r\n{head}\r\n\r\n").unwrap();

            let mut reply = String::new();
            stream.read_to_string(&mut reply).unwrap();
            assert!(reply.ends_with(r#"{"hits":[],"next":null}"#), "{reply}");
        }
    }
}
