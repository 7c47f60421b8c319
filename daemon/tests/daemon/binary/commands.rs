//! Starting and stopping the daemon, and the commands that ask it things.

use super::*;

const ANY_PORT: &str = "127.0.0.1:0";

#[test]
fn only_init_labels_disks_and_only_empty_ones() {
    let folder = configured("");
    let run = |command| {
        terrace(folder.path(), &[command, "--config", "terrace.toml"])
            .output()
            .unwrap()
    };

    assert_failed(run("serve"), &["terrace init"]);
    fs::write(folder.path().join("d2/photo.jpg"), "").unwrap();
    assert_failed(run("init"), &["d2", "photo.jpg"]);
    assert_eq!(fs::read_dir(folder.path().join("d0")).unwrap().count(), 0);

    fs::remove_file(folder.path().join("d2/photo.jpg")).unwrap();
    succeeded(run("init"));
    assert_failed(run("init"), &["already"]);
}

#[test]
fn check_config_prints_the_derived_settings_too() {
    let check = |more| {
        let folder = configured(more);
        terrace(folder.path(), &["check-config", "--config", "terrace.toml"])
            .output()
            .unwrap()
    };

    let settings = succeeded(check(""));
    assert!(
        settings.contains("query_timeout = \"30s\"") && settings.contains("l0_size = "),
        "{settings}"
    );
    assert_failed(
        check("max_bodi = 1"),
        &["terrace.toml, line 12", "`max_body`"],
    );
}

#[test]
fn a_clean_stop_keeps_even_buffered_writes() {
    let serve = ["serve", "--listen", ANY_PORT];
    let mut daemon = Daemon::spawn(tempfile::tempdir().unwrap(), &serve);

    for (round, signal) in ["TERM", "INT"].into_iter().enumerate() {
        daemon.wait_until_ready();
        daemon.call("PUT", "/v1/collections/things", "");
        assert_eq!(daemon.documents("things").len(), round);
        daemon
            .call(
                "POST",
                "/v1/collections/things/docs?durability=buffered",
                "{}",
            )
            .json(200);

        assert!(daemon.stop(signal));
        daemon.respawn(&serve);
    }

    daemon.wait_until_ready();
    assert_eq!(daemon.documents("things").len(), 2);
    assert!(daemon.folder.path().join("terrace-data/LABEL").exists());
}

