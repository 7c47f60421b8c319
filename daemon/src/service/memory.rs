//! The thread that keeps the process within its budget.
//!
//! The engine keeps what is in use within the budget, but the allocator holds on to what was freed.
//! To give that back at once has the kernel clear the same pages over and over. So it is kept while
//! the process is within its budget, and given back as soon as it is not. If that is not enough, as
//! under hundreds of connections, the cache gives way.

#![expect(unsafe_code, reason = "mimalloc is steered through its C interface")]

use std::ffi::c_long;
use std::time::Duration;
use std::{fs, io, mem};

use libmimalloc_sys::{mi_collect, mi_option_set_default, mi_option_t};

use super::ticker::Ticker;
use crate::http::Probe;

/// `mi_option_purge_delay` in `mimalloc.h`. The crate has no name for it.
const PURGE_DELAY: mi_option_t = 15;
const KEEP_MILLIS: c_long = 20_000;

/// Huge pages that are partly used take some 70 MiB, which a smaller budget cannot spare.
const LEAST_BUDGET_FOR_HUGE_PAGES: usize = 512 << 20;
/// The process may be over its budget by this share, so that one which needs all of it is left in peace.
const SLACK_SHARE: usize = 16;

/// With this many connections, no freed memory is kept.
const LEAST_CROWD: usize = 128;

/// About as fast as the process can grow. It looks again before that could take it over its budget.
const GROWTH_BYTES_A_MILLI: usize = 1 << 20;
const LEAST_REST_MILLIS: usize = 10;
const MOST_REST_MILLIS: usize = 1000;

/// Must come before the threads that serve.
pub(super) fn prepare_allocator(budget: usize) {
    keep_freed_memory(true);

    if budget < LEAST_BUDGET_FOR_HUGE_PAGES
        && let Err(error) = rustix::thread::disable_transparent_huge_pages(true)
    {
        tracing::warn!(
            "cannot turn huge pages off, which may take memory beyond the budget: {error}"
        );
    }
}

pub(super) fn start_trimming(budget: usize, server: Probe) -> io::Result<Ticker> {
    let most = budget + budget / SLACK_SHARE;
    let (mut withheld, mut is_keeping) = (0_usize, true);

    Ticker::start("memory", move || {
        // With no `/proc`, or no descriptor to read it by, it may well be over.
        let room = resident_bytes().and_then(|bytes| most.checked_sub(bytes));

        // A page that the allocator makes of kept memory is resident however little of it is used,
        // and a crowd has it make many.
        let may_keep = withheld == 0 && server.connections() < LEAST_CROWD;
        let stops_keeping = mem::replace(&mut is_keeping, may_keep) && !may_keep;

        // SAFETY: any thread may call it. Unforced, it gives back only what has waited long enough.
        // Once nothing is kept it does nothing, so it comes first.
        unsafe { mi_collect(room.is_none() || stops_keeping) };
        keep_freed_memory(may_keep);

        let wanted = match room {
            None => withheld + resident_bytes().map_or(0, |bytes| bytes.saturating_sub(most)),
            Some(room) => withheld.saturating_sub(room.saturating_sub(most - budget) / 2),
        };
        let engine = server.steward().map(|steward| steward.database().engine());
        withheld = engine.map_or(0, |engine| engine.withhold_from_cache(wanted));

        let millis = room.unwrap_or(0) / GROWTH_BYTES_A_MILLI;
        Duration::from_millis(millis.clamp(LEAST_REST_MILLIS, MOST_REST_MILLIS) as u64)
    })
}

fn keep_freed_memory(is_kept: bool) {
    // SAFETY: it stores one word, which other threads only read, and either value is good for them.
    unsafe { mi_option_set_default(PURGE_DELAY, if is_kept { KEEP_MILLIS } else { 0 }) };
}

pub(crate) fn resident_bytes() -> Option<usize> {
    let counts = fs::read_to_string("/proc/self/statm").ok()?;
    let pages: usize = counts.split(' ').nth(1)?.parse().ok()?;

    Some(pages * rustix::param::page_size())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_number_still_names_the_purge_delay() {
        // SAFETY: it only reads. A second is the default, and no other option has that one.
        let delay = unsafe { libmimalloc_sys::mi_option_get(PURGE_DELAY) };

        assert!([1000, KEEP_MILLIS].contains(&delay), "{delay}");
    }

    #[test]
    fn resident_memory_counts_what_is_touched() {
        let touched = std::hint::black_box(vec![1_u8; 64 << 20]);

        assert!(resident_bytes().unwrap() > touched.len());
    }
}
