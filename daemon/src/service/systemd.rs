//! Tells systemd how the daemon stands, by the protocol of `sd_notify(3)`. Outside a unit it does nothing.

use std::fmt::Display;
use std::io;
use std::os::linux::net::SocketAddrExt;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::net::{SocketAddr, UnixDatagram};
use std::sync::LazyLock;
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use sd_notify::NotifyState;

/// How long recovery may take to get any further, and closing the database to end.
const TIME_FOR_A_STEP: Duration = Duration::from_secs(300);

const REPORT_EVERY: Duration = Duration::from_secs(1);
const SEND_TIMEOUT: Duration = Duration::from_secs(5);

/// Made once, so that a lack of file descriptors does not starve the watchdog.
static MANAGER: LazyLock<Option<(UnixDatagram, SocketAddr)>> = LazyLock::new(|| {
    let name = std::env::var_os("NOTIFY_SOCKET")?;
    let open = || -> io::Result<_> {
        let socket = UnixDatagram::unbound()?;
        socket.set_write_timeout(Some(SEND_TIMEOUT))?;

        match name.as_bytes() {
            [b'@', name @ ..] => Ok((socket, SocketAddr::from_abstract_name(name)?)),
            _ => Ok((socket, SocketAddr::from_pathname(&name)?)),
        }
    };

    (open().inspect_err(|error| tracing::error!("cannot use NOTIFY_SOCKET: {error}"))).ok()
});

pub(super) fn is_listening() -> bool {
    MANAGER.is_some()
}

/// Passes on the steps of a recovery. Only a step buys time, so a start that hangs is ended.
#[derive(Default)]
pub(super) struct Progress {
    last_report: Mutex<Option<Instant>>,
}

impl Progress {
    pub fn report(&self, step: impl Display) {
        let mut last = self.last_report.lock();
        if last.is_some_and(|last| last.elapsed() < REPORT_EVERY) {
            return;
        }

        // A recovery that is over in a moment needs no line of its own.
        if last.replace(Instant::now()).is_some() {
            tracing::info!("recovering: {step}");
        }
        let status = format!("Recovering: {step}");
        send(&[NotifyState::Status(&status), extension(TIME_FOR_A_STEP)]);
    }
}

pub(super) fn ready() {
    send(&[NotifyState::Ready]);
}

pub(super) fn show(status: &str) {
    send(&[NotifyState::Status(&status.replace('\n', " "))]);
}

pub(super) fn feed_watchdog() {
    send(&[NotifyState::Watchdog]);
}

/// To be followed by [`ready`], whatever comes of it.
pub(super) fn reloading() {
    match NotifyState::monotonic_usec_now() {
        Ok(now) => send(&[NotifyState::Reloading, now]),
        Err(error) => tracing::warn!("cannot tell systemd of the reload: {error}"),
    }
}

pub(super) fn stopping(drain_time: Duration) {
    send(&[
        NotifyState::Stopping,
        NotifyState::Status("Stopping"),
        extension(drain_time + TIME_FOR_A_STEP),
    ]);
}

fn extension(time: Duration) -> NotifyState<'static> {
    NotifyState::ExtendTimeoutUsec(time.as_micros().try_into().unwrap_or(u32::MAX))
}

fn send(states: &[NotifyState<'_>]) {
    let message: String = states.iter().map(|state| format!("{state}\n")).collect();

    if let Some((socket, address)) = &*MANAGER
        && let Err(error) = socket.send_to_addr(message.as_bytes(), address)
    {
        tracing::warn!("cannot notify systemd: {error}");
    }
}
