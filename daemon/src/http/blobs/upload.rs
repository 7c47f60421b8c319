//! Takes a blob in, one step at a time.

use std::sync::Arc;

use axum::body::{Bytes, HttpBody};
use axum::extract::{Request, State};
use axum::response::{IntoResponse, Response};
use hyper::header::{CONNECTION, CONTENT_RANGE, CONTENT_TYPE, EXPECT};
use hyper::http::request::Parts;
use hyper::{HeaderMap, StatusCode};
use terrace_engine::{Durability, Sequence};

use super::inflow::{Inflow, Stop};
use super::{BlobDescription, SMALL_BYTES, STEP_BYTES};
use crate::database::Upload;
use crate::http::body::{self, Compression};
use crate::http::call::Call;
use crate::http::connection::LARGE_BUFFER_BYTES;
use crate::http::incoming::Incoming;
use crate::http::problem::Problem;
use crate::http::reply::{self, Reply};
use crate::http::{Shared, etag};

pub(super) const DEFAULT_TYPE: &str = "application/octet-stream";

/// A body, of which the start may have been read ahead.
struct Source {
    body: Incoming,
    ahead: Vec<u8>,
    has_ended: bool,
}

impl Source {
    /// Reads all of a small body, and just more than that of another.
    async fn read_ahead(&mut self) -> Result<(), Problem> {
        while self.ahead.len() <= SMALL_BYTES
            && let Some(piece) = self.receive().await?
        {
            self.ahead.extend_from_slice(&piece);
        }

        Ok(())
    }

    async fn next(&mut self) -> Result<Option<Bytes>, Problem> {
        match self.ahead.is_empty() {
            true => self.receive().await,
            false => Ok(Some(std::mem::take(&mut self.ahead).into())),
        }
    }

    async fn receive(&mut self) -> Result<Option<Bytes>, Problem> {
        if self.has_ended {
            return Ok(None);
        }

        let piece = self.body.next(|| false).await?;
        self.has_ended = piece.is_none();
        Ok(piece)
    }
}

pub(in crate::http) async fn put(State(shared): State<Arc<Shared>>, request: Request) -> Response {
    let (head, body) = request.into_parts();
    let mut source = Source {
        has_ended: body.is_end_stream(),
        body: Incoming::new(body, shared.settings.load().server.client_timeout),
        ahead: Vec::new(),
    };

    match store(&shared, head, &mut source).await {
        // The rest may be of any length, so it is not read, and the connection cannot go on.
        Err(problem) if !source.has_ended => ([(CONNECTION, "close")], problem).into_response(),
        outcome => outcome.into_response(),
    }
}

async fn store(shared: &Arc<Shared>, head: Parts, source: &mut Source) -> Reply {
    // A client that asks first is refused before it sends. Another keeps its connection if it can.
    if !head.headers.contains_key(EXPECT) {
        source.read_ahead().await?;
    }

    let call = Call::<Durability>::new(shared, head, body::Body::default()).await?;
    let compression = Compression::of(&call.headers)?;
    let mut upload = begin(&call).await?;
    source.read_ahead().await?;

    let buffers = upload.buffer_bytes() + compression.map_or(0, Compression::buffer_bytes);
    let reservation = match source.has_ended && compression.is_none() {
        true => None,
        false => {
            let bytes = buffers + STEP_BYTES + LARGE_BUFFER_BYTES;
            Some(shared.transfers.for_upload(bytes).await?)
        }
    };

    let mut inflow = Inflow::new(compression).map_err(body::undecodable)?;
    let mut step = Vec::with_capacity(if reservation.is_some() { STEP_BYTES } else { 0 });
    loop {
        // Decoding a step is short work, and much less than the wait for a disk.
        let stop = inflow.decode(&mut step, STEP_BYTES);

        match stop.map_err(body::undecodable)? {
            Stop::Hungry => inflow.feed(source.next().await?),
            Stop::Filled => {
                let write = move || upload.write(&step).map(|()| (upload, step));
                (upload, step) = shared.transfers.step(write).await?;
                step.clear();
            }
            Stop::Ended => break,
        }
    }

    let finish = move || upload.write(&step).and_then(|()| upload.commit());
    let (blob, is_new) = shared.transfers.step(finish).await?;
    let status = match is_new {
        true => StatusCode::CREATED,
        false => StatusCode::OK,
    };

    let response = reply::with_status(status, &BlobDescription::of(&blob))?;
    Ok(etag::attach(Sequence(blob.version()), response))
}

async fn begin(call: &Call<Durability>) -> Result<Upload, Problem> {
    if call.headers.contains_key(CONTENT_RANGE) {
        return Err(Problem::bad_request(
            "a blob is stored whole, so a PUT cannot have a Content-Range",
        ));
    }

    let (collection, condition) = (call.collection()?, etag::condition(&call.headers)?);
    let content_type = content_type(&call.headers)?.to_owned();
    let name = call.segment("name").to_owned();

    let begin = move || collection.upload(&name, &content_type, condition);
    call.shared.transfers.step(begin).await
}

/// `type/subtype`, and then any parameters in printable ASCII.
fn content_type(headers: &HeaderMap) -> Result<&str, Problem> {
    let is_token = |text: &str| {
        let is_allowed = |it: u8| it.is_ascii_alphanumeric() || b"!#$%&'*+-.^_`|~".contains(&it);
        !text.is_empty() && text.bytes().all(is_allowed)
    };
    let is_media_type = |text: &str| {
        let essence = text.split(';').next().unwrap_or(text).trim_end();
        let halves = essence.split_once('/');
        halves.is_some_and(|(kind, subtype)| is_token(kind) && is_token(subtype))
    };

    let mut given = headers.get_all(CONTENT_TYPE).iter().map(|it| it.to_str());
    match (given.next(), given.next()) {
        (None | Some(Ok("")), None) => Ok(DEFAULT_TYPE),
        (Some(Ok(text)), None) if is_media_type(text) => Ok(text),
        _ => Err(Problem::bad_request(
            "the Content-Type must be one media type in ASCII, such as `text/plain; charset=utf-8`",
        )),
    }
}
