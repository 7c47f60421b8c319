//! The `export` command and its route.

use std::net::TcpStream;

use super::*;

const THINGS: &str = "/v1/collections/things";

fn with_things(documents: &str) -> Daemon {
    let daemon = Daemon::start("");
    daemon.call("PUT", THINGS, "").json(201);
    daemon
        .call("POST", &format!("{THINGS}/docs"), documents)
        .json(200);

    daemon
}

fn export(daemon: &Daemon, flags: &[&str]) -> String {
    succeeded(daemon.run(&[&["export", "things"], flags].concat()))
}

/// A value of the form that `seed` chooses. Values of one form mostly fit one Parquet type.
fn value(random: &mut fastrand::Rng, seed: u64, depth: usize) -> Value {
    let mut form = fastrand::Rng::with_seed(if random.u8(..200) == 0 {
        random.u64(..)
    } else {
        seed
    });

    match form.u8(..if depth < 4 { 8 } else { 4 }) {
        _ if random.u8(..8) == 0 => Value::Null,
        0 => random.bool().into(),
        1 => random.i64(..).into(),
        2 => (random.f64() + 0.001).into(),
        3 => String::from_iter((0..random.usize(..5)).map(|_| random.char(..))).into(),
        4 | 5 => {
            let seed = form.u64(..);
            (0..random.usize(..3))
                .map(|_| value(random, seed, depth + 1))
                .collect()
        }
        _ => (0..form.usize(..4))
            .map(|it| (format!("m.{it}"), value(random, form.u64(..), depth + 1)))
            .collect(),
    }
}

#[test]
fn any_documents_come_back_from_ndjson_and_from_parquet() {
    let mut random = fastrand::Rng::with_seed(3);
    let documents = Vec::from_iter((0..60).map(|key| {
        let members = (0..60).map(|seed| (format!("c{seed}"), value(&mut random, seed, 0)));
        let mut document = Value::from_iter(members);
        document["_id"] = format!("{key:02}").into();
        if key % 3 == 0 {
            document["sparse"] = key.into();
        }
        document
    }));
    let daemon = with_things(&json!(documents).to_string());

    for (copy, file) in [
        ("a", "x.ndjson.gz"),
        ("b", "x.parquet"),
        ("c", "x.parquet.zst"),
    ] {
        export(&daemon, &["--output", file]);
        succeeded(daemon.run(&["import", copy, file]));

        assert_eq!(daemon.documents(copy), documents, "{file}");
    }
}

#[test]
fn parquet_loses_no_digit_that_matters() {
    let documents = r#"{"_id":"a","big":18446744073709551615,"long":0.12345678901234567890123,"mixed":9007199254740993,"n":1}
{"_id":"b","big":1,"long":1e999,"mixed":0.5,"n":2.50}
"#;
    let daemon = with_things(documents);
    export(&daemon, &["--output", "x.parquet"]);
    succeeded(daemon.run(&["import", "copy", "x.parquet"]));

    assert_eq!(
        succeeded(daemon.run(&["export", "copy"])),
        documents
            .replace("\"n\":1", "\"n\":1.0")
            .replace("2.50", "2.5")
    );
}

