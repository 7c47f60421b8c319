//! Labelled disks, and immutable files striped over them with parity.
//!
//! A file is written once, in whole stripes, and is synced before the manifest names it. So there
//! is no read-modify-write, and no moment at which parity disagrees with data that anyone reads.

mod alarm;
mod assemble;
mod bay;
mod depart;
mod file;
mod galois;
mod label;
mod lane;
mod margin;
mod marks;
mod member;
mod mend;
mod parity;
mod patch;
mod placement;
mod rebuild;
mod recruit;
mod roster;
mod sector;
mod shards;
mod space;
mod status;
mod stock;
mod stripes;
#[cfg(test)]
mod tests;
mod timed;
mod writer;

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::SystemTime;

use crossbeam::queue::SegQueue;
use parking_lot::{Mutex, RwLock};
use twox_hash::XxHash3_64;

pub(crate) use alarm::Alarm;
pub(crate) use bay::Bay;
pub(crate) use file::StripedFile;
pub(crate) use label::describe_label;
pub(crate) use lane::{Lane, on_each};
pub(crate) use member::{Member, MemberFile};
pub(crate) use mend::Findings;
pub(crate) use parity::MAX_DISKS;
pub(crate) use placement::{MAX_UNIT_SECTORS, Placement};
pub(crate) use roster::Roster;
pub(crate) use sector::{PAYLOAD_BYTES, SECTOR_BYTES};
pub(crate) use space::Claimant;
pub use status::{DiskState, DiskStatus};
pub(crate) use stripes::Stripes;
pub(crate) use writer::FileWriter;

use crate::ids::{FileId, Slot};
use crate::{Error, ErrorKind, Options, Result};
use marks::Marks;

/// A file that nothing needs any more.
struct Discarded {
    id: FileId,
    name: String,
    slots: Vec<Slot>,
}

/// Of its locks, `roster` is taken first. None is held during I/O.
pub(crate) struct Array {
    id: u128,
    pub alarm: Arc<Alarm>,
    roster: RwLock<Roster>,
    /// The disks that the engine was given, in their order.
    bays: RwLock<Vec<Arc<Bay>>>,
    /// When that list last lost a disk, or was first given.
    unlisted_since: Mutex<SystemTime>,
    /// Every disk that has been seen with this array's label, in use or not, until it has departed.
    members: RwLock<Arc<BTreeMap<Slot, Arc<Member>>>>,
    unit_sectors: usize,
    reserve_bytes: u64,
    /// Without them, calls to the disks are made one by one, and have no time limit.
    has_threads: bool,
    /// Open shards. The least used are closed, so that open files stay bounded.
    handles: quick_cache::sync::Cache<(FileId, Slot), MemberFile>,
    /// How many [`Stripes`] in memory, published or not, have each shard.
    shards_in_use: Mutex<BTreeMap<(Slot, FileId), usize>>,
    /// Files in which a read has met damage, or that a member has only in part.
    pub damaged: Marks,
    /// A worker removes these, so that no reader pays for being a file's last.
    discarded: SegQueue<Discarded>,
}

impl Array {
    fn new(id: u128, alarm: Arc<Alarm>, options: &Options) -> Self {
        alarm.set_disk_timeout(options.disk_timeout);

        Self {
            id,
            alarm,
            roster: RwLock::default(),
            bays: RwLock::default(),
            unlisted_since: Mutex::new(SystemTime::now()),
            members: RwLock::default(),
            unit_sectors: options.stripe_unit / SECTOR_BYTES,
            reserve_bytes: options.reserve(),
            has_threads: options.workers > 0,
            handles: quick_cache::sync::Cache::new(options.open_files),
            shards_in_use: Mutex::default(),
            damaged: Marks::default(),
            discarded: SegQueue::new(),
        }
    }

    /// A checksum seed that differs from array to array, and from number to number.
    pub fn seed(&self, number: u64) -> u64 {
        XxHash3_64::oneshot_with_seed(number, &self.id.to_le_bytes())
    }

    /// Takes the manifest's word, at a start, for what the array consists of.
    pub fn adopt(&self, roster: Roster) {
        for member in self
            .all_members()
            .values()
            .filter(|member| !roster.has(member.slot()))
        {
            member.retire(DiskState::Foreign, "it is not a member any more");
        }

        self.set_roster(roster);
    }

    /// Puts a roster into force, with the paths at which its members now are.
    pub fn set_roster(&self, mut roster: Roster) {
        for member in self.online_in(&roster) {
            roster
                .members
                .insert(member.slot(), member.path().to_owned());
        }

        self.alarm.margin.set_roster(&roster);
        *self.roster.write() = roster;
        self.alarm.note_change();
    }

