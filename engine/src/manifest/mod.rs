//! The one record of what the array holds: its members, logs, collections and files.
//!
//! An edit is atomic, and is synced on every member in use before anything acts on it. A file is
//! synced before the edit that adds it, and removed only after the edit that drops it.

mod copies;
mod edit;
mod election;
mod membership;
mod offline;
mod record;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};

use parking_lot::{Mutex, RwLock, RwLockReadGuard};

pub(crate) use copies::is_manifest;
pub(crate) use edit::Edit;
pub(crate) use offline::Reading;
pub(crate) use record::{Key, Part, Records, parts};

use crate::array::{Array, Findings, Member, Placement, Roster, StripedFile, Stripes};
use crate::codec::Decoder;
use crate::ids::{CollectionId, FileId, Sequence, Slot};
use crate::{Error, ErrorKind, Result};
use copies::Copies;
use election::Candidate;
use membership::Membership;
use record::Change;

/// Ids start above this, which seeds the manifest's own checksums.
const MANIFEST_ID: u64 = 0;

/// Each file, with the collection that it belongs to.
pub(crate) type Files = BTreeMap<FileId, (CollectionId, Arc<StripedFile>)>;

pub(crate) struct Manifest {
    array: Arc<Array>,
    next_id: AtomicU64,
    /// Whether the last edit failed, so that a crash could yet bring it to light.
    is_in_doubt: AtomicBool,
    /// Held through a whole edit. `records` and `files` change only under it, and only after the
    /// sync, so their readers never wait for a disk.
    writer: Mutex<Writer>,
    records: RwLock<Records>,
    files: RwLock<Files>,
}

#[derive(Default)]
struct Writer {
    epoch: u64,
    membership: Membership,
    /// Absent at first and after a failure: the next edit then replaces every copy.
    copies: Option<Copies>,
    /// The files of failed edits. A crash could yet bring such an edit to light, so they stay until
    /// a later edit has replaced every copy.
    in_doubt: Vec<Arc<Stripes>>,
}

impl Manifest {
    /// Writes the first manifest of a newly labelled array.
    pub fn create(array: Arc<Array>) -> Result<()> {
        let writer = Writer {
            membership: Membership::founding(array.roster()),
            ..Writer::default()
        };
        Self::new(array.clone(), MANIFEST_ID + 1, writer, Records::new()).commit(Edit::default())?;

        match array.disks().iter().find(|disk| disk.cause.is_some()) {
            Some(disk) => Err(Error::new(
                ErrorKind::Io,
                format_args!("disk {}", disk.describe()),
            )),
            None => Ok(()),
        }
    }

    /// Reads the manifest, and writes nothing. The first edit then makes all copies agree.
    pub fn recover(array: Arc<Array>) -> Result<Self> {
        let elected = election::elect(&array, array.seed(MANIFEST_ID))?;
        array.adopt(elected.membership.roster.clone());
        election::guard_unread(&array, &elected)?;
        array.check_writable()?;

        let next_id = elected.next_id;
        let mut files = BTreeMap::new();
        for (key, value) in &elected.records {
            if let Key::Of(owner, Part::File(id)) = *key {
                let placement = Placement::decode(&mut Decoder::new(value))
                    .map_err(|error| error.context(format_args!("file {}", id.shard_name())))?;
                let stripes = Stripes::new(array.clone(), id, placement);
                stripes.set_kept(true);
                files.insert(id, (owner, StripedFile::new(stripes)));
            }
        }

        let writer = Writer {
            epoch: elected.epoch,
            membership: elected.membership,
            ..Writer::default()
        };
        let manifest = Self::new(array, next_id, writer, elected.records);
        *manifest.files.write() = files;

        Ok(manifest)
    }

    fn new(array: Arc<Array>, next_id: u64, writer: Writer, records: Records) -> Self {
        Self {
            array,
            next_id: AtomicU64::new(next_id),
            is_in_doubt: AtomicBool::new(false),
            writer: Mutex::new(writer),
            records: RwLock::new(records),
            files: RwLock::default(),
        }
    }

    /// Returns once the edit under way, if any, has ended.
    pub fn wait_for_turn(&self) {
        drop(self.writer.lock());
    }

