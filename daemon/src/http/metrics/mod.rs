//! What the daemon measures: for Prometheus, and as a short history for the console.

mod history;
mod meters;
mod readings;

use axum::response::IntoResponse;
use hyper::header::CONTENT_TYPE;
use prometheus::TextEncoder;

use super::call::Call;
use super::problem::{Code, Problem};
use super::reply::{self, Reply};
pub(super) use history::{History, Samples, keep_history};
pub(super) use meters::Meters;

/// Answers during recovery too, with what is known by then.
pub(super) fn scrape(call: &Call) -> Reply {
    let mut families = call.shared.meters.gather();
    families.extend(readings::take(&call.shared)?);
    let text = TextEncoder.encode_to_string(&families)?;

    Ok((
        [(CONTENT_TYPE, "text/plain; version=0.0.4; charset=utf-8")],
        text,
    )
        .into_response())
}

pub(super) fn history(call: &Call) -> Reply {
    reply::ok(&call.shared.history.samples())
}

impl From<prometheus::Error> for Problem {
    fn from(error: prometheus::Error) -> Self {
        Self::new(Code::Internal, format!("cannot make the metrics: {error}"))
    }
}
