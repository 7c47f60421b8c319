//! A client's socket, shared so that the listener can notice when the client leaves or stalls.
//!
//! On a seat a request works on its connection's own thread, so nothing reads the socket meanwhile.
//! The listener looks at it instead, and interrupts the query of a client that has gone.

use std::future::poll_fn;
use std::io::{self, IoSlice};
use std::net::Shutdown;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll};
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use rustix::event::{PollFd, PollFlags, Timespec, poll};
use socket2::SockRef;
use terrace_indexes::plugin::Interrupt;
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio::net::TcpStream;
use tokio::runtime::Handle;

/// The most patience for a client beyond the limit, since others wait for its place.
const PATIENCE_FOR_SURPLUS: Duration = Duration::from_secs(5);

/// The kernel would else take megabytes, and a client that reads slowly would seem to read nothing.
const MOST_UNSENT_BYTES: u32 = 256 << 10;

pub(super) struct Peer {
    /// Whether it came while the daemon had its most connections.
    pub is_surplus: bool,
    /// Held only for calls that do not block.
    stream: Mutex<TcpStream>,
    /// Stops the work that is being done for this client, if that can be stopped.
    running: Mutex<Option<Interrupt>>,
    waits: Mutex<Waits>,
}

/// Since when the daemon has been waiting for the client. A body's patience is in `incoming`.
#[derive(Default)]
struct Waits {
    /// For the rest of a request's head, or for the first one.
    for_head: Option<Instant>,
    /// For the client to take more of a reply.
    for_room: Option<Instant>,
    is_in_request: bool,
    is_streaming: bool,
    /// A longer patience, until the last piece of a streamed reply has been sent.
    allowance: Option<Duration>,
}

impl Peer {
    /// Hands the stream to the runtime that is to serve it.
    pub fn new(stream: TcpStream, runtime: &Handle, is_surplus: bool) -> io::Result<Arc<Self>> {
        let _entered = runtime.enter();
        let stream = TcpStream::from_std(stream.into_std()?)?;
        stream.set_nodelay(true)?;
        SockRef::from(&stream).set_tcp_notsent_lowat(MOST_UNSENT_BYTES)?;

        Ok(Arc::new(Self {
            stream: Mutex::new(stream),
            running: Mutex::new(None),
            waits: Mutex::new(Waits {
                for_head: Some(Instant::now()),
                ..Waits::default()
            }),
            is_surplus,
        }))
    }

    /// Runs `work`, and cancels `interrupt` if the client leaves before it returns.
    pub fn while_connected<T>(&self, interrupt: &Interrupt, work: impl FnOnce() -> T) -> T {
        *self.running.lock() = Some(interrupt.clone());
        let outcome = work();
        *self.running.lock() = None;

        outcome
    }

    pub fn begin_request(&self) {
        *self.waits.lock() = Waits {
            is_in_request: true,
            ..Waits::default()
        };
    }

    /// The head of the reply is ready.
    pub fn end_request(&self) {
        self.waits.lock().is_in_request = false;
    }

    /// Lets the client pause for `allowance` while a long reply is streamed.
    pub fn stream_reply(self: &Arc<Self>, allowance: Duration) -> Streaming {
        let mut waits = self.waits.lock();
        (waits.is_streaming, waits.allowance) = (true, Some(allowance));

        Streaming(self.clone())
    }

    /// Cancels the work of a client that has gone, and cuts off one that has taken over `patience`.
    pub fn look(&self, patience: Duration) {
        if let Some(interrupt) = &*self.running.lock()
            && self.is_gone()
        {
            interrupt.cancel();
        }

        let patience = match self.is_surplus {
            true => patience.min(PATIENCE_FOR_SURPLUS),
            false => patience,
        };
        if self.has_waited_for(patience)
            && let Err(error) = SockRef::from(&*self.stream.lock()).shutdown(Shutdown::Both)
        {
            tracing::debug!("a slow client had already left: {error}");
        }
    }

    fn has_waited_for(&self, patience: Duration) -> bool {
        let waits = self.waits.lock();
        let mut waiting = waits.for_head.iter().chain(&waits.for_room);

        waiting.any(|since| since.elapsed() > patience.max(waits.allowance.unwrap_or_default()))
    }

