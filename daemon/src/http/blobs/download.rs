//! Serves a blob, or a range of it, one step at a time.

use std::io;
use std::ops::Range;
use std::sync::Arc;
use std::time::Duration;

use axum::body::{Body, Bytes};
use axum::response::{IntoResponse, Response};
use futures_util::stream;
use hyper::header::{
    ACCEPT_RANGES, CONTENT_LENGTH, CONTENT_RANGE, CONTENT_SECURITY_POLICY, CONTENT_TYPE,
    HeaderValue, IF_RANGE, RANGE,
};
use hyper::{HeaderMap, StatusCode};
use terrace_engine::{Blob, Sequence};
use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use tokio::time::{Instant, timeout};

use super::range::{self, Wanted};
use super::upload::DEFAULT_TYPE;
use super::{SMALL_BYTES, STEP_BYTES};
use crate::http::call::Call;
use crate::http::peer::Streaming;
use crate::http::problem::{Code, Problem};
use crate::http::reply::Reply;
use crate::http::{Shared, etag};

/// A stored page gets an origin of its own, runs no script, and loads nothing from elsewhere.
const POLICY: &str = "sandbox; default-src 'none'; img-src 'self' data:; media-src 'self'; style-src 'unsafe-inline'";

/// How long a client may take nothing while others wait for the memory that it holds.
const MAX_PAUSE_IN_THE_WAY: Duration = Duration::from_secs(10);

/// How long it may otherwise. It keeps the blob's files on the disks meanwhile.
const MAX_PAUSE: Duration = Duration::from_secs(15 * 60);

pub(in crate::http) async fn get(call: Call) -> Reply {
    serve(&call, true).await
}

pub(in crate::http) async fn head(call: Call) -> Reply {
    serve(&call, false).await
}

async fn serve(call: &Call, has_body: bool) -> Reply {
    let condition = etag::condition(&call.headers)?;
    let blob = call.collection()?.blob(call.segment("name"))?;
    let (version, length) = (Sequence(blob.version()), blob.length());

    condition.check_expected(Some(version))?;
    if condition.excludes(Some(version)) {
        let response = StatusCode::NOT_MODIFIED.into_response();
        return Ok(etag::attach(version, response));
    }

    let response = match has_body.then(|| wanted(&call.headers, &blob)) {
        None => described(&blob, length, Body::empty()),
        Some(Wanted::Whole) => send(call, &blob, 0..length).await?,
        Some(Wanted::Part(range)) => {
            let place = format!("bytes {}-{}/{length}", range.start, range.end - 1);
            let part = send(call, &blob, range).await?;

            (StatusCode::PARTIAL_CONTENT, [(CONTENT_RANGE, place)], part).into_response()
        }
        Some(Wanted::Unsatisfiable) => {
            let detail = format!("the Range has none of the blob's {length} bytes");
            let problem = Problem::new(Code::RangeNotSatisfiable, detail);

            ([(CONTENT_RANGE, format!("bytes */{length}"))], problem).into_response()
        }
    };

    Ok(etag::attach(version, response))
}

fn wanted(headers: &HeaderMap, blob: &Blob) -> Wanted {
    // A date or a weak tag never matches, and then the client gets the whole blob.
    let mut tags = headers.get_all(IF_RANGE).iter();
    let is_unchanged = tags.all(|tag| *tag == etag::quoted(blob.version()));

    let mut ranges = headers.get_all(RANGE).iter().map(HeaderValue::to_str);
    match (ranges.next(), ranges.next()) {
        (Some(Ok(header)), None) if is_unchanged => range::parse(header, blob.length()),
        _ => Wanted::Whole,
    }
}

fn described(blob: &Blob, length: u64, body: Body) -> Response {
    // A program that embeds the engine may have stored any text.
    let content_type = HeaderValue::from_str(blob.content_type()).ok();
    let content_type = content_type.filter(|it| !it.is_empty());
    let fixed = HeaderValue::from_static;

    let headers = [
        (CONTENT_TYPE, content_type.unwrap_or(fixed(DEFAULT_TYPE))),
        (CONTENT_LENGTH, length.into()),
        (ACCEPT_RANGES, fixed("bytes")),
        (CONTENT_SECURITY_POLICY, fixed(POLICY)),
    ];
    (headers, body).into_response()
}

async fn send(call: &Call, blob: &Blob, range: Range<u64>) -> Reply {
    let (shared, length) = (&call.shared, range.end - range.start);
    let reservation = match length.min(STEP_BYTES as u64) as usize {
        0..=SMALL_BYTES => None,
        bytes => Some(shared.transfers.for_download(bytes).await?),
    };
    let mut download = Download {
        shared: shared.clone(),
        blob: blob.clone(),
        left: range,
        turn: Arc::new(Semaphore::new(1)),
        holdings: Arc::new((reservation, call.stream_reply(MAX_PAUSE))),
    };

    // Up to here a failure can still have a status. A later one can only break the transfer.
    let first = download.next().await?;
    let steps = stream::try_unfold((first, download), |(ahead, mut download)| async move {
        let step = match ahead {
            None => download.next().await.map_err(|it| download.broken(&it))?,
            first => first,
        };

        Ok::<_, io::Error>(step.map(|bytes| (bytes, (None, download))))
    });

    Ok(described(blob, length, Body::from_stream(steps)))
}

/// What a download keeps until its last step has been taken.
type Holdings = (Option<OwnedSemaphorePermit>, Option<Streaming>);

struct Download {
    shared: Arc<Shared>,
    blob: Blob,
    left: Range<u64>,
    /// Held by the one step that is in memory, until the socket has taken all of it.
    turn: Arc<Semaphore>,
    holdings: Arc<Holdings>,
}

struct Step {
    bytes: Vec<u8>,
    _turn: OwnedSemaphorePermit,
    _holdings: Arc<Holdings>,
}

impl AsRef<[u8]> for Step {
    fn as_ref(&self) -> &[u8] {
        &self.bytes
    }
}

impl Download {
    async fn next(&mut self) -> Result<Option<Bytes>, Problem> {
        if self.left.is_empty() {
            return Ok(None);
        }

        let turn = self.wait_for_client().await?;
        let length = (self.left.end - self.left.start).min(STEP_BYTES as u64);
        let mut bytes = Vec::with_capacity(length as usize);
        let (blob, offset) = (self.blob.clone(), self.left.start);
        let read = move || {
            blob.read(offset, length as usize, &mut bytes)?;
            Ok(bytes)
        };
        let bytes = self.shared.transfers.step(read).await?;
        self.left.start += length;

        Ok(Some(Bytes::from_owner(Step {
            bytes,
            _turn: turn,
            _holdings: self.holdings.clone(),
        })))
    }

    async fn wait_for_client(&self) -> Result<OwnedSemaphorePermit, Problem> {
        let began = Instant::now();

        loop {
            let turn = self.turn.clone().acquire_owned();
            if let Ok(Ok(turn)) = timeout(MAX_PAUSE_IN_THE_WAY, turn).await {
                return Ok(turn);
            }

            if self.shared.transfers.is_exhausted() || began.elapsed() >= MAX_PAUSE {
                let detail = format!("the client took nothing for {:.0?}", began.elapsed());
                return Err(Problem::new(Code::RequestTimeout, detail));
            }
        }
    }

    fn broken(&self, problem: &Problem) -> io::Error {
        let (blob, offset, cause) = (&self.blob, self.left.start, problem.detail());
        tracing::warn!("the download of {blob} ends at byte {offset}: {cause}");

        io::Error::other(cause.to_owned())
    }
}
