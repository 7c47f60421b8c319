//! Looking after the array of a running daemon: scrubs, reloads, and disks that come and go.

use std::path::PathBuf;

use super::*;

impl Daemon {
    /// With a collection `things` of 200 documents, which are flushed.
    fn loaded() -> Self {
        let daemon = Self::start("");
        daemon.call("PUT", "/v1/collections/things", "").json(201);
        daemon.write_and_flush();

        daemon
    }

    fn write_and_flush(&self) {
        let pad = || {
            (0..500)
                .map(|_| fastrand::alphanumeric())
                .collect::<String>()
        };
        let documents: Value = (0..200).map(|_| json!({"pad": pad()})).collect();

        self.call("POST", "/v1/collections/things/docs", documents.to_string())
            .json(200);
        self.call("POST", "/v1/admin/flush", "").json(200);
    }

    fn files_on(&self, disk: &str) -> Vec<PathBuf> {
        let entries = fs::read_dir(self.path(disk)).unwrap();

        entries.map(|entry| entry.unwrap().path()).collect()
    }

    /// Leaves an empty mount point, as `umount` does.
    fn unmount(&self, disk: &str) {
        fs::rename(self.path(disk), self.path(&format!("{disk}.away"))).unwrap();
        fs::create_dir(self.path(disk)).unwrap();
    }

    fn restart(&mut self) {
        assert!(self.stop("TERM"));
        self.respawn(Self::SERVE);
        self.wait_until_ready();
    }

    fn array(&self) -> Value {
        self.call("GET", "/v1/admin/status", "").json(200)["array"].take()
    }

    fn wait_until_healthy(&self) {
        eventually("a healthy array", || {
            let status = self.call("GET", "/v1/admin/status", "").json(200);
            (status["idle"] == true && status["array"]["state"] == "healthy").then_some(())
        });
    }

    /// Overwrites the first sector of every shard.
    fn rot(&self, disk: &str) {
        for path in self.files_on(disk) {
            if path
                .extension()
                .is_some_and(|extension| extension == "shard")
            {
                File::options()
                    .write(true)
                    .open(path)
                    .unwrap()
                    .write_all(b"rot")
                    .unwrap();
            }
        }
    }

    #[track_caller]
    fn assert_prints(&self, arguments: &[&str], mentions: &[&str]) {
        let printed = succeeded(self.run(arguments));

        assert!(
            mentions.iter().all(|mention| printed.contains(mention)),
            "{mentions:?} in {printed}"
        );
    }
}

#[test]
fn an_unmounted_disk_is_not_written_to_until_it_is_replaced() {
    let mut daemon = Daemon::loaded();
    daemon.unmount("d1");

    for _in_service_and_from_the_start in 0..2 {
        daemon.write_and_flush();
        for command in ["compact", "scrub", "reload"] {
            succeeded(daemon.run(&[command]));
        }
        daemon.restart();
        assert!(daemon.files_on("d1").is_empty());
    }

    let disk = &daemon.array()["disks"][1];
    assert_eq!(disk["state"], "missing");
    let since = disk["since"].as_str().unwrap();
    humantime::parse_rfc3339(since).unwrap();
    daemon.assert_prints(
        &["status"],
        &["degraded", since, "is it mounted?", "What to do: mount"],
    );

    daemon.assert_prints(
        &["disk", "replace", "./d1/", "--wait"],
        &["the array is healthy"],
    );
    assert_eq!(daemon.array()["disks"][1]["repaired_sectors"], 0);
    daemon.wait_until_healthy();
    daemon.unmount("d0");
    daemon.restart();
    assert_eq!(daemon.documents("things").len(), 600);
}

#[test]
fn an_idle_daemon_sees_a_disk_go_and_come_back() {
    let daemon = Daemon::loaded();
    daemon.wait_until_healthy();

    fs::rename(daemon.path("d1"), daemon.path("away")).unwrap();
    eventually("the loss", || {
        (daemon.array()["state"] == "degraded").then_some(())
    });
    fs::rename(daemon.path("away"), daemon.path("d1")).unwrap();
    daemon.wait_until_healthy();
}

