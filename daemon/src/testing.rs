//! What the crate's unit tests share.

use std::thread;
use std::time::Duration;

/// Waits for `is_so`. The limit of a minute only keeps a failure from hanging.
#[track_caller]
pub(crate) fn eventually(is_so: impl Fn() -> bool) {
    let pause = || thread::sleep(Duration::from_millis(10));

    assert!((0..6000).inspect(|_| pause()).any(|_| is_so()));
}
