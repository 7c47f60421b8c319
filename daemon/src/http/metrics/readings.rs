//! The metrics that are read off the daemon's state at each scrape.

use std::time::SystemTime;

use prometheus::proto::MetricFamily;
use prometheus::{CounterVec, GaugeVec, Opts, Registry, Result};

use crate::backup::TargetStatus;
use crate::database::{ArrayStatus, CollectionDescription, IndexState, Status};
use crate::http::problem::Problem;
use crate::http::{Shared, Targets};
use crate::service::resident_bytes;

const ARRAY_STATES: [&str; 4] = ["healthy", "degraded", "rebuilding", "failed"];

/// A metric's name after `terrace_`, its help, and how to read it off a `T`. One whose name ends in
/// `_total` is a counter.
type Reading<T> = (&'static str, &'static str, fn(&T) -> Option<f64>);

/// Booleans and counts as a metric's value.
macro_rules! value {
    ($number:expr) => {
        Some($number as u64 as f64)
    };
}

#[rustfmt::skip]
const OF_THE_DATABASE: &[Reading<Status>] = &[
    ("idle", "1 if no flush, merge, index build or rebuild is running or due.", |it| value!(it.idle)),
    ("failing_jobs", "Background jobs that failed when last tried.", |it| value!(it.failures.len())),
    ("debt_ratio", "How far background work is behind. Writers are slowed above 0.5, and wait from 1 on.", |it| Some(it.debt)),
    ("l0_bytes", "Memory in use for L0.", |it| value!(it.l0_bytes)),
    ("cache_bytes", "Memory in use for the cache.", |it| value!(it.cache_bytes)),
    ("array_parity_disks", "Disks that a healthy array may lose.", |it| value!(it.array.parity)),
    ("array_warning", "1 if the array may be stale, or lacks its configured parity.", |it| value!(it.array.warning.is_some())),
    ("array_lost_files", "Files that are known to be damaged beyond parity.", |it| value!(it.array.lost.len())),
    ("rebuild_remaining_bytes", "What a rebuild has yet to do, without parity.", |it| {
        value!(it.array.rebuild.as_ref().map_or(0, |it| it.total_bytes - it.done_bytes))
    }),
    ("scrub_remaining_bytes", "What a scrub has yet to check, without parity.", |it| {
        value!(it.array.scrubbing.as_ref().map_or(0, |it| it.total_bytes - it.done_bytes))
    }),
];

#[rustfmt::skip]
const OF_A_DISK: &[Reading<crate::database::DiskStatus>] = &[
    ("disk_up", "1 if the disk is in use.", |it| value!(it.cause.is_none())),
    ("disk_free_bytes", "Room on the disk's file system.", |it| value!(it.free_bytes?)),
    ("disk_size_bytes", "The size of the disk's file system.", |it| value!(it.total_bytes?)),
    ("disk_written_bytes_total", "Written to the disk, parity and logs included.", |it| value!(it.written_bytes)),
    ("disk_repaired_sectors_total", "Sectors that the disk lost or damaged, and that were written again.", |it| value!(it.repaired_sectors)),
];

#[rustfmt::skip]
const OF_A_COLLECTION: &[Reading<CollectionDescription>] = &[
    ("collection_documents", "Documents in the collection.", |it| value!(it.documents)),
    ("collection_l0_bytes", "Memory that its L0 takes.", |it| value!(it.storage.l0_bytes)),
    ("collection_run_bytes", "The size of its runs' files, without parity.", |it| value!(it.storage.file_bytes)),
    ("collection_blob_bytes", "The size of its blobs, without parity.", |it| value!(it.blob_bytes)),
    ("collection_debt_ratio", "How far its flushes and merges are behind.", |it| Some(it.storage.debt)),
    ("collection_lookup_runs", "The most runs that a lookup may have to ask.", |it| value!(it.storage.longest_path)),
    ("collection_write_amplification_ratio", "Bytes written to the log and the runs, for each taken in.", |it| it.storage.amplification.write),
    ("collection_space_amplification_ratio", "The size of its runs' files, for each byte that its documents take there.", |it| it.storage.amplification.space),
    ("collection_expired_documents_total", "Documents that its ttl has deleted.", |it| value!(it.expiry.as_ref()?.deleted)),
];

#[rustfmt::skip]
const OF_AN_INDEX: &[Reading<crate::database::IndexDescription>] = &[
    ("index_ready", "1 if queries can use the index.", |it| value!(it.state == IndexState::Ready)),
    ("index_bytes", "The size of the index, without parity.", |it| value!(it.bytes)),
    ("index_skipped_documents", "Documents with a value that the index could not use.", |it| value!(it.skipped)),
];