#[test]
fn query_and_status_print_tables_or_json() {
    let daemon = Daemon::start("");
    daemon.call("PUT", "/v1/collections/towns", "").json(201);
    let towns =
        r#"[{"_id": "Bern", "size": 1.50}, {"_id": "Oslo", "size": 7}, {"_id": "Rye", "size": 0}]"#;
    daemon
        .call("POST", "/v1/collections/towns/docs", towns)
        .json(200);
    succeeded(daemon.run(&["flush"]));
    succeeded(daemon.run(&["compact"]));

    let query = [
        "query",
        "towns",
        r#"{"filter": {"size": {"$gt": 0}}, "sort": ["size"]}"#,
        "--sort",
        "-size",
        "--count",
    ];
    assert_eq!(
        succeeded(daemon.run(&query)),
        "_id   size\nOslo     7\nBern  1.50\n\n2 matches\n"
    );
    assert!(succeeded(daemon.run(&["query", "towns", "--json"])).contains(r#""size":1.50"#));
    assert_failed(
        daemon.run(&["query", "cities"]),
        &["no collection `cities`"],
    );

    let status: Value =
        serde_json::from_str(&succeeded(daemon.run(&["status", "--json"]))).unwrap();
    assert_eq!(
        (
            &status["array"]["state"],
            &status["array"]["disks"][2]["state"]
        ),
        (&json!("healthy"), &json!("online"))
    );
    let status = succeeded(daemon.run(&["status"]));
    assert!(
        ["healthy", "d2", "towns"]
            .iter()
            .all(|word| status.contains(word)),
        "{status}"
    );
}

#[test]
fn indexes_are_created_listed_and_dropped() {
    let daemon = Daemon::start("");
    let run = |line: &str| daemon.run(&Vec::from_iter(line.split(' ')));
    let json = |line| serde_json::from_str::<Value>(&succeeded(run(line))).unwrap();
    succeeded(run("collection create books"));
    let books = r#"[{"year": 1866, "title": "Crimes"}, {"year": 1866, "title": "Toilers"}]"#;
    daemon
        .call("POST", "/v1/collections/books/docs", books)
        .json(200);

    succeeded(run(
        "index create books words --kind text --fields title --option language=english",
    ));
    let created =
        json(r#"index create books years {"kind":"bitmap","fields":["year"]} --kind btree --json"#);
    assert_eq!([&created["kind"], &created["state"]], ["btree", "ready"]);
    assert_failed(
        run("index create books once --kind btree --fields year --option unique=true"),
        &["year = 1866"],
    );
    assert_failed(run("index show books ../docs/a"), &["an index"]);

    let listed = succeeded(run("index list books"));
    assert!(
        listed.lines().count() == 3 && listed.contains(r#"language="english""#),
        "{listed}"
    );
    let plan = succeeded(run(
        r#"query books --filter {"year":1866} --use years --explain"#,
    ));
    assert!(
        plan.contains("index     years") && plan.contains("Read 2 documents."),
        "{plan}"
    );

    assert_eq!(
        json("index drop books words --json"),
        json!({"dropped": "words"})
    );
    assert_eq!(
        json("index list books --json")["indexes"]
            .as_array()
            .unwrap()
            .len(),
        1
    );
    assert_eq!(json("flush --json"), json!({"done": true}));
}

#[test]
fn a_closed_pipe_ends_a_command_quietly() {
    let daemon = Daemon::start("");
    let (reader, writer) = std::io::pipe().unwrap();
    drop(reader);

    let output = daemon.client(&["status"]).stdout(writer).output().unwrap();
    assert!(
        output.status.success() && output.stderr.is_empty(),
        "{output:?}"
    );
}

#[test]
fn the_demo_can_be_interrupted_and_run_again_without_two_disks() {
    let demo = ["demo", "--dir", "demo", "--listen", ANY_PORT];
    let mut daemon = Daemon::spawn(tempfile::tempdir().unwrap(), &demo);
    daemon.wait_for("The array is");
    assert!(daemon.stop("INT"));

    let tour = |daemon: &mut Daemon| {
        daemon.respawn(&demo);
        daemon.wait_until_ready();

        let log = daemon.wait_for("Serving on");
        let answers =
            log[log.find("The most reviewed").unwrap()..log.find("Serving on").unwrap()].lines();
        answers
            .filter(|line| line.starts_with(' '))
            .collect::<Vec<_>>()
            .join("\n")
    };
    let answers = tour(&mut daemon);
    assert!(
        !answers.contains("No documents") && !answers.contains(" 0 matches"),
        "{answers}"
    );
    assert!(daemon.stop("TERM"));

    for disk in ["demo/disk0", "demo/disk4"] {
        fs::remove_dir_all(daemon.folder.path().join(disk)).unwrap();
    }
    assert_eq!(tour(&mut daemon), answers);

    let log = daemon.wait_for("Serving on");
    let suggested = log.lines().filter_map(|line| {
        line.trim()
            .strip_prefix(&format!("curl http://{}", daemon.address))
    });
    let statuses = suggested.map(|command| match command.split_once(" -d ") {
        Some((path, body)) => daemon.call("POST", path, body.trim_matches('\'')).status,
        None => daemon.call("GET", command, "").status,
    });
    assert_eq!(statuses.collect::<Vec<_>>(), [200, 200]);
}

#[test]
fn an_aggregate_prints_its_groups_and_then_its_histograms() {
    let daemon = Daemon::start("");
    daemon.call("PUT", "/v1/collections/sales", "").json(201);
    let sales = r#"[{"shop": "a", "n": 2}, {"shop": "a", "n": 13}, {"shop": "b", "n": 4}]"#;
    daemon
        .call("POST", "/v1/collections/sales/docs", sales)
        .json(200);

    let aggregate = r#"{"group_by": ["shop"], "limit": 1,
        "values": {"sum": {"sum": "n"}, "tens": {"histogram": "n", "interval": 10}}}"#;
    let printed =
        succeeded(daemon.run(&["query", "sales", "--limit", "0", "--aggregate", aggregate]));

    let words = Vec::from_iter(printed.split_whitespace()).join(" ");
    assert_eq!(
        words,
        "shop count sum a 2 15 shop tens count a 0 1 a 10 1 2 groups in all."
    );
}

#[test]
fn the_advice_names_an_index_that_no_query_has_used() {
    let daemon = Daemon::start("");
    daemon.call("PUT", "/v1/collections/things", "").json(201);
    daemon
        .call("POST", "/v1/collections/things/docs", r#"[{"a": 1}]"#)
        .json(200);
    for field in ["a", "b"] {
        succeeded(daemon.run(&[
            "index", "create", "things", field, "--kind", "hash", "--fields", field,
        ]));
    }
    succeeded(daemon.run(&["query", "things", "--filter", r#"{"a": 1}"#, "--use", "a"]));

    let printed = succeeded(daemon.run(&["index", "advise", "things"]));
    assert!(printed.ends_with("No query has used: b\n"), "{printed}");
}
