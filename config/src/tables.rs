//! One type for each table of the file, and the defaults.

use std::collections::BTreeMap;
use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use std::path::PathBuf;
use std::time::Duration;

use crate::{ByteSize, Config, Target};

/// Where the daemon listens, and its clients call, unless they are told otherwise.
pub const DEFAULT_LISTEN: SocketAddr = SocketAddr::new(IpAddr::V4(Ipv4Addr::LOCALHOST), 7410);

/// The HTTP server.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Server {
    /// A loopback address, unless there are tokens.
    pub listen: SocketAddr,
    /// The largest request body, after decompression.
    pub max_body: ByteSize,
    /// How many connections are served at once.
    pub max_connections: usize,
    /// How long one query may run.
    pub query_timeout: Duration,
    /// How long a request waits for memory or for its turn before it is refused.
    pub queue_timeout: Duration,
    /// How long a client may keep the daemon waiting within a request or a reply.
    pub client_timeout: Duration,
    /// How long a connection may rest between two requests.
    pub idle_timeout: Duration,
    /// How long a stop waits for the requests under way.
    pub drain_timeout: Duration,
}

/// The disks.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Array {
    /// One folder for each disk, all distinct. Loading makes them absolute.
    pub disks: Vec<PathBuf>,
    /// How many disks may fail; less than the number of disks. `None` leaves an array's as it is.
    pub parity: Option<usize>,
    /// How much of a new file goes to one disk before the next; a multiple of 4 KiB.
    pub stripe_unit: ByteSize,
    /// How long a disk may take over one call before the array goes on without it.
    pub disk_timeout: Duration,
    /// The time from the end of one scrub to the start of the next; `None` for no schedule.
    pub scrub_interval: Option<Duration>,
    /// The most that a scrub reads in a second.
    pub scrub_rate: ByteSize,
}

impl Array {
    /// The parity of a new array. Unless it is stated, as much protection, up to two disks, as costs
    /// no more than half of the space.
    #[doc(hidden)]
    pub fn initial_parity(&self) -> usize {
        self.parity.unwrap_or((self.disks.len() / 2).min(2))
    }
}

/// The storage engine.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Engine {
    /// The daemon's whole memory budget.
    pub memory: ByteSize,
    /// The size at which L0 is flushed; `None` for the engine to derive.
    pub l0_size: Option<ByteSize>,
    /// The number of background threads; `None` for the engine to derive.
    pub workers: Option<usize>,
    /// How many runs a level holds before they merge into the next.
    pub runs_per_level: usize,
    /// Under leveled merge, how many times as large a level is as the one above it.
    pub size_factor: usize,
    /// In a buffer tree, the size at which a buffer is pushed and a leaf splits; `None` for the
    /// engine to derive.
    pub buffer_size: Option<ByteSize>,
    /// In a buffer tree, the most children that a node has.
    pub fan_out: usize,
    /// The size of a run's leaf before compression.
    pub block_size: ByteSize,
    /// The bits of a run's Bloom filter for each key; 0 for no filters.
    pub bloom_bits: usize,
    /// Level by level, flushes first. The last serves all deeper levels.
    pub compression: Vec<Codec>,
    /// The most that merges, index builds and rebuilds write in a second; `None` for no limit.
    pub background_rate: Option<ByteSize>,
    /// How long writes must pause before merging toward faster reads begins; `None` for never.
    pub idle_after: Option<Duration>,
}

/// How the leaves of one level are compressed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Codec {
    /// Not at all.
    None,
    /// With LZ4.
    Lz4,
    /// With Zstandard, at this level.
    Zstd(u8),
}

/// The files that hold each role's bearer tokens.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Auth {
    /// Those that may do everything.
    pub admin_token_file: Option<PathBuf>,
    /// Those that may read and change collections.
    pub write_token_file: Option<PathBuf>,
    /// Those that may read collections and metrics.
    pub read_token_file: Option<PathBuf>,
}

impl Auth {
    /// Whether requests need a token.
    pub fn is_on(&self) -> bool {
        *self != Self::default()
    }
}

/// The files that TLS needs. A loaded configuration has both, or neither.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Tls {
    /// PEM: the daemon's certificate, and then those that lead to a root.
    pub certificate_file: Option<PathBuf>,
    /// PEM: that certificate's private key.
    pub key_file: Option<PathBuf>,
}

/// What the daemon logs, and how.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Log {
    /// The least that is logged.
    pub level: LogLevel,
    /// The form of a line.
    pub format: LogFormat,
    /// A query that runs this long is logged with its plan; `None` for none.
    pub slow_query: Option<Duration>,
}

/// How much a line of the log matters.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum LogLevel {
    /// Something failed.
    Error,
    /// Something was mended, or needs a look.
    Warn,
    /// The daemon started, stopped or was changed.
    Info,
    /// Each request and job.
    Debug,
}

/// The form of a line of the log.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum LogFormat {
    /// For people.
    Text,
    /// One JSON object.
    Json,
}

/// Backups.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Backup {
    /// The places that a request may name.
    pub targets: BTreeMap<String, Target>,
}

impl Config {
    /// The default settings for an array of these disks.
    pub fn with_disks(disks: Vec<PathBuf>) -> Self {
        Self {
            server: Server {
                listen: DEFAULT_LISTEN,
                max_body: ByteSize::mebibytes(64),
                max_connections: 1024,
                query_timeout: Duration::from_secs(30),
                queue_timeout: Duration::from_secs(30),
                client_timeout: Duration::from_secs(30),
                idle_timeout: Duration::from_secs(120),
                drain_timeout: Duration::from_secs(10),
            },
            array: Array {
                disks,
                parity: None,
                stripe_unit: ByteSize::kibibytes(256),
                disk_timeout: Duration::from_secs(30),
                scrub_interval: Some(Duration::from_hours(30 * 24)),
                scrub_rate: ByteSize::mebibytes(256),
            },
            engine: Engine {
                memory: ByteSize::mebibytes(1024),
                l0_size: None,
                workers: None,
                runs_per_level: 6,
                size_factor: 10,
                buffer_size: None,
                fan_out: 8,
                block_size: ByteSize::kibibytes(4),
                bloom_bits: 10,
                compression: vec![Codec::Lz4, Codec::Zstd(1)],
                background_rate: None,
                idle_after: Some(Duration::from_secs(30)),
            },
            auth: Auth::default(),
            tls: Tls::default(),
            log: Log {
                level: LogLevel::Info,
                format: LogFormat::Text,
                slow_query: Some(Duration::from_secs(1)),
            },
            backup: Backup::default(),
        }
    }
}
