//! What every request passes on its way to a handler, and back: admission, and measuring.

use std::sync::Arc;
use std::time::{Duration, Instant};

use axum::extract::Request;
use axum::handler::Handler;
use axum::response::{IntoResponse, Response};
use hyper::header::{CONNECTION, EXPECT, HeaderValue, X_CONTENT_TYPE_OPTIONS};
use tokio::time::timeout;

use super::Shared;
use super::access::{self, Role};
use super::incoming::Incoming;
use super::peer::Peer;
use super::problem::{Code, Problem};

/// So much of a refused body is read, for so long, to keep its connection usable.
const MOST_SKIPPED_BYTES: usize = 64 << 10;
const MOST_SKIPPING_TIME: Duration = Duration::from_secs(1);

#[derive(Clone, Copy)]
pub(super) struct Gate {
    /// The route's name in the metrics and in the API's description.
    pub operation: &'static str,
    pub role: Role,
    /// Whether it is served even beyond `max_connections`.
    pub is_vital: bool,
}

impl Gate {
    /// Has `handler` answer the request, if that may pass.
    pub async fn pass<T>(
        self,
        handler: impl Handler<T, Arc<Shared>>,
        shared: Arc<Shared>,
        request: Request,
    ) -> Response {
        let began = Instant::now();
        let mut response = match self.admit(&shared, &request) {
            Ok(()) => handler.call(request, shared.clone()).await,
            Err(problem) => refuse(request, problem).await,
        };

        let (status, time) = (response.status(), began.elapsed());
        shared.meters.answered(self.operation, status, time);
        tracing::debug!(
            operation = self.operation,
            status = status.as_u16(),
            ?time,
            "answered"
        );

        let nosniff = HeaderValue::from_static("nosniff");
        response
            .headers_mut()
            .insert(X_CONTENT_TYPE_OPTIONS, nosniff);
        response
    }

    fn admit(self, shared: &Shared, request: &Request) -> Result<(), Problem> {
        let peer = request.extensions().get::<Arc<Peer>>();
        if !self.is_vital && peer.is_some_and(|peer| peer.is_surplus) {
            return Err(Problem::new(
                Code::Overloaded,
                "the daemon has as many connections as max_connections, or its limit on open files, allows; try again",
            ));
        }

        access::check(&shared.settings.load(), request.headers(), self.role)
    }
}

async fn refuse(request: Request, problem: Problem) -> Response {
    let has_asked_first = request.headers().contains_key(EXPECT);
    let mut body = Incoming::new(request.into_body(), MOST_SKIPPING_TIME);
    let is_short = body.announced().is_some_and(|it| it <= MOST_SKIPPED_BYTES);

    let skip = async {
        while body.next(|| false).await?.is_some() {}
        Ok::<_, Problem>(())
    };
    match is_short
        && !has_asked_first
        && matches!(timeout(MOST_SKIPPING_TIME, skip).await, Ok(Ok(())))
    {
        true => problem.into_response(),
        false => ([(CONNECTION, "close")], problem).into_response(),
    }
}