#[test]
fn the_array_grows_and_shrinks_while_it_serves() {
    let mut daemon = Daemon::loaded();
    fs::create_dir(daemon.path("d3")).unwrap();
    assert_failed(
        daemon.run(&["disk", "add", "d3"]),
        &["not one of `array.disks`", "reload"],
    );

    daemon.configure(r#""d2"]"#, r#""d2", "d3"]"#);
    daemon.assert_prints(&["reload"], &["applied array.disks."]);
    daemon.assert_prints(&["status"], &["healthy", "not a member"]);
    assert!(daemon.files_on("d3").is_empty());
    succeeded(daemon.run(&["disk", "add", daemon.path("d0/../d3").to_str().unwrap()]));

    daemon.configure("parity = 1", "parity = 2");
    daemon.signal("HUP");
    daemon.wait_for("applied array.parity");

    daemon.configure(r#""d0", "#, "");
    assert_failed(daemon.run(&["reload"]), &["d0 holds data"]);
    succeeded(daemon.run(&["disk", "remove", "d0"]));
    daemon.wait_until_healthy();
    assert!(daemon.files_on("d0").is_empty());
    succeeded(daemon.run(&["reload"]));
    assert_failed(
        daemon.run(&["disk", "remove", "d1"]),
        &["too few for parity 2"],
    );

    daemon.unmount("d1");
    daemon.unmount("d2");
    daemon.restart();
    assert_eq!(daemon.documents("things").len(), 200);
}

#[test]
fn a_disk_route_takes_one_path_that_is_fit_for_it() {
    let daemon = Daemon::start("");
    let add = |body| daemon.call("POST", "/v1/admin/disks/add", body);

    add("").assert_problem(400, "bad_request", "`path`");
    add(r#"{"path": 1}"#).assert_problem(400, "bad_request", "`path`");
    add(r#"{"path": "d0", "force": true}"#).assert_problem(400, "bad_request", "`force`");
    add(r#"{"path": "."}"#).assert_problem(400, "bad_request", "`array.disks`");
    add(r#"{"path": "d0"}"#).assert_problem(409, "conflict", "member in use");
}

#[test]
fn a_reload_takes_all_that_it_can_or_nothing_and_names_what_needs_a_restart() {
    let daemon = Daemon::start("");
    let reload = || daemon.call("POST", "/v1/admin/reload", "");

    daemon.configure("parity = 1", "parity = 3\nscrub_interval = '1s'");
    reload().assert_problem(400, "bad_request", "terrace.toml, line 4");
    daemon.configure(r#""d2"]"#, r#""d2", "d3"]"#);
    reload().assert_problem(400, "bad_request", "add disks first");
    let array = daemon.array();
    assert_eq!(
        (&array["parity"], &array["disks"][3], &array["last_scrub"]),
        (&json!(1), &Value::Null, &Value::Null)
    );

    // Four disks would have parity 2 by default.
    daemon.configure("parity = 3", "");
    daemon.configure("1MiB", "2MiB");
    daemon.configure("128MiB", "256MiB");
    assert_eq!(
        reload().json(200),
        json!({"applied": ["server.max_body", "array.disks", "array.scrub_interval"], "needs_restart": ["engine.memory"]})
    );
    assert_eq!(daemon.array()["parity"], 1);
    daemon.assert_prints(
        &["reload"],
        &[
            "No setting was changed",
            "restart is needed to apply engine.memory.",
        ],
    );
    daemon
        .call("PUT", "/v1/collections/things", " ".repeat(3 << 19))
        .json(201);
    eventually("a scheduled scrub", || {
        daemon.array()["last_scrub"].as_object().map(drop)
    });
}

#[test]
fn a_start_applies_only_a_stated_parity_and_serves_if_it_cannot() {
    let mut daemon = Daemon::loaded();
    daemon.configure("parity = 1", "parity = 2");
    daemon.restart();
    daemon.wait_until_healthy();

    daemon.configure("parity = 2", "# none");
    daemon.restart();
    assert_eq!(daemon.array()["parity"], 2);

    fs::create_dir(daemon.path("d3")).unwrap();
    daemon.configure(r#""d2"]"#, r#""d2", "d3"]"#);
    daemon.configure("# none", "parity = 3");
    daemon.restart();
    daemon.wait_for("ERROR the configured parity 3 is not in force");
    daemon.assert_prints(&["status"], &["Warning: the configured parity 3"]);
    assert_eq!(daemon.documents("things").len(), 200);

    succeeded(daemon.run(&["disk", "add", "d3"]));
    daemon.assert_prints(&["reload"], &["applied array.parity"]);
    assert_eq!(daemon.array()["warning"], Value::Null);
}

#[test]
fn a_scrub_reports_what_it_repaired_and_fails_for_what_is_lost() {
    let daemon = Daemon::loaded();
    daemon.wait_until_healthy();

    daemon.rot("d0");
    let scrub: Value = serde_json::from_str(&succeeded(daemon.run(&["scrub", "--json"]))).unwrap();
    assert!(
        scrub["repaired"].as_u64().unwrap() > 0 && scrub["lost"] == json!([]),
        "{scrub}"
    );
    assert_eq!(daemon.array()["last_scrub"], scrub);
    daemon.assert_prints(&["scrub"], &["made 0 repairs"]);

    ["d0", "d1", "d2"].iter().for_each(|disk| daemon.rot(disk));
    assert_failed(daemon.run(&["scrub"]), &["parity cannot repair"]);
    daemon.assert_prints(
        &["status"],
        &["degraded", "The last scrub ended", "Lost: ", "things"],
    );
}

#[test]
fn more_shards_than_the_limit_on_open_files_are_served() {
    let mut daemon = Daemon::start("");
    assert!(daemon.stop("TERM"));

    let log = File::create(daemon.path("log")).unwrap();
    let script = "ulimit -S -n 20 && ulimit -H -n 128 && exec \"$0\" \"$@\"";
    let mut shell = Command::new("sh");
    shell
        .args(["-c", script, env!("CARGO_BIN_EXE_terrace")])
        .args(Daemon::SERVE);
    daemon.process = shell
        .current_dir(daemon.path(""))
        .stderr(log)
        .spawn()
        .unwrap();
    daemon.wait_until_ready();

    let names: Vec<_> = (0..50).map(|number| format!("c{number}")).collect();
    for name in &names {
        daemon
            .call("PUT", &format!("/v1/collections/{name}"), "")
            .json(201);
        daemon
            .call("POST", &format!("/v1/collections/{name}/docs"), "{}")
            .json(200);
    }
    succeeded(daemon.run(&["flush"]));
    daemon.assert_prints(&["scrub"], &["made 0 repairs"]);

    assert!(daemon.files_on("d0").len() > 128 / 3);
    assert!(names.iter().all(|name| daemon.documents(name).len() == 1));
}
