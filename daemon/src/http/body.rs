//! Reads a request's body into memory, within `max_body` and the budget for bodies in flight.

use std::io::{self, BufRead, Read};

use flate2::bufread::MultiGzDecoder;
use hyper::HeaderMap;
use hyper::header::CONTENT_ENCODING;
use tokio::task::yield_now;
use tokio::time::timeout;

use super::Shared;
use super::budget::{Reservation, UNIT_BYTES};
use super::incoming::Incoming;
use super::problem::{Code, Problem};

/// A body gets this much room at once, and then this many times what it has sent. So an ordinary one
/// waits only once, and a client cannot hold memory by announcing what it never sends.
const FIRST_ROOM_BYTES: usize = 1 << 20;
const ROOM_FACTOR: usize = 4;

/// How much is decompressed between two looks at the limits, while this thread's other connections wait.
const STEP_BYTES: usize = 1 << 20;

/// The window that RFC 9659 sets for zstd in HTTP, 8 MiB. A decoder allocates what a frame asks for.
const ZSTD_WINDOW_LOG: u32 = 23;

/// A body, decoded, and the memory set aside for it.
#[derive(Default)]
pub(super) struct Body {
    bytes: Vec<u8>,
    reservation: Reservation,
}

#[derive(Clone, Copy)]
pub(super) enum Compression {
    Gzip,
    Zstd,
}

impl Body {
    pub async fn read(
        shared: &Shared,
        headers: &HeaderMap,
        source: axum::body::Body,
    ) -> Result<Self, Problem> {
        let compression = Compression::of(headers)?;
        let mut body = Self::default();

        body.receive(shared, source).await?;
        if let Some(compression) = compression {
            body.decompress(shared, compression).await?;
        }

        Ok(body)
    }

    /// The text, without the byte-order mark that a file sent as it is may start with.
    pub fn text(&self) -> &[u8] {
        self.bytes
            .strip_prefix("\u{FEFF}".as_bytes())
            .unwrap_or(&self.bytes)
    }

    /// The text, for a request whose members are all optional: nothing counts as `{}`.
    pub fn text_or_empty_object(&self) -> &[u8] {
        if self.text().trim_ascii().is_empty() {
            b"{}"
        } else {
            self.text()
        }
    }

    async fn receive(&mut self, shared: &Shared, source: axum::body::Body) -> Result<(), Problem> {
        let mut source = Incoming::new(source, shared.settings.load().server.client_timeout);
        let announced = source.announced().unwrap_or(0);
        check_length(shared, announced)?;

        let mut room = 0;
        while let Some(piece) = source
            .next(|| shared.bodies.is_wanted(&self.reservation))
            .await?
        {
            let length = self.bytes.len() + piece.len();

            if length > room {
                check_length(shared, length)?;
                room = match 2 * length < UNIT_BYTES {
                    true => length,
                    false => announced
                        .min(FIRST_ROOM_BYTES.max(ROOM_FACTOR * length))
                        .max(length),
                };
                self.reserve(shared, room).await?;
                self.bytes.reserve(room - self.bytes.len());
            }
            self.bytes.extend_from_slice(&piece);
        }

        Ok(())
    }

    async fn decompress(
        &mut self,
        shared: &Shared,
        compression: Compression,
    ) -> Result<(), Problem> {
        let compressed = std::mem::take(&mut self.bytes);
        let mut decoder = compression.decoder(&compressed).map_err(undecodable)?;

        loop {
            let held = compressed.len() + compression.buffer_bytes() / 2;
            self.reserve(shared, held + self.bytes.len() + STEP_BYTES)
                .await?;

            // One byte past the limit is enough to refuse it.
            let limit = shared.settings.load().server.max_body.as_usize();
            let step = STEP_BYTES.min(limit.saturating_sub(self.bytes.len()) + 1);
            let mut next = decoder.by_ref().take(step as u64);
            let length = next.read_to_end(&mut self.bytes).map_err(undecodable)?;

            check_length(shared, self.bytes.len())?;
            if length < step {
                return Ok(());
            }
            yield_now().await;
        }
    }

    /// A write holds its body twice: as it came, and in the engine's batch.
    async fn reserve(&mut self, shared: &Shared, bytes: usize) -> Result<(), Problem> {
        let patience = shared.settings.load().server.queue_timeout;

        match timeout(
            patience,
            shared.bodies.grow(&mut self.reservation, 2 * bytes),
        )
        .await
        {
            Ok(Ok(())) => Ok(()),
            _ => Err(Problem::new(
                Code::Overloaded,
                "other requests hold all the memory for bodies; try again",
            )),
        }
    }
}

fn check_length(shared: &Shared, length: usize) -> Result<(), Problem> {
    let limit = shared.settings.load().server.max_body;
    if length <= limit.as_usize() {
        return Ok(());
    }

    let detail =
        format!("the body is larger than max_body, {limit} after decompression; send it in parts");
    Err(Problem::new(Code::TooLarge, detail))
}

impl Compression {
    pub fn of(headers: &HeaderMap) -> Result<Option<Self>, Problem> {
        let named: Vec<_> = headers
            .get_all(CONTENT_ENCODING)
            .iter()
            .map(|name| name.as_bytes())
            .collect();

        match named.join(&b',').to_ascii_lowercase().as_slice() {
            b"" | b"identity" => Ok(None),
            b"gzip" | b"x-gzip" => Ok(Some(Self::Gzip)),
            b"zstd" => Ok(Some(Self::Zstd)),
            other => {
                let detail = format!(
                    "the Content-Encoding `{}` is not supported; use gzip or zstd",
                    other.escape_ascii()
                );
                Err(Problem::new(Code::UnsupportedEncoding, detail))
            }
        }
    }

    /// The most memory that a decoder takes: its window, and its tables.
    pub fn buffer_bytes(self) -> usize {
        match self {
            Self::Gzip => 64 << 10,
            Self::Zstd => (1 << ZSTD_WINDOW_LOG) + (512 << 10),
        }
    }

    fn decoder(self, compressed: &[u8]) -> io::Result<Box<dyn Read + Send + '_>> {
        match self {
            Self::Gzip => Ok(Box::new(MultiGzDecoder::new(compressed))),
            Self::Zstd => Ok(Box::new(zstd_decoder(compressed)?)),
        }
    }
}

pub(super) fn zstd_decoder<R: BufRead>(source: R) -> io::Result<zstd::Decoder<'static, R>> {
    let mut decoder = zstd::Decoder::with_buffer(source)?;
    decoder.window_log_max(ZSTD_WINDOW_LOG)?;

    Ok(decoder)
}

pub(super) fn undecodable(error: io::Error) -> Problem {
    Problem::bad_request(format!(
        "the body does not decompress as its Content-Encoding says: {error}"
    ))
}
