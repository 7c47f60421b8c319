//! The daemon as systemd and its log see it.

use std::net::TcpStream;
use std::os::linux::net::SocketAddrExt;
use std::os::unix::fs::MetadataExt;
use std::os::unix::net::{SocketAddr, UnixDatagram};

use super::*;

/// Stands for systemd.
struct Manager(UnixDatagram);

impl Manager {
    /// Starts the daemon on one disk, with a watchdog of 400 ms.
    fn start() -> (Self, Daemon) {
        let name = format!("terrace-test-{}", fastrand::u64(..));
        let socket = UnixDatagram::bind_addr(&SocketAddr::from_abstract_name(&name).unwrap());

        let folder = tempfile::tempdir().unwrap();
        let mut serve = terrace(folder.path(), &["serve", "--listen", "127.0.0.1:0"]);
        let log = File::create(folder.path().join("log")).unwrap();
        let stream = log
            .metadata()
            .map(|it| format!("{}:{}", it.dev(), it.ino()));
        serve.env("JOURNAL_STREAM", stream.unwrap()).stderr(log);
        serve
            .env("NOTIFY_SOCKET", format!("@{name}"))
            .env("WATCHDOG_USEC", "400000");

        let daemon = Daemon {
            process: serve.spawn().unwrap(),
            address: String::new(),
            folder,
        };
        (Self(socket.unwrap()), daemon)
    }

    /// The next message with `words`.
    fn hear(&self, words: &str) -> String {
        self.0
            .set_read_timeout(Some(Duration::from_secs(60)))
            .unwrap();

        eventually(words, || {
            let mut bytes = [0; 4096];
            let length = self.0.recv(&mut bytes).unwrap();

            String::from_utf8(bytes[..length].into())
                .ok()
                .filter(|it| it.contains(words))
        })
    }
}

#[test]
fn systemd_hears_of_recovery_a_reload_and_the_stop_and_the_journal_gets_priorities() {
    let (manager, mut daemon) = Manager::start();
    assert!(
        manager
            .hear("STATUS=Recovering")
            .contains("EXTEND_TIMEOUT_USEC=")
    );
    manager.hear("READY=1");
    manager.hear("STATUS=Serving; the array is healthy");
    manager.hear("WATCHDOG=1");

    daemon.signal("HUP");
    assert!(manager.hear("RELOADING=1").contains("MONOTONIC_USEC="));
    manager.hear("READY=1");

    daemon.signal("TERM");
    assert!(manager.hear("STOPPING=1").contains("EXTEND_TIMEOUT_USEC="));
    let log = daemon.wait_for("stopped");
    assert!(
        log.lines().all(|line| line.starts_with('<')) && log.contains("\n<6>ready after"),
        "{log}"
    );
}

