//! A request as handlers see it: checked, with its body in memory, and a way to do blocking work.

use std::sync::Arc;
use std::time::Duration;

use axum::body::Bytes;
use axum::extract::{FromRequest, FromRequestParts, RawPathParams, Request};
use hyper::HeaderMap;
use hyper::http::request::Parts;
use terrace_indexes::plugin::Interrupt;
use tokio::time::timeout;

use super::Shared;
use super::body::Body;
use super::budget::Reservation;
use super::parameters::Parameters;
use super::peer::Peer;
use super::problem::{Code, Problem};
use super::turns::{Lane, Turn};
use crate::database::{Collection, Database};
use crate::service::Steward;

/// How long a reply waits for memory. It keeps its turn meanwhile, which others may need.
const MAX_WAIT_FOR_ROOM: Duration = Duration::from_secs(1);

pub(super) struct Call<P = ()> {
    pub shared: Arc<Shared>,
    pub parameters: P,
    pub headers: HeaderMap,
    pub body: Body,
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
        self.steward().map(Steward::database)
    }

    pub fn steward(&self) -> Result<&Steward, Problem> {
        self.shared.steward()
    }

    /// The collection that the path names.
    pub fn collection(&self) -> Result<Arc<Collection>, Problem> {
        Ok(self.database()?.collection(self.segment("collection"))?)
    }

    /// Waits for a turn in `lane`, and runs `work`, which may block.
    pub async fn blocking<T, E: Into<Problem>>(
        &self,
        lane: Lane,
        work: impl FnOnce() -> Result<T, E>,
    ) -> Result<T, Problem> {
        self.shared.turn(lane).await?.run(work)
    }

    /// Counts the reply to a read against the budget until its client has taken it. The turn that made
    /// it goes on until then, so that replies which are not yet counted are few.
    pub async fn hold(&self, _turn: Turn<'_>, bytes: Vec<u8>) -> Result<Bytes, Problem> {
        let mut reservation = Reservation::default();
        let room = self.shared.replies.grow(&mut reservation, bytes.len());

        match timeout(MAX_WAIT_FOR_ROOM, room).await {
            Ok(Ok(())) => Ok(Bytes::from_owner(Held {
                bytes,
                _reservation: reservation,
            })),
            _ => Err(Problem::new(
                Code::Overloaded,
                "replies that other clients have yet to take hold all the memory for replies; try again",
            )),
        }
    }

    /// See [`Peer::allow_pauses`].
    pub fn allow_pauses(&self, allowance: Duration) {
        self.peer
            .iter()
            .for_each(|peer| peer.allow_pauses(allowance));
    }

    /// Runs `work`, and cancels `interrupt` if the client leaves first.
    pub fn while_connected<T>(&self, interrupt: &Interrupt, work: impl FnOnce() -> T) -> T {
        match &self.peer {
            Some(peer) => peer.while_connected(interrupt, work),
            None => work(),
        }
    }
}

struct Held {
    bytes: Vec<u8>,
    _reservation: Reservation,
}

impl AsRef<[u8]> for Held {
    fn as_ref(&self) -> &[u8] {
        &self.bytes
    }
}

/// The router lets a `%` that starts no escape stand for itself, which gives a key two spellings.
fn has_whole_escapes(path: &str) -> bool {
    let starts_in_hex =
        |rest: &str| rest.bytes().take(2).filter(u8::is_ascii_hexdigit).count() == 2;

    path.split('%').skip(1).all(starts_in_hex)
}
