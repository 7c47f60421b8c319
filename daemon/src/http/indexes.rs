//! Routes that list, create, describe and drop indexes.

use hyper::StatusCode;
use schemars::JsonSchema;
use serde::Serialize;

use super::call::Call;
use super::parameters::Wait;
use super::reply::{self, Reply};
use super::turns::Lane;
use crate::database::IndexDescription;

#[derive(Serialize, JsonSchema)]
pub(super) struct Indexes {
    indexes: Vec<IndexDescription>,
}

pub(super) async fn list(call: Call) -> Reply {
    let collection = call.collection()?;
    let indexes = call.blocking(Lane::Read, || collection.indexes()).await?;

    reply::ok(&Indexes { indexes })
}

pub(super) async fn get(call: Call) -> Reply {
    let collection = call.collection()?;

    reply::ok(
        &call
            .blocking(Lane::Read, || collection.index(call.segment("index")))
            .await?,
    )
}

pub(super) async fn create(call: Call<Wait>) -> Reply {
    let (collection, name, Wait(wait)) =
        (call.collection()?, call.segment("index"), call.parameters);
    let create = || {
        let build = collection.create_index(name, call.body.text())?;
        if wait {
            build.wait()?;
        }

        collection.index(name)
    };
    let status = if wait {
        StatusCode::OK
    } else {
        StatusCode::ACCEPTED
    };

    reply::with_status(status, &call.blocking(Lane::Bulk, create).await?)
}

pub(super) async fn drop(call: Call) -> Reply {
    let collection = call.collection()?;
    call.blocking(Lane::Write, || collection.drop_index(call.segment("index")))
        .await?;

    reply::no_content()
}
