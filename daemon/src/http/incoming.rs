//! A request's body as it arrives, and the patience for a client that sends it slowly.

use std::time::Duration;

use axum::body::{Body, Bytes, HttpBody};
use http_body_util::BodyExt;
use tokio::time::{Instant, timeout};

use super::problem::{Code, Problem};

/// The least that a body must average.
const LEAST_BYTES_A_SECOND: f64 = 1024.0;

/// The least, and the longest pause, while other requests wait for the memory that it holds.
const LEAST_BYTES_A_SECOND_IN_THE_WAY: f64 = 65_536.0;
const MAX_PAUSE_IN_THE_WAY: Duration = Duration::from_secs(5);

const LOOK_EVERY: Duration = Duration::from_secs(1);

pub(super) struct Incoming {
    source: Body,
    patience: Credit,
    patience_in_the_way: Credit,
}

/// Time that waiting uses up, and that bytes earn back.
struct Credit {
    left: Duration,
    most: Duration,
    bytes_a_second: f64,
}

impl Credit {
    fn new(most: Duration, bytes_a_second: f64) -> Self {
        Self {
            left: most,
            most,
            bytes_a_second,
        }
    }

    fn settle(&mut self, waited: Duration, bytes: usize) {
        let earned = Duration::from_secs_f64(bytes as f64 / self.bytes_a_second);

        self.left = (self.left + earned).saturating_sub(waited).min(self.most);
    }
}

impl Incoming {
    pub fn new(source: Body, max_pause: Duration) -> Self {
        Self {
            source,
            patience: Credit::new(max_pause, LEAST_BYTES_A_SECOND),
            patience_in_the_way: Credit::new(MAX_PAUSE_IN_THE_WAY, LEAST_BYTES_A_SECOND_IN_THE_WAY),
        }
    }

    /// The bytes that are still to come, if the request has said.
    pub fn announced(&self) -> Option<usize> {
        let bytes = self.source.size_hint().exact()?;

        Some(usize::try_from(bytes).unwrap_or(usize::MAX))
    }

    /// The next bytes, unless the body has ended.
    pub async fn next(
        &mut self,
        is_in_the_way: impl Fn() -> bool,
    ) -> Result<Option<Bytes>, Problem> {
        while !self.source.is_end_stream() {
            self.check(&is_in_the_way)?;

            let began = Instant::now();
            let piece = match timeout(self.patience.left.min(LOOK_EVERY), self.source.frame()).await
            {
                Ok(None) => break,
                Ok(Some(Err(error))) => {
                    return Err(Problem::bad_request(format!("the body broke off: {error}")));
                }
                Ok(Some(Ok(frame))) => frame.into_data().ok(),
                Err(_) => None,
            };

            let (waited, bytes) = (began.elapsed(), piece.as_ref().map_or(0, Bytes::len));
            self.patience.settle(waited, bytes);
            self.patience_in_the_way.settle(waited, bytes);
            if piece.is_some() {
                return Ok(piece);
            }
        }

        Ok(None)
    }

    fn check(&self, is_in_the_way: impl Fn() -> bool) -> Result<(), Problem> {
        if self.patience.left.is_zero() {
            let detail = format!(
                "the body paused for longer than client_timeout, {:?}, or came at less than 1 KiB a second",
                self.patience.most
            );
            return Err(Problem::new(Code::RequestTimeout, detail));
        }

        if self.patience_in_the_way.left.is_zero() && is_in_the_way() {
            let detail = "the body comes slowly, and other requests wait for its memory; try again";
            return Err(Problem::new(Code::Overloaded, detail));
        }

        Ok(())
    }
}
