//! Arrays and backups as each release wrote them, in `tests/fixtures`. All must open for ever.

mod content;
mod record;

use terrace_indexes::plugin::Registry;

use super::backup::in_folder;
use super::*;
use content::{BACKED_UP_ROUNDS, BLOBS, COLLECTIONS, FIRST_BACKUP_ROUNDS, Index, Model};

fn fixtures() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures")
}

fn releases() -> Vec<PathBuf> {
    let entries = fs::read_dir(fixtures()).unwrap();
    let releases = Vec::from_iter(entries.map(|it| it.unwrap().path()));
    assert!(!releases.is_empty());

    releases
}

fn copy_folder(from: &Path, to: &Path) {
    fs::create_dir_all(to).unwrap();

    for entry in fs::read_dir(from).unwrap().map(Result::unwrap) {
        let (from, to) = (entry.path(), to.join(entry.file_name()));
        match from.is_dir() {
            true => copy_folder(&from, &to),
            false => drop(fs::copy(from, to).unwrap()),
        }
    }
}

fn serve(folder: TempDir) -> Daemon {
    let mut daemon = Daemon::spawn(folder, Daemon::SERVE);
    daemon.wait_until_ready();

    daemon
}

fn post(daemon: &Daemon, path: &str, body: &Value) -> Value {
    (daemon.call("POST", &format!("/v1/{path}"), body.to_string())).json(200)
}

fn administer(daemon: &Daemon, action: &str) -> Value {
    (daemon.call("POST", &format!("/v1/admin/{action}"), "")).json(200)
}

/// The models after so many rounds, and the batches of the last.
fn played(rounds: u64) -> [(Model, Value); COLLECTIONS.len()] {
    COLLECTIONS.map(|collection| {
        let mut model = Model::new();
        let batches =
            Vec::from_iter((0..rounds).map(|it| content::play(collection, it, &mut model)));

        (model, batches[batches.len() - 1].clone())
    })
}

fn write_round(daemon: &Daemon, round: u64) {
    for ((name, ..), (_, batch)) in COLLECTIONS.into_iter().zip(played(round + 1)) {
        post(daemon, &format!("collections/{name}/batch"), &batch);
    }
}

/// An index's answer, which must be that of a scan, less what a release may change.
fn answer(daemon: &Daemon, index: &Index, query: &Value) -> Value {
    let [indexed, scanned] = [json!([index.name]), json!("scan")].map(|way| {
        let mut query = query.clone();
        query["use"] = way;

        let mut reply = post(
            daemon,
            &format!("collections/{}/query", index.collection),
            &query,
        );
        reply.as_object_mut().unwrap().remove("next");
        reply
    });
    assert_eq!(indexed, scanned, "{}: {query}", index.name);

    // Scores count replaced documents until those are merged away.
    match query["filter"].get("$search") {
        Some(_) => indexed["count"].clone(),
        None => indexed,
    }
}

/// Holds the daemon to the model after so many rounds, and gives the answers to all queries.
fn check(daemon: &Daemon, rounds: u64) -> Value {
    for ((name, definition, _), (model, _)) in COLLECTIONS.into_iter().zip(played(rounds)) {
        let description = daemon
            .call("GET", &format!("/v1/collections/{name}"), "")
            .json(200);
        let definition: Value = serde_json::from_str(definition).unwrap();
        for (member, value) in definition.as_object().unwrap() {
            assert_eq!(&description[member], value, "{name}");
        }

        let key = description["key"].as_str().unwrap();
        let documents = daemon.documents(name).into_iter();
        let found = Model::from_iter(documents.map(|it| (it[key].to_string(), it)));
        assert!(found == model, "the documents of {name} differ");
    }

    for (name, length) in BLOBS {
        let reply = daemon.call("GET", &format!("/v1/collections/stepped/blobs/{name}"), "");
        assert_eq!(reply.header("content-type"), "text/x-fixture");
        assert!(reply.text.as_bytes() == content::blob(length), "{name}");
    }

    let verification = administer(daemon, "verify");
    assert_eq!(verification["ok"], true, "{verification}");

    // An older release lacks the kinds that came after it. Its recorded answers show what it must have.
    let exists = |index: &Index| daemon.call("GET", &index.path(), "").status == 200;
    let answers = content::indexes().into_iter().filter(exists).map(|index| {
        let answers = index.queries.iter().map(|it| answer(daemon, &index, it));
        (
            format!("{}/{}", index.collection, index.name),
            Value::from_iter(answers),
        )
    });
    answers.collect()
}

/// Checks what was recorded, and then that old files merge with new ones and keep their rules.
fn check_and_go_on(daemon: &Daemon, release: &Path, part: &str, rounds: u64) {
    let recorded = fs::read(release.join("answers.json")).unwrap();
    let recorded: Value = serde_json::from_slice(&recorded).unwrap();
    let answers = check(daemon, rounds);
    for (index, expected) in recorded[part].as_object().unwrap() {
        assert_eq!(
            &answers[index],
            expected,
            "{index} in {}",
            release.display()
        );
    }

    let taken = daemon.documents("leveled").remove(0);
    for clash in [
        json!({"code": taken["code"]}),
        json!({"room": taken["room"], "from": taken["from"], "to": taken["to"]}),
    ] {
        (daemon.call(
            "PUT",
            "/v1/collections/leveled/docs/-999",
            clash.to_string(),
        ))
        .json(409);
    }

    write_round(daemon, rounds);
    administer(daemon, "compact");
    check(daemon, rounds + 1);
}

#[test]
fn the_array_of_each_release_opens_whole_also_without_a_disk() {
    for release in releases() {
        for disks in [&["d0", "d1", "d2"][..], &["d0", "d2"]] {
            let folder = configured("");
            for disk in disks {
                copy_folder(&release.join(disk), &folder.path().join(disk));
            }

            let daemon = serve(folder);
            let scrub = administer(&daemon, "scrub");
            assert_eq!(
                (&scrub["repaired"], &scrub["lost"]),
                (&json!(0), &json!([]))
            );
            check_and_go_on(&daemon, &release, "array", BACKED_UP_ROUNDS + 1);
        }
    }
}

#[test]
fn the_backups_of_each_release_restore_whole() {
    for release in releases() {
        let vault = tempfile::tempdir().unwrap();
        copy_folder(&release.join("vault"), vault.path());

        for (number, rounds) in [("1", FIRST_BACKUP_ROUNDS), ("2", BACKED_UP_ROUNDS)] {
            let folder = configured(&in_folder(&vault));
            let restore = [
                "restore",
                "vault",
                "--config",
                "terrace.toml",
                "--backup",
                number,
            ];
            succeeded(terrace(folder.path(), &restore).output().unwrap());

            check_and_go_on(
                &serve(folder),
                &release,
                &format!("backup {number}"),
                rounds,
            );
        }
    }
}

#[test]
fn the_fixtures_have_every_kind_of_index() {
    let indexes = content::indexes();

    for kind in Registry::standard().names() {
        assert!(
            indexes.iter().any(|it| it.definition["kind"] == kind),
            "{kind}"
        );
    }
}
