//! Keeps web pages away from a daemon that has no authentication.
//!
//! A page can make a browser call a loopback address. The browser then names the page in `Origin`,
//! or, if the page has pointed its own domain at loopback, names that domain in `Host`. For an image
//! or a script it sends no `Origin`, but says in `Sec-Fetch-Site` that another site is asking.

use std::net::IpAddr;

use hyper::HeaderMap;
use hyper::header::{HOST, ORIGIN};
use hyper::http::uri::Authority;

use crate::http::problem::{Code, Problem};

pub(super) fn check(headers: &HeaderMap) -> Result<(), Problem> {
    if let Some(host) = headers
        .get_all(HOST)
        .iter()
        .find(|host| !is_loopback(host.as_bytes()))
    {
        let detail = format!(
            "the Host {host:?} is not a loopback address; use 127.0.0.1, [::1] or localhost"
        );
        return Err(Problem::new(Code::Forbidden, detail));
    }

    for origin in headers.get_all(ORIGIN) {
        let mut schemes = [&b"http://"[..], b"https://"].into_iter();
        let named = schemes.find_map(|scheme| origin.as_bytes().strip_prefix(scheme));
        let is_own = named
            .zip(headers.get(HOST))
            .is_some_and(|(named, host)| named.eq_ignore_ascii_case(host.as_bytes()));

        if !is_own {
            let detail = format!(
                "the Origin {origin:?} is not this daemon's own, and other web pages may not call it"
            );
            return Err(Problem::new(Code::Forbidden, detail));
        }
    }

    // A link that the user follows gives the other page nothing.
    let says = |name, values: &[&str]| {
        headers
            .get(name)
            .is_some_and(|it| values.iter().any(|value| it == value))
    };
    if says("sec-fetch-site", &["cross-site", "same-site"])
        && !says("sec-fetch-dest", &["document"])
    {
        let detail = "other web pages may not load anything from this daemon";
        return Err(Problem::new(Code::Forbidden, detail));
    }

    Ok(())
}

/// Any port will do, since a tunnel may forward another.
fn is_loopback(host: &[u8]) -> bool {
    Authority::try_from(host).is_ok_and(|authority| {
        let name = authority.host().trim_matches(['[', ']']);

        name.eq_ignore_ascii_case("localhost")
            || name.parse().is_ok_and(|ip: IpAddr| ip.is_loopback())
    })
}

#[cfg(test)]
mod tests {
    use hyper::Request;

    use super::*;

    #[test]
    fn only_loopback_hosts_and_the_daemons_own_origin_pass() {
        let cases = [
            ("127.0.0.1:7410", None, true),
            ("LOCALHOST", None, true),
            ("[::1]:80", Some("http://[::1]:80"), true),
            ("example.com:7410", None, false),
            ("example.com:7410", Some("http://example.com:7410"), false),
            ("127.0.0.1.example.com", None, false),
            ("localhost.example.com", None, false),
            ("", None, false),
            ("127.0.0.1:7410", Some("null"), false),
            ("127.0.0.1:7410", Some("http://127.0.0.1:3000"), false),
        ];

        for (host, origin, passes) in cases {
            let mut request = Request::builder().header(HOST, host);
            if let Some(origin) = origin {
                request = request.header(ORIGIN, origin);
            }

            assert_eq!(
                check(request.headers_ref().unwrap()).is_ok(),
                passes,
                "{host} {origin:?}"
            );
        }
    }

    #[test]
    fn another_site_may_link_to_the_daemon_and_not_embed_it() {
        for (site, destination, passes) in [
            ("cross-site", "script", false),
            ("same-site", "image", false),
            ("cross-site", "document", true),
            ("same-origin", "script", true),
        ] {
            let request = Request::builder()
                .header("sec-fetch-site", site)
                .header("sec-fetch-dest", destination);

            assert_eq!(check(request.headers_ref().unwrap()).is_ok(), passes);
        }
    }
}
