//! One labelled disk, and the judgement of its errors.

use std::fmt::Display;
use std::io;
use std::ops::Range;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};

use parking_lot::{Mutex, RwLock};

use super::label::{LABEL, Label, LabelError};
use super::lane::Lanes;
use super::{Alarm, DiskState, DiskStatus};
use crate::disk::{Disk, DiskFile, DiskLock, Space};
use crate::ids::Slot;
use crate::{Error, ErrorKind, Result};

/// Linux's numbers for a process, and a system, that has run out of file descriptors.
const TOO_MANY_OPEN_FILES: [i32; 2] = [24, 23];

/// The free space is asked for again after this many bytes, since others may write there too.
const SPACE_STALE_AFTER_BYTES: u64 = 1 << 20;

/// Whether an error tells of a shortage that may pass, and not of a bad disk.
pub(super) fn is_shortage(error: &io::Error) -> bool {
    use io::ErrorKind::{OutOfMemory, QuotaExceeded, StorageFull};

    matches!(error.kind(), StorageFull | QuotaExceeded | OutOfMemory) || lacks_descriptor(error)
}

pub(super) fn lacks_descriptor(error: &io::Error) -> bool {
    error
        .raw_os_error()
        .is_some_and(|code| TOO_MANY_OPEN_FILES.contains(&code))
}

/// A disk that carries this array's label.
///
/// Every change to it goes through here. One that fails takes the member out of use, unless the
/// cause is a shortage. A failed sync always does: the kernel may have dropped the pages. It is
/// never put back into use. A disk that returns is a new member, so no old handle is written again.
pub(crate) struct Member {
    label: Label,
    disk: Arc<dyn Disk>,
    /// Absent once the engine is closed, when nothing more may be changed.
    lock: RwLock<Option<DiskLock>>,
    is_online: AtomicBool,
    status: Mutex<DiskStatus>,
    was_slow: AtomicBool,
    /// A write or a sync has failed, even if no caller was left to hear of it.
    has_lost_writes: AtomicBool,
    has_been_full: AtomicBool,
    alarm: Arc<Alarm>,
    /// As last asked for, and the bytes written by then.
    space: Mutex<Option<(Space, u64)>>,
    pub(super) lanes: Lanes,
    written_bytes: AtomicU64,
    pub(super) repaired_sectors: AtomicU64,
}

impl Member {
    pub(super) fn new(
        disk: Arc<dyn Disk>,
        label: Label,
        lock: DiskLock,
        lanes: Lanes,
        alarm: Arc<Alarm>,
    ) -> Self {
        Self {
            label,
            is_online: AtomicBool::new(true),
            was_slow: AtomicBool::new(false),
            has_lost_writes: AtomicBool::new(false),
            has_been_full: AtomicBool::new(false),
            alarm,
            space: Mutex::new(None),
            status: Mutex::new(DiskStatus::new(disk.path(), DiskState::Online, None)),
            disk,
            lock: RwLock::new(Some(lock)),
            lanes,
            written_bytes: AtomicU64::new(0),
            repaired_sectors: AtomicU64::new(0),
        }
    }

    pub fn slot(&self) -> Slot {
        self.label.slot
    }

    pub fn path(&self) -> &Path {
        self.disk.path()
    }

    pub fn is_online(&self) -> bool {
        self.is_online.load(Ordering::Acquire)
    }

    /// Whether it was only absent or slow, and may be taken back unasked.
    pub(super) fn may_return(&self) -> bool {
        self.status.lock().state == DiskState::Missing
            || (self.was_slow.load(Ordering::Acquire)
                && !self.has_lost_writes.load(Ordering::Acquire))
    }

    pub(super) fn has_been_full(&self) -> bool {
        self.has_been_full.load(Ordering::Relaxed)
    }

    /// The room on its file system. A recent figure serves, if that `is_enough`.
    pub(super) fn space(&self, is_enough: impl Fn(Space) -> bool) -> Result<Space> {
        let written = self.written_bytes.load(Ordering::Relaxed);
        let estimate = self.space.lock().and_then(|(space, then)| {
            let since = Some(written.saturating_sub(then))
                .filter(|&since| since < SPACE_STALE_AFTER_BYTES)?;
            Some(Space {
                free: space.free.saturating_sub(since),
                ..space
            })
        });
        if let Some(space) = estimate.filter(|&space| is_enough(space)) {
            return Ok(space);
        }

        // Where the folder has gone, the label tells better what has happened.
        let space = self.disk.space().or_else(|error| {
            self.check_label()?;
            self.change(format_args!("ask for the free space"), is_shortage, || {
                Err(error)
            })
        })?;
        *self.space.lock() = Some((space, written));

        Ok(space)
    }