#[test]
fn a_stop_finishes_a_request_under_way_within_drain_timeout() {
    for (setting, is_finished) in [
        ("drain_timeout = '1h'", true),
        ("drain_timeout = '1ms'", false),
    ] {
        let mut daemon = Daemon::start(setting);
        daemon.call("PUT", "/v1/collections/things", "").json(201);

        let mut stream = TcpStream::connect(&daemon.address).unwrap();
        let head = "Host: localhost\r\nExpect: 100-continue\r\nContent-Length: 2";
        write!(
            stream,
            "POST /v1/collections/things/docs HTTP/1.1\r\n{head}\r\n\r\n"
        )
        .unwrap();
        stream
            .read_exact(&mut [0; "HTTP/1.1 100 Continue\r\n\r\n".len()])
            .unwrap();

        daemon.signal("TERM");
        if is_finished {
            eventually("a closed port", || {
                TcpStream::connect(&daemon.address).err()
            });
            stream.write_all(b"{}").unwrap();
        }
        let mut reply = String::new();
        stream.read_to_string(&mut reply).unwrap();

        assert_eq!(reply.contains(r#"{"written":1}"#), is_finished, "{reply}");
        assert!(daemon.process.wait().unwrap().success());
        assert_eq!(daemon.wait_for("stopped").contains("are cut"), !is_finished);
    }
}

#[test]
fn a_slow_query_is_logged_on_one_line_with_its_plan_as_text_or_json() {
    let mut daemon = Daemon::start("[log]\nslow_query = '1h'");
    daemon.call("PUT", "/v1/collections/things", "").json(201);
    daemon
        .call("POST", "/v1/collections/things/docs", r#"{"n": 1}"#)
        .json(200);
    succeeded(daemon.run(&[
        "index", "create", "things", "by_n", "--kind", "btree", "--fields", "n",
    ]));

    let query = "{\"filter\": {\"n\": 1},\n\"use\": [\"by_n\"]}";
    let ask = |daemon: &Daemon| {
        daemon
            .call("POST", "/v1/collections/things/query", query)
            .json(200)
    };
    ask(&daemon);

    daemon.configure("'1h'", "'0s'");
    succeeded(daemon.run(&["reload"]));
    assert_eq!(ask(&daemon).get("plan"), None);
    let log = daemon.wait_for("slow query");
    let last = log.lines().last().unwrap();
    assert_eq!(log.matches("slow query").count(), 1);
    assert!(
        last.contains("WARN slow query collection=things")
            && last.contains(r#"plan={"indexes":["by_n"]"#),
        "{log}"
    );

    daemon.configure("'0s'", "'0s'\nformat = 'json'\nlevel = 'warn'");
    succeeded(daemon.run(&["reload"]));
    ask(&daemon);
    let added = daemon.wait_for("\"slow query\"").split_off(log.len());
    let line: Value = serde_json::from_str(&added).unwrap();
    assert_eq!(
        [&line["level"], &line["outcome"], &line["query"]],
        ["warn", "answered", query]
    );
}

#[test]
fn the_metrics_count_what_was_done_and_have_all_that_the_dashboard_the_alerts_and_the_manual_name()
{
    let vault = tempfile::tempdir().unwrap();
    let daemon = Daemon::start(&backup::in_folder(&vault));
    let definition = r#"{"ttl": {"field": "time", "seconds": 1}}"#;
    daemon
        .call("PUT", "/v1/collections/things", definition)
        .json(201);
    daemon
        .call("POST", "/v1/collections/things/docs", "[{}, {}, {}]")
        .json(200);
    succeeded(daemon.run(&[
        "index", "create", "things", "by_n", "--kind", "btree", "--fields", "n",
    ]));
    succeeded(daemon.run(&["flush"]));
    succeeded(daemon.run(&["backup", "vault"]));
    daemon.documents("things");

    let metrics = eventually("the disks' room", || {
        Some(daemon.call("GET", "/metrics", "").text).filter(|it| it.contains("disk_free_bytes"))
    });
    for line in [
        "terrace_documents_written_total 3",
        "terrace_backup_failed{target=\"vault\"} 0",
        "terrace_query_duration_seconds_count 1",
        "terrace_collection_documents{collection=\"things\"} 3",
        "terrace_array_state{state=\"healthy\"} 1",
        "terrace_http_request_duration_seconds_count{operation=\"flush\"} 1",
    ] {
        assert!(
            metrics.lines().any(|found| found == line),
            "{line} in {metrics}"
        );
    }

    // A connection that is open outlasts a reload that turns TLS on.
    let (certificate, key) = access::certified(2200);
    fs::write(daemon.path("tls.pem"), certificate + &key).unwrap();
    daemon.configure(
        "[engine]",
        "[tls]\ncertificate_file = 'tls.pem'\nkey_file = 'tls.pem'\n[engine]",
    );
    let (mut stream, mut metrics) = (TcpStream::connect(&daemon.address).unwrap(), String::new());
    let reload = "POST /v1/admin/reload HTTP/1.1\r\nHost: localhost\r\n\r\n";
    write!(
        stream,
        "{reload}GET /metrics HTTP/1.1\r\nHost: localhost\r\nConnection: close\r\n\r\n"
    )
    .unwrap();
    stream.read_to_string(&mut metrics).unwrap();
    assert!(
        metrics.contains("terrace_certificate_expiry_time_seconds 7258118400\n"),
        "{metrics}"
    );

    fn names(text: &str) -> std::collections::BTreeSet<&str> {
        let words = text.split(|it: char| !it.is_ascii_alphanumeric() && it != '_');
        words.filter(|word| word.starts_with("terrace_")).collect()
    }
    let read = |path| {
        fs::read_to_string(Path::new(env!("CARGO_MANIFEST_DIR")).join("..").join(path)).unwrap()
    };
    let manual = read("docs/monitoring.md");

    for text in [
        &read("ops/monitoring/dashboard.json"),
        &read("ops/monitoring/alerts.yml"),
        &manual,
    ] {
        assert!(names(text).len() > 10);
        assert_eq!(names(text).difference(&names(&metrics)).next(), None);
    }
    let families = String::from_iter(metrics.lines().filter(|line| line.starts_with("# TYPE")));
    assert_eq!(names(&families).difference(&names(&manual)).next(), None);
}
