//! A place for a disk: one of the paths that the engine was given.

use std::io;
use std::path::Path;
use std::sync::Arc;

use parking_lot::Mutex;

use super::label::{LABEL, Label, LabelError};
use super::timed::TimedDisk;
use super::{DiskState, DiskStatus, Member, Roster};
use crate::disk::{Disk, DiskLock};
use crate::{Error, ErrorKind, Result};

/// A path, and what has been found there.
pub(crate) struct Bay {
    pub(super) disk: Arc<dyn Disk>,
    /// The same disk, where it has a time limit.
    pub(super) timed: Option<Arc<TimedDisk>>,
    found: Mutex<Result<Arc<Member>, DiskStatus>>,
}

impl Bay {
    pub(super) fn new(disk: &Arc<dyn Disk>, timed: Option<TimedDisk>) -> Arc<Self> {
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

    pub(super) fn occupy(&self, member: Arc<Member>) {
        *self.found.lock() = Ok(member);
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

    pub(super) fn lock(&self) -> Result<DiskLock> {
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
    pub(super) fn lock_empty(
        &self,
        allowed: impl Fn(&str) -> bool,
    ) -> Result<(DiskLock, Vec<String>)> {
        let path = self.path().display();
        let lock = self.lock()?;
        let mut names = self
            .disk
            .list()
            .map_err(|error| Error::from(error).context(format_args!("cannot list {path}")))?;
        names.retain(|name| name != "lost+found");

        let is_labelled = names.iter().any(|name| name == LABEL);
        if is_labelled && let Err(newer @ LabelError::Newer(_)) = Label::read(&*self.disk) {
            let cause = format_args!("disk {path} is left as it is: {newer}");
            return Err(Error::new(ErrorKind::Unsupported, cause));
        }

        let holds = match names.iter().find(|name| !allowed(name)) {
            None => return Ok((lock, names)),
            Some(_) if is_labelled => "already belongs to an array".to_owned(),
            Some(name) => format!("holds {name:?}"),
        };

        Err(Error::new(
            ErrorKind::Exists,
            format_args!("disk {path} {holds}, and must be empty"),
        ))
    }
}
