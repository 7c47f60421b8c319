//! The route that streams a collection as a file.
//!
//! A thread writes the file, and hands it over a piece at a time. It says when the file is whole. If it
//! does not, the transfer is broken off, which no client takes for the end.

use std::io::{self, Write};
use std::mem;
use std::time::Duration;

use axum::body::{Body, Bytes};
use axum::response::IntoResponse;
use futures_util::stream;
use hyper::Version;
use hyper::header::{CONTENT_DISPOSITION, CONTENT_TYPE};
use terrace_indexes::plugin::Interrupt;
use tokio::sync::mpsc::{self, Receiver, Sender};

use super::call::Call;
use super::parameters::Parameters;
use super::peer::Streaming;
use super::problem::Problem;
use super::reply::Reply;
use super::turns::Lane;
use crate::database::{self, Error, ErrorKind};
use crate::export::{self, Format, Options};

const PIECE_BYTES: usize = 256 << 10;

/// How long a client may take nothing. The export keeps its snapshot meanwhile.
const MAX_PAUSE: Duration = Duration::from_secs(15 * 60);

#[derive(Clone, Default)]
pub(super) struct Request {
    options: Options,
    filter: Option<String>,
    fields: Option<Vec<String>>,
}

impl Parameters for Request {
    fn parse(query: &str) -> Result<Self, Problem> {
        let (mut request, mut seen) = (Self::default(), Vec::new());

        for (name, value) in form_urlencoded::parse(query.as_bytes()) {
            let refuse = |rule: &str| Problem::bad_request(format!("`{name:.60}` {rule}"));
            let flag = || {
                value
                    .parse()
                    .map_err(|_| refuse("must be `true` or `false`"))
            };
            let given = || Some(value.to_string()).filter(|it| !it.is_empty());
            if seen.contains(&name) {
                return Err(refuse("is given twice"));
            }

            match &*name {
                "format" => {
                    let format = Format::ALL.into_iter().find(|it| it.name() == value);
                    let rule = "must be `ndjson`, `csv`, `geojson` or `parquet`";
                    request.options.format = format.ok_or_else(|| refuse(rule))?;
                }
                "filter" => request.filter = given(),
                "fields" => {
                    request.fields = given().map(|it| it.split(',').map(String::from).collect());
                }
                "raw" => request.options.raw = flag()?,
                "bom" => request.options.bom = flag()?,
                "geometry" => request.options.geometry = given(),
                _ => {
                    return Err(refuse(
                        "is an unknown query parameter; this route takes `format`, `filter`, `fields`, `raw`, `bom` and `geometry`",
                    ));
                }
            }
            seen.push(name);
        }

        Ok(request)
    }
}

/// A piece, or `None` once the file is whole.
type Delivery = database::Result<Option<Bytes>>;

pub(super) async fn get(version: Version, call: Call<Request>) -> Reply {
    if version < Version::HTTP_11 {
        return Err(Problem::bad_request(
            "an export needs HTTP/1.1, in which a transfer that breaks cannot pass for a whole one; behind nginx, set proxy_http_version 1.1",
        ));
    }

    let (collection, request) = (call.collection()?, call.parameters.clone());
    let (format, memory) = (request.options.format, call.shared.capacity.memory_bytes);
    let file = format!(
        "attachment; filename=\"{}.{}\"",
        collection.name(),
        format.name()
    );

    let (sender, receiver) = mpsc::channel(1);
    let interrupt = Interrupt::never();
    let mut reception = Reception {
        receiver,
        interrupt: interrupt.clone(),
        _streaming: call.stream_reply(MAX_PAUSE),
    };

    let work = move || {
        let mut outlet = Outlet {
            sender,
            piece: Vec::new(),
        };
        let filter = request.filter.as_deref().unwrap_or("{}");
        let outcome = (collection.select(filter.as_bytes(), request.fields.as_deref()))
            .and_then(|it| export::write((&it, &interrupt), &request.options, memory, &mut outlet));

        outlet.finish(outcome);
    };
    let patience = call.shared.settings.load().server.queue_timeout;
    call.shared
        .turns
        .start(Lane::Export, patience, work)
        .await?;

    // Up to here a failure can still have a status.
    let first = reception.next().await?;
    let pieces = stream::try_unfold((Some(first), reception), |(first, mut reception)| async {
        let piece = match first {
            Some(piece) => piece,
            None => reception.next().await.inspect_err(|error| {
                tracing::warn!("an export is broken off: {error}");
            })?,
        };

        Ok::<_, Error>(piece.map(|piece| (piece, (None, reception))))
    });

    let headers = [
        (CONTENT_TYPE, format.media_type()),
        (CONTENT_DISPOSITION, &file),
    ];
    Ok((headers, Body::from_stream(pieces)).into_response())
}

/// Stops the export when dropped.
struct Reception {
    receiver: Receiver<Delivery>,
    interrupt: Interrupt,
    _streaming: Option<Streaming>,
}

impl Reception {
    async fn next(&mut self) -> Delivery {
        let vanished = || Err(Error::new(ErrorKind::Failed, "the export met a bug"));

        self.receiver.recv().await.unwrap_or_else(vanished)
    }
}

impl Drop for Reception {
    fn drop(&mut self) {
        self.interrupt.cancel();
    }
}

struct Outlet {
    sender: Sender<Delivery>,
    piece: Vec<u8>,
}

impl Outlet {
    fn send_piece(&mut self) -> io::Result<()> {
        let piece = Ok(Some(mem::take(&mut self.piece).into()));

        (self.sender.blocking_send(piece)).map_err(|_| io::Error::other("the client has left"))
    }

    fn finish(mut self, outcome: database::Result<()>) {
        let outcome = outcome.and_then(|()| Ok(self.send_piece()?));

        if self.sender.blocking_send(outcome.map(|()| None)).is_err() {
            tracing::debug!("the client of an export has left");
        }
    }
}

impl Write for Outlet {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if self.piece.len() == PIECE_BYTES {
            self.send_piece()?;
            self.piece.reserve_exact(PIECE_BYTES);
        }

        let length = bytes.len().min(PIECE_BYTES - self.piece.len());
        self.piece.extend_from_slice(&bytes[..length]);
        Ok(length)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
