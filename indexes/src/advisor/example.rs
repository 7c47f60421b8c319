//! A remembered query, read again for what it asks of indexes.

use crate::Result;
use crate::plugin::Order;
use crate::query::Request;
use crate::segment::View;

pub(super) struct Example<'a> {
    pub request: Request<'a>,
    /// Of `sort`, or else of `near`.
    pub order: Option<Order>,
}

impl<'a> Example<'a> {
    pub fn parse(text: &'a [u8], view: &View) -> Result<Self> {
        let request = Request::parse(text, view)?;
        let sort = request.sort.clone().map(Order::Fields);

        Ok(Self {
            order: sort.or_else(|| Some(request.near.as_ref()?.order.clone())),
            request,
        })
    }
}