    pub fn roster(&self) -> Roster {
        self.roster.read().clone()
    }

    pub fn parity(&self) -> usize {
        self.roster.read().parity
    }

    pub fn all_members(&self) -> Arc<BTreeMap<Slot, Arc<Member>>> {
        self.members.read().clone()
    }

    pub fn member(&self, slot: Slot) -> Option<Arc<Member>> {
        self.members.read().get(&slot).cloned()
    }

    /// The members of `roster` that are in use.
    pub fn online_in(&self, roster: &Roster) -> Vec<Arc<Member>> {
        let members = roster.members.keys().filter_map(|&slot| self.member(slot));

        members.filter(|member| member.is_online()).collect()
    }

    pub fn online(&self) -> Vec<Arc<Member>> {
        self.online_in(&self.roster.read())
    }

    fn lost(&self, roster: &Roster) -> usize {
        let members = self.members.read();

        roster
            .members
            .keys()
            .filter(|slot| members.get(slot).is_none_or(|member| !member.is_online()))
            .count()
    }

    /// Whether every member is in use.
    pub fn is_whole(&self) -> bool {
        self.lost(&self.roster.read()) == 0
    }

    /// Reads the label of each member in use, and takes those out that have gone. Open files keep
    /// working on a disk that is unmounted or emptied, so no write would tell.
    pub fn call_the_roll(&self) -> Result<()> {
        let mut outcome = Ok(());

        for member in self.online() {
            let checked = member.check_label();
            if member.is_online() {
                outcome = outcome.and(checked);
            }
        }

        outcome
    }

    /// The members of `roster` that take writes, if they are enough.
    pub fn writable_in(&self, roster: &Roster) -> Result<Vec<Arc<Member>>> {
        let online = self.online_in(roster);

        self.check_loss(
            roster.members.len() - online.len(),
            roster.members.len(),
            roster.parity,
        )?;
        Ok(online)
    }

    pub fn writable(&self) -> Result<Vec<Arc<Member>>> {
        self.writable_in(&self.roster())
    }

    /// Fails when more members are out of use than parity covers.
    pub fn check_writable(&self) -> Result<()> {
        let roster = self.roster.read();
        let (lost, members, parity) = (self.lost(&roster), roster.members.len(), roster.parity);
        drop(roster);

        self.check_loss(lost, members, parity)
    }

    fn check_loss(&self, lost: usize, members: usize, parity: usize) -> Result<()> {
        if lost <= parity {
            return Ok(());
        }

        let unusable = self.disks().into_iter().filter(|disk| disk.cause.is_some());
        Err(Error::new(
            ErrorKind::Unavailable,
            format_args!(
                "{lost} of the array's {members} disks are out of use, and parity covers {parity}: {}. \
                 Nothing was deleted, and all works again when they are back",
                unusable
                    .map(|disk| disk.describe())
                    .collect::<Vec<_>>()
                    .join("; "),
            ),
        ))
    }

    /// The members that new files go to. Those that are leaving count only where parity needs them.
    pub fn homes(&self) -> Result<Vec<Arc<Member>>> {
        let roster = self.roster();
        let mut members = self.writable_in(&roster)?;

        let stays = |member: &Arc<Member>| !roster.leaving.contains(&member.slot());
        if members.iter().filter(|member| stays(member)).count() > roster.parity {
            members.retain(stays);
        }

        Ok(members)
    }

    /// The [`homes`](Self::homes), starting at a different one for each file to spread the load.
    pub fn homes_for(&self, id: FileId) -> Result<Vec<Arc<Member>>> {
        let mut members = self.homes()?;
        let first = XxHash3_64::oneshot(&id.0.to_le_bytes()) % members.len() as u64;
        members.rotate_left(first as usize);

        Ok(members)
    }

    /// Repeats `attempt` for as long as it fails by costing the array a disk that it can spare.
    pub fn despite_failures<T>(&self, mut attempt: impl FnMut() -> Result<T>) -> Result<T> {
        loop {
            let before = self.alarm.retirements();

            match attempt() {
                Err(_) if self.alarm.retirements() > before => self.check_writable()?,
                outcome => return outcome,
            }
        }
    }

