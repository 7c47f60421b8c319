//! Token files and certificates: at a start, across a reload, and from the command line.

use rcgen::{CertificateParams, KeyPair};

use super::*;

const FIRST: &str = "first-0123456789abcdef";
const SECOND: &str = "second-0123456789abcdef";
const AUTH: &str = "[auth]\nadmin_token_file = 'admin.token'\n";
const TLS: &str = "[tls]\ncertificate_file = 'tls.crt'\nkey_file = 'tls.key'\n";

/// A certificate for loopback that lasts until `year`, and its key.
pub(super) fn certified(year: i32) -> (String, String) {
    let key = KeyPair::generate().unwrap();
    let mut parameters = CertificateParams::new(["127.0.0.1".to_owned()]).unwrap();
    parameters.not_after = rcgen::date_time_ymd(year, 1, 1);

    (
        parameters.self_signed(&key).unwrap().pem(),
        key.serialize_pem(),
    )
}

impl Daemon {
    fn write(&self, name: &str, text: &str) {
        fs::write(self.path(name), text).unwrap();
    }

    fn reload_with(&self, tables: &str) -> Reply {
        self.write("terrace.toml", &format!("{CONFIG}{tables}"));
        self.call_with(
            "POST",
            "/v1/admin/reload",
            &[("Authorization", &format!("Bearer {FIRST}"))],
            "",
        )
    }

    fn status_with(&self, token: &str) -> Output {
        self.client(&["status"])
            .env("TERRACE_TOKEN", token)
            .output()
            .unwrap()
    }
}

#[test]
fn tokens_come_and_go_with_a_reload_and_are_never_logged() {
    let mut daemon = Daemon::start("");
    daemon.write(
        "admin.token",
        &format!("\u{FEFF}# old\r\n{FIRST} \r\n\r\n{SECOND}"),
    );
    let applied = daemon
        .reload_with(&format!("{AUTH}[log]\nlevel = 'debug'"))
        .json(200);
    assert_eq!(
        applied["applied"],
        json!(["auth.admin_token_file", "log.level"])
    );

    let refusal = daemon.call("GET", "/metrics", "");
    refusal.assert_problem(401, "unauthorized", "Bearer");
    assert_eq!(refusal.header("www-authenticate"), "Bearer");
    assert_failed(daemon.status_with(""), &["needs a token", "--token-file"]);
    succeeded(daemon.status_with(SECOND));
    succeeded(daemon.run(&["status", "--token-file", "admin.token"]));

    daemon.write("admin.token", &format!("{FIRST}\nnot {SECOND}"));
    (daemon.reload_with(AUTH)).assert_problem(400, "bad_request", "admin.token, line 2");
    succeeded(daemon.status_with(SECOND));

    daemon.write("admin.token", FIRST);
    daemon.signal("HUP");
    let log = daemon.wait_for("applied log.level");
    assert_failed(daemon.status_with(SECOND), &["does not know this token"]);
    assert!(
        log.contains("DEBUG answered") && !log.contains("0123456789abcdef"),
        "{log}"
    );
}

#[test]
fn an_open_address_is_never_left_without_tokens() {
    let folder = configured("");
    let serve = ["serve", "--config", "terrace.toml", "--listen", "0.0.0.0:0"];
    assert_failed(
        terrace(folder.path(), &serve).output().unwrap(),
        &["--listen", "[auth]"],
    );

    let mut daemon = Daemon::start("");
    assert!(daemon.stop("TERM"));
    daemon.write("admin.token", FIRST);
    daemon.write("terrace.toml", &format!("{CONFIG}{AUTH}"));
    daemon.respawn(&serve);

    let log = daemon.wait_for("ready after");
    let port = log
        .split_once("on http://0.0.0.0:")
        .unwrap()
        .1
        .lines()
        .next()
        .unwrap();
    daemon.address = format!("127.0.0.1:{port}");

    assert!(log.contains("unencrypted"), "{log}");
    daemon
        .reload_with("")
        .assert_problem(400, "bad_request", "until a restart");
    assert_failed(daemon.status_with(""), &["needs a token"]);
}

#[test]
fn tls_serves_the_certificate_of_the_last_good_reload() {
    let daemon = Daemon::start("");
    let ((old, old_key), (new, new_key)) = (certified(2200), certified(2300));
    daemon.write("old.crt", &old);
    daemon.write("new.crt", &new);

    let url = format!("https://{}", daemon.address);
    let run = |command, trusted| {
        let arguments = [command, "--url", &url, "--ca-file", trusted];
        terrace(daemon.folder.path(), &arguments).output().unwrap()
    };
    assert_failed(run("status", "old.crt"), &["try http://"]);

    daemon.write("tls.crt", &format!("\u{FEFF}{}", old.replace('\n', "\r\n")));
    daemon.write("tls.key", &old_key);
    daemon.reload_with(TLS).json(200);
    succeeded(run("status", "old.crt"));
    assert_failed(run("status", "new.crt"), &["certificate", "--ca-file"]);
    assert_failed(daemon.run(&["status"]), &["use https://"]);

    daemon.write("tls.crt", &new);
    assert_failed(
        run("reload", "old.crt"),
        &["tls.key, line 1", "not the key"],
    );
    daemon.write("tls.key", &new_key);
    succeeded(run("reload", "old.crt"));
    succeeded(run("status", "new.crt"));
}

#[test]
fn a_bad_token_file_or_certificate_stops_the_start_with_its_line_and_remedy() {
    let (certificate, key) = certified(2200);
    let damaged = format!("{certificate}{}", certificate.replace("MI", "!!"));
    let second = format!("tls.crt, line {}", certificate.lines().count() + 1);

    let cases = [
        ("admin.token", "\n", ["admin.token, line 1", "openssl rand"]),
        (
            "admin.token",
            "# mine\nsecret",
            ["admin.token, line 2", "16 to 1024"],
        ),
        (
            "admin.token",
            &format!("\"{FIRST}\""),
            ["admin.token, line 1", "quotes"],
        ),
        ("admin.token", SECOND, ["read.token, line 1", "its own"]),
        ("tls.crt", &key, ["tls.crt, line 1", "PEM"]),
        ("tls.crt", &damaged, [&second, "copy the file again"]),
        (
            "tls.crt",
            &certificate[..200],
            ["tls.crt, line 1", "has no end"],
        ),
        (
            "tls.crt",
            &certified(2020).0,
            ["expired at 2020-01-01", "renew"],
        ),
        ("tls.key", &certificate, ["tls.key, line 1", "PRIVATE KEY"]),
        (
            "tls.key",
            &key.replace("PRIVATE", "ENCRYPTED PRIVATE"),
            ["tls.key, line 1", "passphrase"],
        ),
    ];

    for (name, bad, mentions) in cases {
        let folder = configured(&format!("{AUTH}read_token_file = 'read.token'\n{TLS}"));
        let good = [
            ("admin.token", FIRST),
            ("read.token", SECOND),
            ("tls.crt", &certificate),
            ("tls.key", &key),
        ];
        for (name, text) in good.into_iter().chain([(name, bad)]) {
            fs::write(folder.path().join(name), text).unwrap();
        }

        for command in ["serve", "check-config"] {
            let output = terrace(folder.path(), &[command, "--config", "terrace.toml"]).output();
            assert_failed(output.unwrap(), &mentions);
        }
    }
}
