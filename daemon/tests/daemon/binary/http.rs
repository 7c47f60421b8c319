//! The routes, their errors, and the limits on requests.

use std::net::TcpStream;

use super::*;

const THINGS: &str = "/v1/collections/things";

fn with_things(more_settings: &str) -> Daemon {
    let daemon = Daemon::start(more_settings);
    daemon.call("PUT", THINGS, "").json(201);

    daemon
}

fn at(suffix: &str) -> String {
    format!("{THINGS}{suffix}")
}

#[test]
fn collections_and_indexes_are_created_described_and_dropped() {
    let daemon = with_things("");
    daemon.call("PUT", THINGS, "{}").json(200);
    daemon
        .call("PUT", THINGS, r#"{"key": "id"}"#)
        .assert_problem(409, "conflict", "another definition");

    let documents = r#"[{"at": {"type": "Point", "coordinates": [1, 2]}}, {"at": "here"}]"#;
    assert_eq!(
        daemon.call("POST", &at("/docs"), documents).json(200),
        json!({"written": 2})
    );

    let definition = r#"{"kind": "rtree", "fields": ["at"]}"#;
    daemon
        .call("PUT", &at("/indexes/at?wait=false"), definition)
        .json(202);
    let index = daemon.call("PUT", &at("/indexes/at"), definition).json(200);
    assert_eq!(
        [
            &index["kind"],
            &index["state"],
            &index["progress"],
            &index["skipped"]
        ],
        [&json!("rtree"), &json!("ready"), &json!(1.0), &json!(1)]
    );

    let listed = &daemon.call("GET", "/v1/collections", "").json(200)["collections"][0];
    assert_eq!(
        [
            &listed["name"],
            &listed["documents"],
            &listed["indexes"][0]["name"]
        ],
        [&json!("things"), &json!(2), &json!("at")]
    );

    let deleted = daemon.call("POST", &at("/delete"), r#"{"filter": {"at": "here"}}"#);
    assert_eq!(deleted.json(200), json!({"deleted": 1}));

    for path in [&at("/indexes/at"), THINGS] {
        assert_eq!(daemon.call("DELETE", path, "").status, 204);
        daemon
            .call("GET", path, "")
            .assert_problem(404, "not_found", "there is no");
    }
}

#[test]
fn entity_tags_guard_reads_and_writes() {
    let daemon = with_things("");
    let path = at("/docs/a%2F%25%C3%BC");
    let call = |method, header, tag: &str| {
        daemon.call_with(method, &path, &[(header, tag)], r#"{"n": 1.50}"#)
    };

    let tag = call("PUT", "If-None-Match", "*").header("etag").to_owned();
    let read = daemon.call("GET", &path, "");
    assert_eq!(
        (read.header("etag"), read.text.as_str()),
        (tag.as_str(), r#"{"_id":"a/%ü","n":1.50}"#)
    );

    assert_eq!(
        call("GET", "If-None-Match", &format!("W/{tag}")).status,
        304
    );
    call("PUT", "If-None-Match", "*").assert_problem(412, "precondition_failed", "exists");
    call("PATCH", "If-Match", &format!("W/{tag}")).assert_problem(412, "precondition_failed", &tag);
    call("PATCH", "If-Match", tag.trim_matches('"')).assert_problem(400, "bad_request", "quotes");

    assert_ne!(
        call("PATCH", "If-Match", &format!("\"other\", {tag}")).header("etag"),
        tag
    );
    call("DELETE", "If-Match", &tag).assert_problem(412, "precondition_failed", "is now");
    assert_eq!(call("DELETE", "If-Match", "*").status, 204);

    daemon
        .call_with("POST", &at("/docs"), &[("If-None-Match", "*")], "{}")
        .assert_problem(400, "bad_request", "one document");
}

#[test]
fn every_error_is_a_problem_document() {
    let daemon = with_things("");

    let bad_requests = [
        ("GET", "/docs/%FF", "", "percent-encoded"),
        ("GET", "/docs/100%", "", "percent-encoded"),
        ("GET", "/docs/a?pretty", "", "`pretty`"),
        (
            "POST",
            "/docs?durabilty=buffered",
            "{}",
            "takes `durability`",
        ),
        (
            "POST",
            "/docs?durability=none",
            "{}",
            "`synced` or `buffered`",
        ),
        ("POST", "/query", r#"{"fliter": {}}"#, "fliter"),
        ("POST", "/delete", "{}", "`filter` is missing"),
        (
            "POST",
            "/delete",
            r#"{"filter": {}, "limit": 1}"#,
            "`limit`",
        ),
        (
            "PUT",
            "/indexes/i",
            r#"{"kind": "trie", "fields": ["a"]}"#,
            "btree",
        ),
    ];
    for (method, suffix, body, mention) in bad_requests {
        daemon
            .call(method, &at(suffix), body)
            .assert_problem(400, "bad_request", mention);
    }

    daemon
        .call("GET", "/v2", "")
        .assert_problem(404, "not_found", "/v2");
    daemon
        .call("POST", "/v1/collections/other/docs", "{}")
        .assert_problem(404, "not_found", "other");
    assert_eq!(
        daemon.call("POST", &at("/docs"), "{}\n{\n").json(400)["line"],
        2
    );

    let wrong_method = daemon.call("GET", &at("/query"), "");
    wrong_method.assert_problem(405, "method_not_allowed", "GET");
    assert_eq!(wrong_method.header("allow"), "POST");

    for (name, value) in [("Origin", "https://example.com"), ("Host", "example.com")] {
        daemon
            .call_with("POST", &at("/docs"), &[(name, value)], "{}")
            .assert_problem(403, "forbidden", name);
    }
    assert!(daemon.documents("things").is_empty());
}

#[test]
fn a_body_is_bounded_however_it_is_sent() {
    let daemon = with_things("");
    let post = |headers: &[_], body: &[u8]| daemon.call_with("POST", &at("/docs"), headers, body);
    let padded = |length: usize| [b"{}".as_slice(), &vec![b' '; length - 2]].concat();

    let ways = [
        (
            ("Content-Encoding", "identity"),
            std::convert::identity as fn(Vec<u8>) -> Vec<u8>,
        ),
        (("Transfer-Encoding", "chunked"), std::convert::identity),
        (("Content-Encoding", "gzip"), gzip),
        (("Content-Encoding", "zstd"), zstd),
    ];
    for (header, encode) in ways {
        post(&[header], &encode(padded(1 << 20))).json(200);
        for length in [(1 << 20) + 1, 12 << 20] {
            post(&[header], &encode(padded(length))).assert_problem(
                413,
                "too_large",
                "max_body, 1MiB",
            );
        }
    }

    for (name, packed) in [("gzip", gzip("{}\n{}")), ("zstd", zstd("{}\n{}"))] {
        post(&[("Content-Encoding", name)], &packed[..packed.len() - 1]).assert_problem(
            400,
            "bad_request",
            "decompress",
        );
    }
    post(&[("Content-Encoding", "br")], b"{}").assert_problem(
        415,
        "unsupported_encoding",
        "gzip or zstd",
    );
    assert_eq!(daemon.documents("things").len(), ways.len());
}

#[test]
fn a_body_that_breaks_off_writes_nothing() {
    let daemon = with_things("");
    let mut socket = TcpStream::connect(&daemon.address).unwrap();

    write!(
        socket,
        "POST {THINGS}/docs HTTP/1.1\r\nHost: localhost\r\nContent-Length: 99\r\n\r\n{{}}\n"
    )
    .unwrap();
    socket.shutdown(std::net::Shutdown::Write).unwrap();
    socket.read_to_end(&mut Vec::new()).unwrap();

    assert!(daemon.documents("things").is_empty());
}

#[test]
fn a_query_stops_at_the_time_limit() {
    let daemon = with_things("query_timeout = \"1ms\"");
    daemon
        .call(
            "POST",
            &at("/docs?durability=buffered"),
            "{\"s\":\"text\"}\n".repeat(20_000),
        )
        .json(200);

    let tests: Vec<_> = (0..64)
        .map(|n| json!({"s": {"$regex": format!("[xy]{n}")}}))
        .collect();
    let reply = daemon.call(
        "POST",
        &at("/query"),
        json!({"filter": {"$or": tests}}).to_string(),
    );
    reply.assert_problem(504, "query_timeout", "1ms");
}

#[test]
fn the_committed_openapi_file_is_the_one_that_is_served() {
    let served = Daemon::start("").call("GET", "/openapi.json", "").text;
    let file = Path::new(env!("CARGO_MANIFEST_DIR")).join("../docs/openapi.json");

    assert!(
        fs::read_to_string(file).unwrap() == served,
        "with a daemon running: curl localhost:7410/openapi.json > docs/openapi.json"
    );
}
