//! Routes that list, create, describe, rearrange and drop collections.

use hyper::StatusCode;
use schemars::JsonSchema;
use serde::Serialize;

use super::call::Call;
use super::reply::{self, Reply};
use crate::database::{CollectionDescription, Definition, Layout};

#[derive(Serialize, JsonSchema)]
pub(super) struct Collections {
    /// In order of name.
    collections: Vec<CollectionDescription>,
}

pub(super) fn list(call: &Call) -> Reply {
    let collections = call.database()?.describe_collections()?;

    reply::ok(&Collections { collections })
}

pub(super) fn get(call: &Call) -> Reply {
    reply::ok(&call.collection()?.describe()?)
}

pub(super) fn create(call: &Call) -> Reply {
    let (database, name) = (call.database()?, call.segment("collection"));
    let definition = Definition::parse(call.body.text_or_empty_object())?;

    let (collection, is_new) = database.create_collection(name, definition)?;
    let status = match is_new {
        true => StatusCode::CREATED,
        false => StatusCode::OK,
    };

    reply::with_status(status, &collection.describe()?)
}

pub(super) fn set_layout(call: &Call) -> Reply {
    let collection = call.collection()?;
    collection.set_layout(Layout::parse(call.body.text_or_empty_object())?)?;

    reply::ok(&collection.describe()?)
}

pub(super) fn drop(call: &Call) -> Reply {
    call.database()?
        .drop_collection(call.segment("collection"))?;

    reply::no_content()
}
