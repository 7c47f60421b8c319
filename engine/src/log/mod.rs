//! The mirrored log, shared by all collections, that makes a write durable before it is flushed.
//!
//! One log takes appends at a time. It is sealed, by a manifest edit that records its final length
//! and names the next log, when it has grown, when one of its disks fails, and at every stop and
//! start. A sealed log is never appended to, and goes once all that it holds has been flushed.

mod mirror;
mod record;
mod recovery;
mod upkeep;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use parking_lot::Mutex;

pub(crate) use record::{EMPTY_LOG_BYTES, FILLER, LogRecord, check_opening};
pub(crate) use recovery::{check_formats, holds_batches, recorded_logs};

use crate::array::Array;
use crate::ids::{FileId, Sequence, Slot};
use crate::manifest::{Edit, Key, Manifest};
use crate::write::Batch;
use crate::{Error, ErrorKind, Result};
use mirror::Mirror;

pub(crate) struct Log {
    array: Arc<Array>,
    manifest: Arc<Manifest>,
    roll_bytes: u64,
    /// Held through an append and its sync. Taken before the manifest's lock.
    writer: Mutex<Writer>,
    /// Whether a write has been acknowledged without a sync since the last one.
    unsynced: AtomicBool,
    /// Whether the current log has reached `roll_bytes`. A job then rolls it, so that no writer waits
    /// for the sync of all that it holds. A writer does if it grows to twice that.
    long: AtomicBool,
    /// The sealed logs that the manifest still names.
    sealed: Mutex<BTreeMap<FileId, LogRecord>>,
    /// The current log and its holders, for whoever must not wait for `writer`.
    holders: Mutex<(FileId, Vec<Slot>)>,
    /// Logs with a copy on a disk that has been out of use. That copy may lack their end.
    doubted: Mutex<BTreeSet<FileId>>,
    /// Logs that only failed edits name, and their holders. They stay until a roll succeeds.
    unpublished: Mutex<BTreeMap<FileId, Vec<Slot>>>,
    /// Held while sealed logs are removed or scrubbed.
    upkeep: Mutex<()>,
}

struct Writer {
    current: Mirror,
    /// A log whose manifest edit failed. That edit may yet come to light, so the log is kept, and
    /// used by the next attempt.
    successor: Option<Mirror>,
    closed: bool,
}

impl Log {
    /// Returns once whoever is appending or syncing has finished.
    pub fn wait_for_turn(&self) {
        drop(self.writer.lock());
    }

    /// Replays the logs that the manifest names, makes their copies agree, seals them, and starts a
    /// new one. `replay` gets each batch with its first sequence, and gives its number of entries.
    /// The logs must reach the last sequence that runs and attachments rely on.
    pub fn recover(
        array: Arc<Array>,
        manifest: Arc<Manifest>,
        roll_bytes: u64,
        mut replay: impl FnMut(Sequence, &[u8]) -> Result<u64>,
    ) -> Result<Self> {
        let mut sealed = recorded_logs(&manifest)?;
        let mut next = Sequence(1);

        for (&id, record) in &mut sealed {
            let seal = recovery::replay(&array, id, record, &mut replay)?;
            record.seal = Some(seal);
            next = seal.end;
        }

        let relied_on = manifest.relied_on()?;
        if next <= relied_on {
            let cause = format_args!(
                "the log ends before sequence {next}, though it was synced through {relied_on}: its end is damaged in every copy"
            );
            return Err(Error::new(ErrorKind::Corrupt, cause));
        }

        let current = array
            .despite_full_disks(|| Mirror::create(&array, FileId(manifest.allocate_id()), next))?;
        array.despite_full_disks(|| {
            let mut edit = Edit::default();
            for (&id, record) in sealed.iter().chain([(&current.id, &current.record())]) {
                edit.set(Key::Log(id), record.encode());
            }

            manifest.commit(edit)
        })?;

        Ok(Self {
            array,
            manifest,
            roll_bytes,
            holders: Mutex::new((current.id, current.holders())),
            doubted: Mutex::default(),
            unpublished: Mutex::default(),
            upkeep: Mutex::new(()),
            writer: Mutex::new(Writer {
                current,
                successor: None,
                closed: false,
            }),
            unsynced: AtomicBool::new(false),
            long: AtomicBool::new(false),
            sealed: Mutex::new(sealed),
        })
    }

    /// The sequence that the next entry will get.
    pub fn next_sequence(&self) -> Sequence {
        self.writer.lock().current.end.end
    }