    /// As [`despite_failures`](Self::despite_failures), for a start: a disk that is too full for it
    /// is left out, where the array can spare it, so that the data can at least be read.
    pub fn despite_full_disks<T>(&self, mut attempt: impl FnMut() -> Result<T>) -> Result<T> {
        self.despite_failures(|| {
            attempt().inspect_err(|error| {
                let online = self.online();
                let full = online
                    .iter()
                    .find(|member| error.kind() == ErrorKind::Full && member.has_been_full());

                // The roster alone decides, because its shards can still be read.
                let roster = self.roster();
                if let Some(member) = full.filter(|_| self.lost(&roster) < roster.parity) {
                    member.retire(DiskState::Failed, "it was too full for a start");
                }
            })
        })
    }

    /// Empty stripes for `file`, under a new `number`. A degraded array gives up width and keeps
    /// parity: a merge must not weaken old data.
    fn place(self: &Arc<Self>, file: FileId, number: FileId) -> Result<Stripes> {
        loop {
            let before = self.alarm.changes();
            let members = self.homes_for(number)?;
            let placement = Placement {
                number,
                length: 0,
                parity: self.parity().min(members.len() - 1),
                unit_sectors: self.unit_sectors,
                slots: members.iter().map(|member| member.slot()).collect(),
            };

            // From here on none of these members can leave. One may have done so just before.
            let stripes = Stripes::new(self.clone(), file, placement);
            if self.alarm.changes() == before {
                return Ok(stripes);
            }
            stripes.set_kept(true);
        }
    }

    /// Whether any stripes in memory lie on this member, or have this one shard there.
    pub fn is_in_use(&self, slot: Slot, shard: Option<FileId>) -> bool {
        let range = (slot, shard.unwrap_or(FileId(0)))..=(slot, shard.unwrap_or(FileId(u64::MAX)));

        self.shards_in_use.lock().range(range).next().is_some()
    }

    /// The given disks in their order, then any members that they cannot account for.
    pub fn disks(&self) -> Vec<DiskStatus> {
        let roster = self.roster();
        let mut disks: Vec<DiskStatus> =
            self.bays().iter().map(|bay| bay.status(&roster)).collect();

        let is_listed = |slot: Slot| {
            self.bays()
                .iter()
                .any(|bay| bay.member().is_some_and(|member| member.slot() == slot))
        };
        let cause = || Some("it is not among the listed disks".to_owned());
        let unlisted: Vec<DiskStatus> = (roster.members.iter())
            .filter(|(slot, path)| {
                !is_listed(**slot) && disks.iter().all(|disk| disk.path != **path)
            })
            .map(|(_, path)| DiskStatus {
                since: *self.unlisted_since.lock(),
                ..DiskStatus::new(path, DiskState::Missing, cause())
            })
            .collect();

        disks.extend(unlisted);
        disks
    }

    pub fn warn_if_degraded(&self) {
        self.disks().iter().for_each(DiskStatus::log);

        if let Some(warning) = self.doubt() {
            tracing::warn!("{warning}");
        }
    }

    /// Says so if the absent members are enough to have run as the array by themselves.
    pub fn doubt(&self) -> Option<&'static str> {
        let roster = self.roster.read();
        let lost = self.lost(&roster);

        (lost <= roster.parity && lost + roster.parity >= roster.members.len()).then_some(
            "the disks that are out of use are enough to run without these, and if they have, these hold \
             stale data and cannot know it",
        )
    }

    /// Names a member for a message.
    pub fn describe(&self, slot: Slot) -> String {
        let last_seen = self.roster.read().members.get(&slot).cloned();

        match (self.member(slot), last_seen) {
            (Some(member), _) => member.path().display().to_string(),
            (None, Some(path)) => format!("the missing disk last seen at {}", path.display()),
            (None, None) => "a disk that has been replaced or removed".to_owned(),
        }
    }

    /// Has a shard or a log removed from these members, soon.
    pub fn discard(&self, id: FileId, name: String, slots: Vec<Slot>) {
        self.discarded.push(Discarded { id, name, slots });
    }

    pub fn has_discarded(&self) -> bool {
        !self.discarded.is_empty()
    }

    /// Removes what was discarded. What cannot be removed now is swept up when its disk next comes
    /// into use.
    pub fn remove_discarded(&self) {
        while let Some(Discarded { id, name, slots }) = self.discarded.pop() {
            for member in slots.into_iter().filter_map(|slot| self.member(slot)) {
                self.handles.remove(&(id, member.slot()));

                if member.is_online()
                    && let Err(error) = member.remove(&name)
                {
                    tracing::warn!("{name} stays for now: {error}");
                }
            }
        }
    }

    /// Unlocks the disks. Files can still be read; nothing is changed from here on.
    pub fn release(&self) {
        self.all_members()
            .values()
            .for_each(|member| member.release());
    }
}
