//! Writes the fixture of this release.

use super::*;

/// So small that the fixture has several levels, a tree with children, and files of many stripes.
const SMALL: [(&str, &str); 3] = [
    // The manifest keeps each disk's last path, and these say nothing of where it was written.
    (
        r#"["d0", "d1", "d2"]"#,
        r#"["/proc/self/cwd/d0", "/proc/self/cwd/d1", "/proc/self/cwd/d2"]"#,
    ),
    ("parity = 1", "parity = 1\nstripe_unit = \"8KiB\""),
    (
        "[engine]",
        "[engine]\nl0_size = \"1MiB\"\nruns_per_level = 4\nbuffer_size = \"64KiB\"\nfan_out = 4\nidle_after = \"off\"",
    ),
];

fn start_small(vault: &TempDir) -> Daemon {
    let folder = configured(&in_folder(vault));
    let file = folder.path().join("terrace.toml");
    let usual = fs::read_to_string(&file).unwrap();
    let small = (SMALL.iter()).fold(usual, |text, (from, to)| text.replace(from, to));
    fs::write(file, small).unwrap();

    let init = ["init", "--config", "terrace.toml"];
    succeeded(terrace(folder.path(), &init).output().unwrap());
    serve(folder)
}

fn create_indexes(daemon: &Daemon, wanted: impl Fn(&Index) -> bool) {
    for index in content::indexes().into_iter().filter(wanted) {
        daemon
            .call("PUT", &index.path(), index.definition.to_string())
            .json(200);
    }
}

fn settle(daemon: &Daemon) {
    administer(daemon, "flush");

    eventually("idleness", || {
        let status = daemon.call("GET", "/v1/admin/status", "").json(200);
        (status["idle"] == true).then_some(())
    });
}

#[test]
#[ignore = "writes into the source tree; run once for a release that changes a format"]
fn record_this_release() {
    let release = fixtures().join(env!("CARGO_PKG_VERSION"));
    fs::create_dir(&release).expect("a release's fixture is never written again");

    let vault = tempfile::tempdir().unwrap();
    let mut daemon = start_small(&vault);

    for (name, definition, _) in COLLECTIONS {
        daemon
            .call("PUT", &format!("/v1/collections/{name}"), definition)
            .json(201);
    }
    for (name, length) in BLOBS {
        let path = format!("/v1/collections/stepped/blobs/{name}");
        let typed = [("Content-Type", "text/x-fixture")];
        daemon
            .call_with("PUT", &path, &typed, content::blob(length))
            .json(201);
    }

    // An index that is built over stored segments has files of its own.
    let is_late = |index: &Index| index.name == "radix";
    create_indexes(&daemon, |it| !is_late(it));
    let mut answers = json!({});
    for round in 0..BACKED_UP_ROUNDS {
        write_round(&daemon, round);
        if round + 1 == FIRST_BACKUP_ROUNDS {
            create_indexes(&daemon, is_late);
            succeeded(daemon.run(&["backup", "vault"]));
            answers["backup 1"] = check(&daemon, FIRST_BACKUP_ROUNDS);
        }
        settle(&daemon);
    }
    administer(&daemon, "scrub");
    succeeded(daemon.run(&["backup", "vault"]));
    answers["backup 2"] = check(&daemon, BACKED_UP_ROUNDS);

    write_round(&daemon, BACKED_UP_ROUNDS);
    answers["array"] = check(&daemon, BACKED_UP_ROUNDS + 1);
    assert_eq!(
        answers["array"].as_object().unwrap().len(),
        content::indexes().len()
    );

    let storage = |name: &str| {
        daemon
            .call("GET", &format!("/v1/collections/{name}"), "")
            .json(200)
    };
    assert!(
        COLLECTIONS
            .iter()
            .all(|it| storage(it.0)["l0_bytes"].as_u64().unwrap() > 0)
    );
    assert!(storage("stepped")["levels"].as_array().unwrap().len() > 1);
    assert!(storage("leveled")["levels"].as_array().unwrap().len() > 1);
    assert!(
        storage("fullest")["tree"]["children"]
            .as_array()
            .unwrap()
            .len()
            > 1
    );
    daemon.stop("KILL");

    for disk in ["d0", "d1", "d2"] {
        copy_folder(&daemon.path(disk), &release.join(disk));
    }
    copy_folder(vault.path(), &release.join("vault"));
    fs::write(release.join("answers.json"), format!("{answers}\n")).unwrap();
}
