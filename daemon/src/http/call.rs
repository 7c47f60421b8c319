//! A request as handlers see it: checked, with its body in memory.

use std::sync::Arc;
use std::time::{Duration, Instant};

use axum::extract::{FromRequest, FromRequestParts, RawPathParams, Request};
use hyper::HeaderMap;
use hyper::http::request::Parts;
use terrace_indexes::plugin::Interrupt;

use super::Shared;
use super::body::Body;
use super::parameters::Parameters;
use super::peer::{Peer, Streaming};
use super::problem::Problem;
use crate::database::{Collection, Database, request};

pub(super) struct Call<P = ()> {
    pub shared: Arc<Shared>,
    pub parameters: P,
    pub headers: HeaderMap,
    pub body: Body,
    /// When the last of it came.
    pub arrived: Instant,
    segments: RawPathParams,
    peer: Option<Arc<Peer>>,
}

impl<P: Parameters> FromRequest<Arc<Shared>> for Call<P> {
    type Rejection = Problem;

    async fn from_request(request: Request, shared: &Arc<Shared>) -> Result<Self, Problem> {
        // The body comes first: a refusal that leaves it unread costs the client its connection.
        let (head, body) = request.into_parts();
        let body = Body::read(shared, &head.headers, body).await?;

        Self::new(shared, head, body).await
    }
}

impl<P: Parameters> Call<P> {
    pub async fn new(shared: &Arc<Shared>, mut head: Parts, body: Body) -> Result<Self, Problem> {
        let segments = RawPathParams::from_request_parts(&mut head, shared)
            .await
            .ok();
        let Some(segments) = segments.filter(|_| has_whole_escapes(head.uri.path())) else {
            return Err(Problem::bad_request(
                "the path is not percent-encoded UTF-8; write a `%` itself as `%25`",
            ));
        };

        Ok(Self {
            shared: shared.clone(),
            parameters: P::parse(head.uri.query().unwrap_or_default())?,
            peer: head.extensions.remove(),
            headers: head.headers,
            body,
            arrived: Instant::now(),
            segments,
        })
    }
}

impl<P> Call<P> {
    /// The decoded part of the path that the route calls `{name}`.
    pub fn segment(&self, name: &str) -> &str {
        self.segments
            .iter()
            .find(|(found, _)| *found == name)
            .map_or("", |(_, value)| value)
    }

    pub fn database(&self) -> Result<&Database, Problem> {
        Ok(self.shared.steward()?.database())
    }

    /// The collection that the path names.
    pub fn collection(&self) -> Result<Arc<Collection>, Problem> {
        Ok(self.database()?.collection(self.segment("collection"))?)
    }

    /// For a route that takes nothing but an empty object, if that.
    pub fn expect_no_members(&self) -> Result<(), Problem> {
        let [] = request::members(request::parse(self.body.text_or_empty_object())?, [])?;

        Ok(())
    }

    /// See [`Peer::stream_reply`].
    pub fn stream_reply(&self, allowance: Duration) -> Option<Streaming> {
        self.peer.as_ref().map(|peer| peer.stream_reply(allowance))
    }

    /// Runs `work`, and cancels `interrupt` if the client leaves first.
    pub fn while_connected<T>(&self, interrupt: &Interrupt, work: impl FnOnce() -> T) -> T {
        match &self.peer {
            Some(peer) => peer.while_connected(interrupt, work),
            None => work(),
        }
    }
}

/// The router lets a `%` that starts no escape stand for itself, which gives a key two spellings.
fn has_whole_escapes(path: &str) -> bool {
    let starts_in_hex =
        |rest: &str| rest.bytes().take(2).filter(u8::is_ascii_hexdigit).count() == 2;

    path.split('%').skip(1).all(starts_in_hex)
}
