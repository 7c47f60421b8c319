//! Serves the console, whose files are part of the binary.

use axum::response::{IntoResponse, Response};
use hyper::Uri;
use hyper::header::{CACHE_CONTROL, CONTENT_SECURITY_POLICY, CONTENT_TYPE, REFERRER_POLICY};

use super::problem::{Code, Problem};
use super::reply::Reply;

/// Nothing inline, nothing from elsewhere, and no string that becomes markup.
const POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; \
    base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'; trusted-types 'none'";

macro_rules! files {
    ($($name:literal),* $(,)?) => {
        &[$(($name, include_str!(concat!("../../console/", $name)))),*]
    };
}

const PAGE: &str = include_str!("../../console/index.html");
const FILES: &[(&str, &str)] = files![
    "api.js",
    "chart.js",
    "collection.js",
    "disks.js",
    "dom.js",
    "format.js",
    "icon.svg",
    "main.js",
    "overview.js",
    "places.js",
    "query.js",
    "results.js",
    "shape.js",
    "style.css",
];

pub(super) async fn page() -> Response {
    served("text/html; charset=utf-8", PAGE)
}

pub(super) async fn file(uri: Uri) -> Reply {
    let asked = uri.path().strip_prefix("/console/");
    let Some((name, text)) = FILES.iter().find(|(name, _)| Some(*name) == asked) else {
        return Err(Problem::new(Code::NotFound, "the console has no such file"));
    };

    let media_type = match name.rsplit('.').next() {
        Some("css") => "text/css; charset=utf-8",
        Some("svg") => "image/svg+xml",
        _ => "text/javascript; charset=utf-8",
    };
    Ok(served(media_type, text))
}

fn served(media_type: &'static str, text: &'static str) -> Response {
    let headers = [
        (CONTENT_TYPE, media_type),
        (CONTENT_SECURITY_POLICY, POLICY),
        (REFERRER_POLICY, "no-referrer"),
        (CACHE_CONTROL, "no-cache"),
    ];

    (headers, text).into_response()
}