    /// A number that no file, log or collection has.
    pub fn allocate_id(&self) -> u64 {
        self.next_id.fetch_add(1, Ordering::Relaxed)
    }

    pub fn next_id(&self) -> u64 {
        self.next_id.load(Ordering::Relaxed)
    }

    /// Keeps [`allocate_id`](Self::allocate_id) clear of a file that a crash left behind.
    pub fn skip_past(&self, id: FileId) {
        self.next_id
            .fetch_max(id.0.saturating_add(1), Ordering::Relaxed);
    }

    pub fn records(&self) -> RwLockReadGuard<'_, Records> {
        self.records.read()
    }

    pub fn files(&self) -> RwLockReadGuard<'_, Files> {
        self.files.read()
    }

    pub fn file(&self, id: FileId) -> Result<Arc<StripedFile>> {
        let file = self.files().get(&id).map(|(_, file)| file.clone());

        file.ok_or_else(|| {
            Error::new(
                ErrorKind::Corrupt,
                format_args!("the manifest has no file {}", id.shard_name()),
            )
        })
    }

    /// The last sequence from which any run or attachment may be derived.
    pub fn relied_on(&self) -> Result<Sequence> {
        let records = self.records();
        let record = records.get(&Key::ReliedOn);
        let sequence = record.map_or(Ok(0), |it| Decoder::new(it).u64())?;

        Ok(Sequence(sequence))
    }

    pub fn is_in_doubt(&self) -> bool {
        self.is_in_doubt.load(Ordering::Acquire)
    }

    /// Makes sure that no failed edit can come to light. Nothing may be acknowledged until then: a
    /// drop that was refused, and then happened after all, would take later writes with it.
    pub fn settle(&self) -> Result<()> {
        match self.is_in_doubt() {
            true => self.commit(Edit::default()),
            false => Ok(()),
        }
    }

    /// Publishes an edit durably. After an error it has not happened, unless a crash comes before
    /// the next edit: then it may have.
    pub fn commit(&self, mut edit: Edit) -> Result<()> {
        let mut writer = self.writer.lock();
        self.complete(&mut edit)?;

        let stripes = edit.stripes();
        stripes.iter().for_each(|stripes| stripes.set_kept(true));
        let written = self.array.despite_failures(|| {
            let roster = edit.roster.clone().unwrap_or_else(|| self.array.roster());
            self.write(&mut writer, roster, &edit.changes)
        });

        self.is_in_doubt.store(written.is_err(), Ordering::Release);
        if let Err(error) = written {
            writer.in_doubt.extend(stripes);
            return Err(error);
        }

        self.apply(edit, &mut writer);

        // They were laid out for the disks of the moment at which they were begun.
        if stripes.iter().any(|stripes| stripes.is_outdated()) {
            self.array.alarm.note_late_file();
        }

        Ok(())
    }

    /// Checks what an edit requires, and adds the changes that depend on the present records.
    fn complete(&self, edit: &mut Edit) -> Result<()> {
        if edit.relies_on > self.relied_on()? {
            edit.set(Key::ReliedOn, edit.relies_on.0.to_le_bytes());
        }

        let records = self.records();
        if edit
            .required
            .is_some_and(|id| !records.contains_key(&Key::Of(id, Part::Definition)))
        {
            return Err(Error::new(
                ErrorKind::Absent,
                "the collection has been dropped",
            ));
        }
        if let Some(id) = edit.dropped {
            edit.changes
                .extend(parts(&records, id).map(|(part, _)| (Key::Of(id, part.clone()), None)));
        }
        if let Some((file, stripes)) = &edit.moved {
            let owner = self.files().get(&file.id()).map(|&(owner, _)| owner);
            let owner = owner
                .ok_or_else(|| Error::new(ErrorKind::Absent, "the file has been merged away"))?;
            edit.set(
                Key::Of(owner, Part::File(file.id())),
                stripes.placement.encode(),
            );
        }

        Ok(())
    }

    /// Makes a durable edit visible, and lets go of the stripes that no copy names any more.
    fn apply(&self, edit: Edit, writer: &mut Writer) {
        let mut unneeded = std::mem::take(&mut writer.in_doubt);
        let mut files = self.files.write();

        files.extend(
            edit.added
                .into_iter()
                .map(|(owner, file)| (file.id(), (owner, file))),
        );
        unneeded.extend(edit.moved.map(|(file, stripes)| file.move_to(stripes)));
        for change in &edit.changes {
            if let (Key::Of(_, Part::File(id)), None) = change {
                unneeded.extend(files.remove(id).map(|(_, file)| file.stripes()));
            }
        }

        // Stripes that differ only in their disks share their shards.
        let number_of = |id| {
            files
                .get(&id)
                .map(|(_, file)| file.stripes().placement.number)
        };
        unneeded.retain(|stripes| number_of(stripes.file) != Some(stripes.placement.number));
        unneeded.iter().for_each(|stripes| stripes.set_kept(false));
        drop(files);

        record::apply(&mut self.records.write(), edit.changes);
        edit.roster
            .into_iter()
            .for_each(|roster| self.array.set_roster(roster));
    }

    /// Makes an edit if the members in use are not those that have a current copy.
    pub fn record_attendance(&self) -> Result<()> {
        let writer = self.writer.lock();
        let is_current = writer.copies.as_ref().is_some_and(|copies| {
            copies.is_usable() && copies.count() == self.array.online().len()
        });
        drop(writer);

        if is_current {
            Ok(())
        } else {
            self.commit(Edit::default())
        }
    }

    /// Fails if a disk that has returned may have run as the array by itself meanwhile.
    pub fn check_returning(&self, member: &Arc<Member>) -> Result<()> {
        let theirs = match Candidate::read(member.clone(), self.array.seed(MANIFEST_ID)) {
            Err(error) if error.kind() == ErrorKind::Corrupt && self.array.doubt().is_none() => {
                return Ok(());
            }
            read => read?.membership,
        };

        let ours = &self.writer.lock().membership;
        match self
            .array
            .online()
            .iter()
            .any(|other| theirs.overtakes(other.slot(), ours))
        {
            true => Err(Error::new(
                ErrorKind::Unavailable,
                "it has run without the other disks, and may hold writes that they lack",
            )),
            false => Ok(()),
        }
    }

    /// Reads every copy back, and replaces them all if one is not what was written.
    pub fn scrub(&self, findings: &mut Findings) -> Result<()> {
        let mut writer = self.writer.lock();

        for member in self
            .array
            .online()
            .iter()
            .filter(|member| !writer.membership.absent.contains(&member.slot()))
            .collect::<Vec<_>>()
        {
            match copies::read(member, self.array.seed(MANIFEST_ID)) {
                Ok((epoch, _)) if epoch == writer.epoch => continue,
                Err(error) if error.kind() != ErrorKind::Corrupt => return Err(error),
                _ => findings.repaired += 1,
            }
            writer.copies = None;
        }
        drop(writer);

        self.record_attendance()
    }

    fn write(&self, writer: &mut Writer, roster: Roster, changes: &[Change]) -> Result<()> {
        let members = self.array.writable_in(&roster)?;
        let is_absent = |slot: &Slot| members.iter().all(|member| member.slot() != *slot);
        let absent: BTreeSet<Slot> = roster.members.keys().copied().filter(is_absent).collect();

        let mut changes = changes.to_vec();
        let next_id: Arc<[u8]> = self.next_id().to_le_bytes().into();
        changes.push((Key::NextId, Some(next_id.clone())));

        // After a start, members that are still absent are left out anew: they may have run alone.
        let is_current = absent == writer.membership.absent && roster == writer.membership.roster;
        let (mut copies, next) = match writer
            .copies
            .take()
            .filter(|copies| is_current && copies.is_usable())
        {
            Some(copies) => (copies, None),
            None => {
                let next = writer.membership.propose(roster, absent);
                changes.push((Key::Membership, Some(next.encode().into())));

                let mut records = self.records().clone();
                records.insert(Key::Membership, writer.membership.encode().into());
                records.insert(Key::NextId, next_id);
                writer.epoch += 1;

                (
                    Copies::replace(
                        &members,
                        self.array.seed(MANIFEST_ID),
                        writer.epoch,
                        records,
                    )?,
                    Some(next),
                )
            }
        };

        writer.epoch += 1;
        copies.append(writer.epoch, &changes)?;
        writer.copies = Some(copies);
        if let Some(next) = next {
            writer.membership = next;
        }

        Ok(())
    }
}
