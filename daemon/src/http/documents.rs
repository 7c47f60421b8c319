//! Routes that read and write documents by key.

use std::time::Instant;

use axum::response::IntoResponse;
use hyper::StatusCode;
use schemars::JsonSchema;
use serde::Serialize;
use terrace_engine::Durability;

use super::call::Call;
use super::etag;
use super::problem::Problem;
use super::reply::{self, Reply};
use super::turns::Lane;
use crate::database;

#[derive(Serialize, JsonSchema)]
pub(super) struct Written {
    /// The number of documents or operations.
    written: usize,
}

pub(super) async fn get(call: Call) -> Reply {
    let (collection, condition) = (call.collection()?, etag::condition(&call.headers)?);
    let turn = call.shared.turn(Lane::Read).await?;
    let record = turn.run(|| collection.get(call.segment("key")))?;

    condition.check_expected(Some(record.sequence))?;
    let response = if condition.excludes(Some(record.sequence)) {
        StatusCode::NOT_MODIFIED.into_response()
    } else {
        reply::json_text(call.hold(turn, record.value).await?)
    };

    Ok(etag::attach(record.sequence, response))
}

pub(super) async fn put(call: Call<Durability>) -> Reply {
    let (collection, condition) = (call.collection()?, etag::condition(&call.headers)?);
    let put = || {
        collection.put(
            call.segment("key"),
            call.body.text(),
            &condition,
            call.parameters,
        )
    };

    Ok(etag::attach(
        write(&call, put, |_| 1).await?,
        reply::ok(&Written { written: 1 })?,
    ))
}

pub(super) async fn patch(call: Call<Durability>) -> Reply {
    let (collection, condition) = (call.collection()?, etag::condition(&call.headers)?);
    let patch = || {
        collection.patch(
            call.segment("key"),
            call.body.text(),
            &condition,
            call.parameters,
        )
    };

    Ok(etag::attach(
        write(&call, patch, |_| 1).await?,
        reply::ok(&Written { written: 1 })?,
    ))
}

pub(super) async fn delete(call: Call<Durability>) -> Reply {
    let (collection, condition) = (call.collection()?, etag::condition(&call.headers)?);
    let delete = || collection.delete(call.segment("key"), &condition, call.parameters);
    write(&call, delete, |()| 1).await?;

    reply::no_content()
}

pub(super) async fn upsert(call: Call<Durability>) -> Reply {
    let collection = call.collection()?;
    etag::refuse_condition(&call.headers)?;
    let upsert = || collection.upsert(call.body.text(), call.parameters);
    let written = write(&call, upsert, |&written| written).await?;

    reply::ok(&Written { written })
}

pub(super) async fn batch(call: Call<Durability>) -> Reply {
    let collection = call.collection()?;
    etag::refuse_condition(&call.headers)?;
    let batch = || collection.batch(call.body.text(), call.parameters);
    let written = write(&call, batch, |&written| written).await?;

    reply::ok(&Written { written })
}

/// Runs a write, and measures it. `documents` tells from its outcome how many it changed.
async fn write<T>(
    call: &Call<Durability>,
    work: impl FnOnce() -> database::Result<T>,
    documents: fn(&T) -> usize,
) -> Result<T, Problem> {
    let began = Instant::now();
    let outcome = call.blocking(Lane::Write, work).await?;
    call.shared
        .meters
        .wrote(documents(&outcome), began.elapsed());

    Ok(outcome)
}
