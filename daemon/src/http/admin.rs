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
use super::turns::Lane;
use crate::database::{self, Database, request};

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
    let database = shared.steward()?.database();
    let outcome = shared
        .turn(Lane::Health)
        .await?
        .run(|| database.check_ready());

    match outcome {
        Ok(()) => reply::ok(&Ready { ready: true }),
        // The cause names disks and collections.
        Err(_) if access::check(&shared.settings.load(), &headers, Role::Read).is_err() => {
            Err(Problem::new(
                Code::Unavailable,
                "the daemon does not serve in full; ask with a token to learn why",
            ))
        }
        Err(problem) => Err(problem),
    }
}

pub(super) async fn status(call: Call) -> Reply {
    let steward = call.steward()?;

    reply::ok(&call.blocking(Lane::Report, || steward.status()).await?)
}

pub(super) async fn flush(call: Call) -> Reply {
    maintain(call, Database::flush).await
}

pub(super) async fn compact(call: Call) -> Reply {
    maintain(call, Database::compact).await
}

async fn maintain(call: Call, job: fn(&Database) -> database::Result<()>) -> Reply {
    let database = call.database()?;
    call.blocking(Lane::Admin, || {
        let [] = request::members(request::parse(call.body.text_or_empty_object())?, [])?;
        job(database)
    })
    .await?;

    reply::ok(&Done { done: true })
}
