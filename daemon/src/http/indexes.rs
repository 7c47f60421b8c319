//! Routes that list, create, describe, drop and propose indexes.

use hyper::StatusCode;
use schemars::JsonSchema;
use serde::Serialize;
use terrace_indexes::plugin::Interrupt;

use super::call::Call;
use super::parameters::Wait;
use super::reply::{self, Reply};
use crate::database::{Error, IndexDescription};

#[derive(Serialize, JsonSchema)]
pub(super) struct Indexes {
    indexes: Vec<IndexDescription>,
}

pub(super) fn list(call: &Call) -> Reply {
    let indexes = call.collection()?.indexes()?;

    reply::ok(&Indexes { indexes })
}

pub(super) fn get(call: &Call) -> Reply {
    reply::ok(&call.collection()?.index(call.segment("index"))?)
}

pub(super) fn create(call: &Call<Wait>) -> Reply {
    let (collection, name) = (call.collection()?, call.segment("index"));
    let build = collection.create_index(name, call.body.text())?;

    let status = match call.parameters {
        Wait(true) => {
            build.wait().map_err(Error::from)?;
            StatusCode::OK
        }
        Wait(false) => StatusCode::ACCEPTED,
    };

    reply::with_status(status, &collection.index(name)?)
}

pub(super) fn advise(call: &Call) -> Reply {
    let collection = call.collection()?;
    let interrupt = Interrupt::after(call.shared.settings.load().server.query_timeout);

    reply::ok(&call.while_connected(&interrupt, || collection.advice(&interrupt))?)
}

pub(super) fn drop(call: &Call) -> Reply {
    call.collection()?.drop_index(call.segment("index"))?;

    reply::no_content()
}