    /// Bytes that have not been read, such as TLS's farewell, do not hide the end.
    fn is_gone(&self) -> bool {
        let stream = self.stream.lock();
        let mut ends = [PollFd::new(&*stream, PollFlags::RDHUP)];

        poll(&mut ends, Some(&Timespec::default())).is_ok_and(|ready| ready > 0)
    }

    fn note_write<T>(&self, outcome: Poll<T>) -> Poll<T> {
        let mut waits = self.waits.lock();
        waits.for_room =
            (outcome.is_pending()).then(|| waits.for_room.unwrap_or_else(Instant::now));

        outcome
    }
}

/// Lasts as long as its reply.
pub(super) struct Streaming(Arc<Peer>);

impl Drop for Streaming {
    fn drop(&mut self) {
        self.0.waits.lock().is_streaming = false;
    }
}

/// The connection's handle to the stream.
pub(super) struct Socket(pub Arc<Peer>);

impl Socket {
    /// Waits for a byte, and leaves it unread.
    pub async fn first_byte(&self) -> io::Result<Option<u8>> {
        let mut byte = [0];
        let mut buffer = ReadBuf::new(&mut byte);
        poll_fn(|context| self.0.stream.lock().poll_peek(context, &mut buffer)).await?;

        Ok(buffer.filled().first().copied())
    }

    /// Reads until the client closes, and keeps nothing.
    pub async fn discard(mut self) -> io::Result<()> {
        let mut bytes = vec![0; 16 << 10];

        loop {
            let mut buffer = ReadBuf::new(&mut bytes);
            poll_fn(|context| Pin::new(&mut self).poll_read(context, &mut buffer)).await?;

            if buffer.filled().is_empty() {
                return Ok(());
            }
        }
    }
}

impl AsyncRead for Socket {
    fn poll_read(
        self: Pin<&mut Self>,
        context: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        let outcome = Pin::new(&mut *self.0.stream.lock()).poll_read(context, buffer);

        let mut waits = self.0.waits.lock();
        if outcome.is_ready() && !waits.is_in_request && waits.allowance.is_none() {
            waits.for_head.get_or_insert_with(Instant::now);
        }

        outcome
    }
}

impl AsyncWrite for Socket {
    fn poll_write(
        self: Pin<&mut Self>,
        context: &mut Context<'_>,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        let outcome = Pin::new(&mut *self.0.stream.lock()).poll_write(context, bytes);

        self.0.note_write(outcome)
    }

    fn poll_write_vectored(
        self: Pin<&mut Self>,
        context: &mut Context<'_>,
        slices: &[IoSlice<'_>],
    ) -> Poll<io::Result<usize>> {
        let outcome = Pin::new(&mut *self.0.stream.lock()).poll_write_vectored(context, slices);

        self.0.note_write(outcome)
    }

    fn is_write_vectored(&self) -> bool {
        true
    }

    fn poll_flush(self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        let outcome = Pin::new(&mut *self.0.stream.lock()).poll_flush(context);

        let mut waits = self.0.waits.lock();
        if !waits.is_streaming && waits.for_room.is_none() {
            waits.allowance = None;
        }
        outcome
    }

    fn poll_shutdown(self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut *self.0.stream.lock()).poll_shutdown(context)
    }
}

#[cfg(test)]
mod tests {
    use std::io::Write;

    use super::*;

    #[tokio::test]
    async fn work_is_cancelled_once_its_client_has_left_and_not_before() {
        let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
        let connect = async || {
            let client = std::net::TcpStream::connect(listener.local_addr().unwrap()).unwrap();
            (
                client,
                Peer::new(
                    listener.accept().await.unwrap().0,
                    &Handle::current(),
                    false,
                )
                .unwrap(),
            )
        };
        let is_cancelled = |peer: &Peer| {
            let interrupt = Interrupt::never();
            peer.while_connected(&interrupt, || peer.look(Duration::MAX));
            interrupt.check().is_err()
        };

        let (mut client, peer) = connect().await;
        assert!(!is_cancelled(&peer));
        client.write_all(b"GET /healthz").unwrap();
        assert!(!is_cancelled(&peer), "a pipelined request is no departure");

        let (client, peer) = connect().await;
        drop(client);
        Socket(peer.clone()).discard().await.unwrap();
        assert!(is_cancelled(&peer));
    }
}
