//! Makes a handler of a plain function that may block: reads the body, runs the function in its turn,
//! and counts a large reply against the budget until its client has taken it.

use std::pin::Pin;
use std::sync::Arc;
use std::time::Duration;

use axum::body::{Body, Bytes, HttpBody};
use axum::extract::{FromRequest, Request};
use axum::handler::Handler;
use axum::response::{IntoResponse, Response};
use http_body_util::BodyExt;
use tokio::time::timeout;

use super::Shared;
use super::budget::{Reservation, UNIT_BYTES};
use super::call::Call;
use super::parameters::Parameters;
use super::problem::{Code, Problem};
use super::reply::Reply;
use super::turns::{Lane, Share};

/// How long a reply waits for memory. It keeps its turn meanwhile, so that few are not yet counted.
const MAX_WAIT_FOR_ROOM: Duration = Duration::from_secs(1);

pub(super) struct Work<P>(pub Lane, pub fn(&Call<P>) -> Reply);

impl<P> Clone for Work<P> {
    fn clone(&self) -> Self {
        Self(self.0, self.1)
    }
}

impl<P: Parameters + 'static> Handler<Call<P>, Arc<Shared>> for Work<P> {
    type Future = Pin<Box<dyn Future<Output = Response> + Send>>;

    fn call(self, request: Request, shared: Arc<Shared>) -> Self::Future {
        Box::pin(async move { self.answer(request, &shared).await.into_response() })
    }
}

impl<P: Parameters + 'static> Work<P> {
    async fn answer(self, request: Request, shared: &Arc<Shared>) -> Reply {
        let Self(lane, handler) = self;
        let call = Call::<P>::from_request(request, shared).await?;
        let lane = lane.for_body(call.body.text().len());
        let share = Share::of(call.segment("collection"));
        let (response, _turn) = shared.run((lane, share), move || handler(&call)).await?;

        // Only what has changed nothing may still be refused.
        let bytes = response.body().size_hint().lower() as usize;
        match matches!(lane, Lane::Read | Lane::Query) && bytes >= UNIT_BYTES {
            true => hold(shared, response, bytes).await,
            false => Ok(response),
        }
    }
}

async fn hold(shared: &Shared, response: Response, bytes: usize) -> Reply {
    let mut reservation = Reservation::default();
    let room = shared.replies.grow(&mut reservation, bytes);
    let Ok(Ok(())) = timeout(MAX_WAIT_FOR_ROOM, room).await else {
        let detail = "replies that other clients have yet to take hold all the memory for replies; try again";
        return Err(Problem::new(Code::Overloaded, detail));
    };

    // It is one piece already, so nothing is copied.
    let (head, body) = response.into_parts();
    let held = Held {
        bytes: body.collect().await.map_err(|_| Problem::bug())?.to_bytes(),
        _reservation: reservation,
    };

    Ok(Response::from_parts(
        head,
        Body::from(Bytes::from_owner(held)),
    ))
}

struct Held {
    bytes: Bytes,
    _reservation: Reservation,
}

impl AsRef<[u8]> for Held {
    fn as_ref(&self) -> &[u8] {
        &self.bytes
    }
}
