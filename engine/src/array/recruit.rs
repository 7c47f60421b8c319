//! Makes members of empty disks: all of a new array's, or one that joins later.

use std::io;
use std::sync::Arc;

use super::label::{LABEL, Label, LabelError};
use super::{Array, Bay, MAX_DISKS, Member, Roster};
use crate::disk::{Disk, DiskLock};
use crate::ids::{Slot, random_u64};
use crate::{Error, ErrorKind, Options, Result};

impl Array {
    /// Locks a disk that holds nothing but the names that are `allowed`, and gives those.
    pub fn lock_empty(
        disk: &Arc<dyn Disk>,
        allowed: impl Fn(&str) -> bool,
    ) -> Result<(DiskLock, Vec<String>)> {
        Bay::new(disk, None).lock_empty(allowed)
    }

    /// Labels disks that hold nothing but what is `allowed` as a new array. If any is unfit, none is
    /// touched.
    pub fn label(
        disks: &[Arc<dyn Disk>],
        parity: usize,
        allowed: &[&str],
        options: &Options,
    ) -> Result<Self> {
        if parity >= disks.len() || disks.len() > MAX_DISKS {
            let count = disks.len();
            return Err(Error::new(
                ErrorKind::Invalid,
                format_args!(
                    "an array has 1 to {MAX_DISKS} disks, and more disks than its parity: not {count} disks with parity {parity}"
                ),
            ));
        }

        let array = Self::new(
            u128::from(random_u64()) << 64 | u128::from(random_u64()),
            Arc::default(),
            options,
        );
        let bays = array.set_bays(disks);
        let locks = bays
            .iter()
            .map(|bay| bay.lock_empty(|name| allowed.contains(&name)))
            .collect::<Result<Vec<_>>>()?;

        let mut roster = Roster {
            parity,
            ..Roster::default()
        };
        for (bay, (lock, _)) in bays.iter().zip(locks) {
            let slot = Slot(roster.next_slot);
            array.seat(bay, array.enrol(bay, lock, slot)?);
            roster.members.insert(slot, bay.path().to_owned());
            roster.next_slot += 1;
        }

        array.set_roster(roster);
        Ok(array)
    }

    /// Locks a disk that is to become a member. It must be empty, but for what an earlier attempt
    /// that was cut short has left there: `is_leftover` says which names those may be.
    ///
    /// Gives a new bay in place of `former`, where a call to the disk before may be stuck for good.
    /// After a refusal `former` stays, because that disk may still be there.
    pub fn lock_recruit(
        &self,
        former: &Arc<Bay>,
        is_leftover: impl Fn(&str) -> bool,
    ) -> Result<(Arc<Bay>, DiskLock)> {
        let timed = former.timed.as_ref().map(|timed| timed.afresh());
        let bay = Bay::new(&former.disk, timed);
        let is_own = match Label::read(&*bay.disk) {
            Ok(label) => label.array == self.id && !self.roster().has(label.slot),
            Err(LabelError::Damaged) => true,
            Err(_) => false,
        };

        former.member().inspect(|member| member.release());
        let (lock, leftovers) =
            bay.lock_empty(|name| is_own && (name == LABEL || is_leftover(name)))?;

        // The label goes last: it is what shows the rest to be this array's, should a crash come between.
        let (label, others): (Vec<_>, Vec<_>) = leftovers.iter().partition(|name| *name == LABEL);
        for names in [others, label].iter().filter(|names| !names.is_empty()) {
            names.iter().try_for_each(|name| bay.disk.remove(name))?;
            bay.disk.sync_folder()?;
        }

        for listed in self.bays.write().iter_mut() {
            if Arc::ptr_eq(listed, former) {
                *listed = bay.clone();
            }
        }

        Ok((bay, lock))
    }

    /// Labels an empty disk, durably.
    pub fn enrol(&self, bay: &Bay, lock: DiskLock, slot: Slot) -> Result<Arc<Member>> {
        let label = Label {
            array: self.id,
            slot,
        };
        let write = || {
            let file = bay.disk.create(LABEL)?;
            file.write_at(0, label.encode().as_bytes())?;
            file.sync()?;
            bay.disk.sync_folder()
        };

        write().map_err(|error| {
            let need = match error.kind() {
                io::ErrorKind::PermissionDenied => {
                    ", which must belong to the user that runs Terrace"
                }
                _ => "",
            };
            Error::from(error).context(format_args!("cannot label {}{need}", bay.path().display()))
        })?;
        self.admit(bay, label, lock)
    }
}