    /// Measures the room for reports. An error is left for a write to meet and judge.
    pub fn refresh_space(&self) {
        let written = self.written_bytes.load(Ordering::Relaxed);
        let space = self.disk.space().ok();

        *self.space.lock() = space.map(|space| (space, written));
    }

    pub fn status(&self) -> DiskStatus {
        let measured = *self.space.lock();

        DiskStatus {
            space: measured
                .filter(|_| self.is_online())
                .map(|(space, _)| space),
            written_bytes: self.written_bytes.load(Ordering::Relaxed),
            repaired_sectors: self.repaired_sectors.load(Ordering::Relaxed),
            ..self.status.lock().clone()
        }
    }

    /// Lets other processes have the disk, once the changes under way have ended.
    pub fn release(&self) {
        *self.lock.write() = None;
    }

    /// Takes the member out of use, and says whether it was in use. The first cause is the one that stays.
    pub fn stand_down(&self, state: DiskState, cause: impl Display) -> bool {
        let mut status = self.status.lock();
        if !self.is_online() {
            return false;
        }

        *status = DiskStatus::new(self.path(), state, Some(cause.to_string()));
        self.alarm
            .note_retirement(|| self.is_online.store(false, Ordering::Release));

        true
    }

    /// Takes the member out of use for a fault.
    pub fn retire(&self, state: DiskState, cause: impl Display) -> Error {
        if self.stand_down(state, cause) {
            self.status().log();
        }

        Error::new(
            ErrorKind::Unavailable,
            format_args!("disk {}", self.status().describe()),
        )
    }

    /// Hears of a failed write or sync from the thread that made it. The kernel tells only once.
    pub(super) fn note_lost_writes(&self, error: &io::Error) {
        let was_known = self.has_lost_writes.swap(true, Ordering::AcqRel);

        if !was_known && self.was_slow.load(Ordering::Acquire) {
            let cause = format!("it gave no answer, and then a write or a sync failed: {error}");
            self.status.lock().cause = Some(cause);
            self.status().log();
        }
    }

    pub(super) fn fail(&self, what: std::fmt::Arguments<'_>, error: &io::Error) -> Error {
        self.was_slow.fetch_or(
            self.is_online() && error.kind() == io::ErrorKind::TimedOut,
            Ordering::AcqRel,
        );

        self.retire(DiskState::Failed, format_args!("cannot {what}: {error}"))
    }

    fn change<T>(
        &self,
        what: std::fmt::Arguments<'_>,
        is_harmless: fn(&io::Error) -> bool,
        action: impl FnOnce() -> io::Result<T>,
    ) -> Result<T> {
        let lock = self.lock.read();
        if !self.is_online() {
            return Err(self.retire(DiskState::Failed, "it was already out of use"));
        }
        if lock.is_none() {
            return Err(Error::closed());
        }

        action().map_err(|error| {
            if !is_harmless(&error) {
                return self.fail(what, &error);
            }

            let error = Error::from(error)
                .context(format_args!("cannot {what} on {}", self.path().display()));
            self.has_been_full
                .fetch_or(error.kind() == ErrorKind::Full, Ordering::Relaxed);
            error
        })
    }

    /// Fails unless the path still leads to this member, so that nothing is ever written into the
    /// empty mount point of a disk that has gone.
    pub fn check_label(&self) -> Result<()> {
        match Label::read(&*self.disk) {
            Ok(label) if label == self.label => Ok(()),
            Ok(_) => Err(self.retire(DiskState::Foreign, "its label has changed")),
            Err(LabelError::Unreadable(error)) => Err(self.read_failed(LABEL, error)),
            Err(error) => {
                Err(self.retire(DiskStatus::unlabelled(self.path(), &error).state, error))
            }
        }
    }

    /// Writes the label again if half of it is damaged, and says whether it was.
    pub fn mend_label(self: &Arc<Self>) -> Result<bool> {
        self.check_label()?;

        let file = self
            .open(LABEL)
            .map_err(|error| self.read_failed(LABEL, error))?;
        let wanted = self.label.encode().into_bytes();
        let mut found = vec![0; wanted.len()];
        file.forget_cached()?;
        if file.read_at(0, &mut found).is_ok() && found == wanted {
            return Ok(false);
        }

        file.write_at(0, &wanted)?;
        file.sync().map(|()| true)
    }

