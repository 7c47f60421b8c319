//! The HTTP server: a runtime that accepts connections, and the state that its requests share.
//!
//! The `listener` hands each client to a `connection`. A request is routed (`routes`), passes its
//! `gate`, and becomes a `Call` with its `body` in memory. Its handler is a plain function, which
//! `work` runs in one of the `turns`. Only `blobs` and an `export` are streamed.

mod access;
mod admin;
mod array;
mod backups;
mod blobs;
mod body;
mod budget;
mod call;
mod collections;
mod connection;
mod console;
mod documents;
mod etag;
mod export;
mod gate;
mod incoming;
mod indexes;
mod listener;
mod metrics;
mod openapi;
mod parameters;
mod peer;
mod problem;
mod queries;
mod reply;
mod route;
mod routes;
mod seats;
mod settings;
#[cfg(test)]
mod tests;
mod turns;
mod work;

use std::io;
use std::net::SocketAddr;
use std::sync::{Arc, OnceLock};
use std::time::{Duration, SystemTime};

use arc_swap::ArcSwap;
use tokio::runtime::{Handle, Runtime};
use tokio::sync::watch;
use tokio::task::AbortHandle;

use crate::backup::Roster;
use crate::service::Steward;
pub(crate) use access::read_tokens;
pub(crate) use backups::Targets;
use blobs::Transfers;
use budget::Budget;
use metrics::{History, Meters};
use problem::{Code, Problem};
use seats::Seats;
pub(crate) use settings::{LiveSettings, Settings};
use turns::{Lane, Share, Turn, Turns};

/// Of the memory, out of the part that the engine leaves to its caller.
const BODY_SHARE: usize = 16;
const TRANSFER_SHARE: usize = 8;
const REPLY_SHARE: usize = 16;

/// What the process has to serve with. It is fixed at the start.
#[derive(Clone, Copy)]
pub(crate) struct Capacity {
    /// The daemon's whole budget.
    pub memory_bytes: usize,
    /// The share for connections.
    pub open_files: usize,
}

impl Capacity {
    fn surplus_connections(self) -> usize {
        (self.open_files / 8).clamp(1, 64)
    }
}

struct Shared {
    settings: LiveSettings,
    capacity: Capacity,
    started: SystemTime,
    /// Empty until recovery ends.
    steward: OnceLock<Arc<Steward>>,
    bodies: Budget,
    replies: Budget,
    transfers: Transfers,
    turns: Turns,
    meters: Meters,
    history: History,
    backups: Roster,
}

impl Shared {
    fn steward(&self) -> Result<&Arc<Steward>, Problem> {
        self.steward.get().ok_or_else(|| {
            Problem::new(
                Code::NotReady,
                "the daemon is recovering; /readyz tells when it is done",
            )
        })
    }

    /// See [`Turns::run`].
    async fn run<T: Send + 'static>(
        &self,
        place: (Lane, Share),
        work: impl FnOnce() -> Result<T, Problem> + Send + 'static,
    ) -> Result<(T, Turn), Problem> {
        let patience = self.settings.load().server.queue_timeout;

        self.turns.run(place, patience, work).await
    }

    fn most_connections(&self) -> usize {
        let by_files = self.capacity.open_files - self.capacity.surplus_connections();

        by_files.min(self.settings.load().server.max_connections)
    }
}

pub(crate) struct Server {
    runtime: Runtime,
    address: SocketAddr,
    shared: Arc<Shared>,
    accepting: AbortHandle,
    /// Every connection holds a receiver, so the channel closes when the last one ends.
    stopping: watch::Sender<bool>,
    /// Keeps the threads of the [`Seats`] running.
    _serving: watch::Sender<()>,
}

impl Server {
    /// Starts to answer. Until [`Server::serve`], routes that need the database give 503.
    pub fn start(settings: Settings, capacity: Capacity) -> io::Result<Self> {
        let listener = listener::bind(settings.server.listen)?;
        let address = listener.local_addr()?;

        let memory = capacity.memory_bytes;
        let runtime = tokio::runtime::Builder::new_multi_thread()
            .thread_name("http")
            .enable_all()
            .build()?;

        let settings = Arc::new(ArcSwap::from_pointee(settings));
        let shared = Arc::new(Shared {
            capacity,
            started: SystemTime::now(),
            steward: OnceLock::new(),
            bodies: Budget::new(memory / BODY_SHARE),
            replies: Budget::new(memory / REPLY_SHARE),
            transfers: Transfers::new(
                memory / TRANSFER_SHARE,
                runtime.handle().clone(),
                settings.clone(),
            ),
            turns: Turns::new(memory)?,
            meters: Meters::new().map_err(io::Error::other)?,
            history: History::default(),
            backups: Roster::default(),
            settings,
        });

        let listener = runtime.block_on(async { tokio::net::TcpListener::from_std(listener) })?;
        let (stopping, receiver) = watch::channel(false);
        let (serving, served) = watch::channel(());
        let service = (shared.clone(), routes::router(shared.clone()));
        let accepting = runtime.spawn(listener::accept(
            listener,
            Seats::new(served)?,
            service,
            receiver,
        ));
        runtime.spawn(metrics::keep_history(shared.clone()));

        Ok(Self {
            runtime,
            address,
            shared,
            accepting: accepting.abort_handle(),
            stopping,
            _serving: serving,
        })
    }

    pub fn url(&self) -> String {
        match self.shared.settings.load().tls {
            Some(_) => format!("https://{}", self.address),
            None => format!("http://{}", self.address),
        }
    }

    /// Storing new ones there changes those of the server.
    pub fn settings(&self) -> LiveSettings {
        self.shared.settings.clone()
    }

    pub fn probe(&self) -> Probe {
        Probe {
            shared: self.shared.clone(),
            runtime: self.runtime.handle().clone(),
            accepting: self.accepting.clone(),
        }
    }

    /// Makes the daemon ready.
    pub fn serve(&self, steward: Arc<Steward>) {
        self.shared.steward.get_or_init(|| steward);
    }

    /// Takes no more requests, and waits up to `patience` for those under way. Returns whether
    /// they all ended.
    pub fn drain(&self, patience: Duration) -> bool {
        self.stopping.send_replace(true);

        let drained = async { tokio::time::timeout(patience, self.stopping.closed()).await };
        self.runtime.block_on(drained).is_ok()
    }

    /// Drops the connections that are left, without waiting for their threads.
    pub fn abandon(self) {
        self.runtime.shutdown_background();
    }
}

/// Tells another thread how the server stands.
pub(crate) struct Probe {
    shared: Arc<Shared>,
    runtime: Handle,
    accepting: AbortHandle,
}

impl Probe {
    /// `None` during recovery.
    pub fn steward(&self) -> Option<&Arc<Steward>> {
        self.shared.steward.get()
    }

    pub fn connections(&self) -> usize {
        self.shared.meters.connections.get() as usize
    }

    /// Returns once the runtime has run a task.
    pub fn check(&self) -> io::Result<()> {
        self.runtime.block_on(self.runtime.spawn(async {}))?;

        match self.accepting.is_finished() {
            true => Err(io::Error::other("no connection is accepted any more")),
            false => Ok(()),
        }
    }
}
