//! Finds out which of the given disks are members of the array, and makes members of empty ones.

use std::collections::BTreeMap;
use std::hash::{BuildHasher, RandomState};
use std::io;
use std::path::Path;
use std::sync::Arc;
use std::time::SystemTime;

use parking_lot::Mutex;

use super::label::{LABEL, Label, LabelError};
use super::lane::Lanes;
use super::member::is_shortage;
use super::timed::TimedDisk;
use super::{Array, DiskState, DiskStatus, MAX_DISKS, Member, Roster};
use crate::disk::{Disk, DiskLock};
use crate::ids::{FileId, Slot};
use crate::{Error, ErrorKind, Options, Result};

/// A number from the operating system's randomness, with which the standard library keys its hashes.
pub(crate) fn random_u64() -> u64 {
    RandomState::new().hash_one(())
}

/// One of the paths that the engine was given, and what has been found there.
pub(crate) struct Bay {
    disk: Arc<dyn Disk>,
    /// The same disk, where it has a time limit.
    timed: Option<Arc<TimedDisk>>,
    found: Mutex<Result<Arc<Member>, DiskStatus>>,
}

impl Bay {
    fn new(disk: &Arc<dyn Disk>, timed: Option<TimedDisk>) -> Arc<Self> {
        let timed = timed.map(Arc::new);

        Arc::new(Self {
            disk: timed
                .clone()
                .map_or_else(|| disk.clone(), |timed| timed as _),
            timed,
            found: Mutex::new(Err(DiskStatus::unlabelled(
                disk.path(),
                &LabelError::Absent,
            ))),
        })
    }

    pub fn path(&self) -> &Path {
        self.disk.path()
    }

    /// The member that was last found here, in use or not.
    pub fn member(&self) -> Option<Arc<Member>> {
        self.found.lock().as_ref().ok().cloned()
    }

    pub fn status(&self, roster: &Roster) -> DiskStatus {
        match &*self.found.lock() {
            Ok(member) => DiskStatus {
                leaving: roster.leaving.contains(&member.slot()),
                ..member.status()
            },
            Err(status) => status.clone(),
        }
    }

    /// Notes that no member is here, unless that is known already.
    pub fn vacate(&self, state: DiskState, cause: impl ToString) {
        let status = DiskStatus::new(self.path(), state, Some(cause.to_string()));
        let mut found = self.found.lock();

        match &*found {
            Err(known) if known.state == state && known.cause == status.cause => return,
            Err(_) => {}
            Ok(member) => member.release(),
        }
        *found = Err(status);
    }

    fn lock(&self) -> Result<DiskLock> {
        let path = self.path().display();

        self.disk.lock().map_err(|error| match error.kind() {
            io::ErrorKind::WouldBlock => Error::new(
                ErrorKind::Unavailable,
                format_args!("disk {path} is in use by another process, or is listed twice"),
            ),
            io::ErrorKind::NotFound => Error::new(
                ErrorKind::Invalid,
                format_args!("the folder {path} does not exist"),
            ),
            _ => Error::from(error).context(format_args!("cannot open disk {path}")),
        })
    }