    /// Removes the files that `is_own` picks, and then the label.
    pub fn erase(&self, is_own: impl Fn(&str) -> bool) -> Result<()> {
        self.list()?
            .iter()
            .filter(|name| is_own(name))
            .try_for_each(|name| self.remove(name))?;
        self.sync_folder()?;
        self.remove(LABEL)?;

        self.sync_folder()
    }

    /// Lists the folder, also of a member that is out of use, and judges no error.
    pub fn names(&self) -> io::Result<Vec<String>> {
        self.disk.list()
    }

    pub fn list(&self) -> Result<Vec<String>> {
        self.change(format_args!("list the folder"), is_shortage, || {
            self.disk.list()
        })
    }

    pub fn create(self: &Arc<Self>, name: &str) -> Result<MemberFile> {
        self.check_label()?;

        let is_harmless =
            |error: &io::Error| is_shortage(error) || error.kind() == io::ErrorKind::AlreadyExists;
        let file = self.change(format_args!("create {name}"), is_harmless, || {
            self.disk.create(name)
        })?;

        Ok(self.file(name, file))
    }

    /// Opens a file, also on a member that is out of use: checksums vouch for what is read.
    pub fn open(self: &Arc<Self>, name: &str) -> io::Result<MemberFile> {
        Ok(self.file(name, self.disk.open(name)?))
    }

    fn file(self: &Arc<Self>, name: &str, file: Arc<dyn DiskFile>) -> MemberFile {
        MemberFile {
            member: self.clone(),
            name: name.into(),
            file,
        }
    }

    /// Judges an error in reading a log or the manifest, which have no parity to read through it.
    pub fn read_failed(&self, name: &str, error: io::Error) -> Error {
        match is_shortage(&error) {
            true => Error::from(error).context(format_args!("cannot read {name}")),
            false => self.fail(format_args!("read {name}"), &error),
        }
    }

    /// Removes a file, if it is there.
    pub fn remove(&self, name: &str) -> Result<()> {
        self.check_label()?;

        self.change(format_args!("remove {name}"), is_shortage, || {
            match self.disk.remove(name) {
                Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(()),
                removed => removed,
            }
        })
    }

    pub fn sync_folder(&self) -> Result<()> {
        self.change(format_args!("sync the folder"), lacks_descriptor, || {
            self.disk.sync_folder()
        })
    }
}

/// An open file on a member.
#[derive(Clone)]
pub(crate) struct MemberFile {
    pub member: Arc<Member>,
    name: Arc<str>,
    file: Arc<dyn DiskFile>,
}

impl MemberFile {
    pub fn read_at(&self, offset: u64, buffer: &mut [u8]) -> io::Result<usize> {
        self.file.read_at(offset, buffer)
    }

    pub fn length(&self) -> io::Result<u64> {
        self.file.length()
    }

    pub fn forget_cached(&self) -> Result<()> {
        self.file
            .forget_cached()
            .map_err(|error| self.member.read_failed(&self.name, error))
    }

    pub fn write_at(&self, offset: u64, bytes: &[u8]) -> Result<()> {
        self.write(bytes, || self.file.write_at(offset, bytes))
    }

    /// As [`DiskFile::write_into`].
    pub fn write_into(&self, room: Range<u64>, bytes: &[u8]) -> Result<()> {
        self.write(bytes, || self.file.write_into(room, bytes))
    }

    fn write(&self, bytes: &[u8], write: impl FnOnce() -> io::Result<()>) -> Result<()> {
        self.member
            .change(format_args!("write {}", self.name), is_shortage, write)?;
        self.member
            .written_bytes
            .fetch_add(bytes.len() as u64, Ordering::Relaxed);

        Ok(())
    }

    pub fn sync(&self) -> Result<()> {
        self.member.change(
            format_args!("sync {}", self.name),
            |_| false,
            || self.file.sync(),
        )
    }

    pub fn rename(&mut self, to: &str) -> Result<()> {
        let what = format_args!("rename {}", self.name);
        self.member.change(what, is_shortage, || {
            self.member.disk.rename(&self.name, to)
        })?;
        self.name = to.into();

        Ok(())
    }

    /// Makes a new file durable: its bytes, and its name.
    pub fn sync_with_name(&self) -> Result<()> {
        self.sync()?;
        self.member.sync_folder()
    }
}