#[rustfmt::skip]
const OF_A_TARGET: &[Reading<TargetStatus>] = &[
    ("backup_failed", "1 if the last backup to the target failed.", |it| value!(it.failure.is_some())),
    ("backup_success_time_seconds", "When the last backup to it succeeded, in Unix seconds.", |it| value!(it.succeeded?)),
];

#[rustfmt::skip]
const OF_THE_PROCESS: &[Reading<Shared>] = &[
    ("ready", "1 if /readyz gives 200.", |it| value!(it.steward.get().is_some_and(|it| it.database().check_ready().is_ok()))),
    ("reload_failed", "1 if the last reload was refused.", |it| value!(it.steward.get()?.has_reload_failed())),
    ("memory_budget_bytes", "The setting engine.memory.", |it| value!(it.capacity.memory_bytes)),
    ("memory_resident_bytes", "Memory that the process has.", |_| value!(resident_bytes()?)),
    ("connections_limit", "The most connections that are served at once.", |it| value!(it.most_connections())),
    ("start_time_seconds", "When the process started, in Unix seconds.", |it| unix_seconds(it.started)),
    ("certificate_expiry_time_seconds", "When the TLS certificate expires, in Unix seconds.", |it| {
        unix_seconds(it.settings.load().tls.as_ref()?.expires)
    }),
];

pub(super) fn take(shared: &Shared) -> std::result::Result<Vec<MetricFamily>, Problem> {
    let sheet = Sheet(Registry::new());
    let build: Reading<()> = ("build_info", "Always 1.", |()| Some(1.0));

    sheet.add(&[build], ["version"], &[([env!("CARGO_PKG_VERSION")], &())])?;
    sheet.add(OF_THE_PROCESS, [], &[([], shared)])?;

    let Targets { targets } = Targets::of(shared, &shared.settings.load());
    let targets = Vec::from_iter(targets.iter().map(|it| ([&*it.name], it)));
    sheet.add(OF_A_TARGET, ["target"], &targets)?;

    if let Some(steward) = shared.steward.get() {
        let status = steward.status()?;

        sheet.add(OF_THE_DATABASE, [], &[([], &status)])?;
        sheet.add_array(&status.array)?;
        sheet.add_collections(&status.collections)?;
    }

    Ok(sheet.0.gather())
}

fn unix_seconds(time: SystemTime) -> Option<f64> {
    value!(time.duration_since(SystemTime::UNIX_EPOCH).ok()?.as_secs())
}

struct Sheet(Registry);

impl Sheet {
    fn add_array(&self, array: &ArrayStatus) -> Result<()> {
        let state: Reading<bool> = (
            "array_state",
            "1 for the state that the array is in.",
            |&it| value!(it),
        );
        let states = ARRAY_STATES.map(|it| ([it], if it == array.state { &true } else { &false }));
        let disks = Vec::from_iter(array.disks.iter().map(|disk| ([&*disk.path], disk)));

        self.add(&[state], ["state"], &states)?;
        self.add(OF_A_DISK, ["disk"], &disks)
    }

    fn add_collections(&self, collections: &[CollectionDescription]) -> Result<()> {
        let named = Vec::from_iter(collections.iter().map(|it| ([&*it.name], it)));
        let indexes = collections.iter().flat_map(|collection| {
            (collection.indexes.iter()).map(|index| ([&*collection.name, &*index.name], index))
        });

        self.add(OF_A_COLLECTION, ["collection"], &named)?;
        self.add(
            OF_AN_INDEX,
            ["collection", "index"],
            &Vec::from_iter(indexes),
        )
    }

    /// Takes each of `readings` off each of `subjects`, which come with their values of `labels`.
    fn add<T, const N: usize>(
        &self,
        readings: &[Reading<T>],
        labels: [&str; N],
        subjects: &[([&str; N], &T)],
    ) -> Result<()> {
        for &(name, help, read) in readings {
            let options = Opts::new(name, help).namespace("terrace");
            let values =
                (subjects.iter()).filter_map(|(labels, subject)| Some((labels, read(subject)?)));

            if name.ends_with("_total") {
                let counters = CounterVec::new(options, &labels)?;
                values.for_each(|(labels, value)| counters.with_label_values(labels).inc_by(value));
                self.0.register(Box::new(counters))?;
            } else {
                // A lost member and the disk that is to replace it may have one path.
                let gauges = GaugeVec::new(options, &labels)?;
                values.for_each(|(labels, value)| gauges.with_label_values(labels).add(value));
                self.0.register(Box::new(gauges))?;
            }
        }

        Ok(())
    }
}
