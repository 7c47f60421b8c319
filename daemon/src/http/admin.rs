//! Routes for the daemon as a whole: health, status, flush and compact.

use std::sync::Arc;

use axum::extract::State;
use hyper::HeaderMap;
use schemars::JsonSchema;
use serde::Serialize;

use super::Shared;
use super::access::{self, Role};
use super::call::Call;
use super::problem::{Code, Problem};
use super::reply::{self, Reply};
use super::turns::{Lane, Share};

#[derive(Serialize, JsonSchema)]
pub(super) struct Alive {
    alive: bool,
}

#[derive(Serialize, JsonSchema)]
pub(super) struct Ready {
    ready: bool,
}

#[derive(Serialize, JsonSchema)]
pub(super) struct Done {
    done: bool,
}

/// Anyone may call this and [`readiness`], so they read no body.
pub(super) async fn health() -> Reply {
    reply::ok(&Alive { alive: true })
}

pub(super) async fn readiness(State(shared): State<Arc<Shared>>, headers: HeaderMap) -> Reply {
    let steward = shared.steward()?.clone();
    let check = move || Ok(steward.database().check_ready());
    let may_read = || access::check(&shared.settings.load(), &headers, Role::Read).is_ok();

    match shared.run((Lane::Health, Share::default()), check).await?.0 {
        Ok(()) => reply::ok(&Ready { ready: true }),
        // The cause names disks and collections.
        Err(cause) if may_read() => Err(cause.into()),
        Err(_) => Err(Problem::new(
            Code::Unavailable,
            "the daemon does not serve in full; ask with a token to learn why",
        )),
    }
}

pub(super) fn status(call: &Call) -> Reply {
    reply::ok(&call.shared.steward()?.status()?)
}

pub(super) fn flush(call: &Call) -> Reply {
    call.expect_no_members()?;
    call.database()?.flush()?;

    reply::ok(&Done { done: true })
}

pub(super) fn compact(call: &Call) -> Reply {
    call.expect_no_members()?;
    call.database()?.compact()?;

    reply::ok(&Done { done: true })
}
