//! The `import` command.

use super::*;

const TOWNS: &str = "{\"id\":1,\"town\":\"Zürich\"}\n{\"id\":2,\"town\":\"Besançon\"}\n";

fn import(daemon: &Daemon, collection: &str, content: impl AsRef<[u8]>, flags: &[&str]) -> Output {
    fs::write(daemon.folder.path().join("input"), content).unwrap();

    daemon.run(&[&["import", collection, "input"], flags].concat())
}

fn utf16(text: &str, unit: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(unit).collect()
}

/// Rows of about 1 KB, so that a few hundred fill a batch.
fn padded_row(key: usize, value: usize) -> String {
    format!(
        "{}\n",
        json!({"_id": key, "value": value, "pad": "x".repeat(1000)})
    )
}

#[test]
fn a_file_gives_the_same_documents_however_it_was_saved() {
    let daemon = Daemon::start("");
    let marked = format!("\u{FEFF}{TOWNS}");
    let (head, tail) = TOWNS.split_at(9);

    let forms: [Vec<u8>; _] = [
        TOWNS.into(),
        TOWNS.trim_end().into(),
        TOWNS.replace('\n', "\r").into(),
        (marked.replace('\n', "\r\n \t\r\n") + "\u{1A}").into(),
        TOWNS.replace('{', "\u{FEFF}{").into(),
        utf16(&marked, u16::to_le_bytes),
        utf16(TOWNS, u16::to_be_bytes),
        marked
            .chars()
            .flat_map(|character| u32::from(character).to_le_bytes())
            .collect(),
        encoding_rs::WINDOWS_1252.encode(TOWNS).0.into(),
        [gzip(head), gzip(tail)].concat(),
        [zstd(head), zstd(tail)].concat(),
        gzip(utf16(&marked, u16::to_be_bytes)),
    ];
    for (number, content) in forms.iter().enumerate() {
        let name = format!("form{number}");
        assert!(succeeded(import(&daemon, &name, content, &["--key", "id"])).contains("2 rows"));

        assert_eq!(
            daemon.documents(&name),
            [
                json!({"id": 1, "town": "Zürich"}),
                json!({"id": 2, "town": "Besançon"})
            ],
            "{name}"
        );
    }
}

#[test]
fn what_was_assumed_is_said() {
    let daemon = Daemon::start("");
    let polish = encoding_rs::WINDOWS_1250.encode("{\"town\":\"Łódź\"}").0;

    let notes = String::from_utf8(import(&daemon, "guessed", &polish, &[]).stderr).unwrap();
    assert!(
        notes.contains("Windows-1252") && notes.contains("generated for 1 row"),
        "{notes}"
    );

    succeeded(import(
        &daemon,
        "told",
        &polish,
        &["--encoding", "windows-1250"],
    ));
    assert_eq!(daemon.documents("told")[0]["town"], "Łódź");
}

#[test]
fn standard_input_is_read_also_where_that_takes_two_passes() {
    let daemon = Daemon::start("");
    let table = String::from_iter((2..60_000).map(|id| format!("{id},town {id}\n")));

    import_from_a_pipe(&daemon, "lines", &gzip(TOWNS));
    import_from_a_pipe(
        &daemon,
        "table",
        format!("id,town\n{table}1,Zürich").as_bytes(),
    );
    assert_eq!(
        daemon.call("GET", "/v1/collections/table", "").json(200)["documents"],
        59_999
    );
}

fn import_from_a_pipe(daemon: &Daemon, collection: &str, content: &[u8]) {
    let mut command = daemon.client(&["import", collection, "-", "--key", "town"]);
    let mut process = command
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .spawn()
        .unwrap();

    process.stdin.take().unwrap().write_all(content).unwrap();
    succeeded(process.wait_with_output().unwrap());
    assert_eq!(
        daemon
            .call(
                "GET",
                &format!("/v1/collections/{collection}/docs/Z%C3%BCrich"),
                ""
            )
            .json(200)["id"],
        1
    );
}

#[test]
fn a_repeated_key_ends_with_its_last_value() {
    let daemon = Daemon::start("");

    // Each large row is a batch that is slower than the small one after it, which has its key.
    let large = |key| {
        format!(
            "{}\n",
            json!({"_id": key, "value": 0, "pad": vec![0; 400_000]})
        )
    };
    let rows: String = (0..12)
        .map(|key| large(key) + &padded_row(key, 1))
        .collect();
    succeeded(import(&daemon, "things", rows, &[]));

    let values: Vec<_> = daemon
        .documents("things")
        .iter()
        .map(|document| document["value"].as_u64())
        .collect();
    assert_eq!(values, [Some(1); 12]);
}

