//! Sees one connection through to its close.

use std::convert::Infallible;
use std::io;
use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use hyper::Request;
use hyper::body::Incoming;
use hyper::server::conn::http1;
use hyper::service::{Service, service_fn};
use hyper_util::rt::{TokioIo, TokioTimer};
use hyper_util::service::TowerToHyperService;
use tokio::io::{AsyncRead, AsyncWrite, AsyncWriteExt};
use tokio::sync::{OwnedSemaphorePermit, watch};
use tokio::time::timeout;
use tokio_rustls::TlsAcceptor;

use super::Shared;
use super::peer::{Peer, Socket};
use super::seats::Seat;

/// How long a closing connection goes on reading.
const LINGER: Duration = Duration::from_secs(2);

/// What a connection's buffer grows to while a long body comes fast. Only the few with a seat get a
/// large one. The small one is also the limit of a request's head.
pub(super) const LARGE_BUFFER_BYTES: usize = 400 << 10;
const SMALL_BUFFER_BYTES: usize = 16 << 10;

/// The first byte of a TLS handshake (RFC 8446, 5.1).
const HANDSHAKE: u8 = 22;
const NOT_TLS: &str = "HTTP/1.1 400 Bad Request\r\ncontent-type: application/problem+json\r\nconnection: close\r\n\r\n\
    {\"title\":\"Bad Request\",\"status\":400,\"code\":\"bad_request\",\"detail\":\"this daemon speaks TLS; use https://\"}\n";

pub(super) struct Connection {
    peer: Arc<Peer>,
    shared: Arc<Shared>,
    router: TowerToHyperService<Router>,
    seat: Option<Seat>,
    /// Its place among those beyond the limit.
    _surplus: Option<OwnedSemaphorePermit>,
}

impl Connection {
    /// It counts toward the limit until it is dropped.
    pub fn new(
        peer: Arc<Peer>,
        shared: Arc<Shared>,
        router: Router,
        seat: Option<Seat>,
        surplus: Option<OwnedSemaphorePermit>,
    ) -> Self {
        match peer.is_surplus {
            true => shared.meters.surplus_connections.inc(),
            false => shared.meters.connections.inc(),
        }

        Self {
            peer,
            shared,
            router: TowerToHyperService::new(router),
            seat,
            _surplus: surplus,
        }
    }

    pub async fn serve(self, mut stopping: watch::Receiver<bool>) {
        let tls = (self.shared.settings.load().tls.as_ref()).map(|tls| tls.acceptor.clone());
        let outcome = match tls {
            None => self.converse(self.socket(), &mut stopping).await,
            Some(acceptor) => Box::pin(self.converse_in_tls(acceptor, &mut stopping)).await,
        };

        match outcome {
            Err(error) => tracing::debug!("a connection broke: {error}"),
            Ok(()) if *stopping.borrow() => {}
            // Closing a socket with unread bytes resets it, and a client that is still sending a
            // refused body would then never see why it was refused.
            Ok(()) => {
                drop(stopping);
                if !matches!(timeout(LINGER, self.socket().discard()).await, Ok(Ok(()))) {
                    tracing::debug!("a client did not close its side of the connection");
                }
            }
        }
    }

    fn socket(&self) -> Socket {
        Socket(self.peer.clone())
    }

    async fn converse_in_tls(
        &self,
        acceptor: TlsAcceptor,
        stopping: &mut watch::Receiver<bool>,
    ) -> io::Result<()> {
        let mut socket = self.socket();
        let handshake = async {
            if socket.first_byte().await? == Some(HANDSHAKE) {
                return acceptor.accept(socket).await.map(Some);
            }

            socket.write_all(NOT_TLS.as_bytes()).await?;
            socket.shutdown().await.map(|()| None)
        };
        let stream = tokio::select! {
            stream = handshake => stream?,
            _ = stopping.changed() => None,
        };

        match stream {
            Some(stream) => self.converse(stream, stopping).await,
            None => Ok(()),
        }
    }

    async fn converse(
        &self,
        stream: impl AsyncRead + AsyncWrite + Unpin,
        stopping: &mut watch::Receiver<bool>,
    ) -> io::Result<()> {
        let service = service_fn(|mut request: Request<Incoming>| async move {
            self.peer.begin_request();
            request.extensions_mut().insert(self.peer.clone());
            let Ok(response) = self.router.call(request).await;
            self.peer.end_request();

            Ok::<_, Infallible>(response)
        });

        let buffer_bytes = match self.seat {
            Some(_) => LARGE_BUFFER_BYTES,
            None => SMALL_BUFFER_BYTES,
        };
        let idle_timeout = self.shared.settings.load().server.idle_timeout;
        let mut connection = pin!(
            http1::Builder::new()
                .timer(TokioTimer::new())
                .header_read_timeout(idle_timeout)
                .max_buf_size(buffer_bytes)
                .keep_alive(!self.peer.is_surplus)
                .serve_connection(TokioIo::new(stream), service)
        );

        let outcome = tokio::select! {
            outcome = connection.as_mut() => outcome,
            _ = stopping.changed() => {
                connection.as_mut().graceful_shutdown();
                connection.await
            }
        };
        outcome.map_err(io::Error::other)
    }
}

impl Drop for Connection {
    fn drop(&mut self) {
        if !self.peer.is_surplus {
            self.shared.meters.connections.dec();
        }
    }
}
