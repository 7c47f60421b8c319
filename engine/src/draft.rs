//! An array that is being filled from elsewhere, and must not be served with only a part of its data.
//!
//! Each disk gets a mark before it gets a label. A disk with that mark has never been served, so
//! another try may wipe it. A second mark says that all is there, and outlives the first.

use std::sync::Arc;

use crate::array::{Array, Member};
use crate::disk::{Disk, DiskLock};
use crate::{Error, ErrorKind, Result};

pub(crate) const UNFINISHED: &str = "unfinished-restore";
const FINISHED: &str = "finished-restore";

/// Locks disks of which each is empty or a draft's, and gives the names on each.
pub(crate) fn lock_vacant(disks: &[Arc<dyn Disk>]) -> Result<Vec<(DiskLock, Vec<String>)>> {
    let lock = |disk| {
        let (lock, names) = Array::lock_empty(disk, |_| true)?;
        let has = |mark| names.iter().any(|it| it == mark);
        if has(UNFINISHED) && !has(FINISHED) {
            return Ok((lock, names));
        }

        drop(lock);
        Array::lock_empty(disk, |_| false)
    };

    disks.iter().map(lock).collect()
}

/// Leaves nothing on the disks but the mark.
pub(crate) fn begin(disks: &[Arc<dyn Disk>]) -> Result<()> {
    for (disk, (_lock, names)) in disks.iter().zip(&lock_vacant(disks)?) {
        let clear = || {
            if names.is_empty() {
                disk.create(UNFINISHED)?.sync()?;
            }
            let mut others = names.iter().filter(|it| *it != UNFINISHED);
            others.try_for_each(|name| disk.remove(name))?;

            disk.sync_folder()
        };

        let path = disk.path().display();
        clear().map_err(|it| Error::from(it).context(format_args!("cannot prepare {path}")))?;
    }
    Ok(())
}

pub(crate) fn finish(array: &Array) -> Result<()> {
    let members = array.writable()?;
    if members.len() < array.roster().members.len() {
        let cause = "a disk has failed while it was being filled";
        return Err(Error::new(ErrorKind::Unavailable, cause));
    }

    let mut marks = Marks::default();
    for member in &members {
        member.create(FINISHED)?.sync()?;
        member.sync_folder()?;
        marks.note(member, &[UNFINISHED, FINISHED].map(String::from));
    }
    marks.remove(array)
}

/// The members that have each mark.
#[derive(Default)]
pub(crate) struct Marks {
    unfinished: Vec<Arc<Member>>,
    finished: Vec<Arc<Member>>,
    members: usize,
}

impl Marks {
    pub fn of(array: &Array) -> Result<Self> {
        let mut marks = Self::default();
        for member in array.writable()? {
            marks.note(&member, &member.list()?);
        }

        Ok(marks)
    }

    pub fn note(&mut self, member: &Arc<Member>, names: &[String]) {
        let if_marked = |mark| names.iter().any(|it| it == mark).then(|| member.clone());

        self.unfinished.extend(if_marked(UNFINISHED));
        self.finished.extend(if_marked(FINISHED));
        self.members += 1;
    }

    pub fn is_empty(&self) -> bool {
        self.unfinished.is_empty() && self.finished.is_empty()
    }

    pub fn check_finished(&self) -> Result<()> {
        if self.finished.is_empty() && !self.unfinished.is_empty() {
            return Err(Error::new(
                ErrorKind::Unavailable,
                "a restore onto these disks did not finish, so they hold only a part of the data; run the restore again",
            ));
        }

        Ok(())
    }

    /// Removes the marks of a draft that has been finished.
    pub fn remove(self, array: &Array) -> Result<()> {
        self.check_finished()?;

        let remove = |members: &[Arc<Member>], mark| {
            (members.iter()).try_for_each(|it| it.remove(mark).and_then(|()| it.sync_folder()))
        };
        remove(&self.unfinished, UNFINISHED)?;

        // One that is away may come back with the first mark.
        match self.members < array.roster().members.len() {
            true => Ok(()),
            false => remove(&self.finished, FINISHED),
        }
    }
}
