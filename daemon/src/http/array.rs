//! Routes that look after the array: verify, scrub, reload, and disks that join and leave.

use std::path::Path;

use terrace_indexes::plugin::Interrupt;

use super::call::Call;
use super::problem::Problem;
use super::reply::{self, Reply};
use crate::database::request;
use crate::service::DiskChange;

/// Has no time limit, and ends when its client leaves.
pub(super) fn verify(call: &Call) -> Reply {
    let (database, interrupt) = (call.database()?, Interrupt::never());
    call.expect_no_members()?;

    reply::ok(&call.while_connected(&interrupt, || database.verify(&interrupt))?)
}

pub(super) fn scrub(call: &Call) -> Reply {
    call.expect_no_members()?;

    reply::ok(&call.database()?.scrub()?)
}

pub(super) fn reload(call: &Call) -> Reply {
    call.expect_no_members()?;

    reply::ok(&call.shared.steward()?.reload()?)
}

pub(super) fn add_disk(call: &Call) -> Reply {
    change_disk(call, DiskChange::Add)
}

pub(super) fn replace_disk(call: &Call) -> Reply {
    change_disk(call, DiskChange::Replace)
}

pub(super) fn remove_disk(call: &Call) -> Reply {
    change_disk(call, DiskChange::Remove)
}

fn change_disk(call: &Call, change: DiskChange) -> Reply {
    let steward = call.shared.steward()?;
    let [path] = request::members(request::parse(call.body.text_or_empty_object())?, ["path"])?;
    let path = path
        .and_then(|path| path.as_str())
        .filter(|path| !path.is_empty());
    let path = path.ok_or_else(|| {
        Problem::bad_request("`path` must be given, as a string that names one of `array.disks`")
    })?;

    steward.change_disk(change, Path::new(path.as_ref()))?;
    reply::ok(&steward.status()?.array)
}
