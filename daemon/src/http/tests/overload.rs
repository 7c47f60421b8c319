//! Too many clients, and clients that are too slow.

use crossbeam::channel::bounded;

use super::*;

const SHORT: Duration = Duration::from_millis(200);

fn connections(server: &Server) -> i64 {
    server.shared.meters.connections.get()
}

#[track_caller]
fn assert_overloaded(reply: &str, mention: &str) {
    assert!(
        status_of(reply) == 503 && reply.contains("retry-after: 1") && reply.contains(mention),
        "{reply}"
    );
}

#[test]
fn beyond_max_connections_only_vital_routes_are_served() {
    let (server, _disks) = serving();
    eventually(|| connections(&server) == 0);
    configure(&server, |config| config.server.max_connections = 3);

    let mut held = Vec::from_iter((0..3).map(|_| connect(&server)));
    assert_overloaded(
        &exchange(&server, "GET /v1/collections", "\r\n"),
        "max_connections",
    );
    for path in ["/healthz", "/readyz", "/metrics", "/v1/admin/status"] {
        assert_eq!(
            status_of(&exchange(&server, &format!("GET {path}"), "\r\n")),
            200
        );
    }

    held.pop();
    eventually(|| status_of(&exchange(&server, "GET /v1/collections", "\r\n")) == 200);
}

#[test]
fn client_timeout_ends_a_head_or_a_body_that_stalls_or_trickles() {
    let (server, _disks) = serving();
    configure(&server, |config| {
        (config.server.client_timeout, config.server.idle_timeout) =
            (SHORT, Duration::from_hours(1));
    });

    let body = format!(
        "POST {THINGS}/docs HTTP/1.1\r\nHost: localhost\r\nContent-Length: 100000\r\n\r\n["
    );
    let second_head = "GET /healthz HTTP/1.1\r\nHost: localhost\r\n\r\n";

    for (start, status) in [
        ("", 0),
        ("GET /healthz HTTP/1.1\r\nA: ", 0),
        (second_head, 200),
        (&body, 408),
    ] {
        let mut stream = connect(&server);
        stream.write_all(start.as_bytes()).unwrap();

        let mut trickle = stream.try_clone().unwrap();
        let is_silent = start.is_empty();
        thread::spawn(move || {
            while !is_silent && trickle.write_all(b"A").is_ok() {
                thread::sleep(SHORT / 4);
            }
        });
        assert_eq!(status_of(&read_to_end(stream)), status, "{start}");
    }
    assert_eq!(count(&server), 0);
}

#[test]
fn idle_timeout_closes_a_connection_that_rests() {
    let (server, _disks) = serving();
    configure(&server, |config| {
        config.server.idle_timeout = Duration::from_secs(1)
    });

    let mut stream = connect(&server);
    write!(stream, "GET /healthz HTTP/1.1\r\nHost: localhost\r\n\r\n").unwrap();
    assert_eq!(status_of(&read_to_end(stream)), 200);
}

#[test]
fn replies_that_are_not_taken_hold_bounded_memory_until_client_timeout() {
    let (server, _disks) = serving();
    let document = json!({"pad": "x".repeat(12 << 20)});
    assert_eq!(on_things(&server, "PUT", "docs/large", document).0, 200);
    assert_eq!(put(&server, 0).0, 200);

    let mut stalled = connect(&server);
    socket2::SockRef::from(&stalled)
        .set_recv_buffer_size(4096)
        .unwrap();
    write!(
        stalled,
        "GET {THINGS}/docs/large HTTP/1.1\r\nHost: localhost\r\n\r\n"
    )
    .unwrap();
    stalled.read_exact(&mut [0; 100]).unwrap();

    let get = |key| exchange(&server, &format!("GET {THINGS}/docs/{key}"), "\r\n");
    assert_overloaded(&get("large"), "memory for replies");
    assert_eq!(status_of(&get("7")), 200);

    configure(&server, |config| config.server.client_timeout = SHORT);
    eventually(|| connections(&server) == 0);
    configure(&server, |_| ());
    assert_eq!(status_of(&get("large")), 200);
}

#[test]
fn bodies_that_are_announced_and_never_sent_hold_up_no_write() {
    let (server, _disks) = serving();
    configure(&server, |config| {
        config.server.client_timeout = Duration::from_hours(1)
    });

    // Those that send a little take all the memory, and are turned away when it is wanted.
    let _stalled = Vec::from_iter([0; 30].into_iter().chain([20_000; 6]).map(|sent| {
        let mut stream = connect(&server);
        let head = "Host: localhost\r\nContent-Length: 60000000";
        write!(
            stream,
            "POST {THINGS}/docs HTTP/1.1\r\n{head}\r\n\r\n{}",
            " ".repeat(sent)
        )
        .unwrap();
        stream
    }));
    thread::sleep(SHORT);

    assert_eq!(put(&server, 0).0, 200);
}

#[test]
fn writes_beyond_their_turns_wait_for_queue_timeout_and_hold_up_nothing_else() {
    let (server, disks) = serving();
    configure(&server, |config| config.server.queue_timeout = SHORT);

    let (release, held) = bounded::<()>(0);
    for disk in &disks {
        let held = held.clone();
        disk.observe(move |step| {
            if step.action == Action::Sync {
                held.recv().unwrap_err();
            }
            Verdict::Proceed
        });
    }

    let (replied, replies) = bounded(20);
    thread::scope(|scope| {
        let _release = release;
        for key in 0..20 {
            let (server, replied) = (&server, &replied);
            let line = format!("PUT {THINGS}/docs/{key}");
            scope.spawn(move || {
                replied.send(exchange(
                    server,
                    &line,
                    "Content-Length: 7\r\n\r\n{\"n\":1}",
                ))
            });
        }

        replies
            .iter()
            .take(4)
            .for_each(|reply| assert_overloaded(&reply, "too many"));
        assert_eq!(count(&server), 0);
        assert_eq!(readiness(&server).0, 200);

        // Another collection's write gets a turn, in which it is found wanting.
        let other = exchange(&server, "PUT /v1/collections/others/docs/a", "\r\n");
        assert_eq!(status_of(&other), 404);
    });

    assert!(replies.try_iter().all(|reply| status_of(&reply) == 200));
    assert_eq!(count(&server), 16);
}
