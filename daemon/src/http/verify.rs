//! The route that checks trees and indexes.

use terrace_indexes::plugin::Interrupt;

use super::call::Call;
use super::reply::{self, Reply};
use super::turns::Lane;
use crate::database::request;

/// Has no time limit, and ends when its client leaves.
pub(super) async fn verify(call: Call) -> Reply {
    let (database, interrupt) = (call.database()?, Interrupt::never());
    let verify = || {
        let [] = request::members(request::parse(call.body.text_or_empty_object())?, [])?;
        call.while_connected(&interrupt, || database.verify(&interrupt))
    };

    reply::ok(&call.blocking(Lane::Admin, verify).await?)
}