#[test]
fn csv_keeps_text_as_text_and_comes_back_when_raw() {
    let daemon = with_things(
        r#"{"_id":"a","=h":"=1+1","n":-5,"s":" @x","t":"a;=b \"c\"\r\nd","j":[1,"x"]}
           {"_id":"b","=h":"-2","n":1.50,"s":"01","t":null,"j":{}}"#,
    );

    assert_eq!(
        export(&daemon, &["--format", "csv", "--bom"]),
        "\u{FEFF}_id,'=h,n,s,t,j\r\na,'=1+1,-5,\"' @x\",\"a;=b \"\"c\"\"\r\nd\",\"[1,\"\"x\"\"]\"\r\nb,'-2,1.50,01,,{}\r\n"
    );
    export(&daemon, &["--raw", "--output", "x.csv"]);
    succeeded(daemon.run(&["import", "copy", "x.csv", "--type", "j=json"]));
    assert_eq!(daemon.documents("copy"), daemon.documents("things"));

    assert_eq!(
        export(&daemon, &["--format", "csv", "--filter", r#"{"n":0}"#]),
        "_id\r\n"
    );
    assert_eq!(
        export(
            &daemon,
            &[
                "--format",
                "csv",
                "--fields",
                "t",
                "--filter",
                r#"{"t":null}"#
            ]
        ),
        "t\r\n\"\"\r\n"
    );
}

#[test]
fn geojson_has_the_key_as_id_and_loses_no_member() {
    let point = json!({"type": "Point", "coordinates": [1, 2]});
    let documents = json!([{"_id": "a", "n": 1, "at": point}, {"_id": "b", "geometry": "round"}]);
    let daemon = with_things(&documents.to_string());

    assert_eq!(
        serde_json::from_str::<Value>(&export(&daemon, &["--format", "geojson"])).unwrap(),
        json!({"type": "FeatureCollection", "features": [
            {"type": "Feature", "id": "a", "properties": {"n": 1}, "geometry": point},
            {"type": "Feature", "id": "b", "properties": {"geometry": "round"}, "geometry": null},
        ]})
    );
}

#[test]
fn a_wrong_request_has_a_status_and_leaves_the_file_alone() {
    let wide = Value::from_iter((0..5000).map(|it| (it.to_string(), it)));
    let daemon = with_things(&wide.to_string());
    let get = |query: &str| daemon.call("GET", &format!("{THINGS}/export?{query}"), "");

    get("format=xml").assert_problem(400, "bad_request", "`parquet`");
    get("filter=%7B").assert_problem(400, "bad_request", "`filter` is not valid JSON");
    get("fromat=csv").assert_problem(400, "bad_request", "`fromat`");
    get("format=parquet").assert_problem(413, "too_large", "4096 columns");

    fs::write(daemon.path("old"), "kept").unwrap();
    assert_failed(
        daemon.run(&["export", "absent", "--output", "old"]),
        &["`absent`"],
    );

    let (address, _) =
        scripted(["HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n3\r\n{}\n\r\n".into()]);
    let mut broken = terrace(
        daemon.folder.path(),
        &["export", "things", "--output", "old", "--url", &address],
    );
    assert_failed(broken.output().unwrap(), &["broke off"]);
    assert_eq!(fs::read_to_string(daemon.path("old")).unwrap(), "kept");
}

/// More than sockets hold, and such as no codec shortens.
fn with_megabytes() -> Daemon {
    let daemon = with_things("");
    let mut random = fastrand::Rng::with_seed(1);

    for key in 10..50 {
        let text = String::from_iter((0..500_000).map(|_| random.alphanumeric()));
        daemon
            .call(
                "PUT",
                &format!("{THINGS}/docs/{key}"),
                json!({"text": text}).to_string(),
            )
            .json(200);
    }
    daemon
}

/// Gives the connection, once the reply has begun.
fn begin(daemon: &Daemon, version: &str) -> (String, TcpStream) {
    let mut stream = TcpStream::connect(&daemon.address).unwrap();
    write!(
        stream,
        "GET {THINGS}/export HTTP/{version}\r\nHost: localhost\r\nConnection: close\r\n\r\n"
    )
    .unwrap();

    (std::io::read_to_string((&stream).take(12)).unwrap(), stream)
}

#[test]
fn an_export_shows_one_moment_whatever_happens_meanwhile() {
    let daemon = with_megabytes();
    let (status, stream) = begin(&daemon, "1.1");
    assert_eq!(status, "HTTP/1.1 200");

    daemon
        .call("PUT", &format!("{THINGS}/docs/49"), r#"{"new_":1}"#)
        .json(200);
    succeeded(daemon.run(&["compact"]));
    assert_eq!(daemon.call("DELETE", THINGS, "").status, 204);

    let rest = std::io::read_to_string(stream).unwrap();
    assert!(rest.ends_with("\r\n0\r\n\r\n") && rest.len() > 20_000_000 && !rest.contains("new_"));
}

#[test]
fn a_failure_midway_cannot_pass_for_the_end() {
    let daemon = with_megabytes();
    assert!(begin(&daemon, "1.0").0.ends_with("400"));

    // Clients that leave give their turns back.
    (0..20).for_each(|_| assert!(begin(&daemon, "1.1").0.ends_with("200")));

    succeeded(daemon.run(&["compact"]));
    for disk in ["d0", "d1", "d2"] {
        let files = fs::read_dir(daemon.path(disk))
            .unwrap()
            .map(|it| it.unwrap().path());
        let shards = files.filter(|it| it.extension().is_some_and(|it| it == "shard"));
        let largest = shards
            .max_by_key(|it| it.metadata().map_or(0, |it| it.len()))
            .unwrap();

        let mut bytes = fs::read(&largest).unwrap();
        let middle = bytes.len() / 2;
        bytes[middle..middle + 50_000].fill(0);
        fs::write(largest, bytes).unwrap();
    }

    let output = daemon.run(&["export", "things"]);
    assert!(output.stdout.len() > 1_000_000);
    assert_failed(output, &["broke off"]);
}
