//! The engine's settings, and how its memory budget is shared out.

use std::ops::RangeInclusive;
use std::sync::Arc;
use std::thread;
use std::time::Duration;

use crate::array::{MAX_UNIT_SECTORS, SECTOR_BYTES};
use crate::block::{Codec, FilterKind};
use crate::tree::TreeOptions;
use crate::{Error, ErrorKind, MergeOperator, Result, l0};

const KIB: usize = 1 << 10;
const MIB: usize = 1 << 20;

/// How an [`Engine`](crate::Engine) works. None of these is stored: each may differ at the next start.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Options {
    /// The memory budget in bytes. The cache, L0 and what followers derive from L0 take five eighths
    /// of it. The rest is left for merges, and for the caller's requests.
    pub memory: usize,
    /// The bytes at which a collection's L0 is flushed; at most a quarter of `memory`.
    pub l0_size: usize,
    /// The runs that gather on a level before they are merged. Under leveled merge, only flushes gather.
    pub runs_per_level: usize,
    /// Under leveled merge, how many times as large a level is as the one above it.
    pub size_factor: usize,
    /// In a buffer tree, the stored bytes at which a buffer is pushed and a leaf splits; `None` for
    /// twice `l0_size`.
    pub buffer_size: Option<usize>,
    /// In a buffer tree, the most children that a node has.
    pub fan_out: usize,
    /// How long writes must be no more than a trickle before runs are merged toward faster reads;
    /// `None` for never. A test that is to replay exactly takes that, or zero.
    pub idle_after: Option<Duration>,
    /// Those that collections name.
    pub merge_operators: Vec<Arc<dyn MergeOperator>>,
    /// Threads for background jobs. With 0 the engine starts no thread: a call that has to wait runs
    /// the jobs itself, as does [`run_one_job`](crate::Engine::run_one_job), so a test can replay
    /// a history exactly.
    pub workers: usize,
    /// The bytes of a run's leaf before compression.
    pub block_size: usize,
    /// How leaves are compressed, level by level: flushes first. The last serves all deeper levels.
    pub compression: Vec<Codec>,
    /// Bloom filter bits for each key of the last level; 0 for no filters. Younger levels get up to 6 more.
    pub bloom_bits: u32,
    /// Whether blocks go into the cache as they are written, while it has room.
    pub cache_writes: bool,
    /// The bytes at which a run goes on in a new file.
    pub file_size: usize,
    /// The bytes of a file that go to one disk before the next; a multiple of 4 KiB.
    pub stripe_unit: usize,
    /// The most files kept open for reading.
    pub open_files: usize,
    /// How long a disk may take over one call before it counts as failed, where parity can spare it.
    /// It is taken back once it answers.
    pub disk_timeout: Duration,
    /// The time from the end of one scrub to the start of the next; `None` for no schedule.
    pub scrub_interval: Option<Duration>,
    /// The most bytes that a scrub reads in a second, from all disks together.
    pub scrub_rate: usize,
    /// The most bytes that merges, index builds and rebuilds write in a second, without parity;
    /// `None` for no limit. Flushes are not held back, since they free memory.
    pub background_rate: Option<usize>,
}

impl Default for Options {
    fn default() -> Self {
        Self::with_memory(1024 * MIB)
    }
}

impl Options {
    /// The settings that suit a budget of `memory` bytes on this machine.
    pub fn with_memory(memory: usize) -> Self {
        let cores = thread::available_parallelism().map_or(1, usize::from);

        Self {
            memory,
            l0_size: (memory / 16).min(256 * MIB),
            runs_per_level: 6,
            size_factor: 10,
            buffer_size: None,
            fan_out: 8,
            idle_after: Some(Duration::from_secs(30)),
            merge_operators: Vec::new(),
            // Two more than cores, because a job spends part of its time waiting for a sync. Fewer
            // where the budget has no room for that many jobs' buffers.
            workers: (cores + 2).min(memory / (32 * MIB)).clamp(2, 64),
            block_size: 4 * KIB,
            // A flush is soon rewritten, so it gets the codec that is cheapest to write.
            compression: vec![Codec::Lz4, Codec::Zstd(1)],
            bloom_bits: 10,
            cache_writes: true,
            file_size: 64 * MIB,
            stripe_unit: 256 * KIB,
            open_files: 512,
            disk_timeout: Duration::from_secs(30),
            scrub_interval: Some(Duration::from_hours(30 * 24)),
            scrub_rate: 256 * MIB,
            background_rate: None,
        }
    }

