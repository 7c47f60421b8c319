//! The commands `backup`, `backups` and `restore`, on a folder and on S3.

mod s3;

use super::*;

const THINGS: &str = "/v1/collections/things";
const RESTORE: &[&str] = &["restore", "vault", "--config", "terrace.toml"];

fn noise(bytes: usize) -> Vec<u8> {
    let mut noise = vec![0; bytes];
    fastrand::Rng::with_seed(bytes as u64).fill(&mut noise);

    noise
}

fn fill(daemon: &Daemon) {
    daemon
        .call("PUT", THINGS, r#"{"layout": "leveled"}"#)
        .json(201);
    let unique = r#"{"kind": "btree", "fields": ["n"], "unique": true}"#;
    daemon
        .call("PUT", &format!("{THINGS}/indexes/n"), unique)
        .json(200);
    daemon
        .call("PUT", &format!("{THINGS}/docs/a"), r#"{"n": 1}"#)
        .json(200);

    let typed = [("Content-Type", "text/x-note")];
    (daemon.call_with("PUT", &format!("{THINGS}/blobs/a/b"), &typed, "note")).json(201);
}

/// Restores onto four disks, with the same `settings` as the daemon that was backed up.
fn restored(settings: &str, flags: &[&str]) -> Daemon {
    let folder = configured(settings);
    let file = folder.path().join("terrace.toml");
    let text = fs::read_to_string(&file).unwrap();
    fs::write(
        file,
        text.replace("\"d2\"]\nparity = 1", "\"d2\", \"d3\"]\nparity = 2"),
    )
    .unwrap();
    fs::create_dir(folder.path().join("d3")).unwrap();

    succeeded(
        terrace(folder.path(), &[RESTORE, flags].concat())
            .output()
            .unwrap(),
    );
    let mut daemon = Daemon::spawn(folder, Daemon::SERVE);
    daemon.wait_until_ready();
    daemon
}

fn reply(daemon: &Daemon, command: &[&str]) -> Value {
    serde_json::from_str(&succeeded(daemon.run(&[command, &["--json"]].concat()))).unwrap()
}

pub(super) fn in_folder(vault: &TempDir) -> String {
    format!(
        "[backup.targets]\nvault = \"file://{}\"\n",
        vault.path().display()
    )
}

#[test]
fn backups_are_taken_listed_pruned_and_restored() {
    let vault = tempfile::tempdir().unwrap();
    let daemon = Daemon::start(&in_folder(&vault));
    fill(&daemon);

    for n in 2..=4 {
        succeeded(daemon.run(&["backup", "vault"]));
        daemon
            .call(
                "PUT",
                &format!("{THINGS}/docs/a"),
                json!({"n": n}).to_string(),
            )
            .json(200);
    }
    assert!(
        succeeded(daemon.run(&["backup", "vault", "--keep", "3"])).contains("Removed backup 1,")
    );
    assert_eq!(
        reply(&daemon, &["backups", "prune", "vault", "--keep", "2"])["removed"],
        json!([2])
    );
    assert_eq!(
        reply(&daemon, &["backups", "verify", "vault"])["whole"],
        json!([3, 4])
    );
    assert_eq!(
        reply(&daemon, &["backups", "list", "vault"]),
        reply(
            &daemon,
            &["backups", "list", "vault", "--config", "terrace.toml"]
        )
    );

    let copy = restored(&in_folder(&vault), &["--backup", "3"]);
    let blob = copy.call("GET", &format!("{THINGS}/blobs/a/b"), "");
    assert_eq!(copy.documents("things"), [json!({"_id": "a", "n": 3})]);
    assert_eq!(
        [blob.header("content-type"), &blob.text],
        ["text/x-note", "note"]
    );
    assert_eq!(copy.call("GET", THINGS, "").json(200)["layout"], "leveled");
    assert_eq!(
        copy.call("PUT", &format!("{THINGS}/docs/b"), r#"{"n": 3}"#)
            .status,
        409
    );
    assert_eq!(reply(&copy, &["status"])["array"]["parity"], 2);
}

#[test]
fn a_restore_that_is_refused_touches_no_disk() {
    let vault = tempfile::tempdir().unwrap();
    let (mut daemon, fresh) = (
        Daemon::start(&in_folder(&vault)),
        configured(&in_folder(&vault)),
    );
    let restore = |folder: &TempDir| terrace(folder.path(), RESTORE).output().unwrap();
    assert_failed(restore(&fresh), &["there is no backup in"]);

    fill(&daemon);
    succeeded(daemon.run(&["backup", "vault"]));
    let object = fs::read_dir(vault.path().join("data"))
        .unwrap()
        .next()
        .unwrap()
        .unwrap();
    fs::write(object.path(), "rot").unwrap();

    let name = object.file_name().into_string().unwrap();
    assert_failed(restore(&fresh), &["backup 1 in", "is damaged", &name]);
    assert_failed(
        daemon.run(&["backups", "verify", "vault"]),
        &["damaged: backup 1"],
    );
    assert_eq!(fs::read_dir(fresh.path().join("d0")).unwrap().count(), 0);

    assert_failed(restore(&daemon.folder), &["in use"]);
    assert!(daemon.stop("TERM"));
    let manifest = fs::read(daemon.path("d0/MANIFEST")).unwrap();
    assert_failed(restore(&daemon.folder), &["already belongs to an array"]);
    assert_eq!(fs::read(daemon.path("d0/MANIFEST")).unwrap(), manifest);
}

#[test]
fn a_request_names_a_target_and_a_failure_shows_in_the_metrics() {
    let daemon = Daemon::start("[backup.targets]\nvault = \"vault\"\n");
    let backup = |body: &str| daemon.call("POST", "/v1/admin/backup", body);
    let has_failed = || {
        daemon
            .call("GET", "/metrics", "")
            .text
            .contains("backup_failed{target=\"vault\"} 1")
    };

    backup(r#"{"target": "file:///tmp"}"#).assert_problem(404, "not_found", "names vault");
    backup(r#"{"target": "vault", "keep": 0}"#).assert_problem(400, "bad_request", "keep");
    backup(r#"{"target": "vault", "path": "x"}"#).assert_problem(400, "bad_request", "`path`");
    assert!(!has_failed());

    backup(r#"{"target": "vault"}"#).assert_problem(503, "unavailable", "not a folder");
    assert!(has_failed());

    fs::create_dir(daemon.path("vault")).unwrap();
    backup(r#"{"target": "vault"}"#).json(200);
    assert!(!has_failed());
}

#[test]
fn s3_takes_parts_gives_pages_and_may_break_connections() {
    let server = s3::Server::start();
    let daemon = Daemon::start(&server.settings());
    fill(&daemon);

    let large = noise(17 << 20);
    daemon
        .call("PUT", &format!("{THINGS}/blobs/large"), &large)
        .json(201);
    for name in 0..12 {
        daemon
            .call("PUT", &format!("{THINGS}/blobs/{name}"), noise(name))
            .json(201);
    }

    // The link goes down for good within the large blob, which comes last.
    server.go_down_after(9 << 20);
    assert_failed(
        daemon.run(&["backup", "vault"]),
        &["cannot write", "s3://bucket/some/where"],
    );
    server.go_down_after(u64::MAX);
    assert_eq!(
        reply(&daemon, &["backups", "list", "vault"]),
        json!({"backups": []})
    );

    server.break_once_each_way_after(3 << 20);
    let first = reply(&daemon, &["backup", "vault"]);
    assert!(first["reused_bytes"].as_u64().unwrap() > 1000, "{first}");

    daemon.call("DELETE", &format!("{THINGS}/blobs/5"), "");
    let second = reply(&daemon, &["backup", "vault", "--keep", "1"]);
    assert!(
        second["copied_bytes"].as_u64().unwrap() < 10_000,
        "{second}"
    );
    assert!(
        second["pruned"]["freed_bytes"].as_u64().unwrap() > 0,
        "{second}"
    );

    let copy = restored(&server.settings(), &[]);
    let url = format!("http://{}{THINGS}/blobs/large", copy.address);
    let agent = ureq::Agent::config_builder()
        .proxy(None)
        .build()
        .new_agent();
    let mut back = Vec::new();
    agent
        .get(url)
        .call()
        .unwrap()
        .body_mut()
        .as_reader()
        .read_to_end(&mut back)
        .unwrap();
    assert!(back == large);
    assert_eq!(copy.call("GET", THINGS, "").json(200)["blobs"], 13);

    let seen = server.seen();
    assert!(
        seen.later_pages > 0 && seen.parts >= 3 && seen.breaks == 2,
        "{seen:?}"
    );
}
