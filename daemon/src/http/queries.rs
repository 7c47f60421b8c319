//! Routes that take a filter: queries, and deletion by filter.

use std::time::{Duration, Instant};

use schemars::JsonSchema;
use serde::Serialize;
use serde_json::Value;
use terrace_engine::Durability;
use terrace_indexes::plugin::Interrupt;
use terrace_indexes::query::Watch;

use super::call::Call;
use super::problem::{Code, Problem};
use super::reply::{self, Reply};
use crate::database::{Error, ErrorKind};

/// How much of a slow query's text is logged.
const MOST_LOGGED_BYTES: usize = 4096;

#[derive(Serialize, JsonSchema)]
pub(super) struct Deleted {
    /// The number of documents.
    deleted: u64,
}

pub(super) fn query(call: &Call) -> Reply {
    let collection = call.collection()?;
    let settings = call.shared.settings.load();
    let (limit, began) = (settings.server.query_timeout, Instant::now());
    let interrupt = Interrupt::after(limit);
    let mut watch =
        (settings.slow_query).map_or_else(Watch::default, |slow| Watch::new(began + slow));

    let answer = call.while_connected(&interrupt, || {
        collection.query_watched(call.body.text_or_empty_object(), &interrupt, &mut watch)
    });
    call.shared.meters.queried(call.arrived.elapsed());
    if let Some(plan) = watch.plan() {
        let failure = answer.as_ref().err().map(Error::kind);
        log_slow(call, began.elapsed(), failure, plan);
    }

    answer.map(reply::json_text).map_err(|error| match error.kind() {
        ErrorKind::TimedOut => Problem::new(
            Code::QueryTimeout,
            format!("the query ran for longer than query_timeout, {limit:?}; add an index, or raise the limit"),
        ),
        _ => error.into(),
    })
}

fn log_slow(call: &Call, time: Duration, failure: Option<ErrorKind>, plan: &Value) {
    let text = call.body.text_or_empty_object().trim_ascii();
    let outcome = match failure {
        None => "answered",
        Some(ErrorKind::TimedOut) => "timed_out",
        Some(ErrorKind::Cancelled) => "cancelled",
        Some(_) => "failed",
    };

    call.shared.meters.slow_queries.inc();
    tracing::warn!(
        collection = call.segment("collection"),
        milliseconds = time.as_millis() as u64,
        outcome,
        query = %String::from_utf8_lossy(&text[..text.len().min(MOST_LOGGED_BYTES)]),
        %plan,
        "slow query"
    );
}

/// Has no time limit: stopping midway would leave the job half done, at a point that nobody chose.
pub(super) fn delete(call: &Call<Durability>) -> Reply {
    let (collection, interrupt) = (call.collection()?, Interrupt::never());
    let delete = || collection.delete_matching(call.body.text(), call.parameters, &interrupt);
    let deleted = call.while_connected(&interrupt, delete)?;

    reply::ok(&Deleted { deleted })
}
