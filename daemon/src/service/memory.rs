//! The thread that has the allocator give freed memory back to the kernel.
//!
//! The engine keeps what is in use within the budget, but the allocator holds on to what was freed.
//! To give that back at once has the kernel clear the same pages over and over. So it is kept while
//! the process is within its budget, and given back as soon as it is not.

#![expect(unsafe_code, reason = "mimalloc is steered through its C interface")]

use std::ffi::c_long;
use std::time::Duration;
use std::{fs, io};

use libmimalloc_sys::{mi_collect, mi_option_set_default, mi_option_t};

use super::ticker::Ticker;

/// `mi_option_purge_delay` in `mimalloc.h`. The crate has no name for it.
const PURGE_DELAY: mi_option_t = 15;
const KEEP_MILLIS: c_long = 20_000;

/// Huge pages that are partly used take some 70 MiB, which a smaller budget cannot spare.
const LEAST_BUDGET_FOR_HUGE_PAGES: usize = 512 << 20;
/// The process may be over its budget by this share, so that one which needs all of it is left in peace.
const SLACK_SHARE: usize = 16;

/// About as fast as the process can grow. It looks again before that could take it over its budget.
const GROWTH_BYTES_A_MILLI: usize = 1 << 20;
const LEAST_REST_MILLIS: usize = 10;
const MOST_REST_MILLIS: usize = 1000;

/// Must come before the threads that serve.
pub(super) fn start_trimming(budget: usize) -> io::Result<Ticker> {
    // SAFETY: it stores a number, which other threads only read.
    unsafe { mi_option_set_default(PURGE_DELAY, KEEP_MILLIS) };

    if budget < LEAST_BUDGET_FOR_HUGE_PAGES
        && let Err(error) = rustix::thread::disable_transparent_huge_pages(true)
    {
        tracing::warn!(
            "cannot turn huge pages off, which may take memory beyond the budget: {error}"
        );
    }

    let most = budget + budget / SLACK_SHARE;
    Ticker::start("memory", move || {
        // With no `/proc`, or no descriptor to read it by, it may well be over.
        let room = resident_bytes().and_then(|bytes| most.checked_sub(bytes));
        // SAFETY: any thread may call it. Unforced, it gives back only what has waited long enough.
        unsafe { mi_collect(room.is_none()) };

        let millis = room.unwrap_or(0) / GROWTH_BYTES_A_MILLI;
        Duration::from_millis(millis.clamp(LEAST_REST_MILLIS, MOST_REST_MILLIS) as u64)
    })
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