#[test]
fn a_bad_row_is_named_and_exactly_the_rows_before_it_are_in() {
    let daemon = Daemon::start("");
    let good: String = (0..1200).map(|key| padded_row(key, 0)).collect();
    let too_long = format!("{{\"_id\":0,\"s\":\"{}\"}}", "x".repeat(1 << 20));

    let cases: [(&[u8], _); _] = [
        (b"{\"_id\":", "not valid JSON"),
        (b"[1]", "must be a JSON object"),
        (b"{\"_id\":\"a\"}", "integers"),
        (b"{\"id\":1}", "`_id` is missing"),
        (b"{\"_id\":1,\"s\":\"\xC3\xA9\xE9\"}", "UTF-8"),
        (too_long.as_bytes(), "max_body"),
    ];
    for (number, (bad, cause)) in cases.into_iter().enumerate() {
        let name = format!("case{number}");
        let output = import(
            &daemon,
            &name,
            [b"\r\n", good.as_bytes(), bad, b"\n{\"_id\":0}\n"].concat(),
            &[],
        );

        assert_failed(
            output,
            &[
                "input, line 1202: ",
                cause,
                "1,200 rows are in: all before line 1202.",
            ],
        );
        assert_eq!(daemon.documents(&name).len(), 1200);
    }
}

#[test]
fn a_file_that_is_cut_short_or_badly_encoded_is_an_error() {
    let daemon = Daemon::start("");
    let rows: String = (0..1200).map(|key| padded_row(key, key)).collect();

    for packed in [gzip(&rows), zstd(&rows)] {
        assert_failed(
            import(&daemon, "things", &packed[..packed.len() - 5], &[]),
            &["cannot read on"],
        );
    }

    let half_a_pair = [
        utf16("{\"_id\":1}\n{\"s\":\"", u16::to_le_bytes),
        vec![0, 0xD8],
        utf16("\"}", u16::to_le_bytes),
    ];
    assert_failed(
        import(&daemon, "things", half_a_pair.concat(), &[]),
        &["line 2", "UTF-16", "1 row is in"],
    );
}

#[test]
fn a_file_that_cannot_be_read_creates_nothing() {
    let daemon = Daemon::start("");

    assert_failed(
        import(&daemon, "things", "id,day\n1,1/2/2024\n", &[]),
        &["input, line 2: ", "--dates", "No rows are in."],
    );
    assert_failed(
        import(&daemon, "things", TOWNS, &["--key", "ID"]),
        &["`ID` is missing", "\"id\", \"town\""],
    );
    assert_failed(
        import(&daemon, "things", TOWNS, &["--rejects", "input"]),
        &["--rejects names the file"],
    );
    assert_eq!(fs::read_to_string(daemon.path("input")).unwrap(), TOWNS);
    assert_eq!(
        daemon.call("GET", "/v1/collections", "").json(200),
        json!({"collections": []})
    );
}

#[test]
fn every_row_is_accounted_for_and_bad_ones_can_be_imported_once_mended() {
    let daemon = Daemon::start("");
    let unique = r#"{"kind": "btree", "fields": ["mail"], "unique": true}"#;
    let table = "id,mail\n1,a\n2,b\n3,a\n4,c,d\n,e\n2,f\n5,g\n";
    for name in ["strict", "lenient"] {
        let path = format!("/v1/collections/{name}");
        daemon.call("PUT", &path, r#"{"key": "id"}"#).json(201);
        daemon
            .call("PUT", &format!("{path}/indexes/mail"), unique)
            .json(200);
    }

    assert_failed(
        import(&daemon, "strict", table.replace(",d", ""), &[]),
        &["line 4: ", "mail", "2 rows are in: all before line 4."],
    );
    assert_eq!(daemon.documents("strict").len(), 2);

    let output = import(&daemon, "lenient", table, &["--rejects", "bad"]);
    let notes = String::from_utf8(output.stderr.clone()).unwrap();
    assert!(
        succeeded(output)
            .contains("7 rows read, 4 written, 1 replaced by a repeated key, 3 set aside in bad.")
    );
    for line in 4..=6 {
        assert!(
            notes.contains(&format!("set aside: line {line}: ")),
            "{notes}"
        );
    }

    let bad = fs::read_to_string(daemon.path("bad")).unwrap();
    assert_eq!(bad, "id,mail\n4,c,d\n,e\n3,a\n");
    let mended = bad
        .replace(",d", "")
        .replace(",e", "6,e")
        .replace(",a", ",h");
    succeeded(import(&daemon, "lenient", mended, &[]));
    assert_eq!(daemon.documents("lenient").len(), 6);
}

#[test]
fn a_503_is_waited_out() {
    let busy = r#"{"status": 503, "detail": "too busy"}"#;
    let replies = [
        ("404 Not Found", r#"{"status": 404, "detail": ""}"#),
        ("201 Created", "{}"),
        ("503 Service Unavailable\r\nRetry-After: 0", busy),
        ("503 Service Unavailable", "<html>from a proxy</html>"),
        ("200 OK", "{}"),
    ];
    let (address, requests) = scripted(replies.map(|(head, body)| {
        format!(
            "HTTP/1.1 {head}\r\nConnection: close\r\nContent-Length: {}\r\n\r\n{body}",
            body.len()
        )
    }));

    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("input"), TOWNS).unwrap();
    let import = ["import", "towns", "input", "--url", &address];
    let output = terrace(folder.path(), &import).output().unwrap();

    assert!(String::from_utf8_lossy(&output.stderr).contains("waiting: too busy"));
    assert!(succeeded(output).contains("2 rows read, 2 written"));
    assert_eq!(requests.join().unwrap()[2..], [TOWNS; 3]);
}
