//! Routes that list, create, describe, rearrange and drop collections.

use hyper::StatusCode;
use schemars::JsonSchema;
use serde::Serialize;

use super::call::Call;
use super::reply::{self, Reply};
use super::turns::Lane;
use crate::database::{CollectionDescription, Definition, Layout};

#[derive(Serialize, JsonSchema)]
pub(super) struct Collections {
    /// In order of name.
    collections: Vec<CollectionDescription>,
}

pub(super) async fn list(call: Call) -> Reply {
    let database = call.database()?;
    let collections = call
        .blocking(Lane::Read, || database.describe_collections())
        .await?;

    reply::ok(&Collections { collections })
}

pub(super) async fn get(call: Call) -> Reply {
    let collection = call.collection()?;

    reply::ok(&call.blocking(Lane::Read, || collection.describe()).await?)
}

pub(super) async fn create(call: Call) -> Reply {
    let database = call.database()?;
    let create = || {
        let definition = Definition::parse(call.body.text_or_empty_object())?;
        let (collection, is_new) =
            database.create_collection(call.segment("collection"), definition)?;
        let status = if is_new {
            StatusCode::CREATED
        } else {
            StatusCode::OK
        };

        collection
            .describe()
            .map(|description| (status, description))
    };
    let (status, description) = call.blocking(Lane::Write, create).await?;

    reply::with_status(status, &description)
}

pub(super) async fn set_layout(call: Call) -> Reply {
    let collection = call.collection()?;
    let change = || {
        collection.set_layout(Layout::parse(call.body.text_or_empty_object())?)?;
        collection.describe()
    };

    reply::ok(&call.blocking(Lane::Write, change).await?)
}

pub(super) async fn drop(call: Call) -> Reply {
    let database = call.database()?;
    call.blocking(Lane::Write, || {
        database.drop_collection(call.segment("collection"))
    })
    .await?;

    reply::no_content()
}