    /// Logs a group of batches, and gives the sequence of their first entry.
    pub fn append(&self, batches: &mut [Batch], sync: bool) -> Result<Sequence> {
        let mut writer = self.writer.lock();
        if writer.closed {
            return Err(Error::closed());
        }

        let first = writer.current.end.end;
        let mut was_attempted = false;
        let appended = self.array.despite_failures(|| {
            self.array.check_writable()?;
            self.manifest.settle()?;
            let is_overdue = writer.current.end.length >= 2 * self.roll_bytes;
            if is_overdue || !writer.current.is_fit(&self.array) {
                self.roll(&mut writer)?;
            }

            was_attempted = true;
            writer.current.append(batches, sync)
        });

        // Some copies may hold what is being refused. Until the seal, a crash could revive it.
        let appended =
            appended.map_err(
                |error| match was_attempted.then(|| self.seal(&mut writer)) {
                    Some(Err(_)) => error.context(
                        "the write failed, though a restart before the next one may bring it back",
                    ),
                    _ => error,
                },
            );

        self.unsynced
            .store(!writer.current.is_synced(), Ordering::Release);
        self.long.store(
            writer.current.end.length >= self.roll_bytes,
            Ordering::Release,
        );
        appended.map(|()| first)
    }

    /// Makes every write that anyone has seen durable.
    pub fn sync(&self) -> Result<()> {
        if self.unsynced.load(Ordering::Acquire) && !self.sync_beside_writers()? {
            let mut writer = self.writer.lock();
            writer.current.sync(&self.array)?;

            // A copy that dropped out is short. Were it ever the only one, that must be noticed.
            if !writer.current.is_usable() {
                self.seal(&mut writer)?;
            }
            self.unsynced.store(false, Ordering::Release);
        }

        Ok(())
    }

    /// As [`sync`](Self::sync), while appends go on. False if a copy is out of use: that has to be
    /// dealt with between appends.
    fn sync_beside_writers(&self) -> Result<bool> {
        let sync = match &self.writer.lock().current {
            current if !current.is_usable() => return Ok(false),
            current if current.is_synced() => return Ok(true),
            current => current.detached_sync(),
        };

        match sync.run() {
            Err(error) if error.kind() == ErrorKind::Unavailable => return Ok(false),
            outcome => outcome?,
        }

        let current = &mut self.writer.lock().current;
        current.note(&sync);
        self.unsynced.store(!current.is_synced(), Ordering::Release);
        Ok(true)
    }

    pub fn is_long(&self) -> bool {
        self.long.load(Ordering::Acquire) && self.array.check_writable().is_ok()
    }

    /// Starts a new log, if the current one is long.
    pub fn roll_if_long(&self) -> Result<()> {
        // Twice, so that writers wait only for what they have added during a short sync.
        for _ in 0..2 {
            if self.is_long() {
                self.sync()?;
            }
        }

        let mut writer = self.writer.lock();
        match self.is_long() {
            true => self.array.despite_failures(|| self.roll(&mut writer)),
            false => Ok(()),
        }
    }

    /// Starts a new log, unless the current one is empty and on the right disks.
    pub fn roll_if_used(&self) -> Result<()> {
        let mut writer = self.writer.lock();
        if writer.closed
            || (writer.current.end.length == EMPTY_LOG_BYTES && writer.current.is_fit(&self.array))
        {
            return Ok(());
        }

        self.array.despite_failures(|| self.roll(&mut writer))
    }

    /// Seals the log. Damage to its last batch can then be told from a torn write.
    pub fn close(&self) -> Result<()> {
        let mut writer = self.writer.lock();
        writer.closed = true;

        self.seal(&mut writer)
    }

    /// Ends the current log. The next append starts another.
    fn seal(&self, writer: &mut Writer) -> Result<()> {
        self.manifest.commit(self.sealing(&mut writer.current)?)
    }

    fn sealing(&self, current: &mut Mirror) -> Result<Edit> {
        current.finished = true;
        current.sync(&self.array)?;

        let mut edit = Edit::default();
        edit.set(Key::Log(current.id), current.record().encode());

        Ok(edit)
    }

    fn roll(&self, writer: &mut Writer) -> Result<()> {
        if writer.closed {
            return Err(Error::closed());
        }

        let mut edit = self.sealing(&mut writer.current)?;
        let successor = match writer
            .successor
            .take_if(|successor| successor.is_fit(&self.array))
        {
            Some(successor) => successor,
            None => Mirror::create(
                &self.array,
                FileId(self.manifest.allocate_id()),
                writer.current.end.end,
            )?,
        };

        edit.set(Key::Log(successor.id), successor.record().encode());
        if let Err(error) = self.manifest.commit(edit) {
            self.unpublished
                .lock()
                .insert(successor.id, successor.holders());
            writer.successor = Some(successor);
            return Err(error);
        }

        let ended = std::mem::replace(&mut writer.current, successor);
        self.sealed.lock().insert(ended.id, ended.record());
        *self.holders.lock() = (writer.current.id, writer.current.holders());
        self.long.store(false, Ordering::Release);
        writer.successor = None;

        let unpublished = std::mem::take(&mut *self.unpublished.lock());
        for (id, holders) in unpublished {
            if id != writer.current.id {
                self.array.discard(id, id.log_name(), holders);
            }
        }

        Ok(())
    }
}
