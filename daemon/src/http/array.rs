//! Routes that look after the array: scrub, reload, and disks that join and leave.

use std::path::Path;

use super::call::Call;
use super::reply::{self, Reply};
use super::turns::Lane;
use crate::database::{Error, Result, request};
use crate::service::DiskChange;

pub(super) async fn scrub(call: Call) -> Reply {
    let database = call.database()?;
    let scrub = || expect_no_members(&call).and_then(|()| database.scrub());

    reply::ok(&call.blocking(Lane::Admin, scrub).await?)
}

pub(super) async fn reload(call: Call) -> Reply {
    let steward = call.steward()?;
    let reload = || expect_no_members(&call).and_then(|()| steward.reload());

    reply::ok(&call.blocking(Lane::Admin, reload).await?)
}

pub(super) async fn add_disk(call: Call) -> Reply {
    change_disk(call, DiskChange::Add).await
}

pub(super) async fn replace_disk(call: Call) -> Reply {
    change_disk(call, DiskChange::Replace).await
}

pub(super) async fn remove_disk(call: Call) -> Reply {
    change_disk(call, DiskChange::Remove).await
}

async fn change_disk(call: Call, change: DiskChange) -> Reply {
    let steward = call.steward()?;
    let work = || {
        let [path] = request::members(request::parse(call.body.text_or_empty_object())?, ["path"])?;
        let path = path
            .and_then(|path| path.as_str())
            .filter(|path| !path.is_empty());
        let path = path.ok_or_else(|| {
            Error::invalid("`path` must be given, as a string that names one of `array.disks`")
        })?;

        steward.change_disk(change, Path::new(path.as_ref()))?;
        steward.status()
    };

    reply::ok(&call.blocking(Lane::Admin, work).await?.array)
}

fn expect_no_members(call: &Call) -> Result<()> {
    request::members(request::parse(call.body.text_or_empty_object())?, []).map(drop)
}
