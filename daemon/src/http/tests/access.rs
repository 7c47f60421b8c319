//! Every route, with every role.

use std::fs;

use super::*;
use crate::http::routes;

const ROLES: [&str; 3] = ["read", "write", "admin"];

fn token(role: &str) -> String {
    format!("{role}-0123456789abcdef")
}

fn guard(server: &Server) {
    let folder = tempfile::tempdir().unwrap();
    let [read, write, admin] = ROLES.map(|role| {
        fs::write(folder.path().join(role), token(role)).unwrap();
        Some(folder.path().join(role))
    });

    configure(server, |config| {
        config.auth.read_token_file = read;
        config.auth.write_token_file = write;
        config.auth.admin_token_file = admin;
    });
}

/// The manual's rule, and not the table's: how many of [`ROLES`] are too low, if a token is needed.
fn roles_below(method: &str, path: &str) -> Option<usize> {
    match path {
        _ if path.starts_with("/v1/admin/") => Some(2),
        _ if path.starts_with("/v1/") => Some(usize::from(
            !["GET", "HEAD"].contains(&method) && !path.ends_with("/query"),
        )),
        "/healthz" | "/readyz" | "/openapi.json" | "/" | "/console/x" => None,
        _ => Some(0),
    }
}

fn every_route() -> impl Iterator<Item = (String, String)> {
    let routes = routes::all().into_iter().flat_map(|(_, routes)| routes);
    let filled = |segment| {
        if str::starts_with(segment, '{') {
            "x"
        } else {
            segment
        }
    };

    routes.map(move |route| {
        let path = Vec::from_iter(route.path.split('/').map(filled)).join("/");
        (route.method.to_uppercase(), path)
    })
}

#[test]
fn each_route_takes_its_role_and_those_above_it() {
    let (server, _disks) = serving();
    let unknown = [("GET", "/elsewhere"), ("POST", "/metrics")].map(|(a, b)| (a.into(), b.into()));

    for (method, path) in every_route().chain(unknown) {
        let status = |authorization: &str| {
            let headers =
                format!("Authorization: {authorization}\r\nContent-Length: 2\r\n\r\n{{}}");
            status_of(&exchange(&server, &format!("{method} {path}"), &headers))
        };
        let below = roles_below(&method, &path);
        // The route before may have been a reload, of settings with no tokens.
        guard(&server);

        let admin = token("admin");
        let (longer, shorter) = (format!("Bearer {admin}0"), format!("Bearer {admin:.21}"));
        for wrong in [
            "",
            "Bearer",
            &longer,
            &shorter,
            &admin,
            &format!("Basic {admin}"),
        ] {
            assert_eq!(status(wrong) == 401, below.is_some(), "{method} {path}");
        }

        for (rank, role) in ROLES.into_iter().enumerate() {
            let status = status(&format!("bearer  {}", token(role)));

            assert!(status != 401 && status < 500, "{method} {path} {role}");
            assert_eq!(status == 403, Some(rank) < below, "{method} {path} {role}");
        }
    }
}

#[test]
fn with_no_tokens_no_route_answers_another_web_page() {
    let (server, _disks) = serving();

    for (method, path) in every_route() {
        let reply = exchange(
            &server,
            &format!("{method} {path}"),
            "Origin: https://example.com\r\n\r\n",
        );
        assert_eq!(status_of(&reply), 403, "{method} {path}");
    }
}

#[test]
fn a_refused_write_changes_nothing_and_keeps_its_connection() {
    let (server, _disks) = serving();
    guard(&server);
    let mut stream = connect(&server);
    let head = |method| {
        format!(
            "{method} {THINGS}/docs/a HTTP/1.1\r\nHost: example.com\r\nAuthorization: Bearer {}\r\n",
            token("read")
        )
    };

    write!(stream, "{}Content-Length: 2\r\n\r\n", head("PUT")).unwrap();
    thread::sleep(Duration::from_millis(20));
    write!(stream, "{{}}{}Connection: close\r\n\r\n", head("GET")).unwrap();

    let replies = read_to_end(stream);
    assert!(
        status_of(&replies) == 403 && replies.contains("HTTP/1.1 404"),
        "{replies}"
    );
}

#[test]
fn only_a_token_learns_why_the_daemon_is_not_ready() {
    let (server, disks) = serving();
    guard(&server);
    for disk in &disks[..2] {
        disk.observe(|_| Verdict::Fail(ErrorKind::Other));
    }
    let as_admin = format!(
        "Authorization: Bearer {}\r\nContent-Length: 2\r\n\r\n{{}}",
        token("admin")
    );
    exchange(&server, &format!("PUT {THINGS}/docs/a"), &as_admin);

    assert!(exchange(&server, "GET /readyz", &as_admin).contains("d0 is failed"));
    let reply = exchange(&server, "GET /readyz", "\r\n");
    assert!(status_of(&reply) == 503 && !reply.contains("d0"), "{reply}");
}
