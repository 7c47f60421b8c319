//! The space that is kept free on each disk, so that a full array can still be emptied.

use super::{Array, Member};
use crate::{Error, ErrorKind, Result};

/// Who asks for space. Each stops where the next still has room.
#[derive(Clone, Copy)]
pub(crate) enum Claimant {
    /// Writes that add data leave the whole reserve.
    Put,
    /// Flushes, merges and rebuilds leave an eighth of it, for the manifest and for logging deletes.
    File,
}

impl Array {
    /// Measures each disk's room, for reports.
    pub fn refresh_space(&self) {
        self.online()
            .iter()
            .for_each(|member| member.refresh_space());
    }

    pub fn check_space(&self, claimant: Claimant) -> Result<()> {
        let members = self.members.read().clone();

        members
            .values()
            .filter(|member| member.is_online())
            .try_for_each(|member| self.check_space_on(member, claimant))
    }

    pub(super) fn check_space_on(&self, member: &Member, claimant: Claimant) -> Result<()> {
        let needed = |total: u64| match (self.reserve_bytes.min(total / 8), claimant) {
            (reserve, Claimant::Put) => reserve,
            (reserve, Claimant::File) => reserve / 8,
        };

        match member.space(|space| space.free >= needed(space.total)) {
            Ok(space) if space.free < needed(space.total) => Err(Error::new(
                ErrorKind::Full,
                format_args!(
                    "disk {} has {} bytes free, and {} are kept in reserve; delete and compact, free space there, or add a disk",
                    member.path().display(),
                    space.free,
                    needed(space.total)
                ),
            )),
            // Whether the array can go on without it is judged where it is written to.
            Err(_) if !member.is_online() => Ok(()),
            outcome => outcome.map(drop),
        }
    }
}
