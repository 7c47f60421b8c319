//! Routes that read and write documents by key.

use axum::response::IntoResponse;
use hyper::StatusCode;
use schemars::JsonSchema;
use serde::Serialize;
use terrace_engine::Durability;

use super::call::Call;
use super::etag;
use super::reply::{self, Reply};

#[derive(Serialize, JsonSchema)]
pub(super) struct Written {
    /// The number of documents or operations.
    written: usize,
}

pub(super) fn get(call: &Call) -> Reply {
    let (collection, condition) = (call.collection()?, etag::condition(&call.headers)?);
    let record = collection.get(call.segment("key"))?;

    condition.check_expected(Some(record.sequence))?;
    let response = if condition.excludes(Some(record.sequence)) {
        StatusCode::NOT_MODIFIED.into_response()
    } else {
        reply::json_text(record.value)
    };

    Ok(etag::attach(record.sequence, response))
}

pub(super) fn put(call: &Call<Durability>) -> Reply {
    let (collection, condition) = (call.collection()?, etag::condition(&call.headers)?);
    let (key, document) = (call.segment("key"), call.body.text());
    let version = collection.put(key, document, &condition, call.parameters)?;

    Ok(etag::attach(version, report(call, 1)?))
}

pub(super) fn patch(call: &Call<Durability>) -> Reply {
    let (collection, condition) = (call.collection()?, etag::condition(&call.headers)?);
    let (key, patch) = (call.segment("key"), call.body.text());
    let version = collection.patch(key, patch, &condition, call.parameters)?;

    Ok(etag::attach(version, report(call, 1)?))
}

pub(super) fn delete(call: &Call<Durability>) -> Reply {
    let (collection, condition) = (call.collection()?, etag::condition(&call.headers)?);
    collection.delete(call.segment("key"), &condition, call.parameters)?;
    call.shared.meters.wrote(1, call.arrived.elapsed());

    reply::no_content()
}

pub(super) fn upsert(call: &Call<Durability>) -> Reply {
    let collection = call.collection()?;
    etag::refuse_condition(&call.headers)?;

    report(call, collection.upsert(call.body.text(), call.parameters)?)
}

pub(super) fn batch(call: &Call<Durability>) -> Reply {
    let collection = call.collection()?;
    etag::refuse_condition(&call.headers)?;

    report(call, collection.batch(call.body.text(), call.parameters)?)
}

/// Tells the metrics and the client of a write.
fn report(call: &Call<Durability>, written: usize) -> Reply {
    call.shared.meters.wrote(written, call.arrived.elapsed());

    reply::ok(&Written { written })
}