    /// These, but for the settings of `other` that [can change](crate::Engine::retune) while an engine runs.
    pub(crate) fn retuned(&self, other: &Self) -> Self {
        Self {
            runs_per_level: other.runs_per_level,
            size_factor: other.size_factor,
            buffer_size: other.buffer_size,
            fan_out: other.fan_out,
            idle_after: other.idle_after,
            block_size: other.block_size,
            compression: other.compression.clone(),
            bloom_bits: other.bloom_bits,
            disk_timeout: other.disk_timeout,
            scrub_interval: other.scrub_interval,
            scrub_rate: other.scrub_rate,
            background_rate: other.background_rate,
            ..self.clone()
        }
    }

    pub(crate) fn check(&self) -> Result<()> {
        let within =
            |name: &str, value: usize, range: RangeInclusive<usize>| match range.contains(&value) {
                true => Ok(()),
                false => Err(Error::new(
                    ErrorKind::Invalid,
                    format_args!(
                        "{name} is {value}, and must be from {} to {}",
                        range.start(),
                        range.end()
                    ),
                )),
            };

        within("memory", self.memory, MIB..=usize::MAX / 8)?;
        within("l0_size", self.l0_size, KIB..=self.memory / 4)?;
        within("runs_per_level", self.runs_per_level, 2..=256)?;
        within("size_factor", self.size_factor, 2..=100)?;
        within(
            "buffer_size",
            self.node_bytes() as usize,
            KIB..=usize::MAX / 8,
        )?;
        within("fan_out", self.fan_out, 4..=64)?;
        within("workers", self.workers, 0..=1024)?;
        within("block_size", self.block_size, 64..=MIB)?;
        within("the length of compression", self.compression.len(), 1..=64)?;
        within("bloom_bits", self.bloom_bits as usize, 0..=32)?;
        within("file_size", self.file_size, KIB..=4096 * MIB)?;
        within(
            "stripe_unit",
            self.stripe_unit,
            SECTOR_BYTES..=MAX_UNIT_SECTORS * SECTOR_BYTES,
        )?;
        within("open_files", self.open_files, 1..=1 << 20)?;

        within("scrub_rate", self.scrub_rate, MIB..=usize::MAX)?;
        let background_rate = self.background_rate.unwrap_or(MIB);
        within("background_rate", background_rate, MIB..=usize::MAX)?;
        for (name, time) in [
            ("disk_timeout", Some(self.disk_timeout)),
            ("scrub_interval", self.scrub_interval),
        ] {
            let millis = time.map_or(1, |time| time.as_millis().try_into().unwrap_or(usize::MAX));
            within(&format!("{name} in milliseconds"), millis, 1..=1 << 40)?;
        }

        match self.stripe_unit % SECTOR_BYTES {
            0 => Ok(()),
            _ => Err(Error::new(
                ErrorKind::Invalid,
                "stripe_unit must be a multiple of 4096",
            )),
        }
    }

    /// The bytes that all L0s together may take before writers wait.
    pub(crate) fn l0_limit(&self) -> usize {
        (self.memory / 4).max(2 * self.l0_size)
    }

    /// The growth of an L0 after which its follower is given work.
    #[doc(hidden)]
    pub fn step_size(&self) -> usize {
        (self.l0_size / l0::STEPS)
            .clamp(64 * KIB, 8 * MIB)
            .min(self.l0_size / 2)
    }

    /// What is left of five eighths by L0, and by a quarter as much again for its followers.
    pub(crate) fn cache_size(&self) -> usize {
        (self.memory / 8 * 5)
            .saturating_sub(self.l0_limit() / 4 * 5)
            .max(self.memory / 16)
    }

    /// The space to keep free on each disk: room to flush every L0, and for one merge to begin to
    /// free its inputs.
    pub(crate) fn reserve(&self) -> u64 {
        (2 * self.l0_limit().min(4 * self.l0_size) + (self.runs_per_level + 2) * self.file_size)
            as u64
    }

    pub(crate) fn log_size(&self) -> u64 {
        self.l0_size as u64 / 4 * 3
    }

    /// The `buffer_size` in force.
    #[doc(hidden)]
    pub fn node_bytes(&self) -> u64 {
        self.buffer_size.unwrap_or(2 * self.l0_size) as u64
    }

    /// A false hit costs the same on every level, and bits cost least on the small ones, so those get more.
    pub(crate) fn run_tree(&self, level: usize, levels_below: usize) -> TreeOptions {
        let codec = self.compression.get(level).or(self.compression.last());

        TreeOptions {
            leaf_bytes: self.block_size,
            codec: codec.copied().unwrap_or_default(),
            bloom_bits: match self.bloom_bits {
                0 => 0,
                bits => bits + 2 * levels_below.min(3) as u32,
            },
            filter: FilterKind::Local,
        }
    }
}
