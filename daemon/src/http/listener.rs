//! Accepts connections, as many as the daemon may have, and keeps an eye on their clients.

use std::io;
use std::net::{SocketAddr, TcpListener};
use std::sync::{Arc, Weak};
use std::time::Duration;

use axum::Router;
use socket2::{Domain, Type};
use tokio::runtime::Handle;
use tokio::sync::{Semaphore, watch};
use tokio::time::{MissedTickBehavior, sleep};

use super::Shared;
use super::connection::Connection;
use super::peer::Peer;
use super::seats::Seats;

/// How often clients are checked for having left a query behind, or for being too slow.
const PATROL_PERIOD: Duration = Duration::from_millis(100);

/// Connections that the kernel holds until they are accepted, unless `somaxconn` is less.
const BACKLOG: i32 = 4096;

pub(super) fn bind(address: SocketAddr) -> io::Result<TcpListener> {
    let socket = socket2::Socket::new(Domain::for_address(address), Type::STREAM, None)?;
    socket.set_reuse_address(true)?;
    socket.set_nonblocking(true)?;
    socket.bind(&address.into())?;
    socket.listen(BACKLOG)?;

    Ok(socket.into())
}

/// A connection beyond the limit gets one reply: a refusal, unless its route is vital. Only a few
/// are taken at a time, and the rest wait with the kernel.
pub(super) async fn accept(
    listener: tokio::net::TcpListener,
    mut seats: Seats,
    (shared, router): (Arc<Shared>, Router),
    mut stopping: watch::Receiver<bool>,
) {
    let surplus = Arc::new(Semaphore::new(shared.capacity.surplus_connections()));
    let mut peers: Vec<Weak<Peer>> = Vec::new();
    let mut patrol = tokio::time::interval(PATROL_PERIOD);
    patrol.set_missed_tick_behavior(MissedTickBehavior::Delay);

    loop {
        let next = async {
            (
                surplus.clone().acquire_owned().await,
                listener.accept().await,
            )
        };
        let (place, accepted) = tokio::select! {
            next = next => next,
            _ = patrol.tick(), if !peers.is_empty() => {
                let patience = shared.settings.load().server.client_timeout;
                peers.retain(|peer| peer.upgrade().inspect(|peer| peer.look(patience)).is_some());
                continue;
            }
            _ = stopping.changed() => return,
        };

        let is_surplus = shared.meters.connections.get() >= shared.most_connections() as i64;
        let (seat, place) = match is_surplus {
            true => (None, place.ok()),
            false => (seats.take().await, None),
        };
        let runtime = seat
            .as_ref()
            .map_or_else(Handle::current, |seat| seat.runtime.clone());

        match accepted.and_then(|(stream, _)| Peer::new(stream, &runtime, is_surplus)) {
            Ok(peer) => {
                peers.push(Arc::downgrade(&peer));

                let connection = Connection::new(peer, shared.clone(), router.clone(), seat, place);
                runtime.spawn(connection.serve(stopping.clone()));
            }
            Err(error) => {
                // Most likely no file descriptor is free, and trying again at once would spin.
                tracing::warn!("cannot accept a connection: {error}");
                sleep(PATROL_PERIOD).await;
            }
        }
    }
}