    /// Locks the disk, which must hold nothing but the names that are `allowed`. Gives those too.
    fn lock_empty(&self, allowed: impl Fn(&str) -> bool) -> Result<(DiskLock, Vec<String>)> {
        let path = self.path().display();
        let lock = self.lock()?;
        let mut names = self
            .disk
            .list()
            .map_err(|error| Error::from(error).context(format_args!("cannot list {path}")))?;
        names.retain(|name| name != "lost+found");

        let holds = match names.iter().find(|name| !allowed(name)) {
            None => return Ok((lock, names)),
            Some(_) if names.iter().any(|name| name == LABEL) => {
                "already belongs to an array".to_owned()
            }
            Some(name) => format!("holds {name:?}"),
        };

        Err(Error::new(
            ErrorKind::Exists,
            format_args!("disk {path} {holds}, and must be empty"),
        ))
    }
}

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

    /// Locks the disks of the array that most of `disks` belong to. Others are left alone.
    pub fn assemble(disks: &[Arc<dyn Disk>], options: &Options) -> Result<Self> {
        let mut array = Self::new(0, Arc::default(), options);
        array.alarm.margin.expect_disks(disks.len());

        let bays = array.set_bays(disks);
        let labels: Vec<_> = bays.iter().map(|bay| Label::read(&*bay.disk)).collect();
        array.id = choose_array(disks, &labels)?;

        for (bay, label) in bays.iter().zip(labels) {
            if let Some(member) = array.identify(bay, label)? {
                array.seat(bay, member);
            }
        }

        Ok(array)
    }

    pub fn bays(&self) -> Vec<Arc<Bay>> {
        self.bays.read().clone()
    }

    /// Takes a new list of disks. What is known of the paths that stay is kept.
    pub fn set_bays(&self, disks: &[Arc<dyn Disk>]) -> Vec<Arc<Bay>> {
        let mut old = self.bays();
        let bay_for =
            |disk: &Arc<dyn Disk>| match old.iter().position(|bay| bay.path() == disk.path()) {
                Some(known) => old.remove(known),
                None => Bay::new(
                    disk,
                    self.has_threads
                        .then(|| TimedDisk::new(disk.clone(), self.alarm.clone())),
                ),
            };

        let bays: Vec<_> = disks.iter().map(bay_for).collect();
        *self.bays.write() = bays.clone();
        if !old.is_empty() {
            *self.unlisted_since.lock() = SystemTime::now();
        }
        old.iter()
            .filter_map(|bay| bay.member())
            .for_each(|member| member.release());

        bays
    }

    /// Looks at a bay whose member, if it has one, is out of use. Gives the disk that is there now,
    /// locked and not yet seated, if it has this array's label.
    ///
    /// A member that failed stays out, unless the operator `insists` or it was only slow.
    pub fn look_again(&self, bay: &Bay, insists: bool) -> Result<Option<Arc<Member>>> {
        let label = Label::read(&*bay.disk);

        if let Some(member) = bay.member() {
            let is_same = label
                .as_ref()
                .is_ok_and(|label| label.array == self.id && label.slot == member.slot());
            let is_unclear = matches!(label, Err(LabelError::Unreadable(_) | LabelError::Damaged));
            if is_unclear || (is_same && !insists && !member.may_return()) {
                return Ok(None);
            }

            member.release();
        }

        self.identify(bay, label)
    }

    fn identify(&self, bay: &Bay, label: Result<Label, LabelError>) -> Result<Option<Arc<Member>>> {
        let (state, cause) = match label {
            Ok(label) if label.array == self.id => match bay.lock() {
                Ok(lock) => return self.admit(bay, label, lock).map(Some),
                Err(error) if error.kind() == ErrorKind::Io => {
                    (DiskState::Failed, error.to_string())
                }
                Err(error) => return Err(error),
            },
            Ok(_) => (
                DiskState::Foreign,
                "its label is that of another array".to_owned(),
            ),
            Err(LabelError::Unreadable(error)) if is_shortage(&error) => return Err(error.into()),
            Err(error) => (
                DiskStatus::unlabelled(bay.path(), &error).state,
                error.to_string(),
            ),
        };

        bay.vacate(state, cause);
        Ok(None)
    }

    fn admit(&self, bay: &Bay, label: Label, lock: DiskLock) -> Result<Arc<Member>> {
        if let Some(twin) = self.member(label.slot).filter(|twin| twin.is_online()) {
            let (twin, path) = (twin.path().display(), bay.path().display());
            let cause =
                format_args!("{twin} and {path} are copies of the same member; list only one");
            return Err(Error::new(ErrorKind::Invalid, cause));
        }

        let lanes = if self.has_threads {
            Lanes::start()?
        } else {
            Lanes::default()
        };
        let member = Arc::new(Member::new(
            bay.disk.clone(),
            label,
            lock,
            lanes,
            self.alarm.clone(),
        ));
        bay.timed.iter().for_each(|timed| timed.serve(&member));

        Ok(member)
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
            Error::from(error).context(format_args!("cannot label {}", bay.path().display()))
        })?;
        self.admit(bay, label, lock)
    }

    /// For reading alone: takes each disk that has files and no usable label for the absent member
    /// that was last seen at its path. If it is another, its sectors fail their checksums.
    pub fn guess_unlabelled(&self) -> Result<()> {
        for (slot, path) in self.roster().members {
            let is_candidate = |bay: &Arc<Bay>| {
                bay.path() == path
                    && matches!(
                        Label::read(&*bay.disk),
                        Err(LabelError::Absent | LabelError::Damaged | LabelError::Unreadable(_))
                    )
                    && (bay.disk.list().iter().flatten()).any(|it| FileId::in_name(it).is_some())
            };

            if self.member(slot).is_none()
                && let Some(bay) = self.bays().into_iter().find(is_candidate)
            {
                let label = Label {
                    array: self.id,
                    slot,
                };
                let member = self.admit(&bay, label, bay.lock()?)?;
                member.release();
                self.seat(&bay, member);
            }
        }

        Ok(())
    }

    /// Makes a member known. It is used as soon as the roster has it.
    pub fn seat(&self, bay: &Bay, member: Arc<Member>) {
        let slot = member.slot();

        self.alarm.margin.seat(&member);
        *bay.found.lock() = Ok(member.clone());
        Arc::make_mut(&mut self.members.write())
            .insert(slot, member)
            .inspect(|former| former.release());
        self.handles.retain(|&(_, on), _| on != slot);
    }
}

fn choose_array(disks: &[Arc<dyn Disk>], labels: &[Result<Label, LabelError>]) -> Result<u128> {
    let refusal = |kind: ErrorKind, headline: &str| {
        let each = disks.iter().zip(labels).map(|(disk, label)| match label {
            Ok(label) => format!("{}: array {:032x}", disk.path().display(), label.array),
            Err(error) => format!("{}: {error}", disk.path().display()),
        });

        Error::new(
            kind,
            format_args!("{headline} ({})", each.collect::<Vec<_>>().join("; ")),
        )
    };

    // Even one, since a newer version may have been cut short while it changed the others.
    if (labels.iter()).any(|label| matches!(label, Err(LabelError::Newer(_)))) {
        let headline = "a disk is from a newer version";
        return Err(refusal(ErrorKind::Unsupported, headline));
    }

    let mut votes = BTreeMap::<u128, usize>::new();
    for label in labels.iter().flatten() {
        *votes.entry(label.array).or_default() += 1;
    }

    let most = votes.values().max();
    let mut leaders = votes.iter().filter(|(_, count)| Some(*count) == most);
    match (leaders.next(), leaders.next()) {
        (Some((&array, _)), None) => Ok(array),
        (Some(_), Some(_)) => Err(refusal(
            ErrorKind::Invalid,
            "the disks belong to different arrays",
        )),
        _ if labels
            .iter()
            .all(|label| matches!(label, Err(LabelError::Absent))) =>
        {
            Err(refusal(
                ErrorKind::Absent,
                "no disk is labelled, so there is no array to open",
            ))
        }
        _ => Err(refusal(
            ErrorKind::Unavailable,
            "no disk has a readable label",
        )),
    }
}
