//! Shares out the process's limit on open files.

use anyhow::{Context, Result};

/// The standard streams, the listener, the runtime's own, and files that are open for a moment.
const FOR_THE_PROCESS: usize = 32;
/// Its lock, its manifest, and two logs while one gives way to the next.
const FOR_EACH_DISK: usize = 4;
/// A job writes up to two striped files at once.
const FOR_EACH_DISK_AND_WORKER: usize = 2;

const LEAST_SHARDS: usize = 16;
/// Each open file holds on to memory of the kernel's.
const MOST_SHARDS: usize = 1 << 16;

/// How many files may be open for each purpose.
pub(super) struct Shares {
    pub shards: usize,
    pub connections: usize,
}

/// Raises the soft limit to the hard one, and shares that out.
pub(super) fn claim(disks: usize, workers: usize) -> Result<Shares> {
    let limit = rlimit::increase_nofile_limit(u64::MAX).or_else(|error| {
        tracing::warn!("cannot raise the limit on open files: {error}");
        rlimit::Resource::NOFILE.get_soft()
    });
    let limit = limit.context("cannot read the limit on open files")?;
    let limit = usize::try_from(limit).unwrap_or(usize::MAX);

    let fixed = FOR_THE_PROCESS + disks * (FOR_EACH_DISK + FOR_EACH_DISK_AND_WORKER * workers);
    let wanted = fixed + 2 * LEAST_SHARDS;
    if limit < wanted {
        tracing::warn!(
            "the limit on open files is {limit}, and {disks} disks with {workers} workers may need {wanted}; \
             raise it (ulimit -n, or LimitNOFILE in systemd), or lower `workers`"
        );
    }

    let left = limit.max(wanted) - fixed;
    let shards = (left / 2).min(MOST_SHARDS);

    Ok(Shares {
        shards,
        connections: left - shards,
    })
}
