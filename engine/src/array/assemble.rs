//! Finds out which of the given disks are members of the array.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::SystemTime;

use super::label::{Label, LabelError};
use super::lane::Lanes;
use super::member::is_shortage;
use super::timed::TimedDisk;
use super::{Array, Bay, DiskState, DiskStatus, Member};
use crate::disk::{Disk, DiskLock};
use crate::ids::FileId;
use crate::{Error, ErrorKind, Options, Result};

impl Array {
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

    pub(super) fn admit(&self, bay: &Bay, label: Label, lock: DiskLock) -> Result<Arc<Member>> {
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
        bay.occupy(member.clone());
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
