//! Chooses, at a start, whose copy of the manifest to believe.

use std::sync::Arc;

use super::copies;
use super::membership::Membership;
use super::record::{Key, Records};
use crate::array::{Array, DiskState, Member};
use crate::codec::{Decoder, Malformed};
use crate::ids::FileId;
use crate::{Error, ErrorKind, Result};

pub(super) struct Candidate {
    member: Arc<Member>,
    pub epoch: u64,
    pub records: Records,
    pub membership: Membership,
    pub next_id: u64,
    /// For the elected one: the members whose own copy could not be read.
    unread: Vec<Arc<Member>>,
}

impl Candidate {
    pub fn read(member: Arc<Member>, seed: u64) -> Result<Self> {
        let (epoch, records) = copies::read(&member, seed)?;
        let membership = records
            .get(&Key::Membership)
            .ok_or(Malformed("the manifest names no members"))?;

        Ok(Self {
            member,
            epoch,
            membership: Membership::decode(membership)?,
            next_id: Decoder::new(records.get(&Key::NextId).map_or(&[], |id| id)).u64()?,
            unread: Vec::new(),
            records,
        })
    }

    fn overtakes(&self, other: &Self) -> bool {
        self.membership
            .overtakes(other.member.slot(), &other.membership)
    }
}

/// The newest copy among those of members that the array never went on without.
pub(super) fn elect(array: &Array, seed: u64) -> Result<Candidate> {
    let mut candidates = Vec::new();
    let (mut unread, mut unreadable) = (Vec::new(), Vec::new());

    for member in array.all_members().values().cloned() {
        match Candidate::read(member.clone(), seed) {
            Ok(candidate) => candidates.push(candidate),
            Err(error) if matches!(error.kind(), ErrorKind::Corrupt | ErrorKind::Unavailable) => {
                tracing::warn!("a copy of the manifest is unusable: {error}");
                unreadable.push(error.to_string());
                unread.push(member);
            }
            Err(error) => return Err(error),
        }
    }

    if candidates.is_empty() {
        let causes = unreadable.join("; ");
        return Err(Error::new(
            ErrorKind::Corrupt,
            format_args!("no disk has a whole manifest ({causes})"),
        ));
    }

    let is_current =
        |candidate: &Candidate| !candidates.iter().any(|other| other.overtakes(candidate));
    let current = candidates
        .iter()
        .enumerate()
        .filter(|(_, candidate)| is_current(candidate));

    match current.max_by_key(|(_, candidate)| candidate.epoch) {
        Some((winner, _)) => Ok(Candidate {
            unread,
            ..candidates.swap_remove(winner)
        }),
        None => Err(diverged(&candidates)),
    }
}

/// A member whose copy cannot be read has no say in the election. Where such members and the absent
/// ones are enough to have run alone, it may be the elected copy that is stale.
pub(super) fn guard_unread(array: &Array, elected: &Candidate) -> Result<()> {
    let roster = array.roster();
    let unread = || elected.unread.iter().filter(|member| member.is_online());
    if array.online().len() - unread().count() > roster.parity {
        return Ok(());
    }

    for member in unread() {
        // Every start begins a log, so a part that ran alone has one that the other never named.
        let is_newer_log = |name: &String| {
            FileId::in_name(name)
                .is_some_and(|id| id.0 >= elected.next_id && *name == id.log_name())
        };

        let path = member.path().display();
        let unlisted = |error: Error| {
            error.context(format_args!(
                "the manifest on {path} is damaged, and only its files can show whether it ran alone. Nothing was changed; start again, or unmount it"
            ))
        };

        if elected.membership.absent.contains(&member.slot()) {
            member.retire(
                DiskState::Failed,
                "it was absent, and its manifest is too damaged to tell whether it ran alone",
            );
        } else if member.list().map_err(unlisted)?.iter().any(is_newer_log) {
            return Err(Error::new(
                ErrorKind::Corrupt,
                format_args!(
                    "the manifest on {path} is damaged, and that disk has newer files than the others know of. Nothing was changed; a start without it would serve older data"
                ),
            ));
        }
    }

    Ok(())
}

fn diverged(candidates: &[Candidate]) -> Error {
    let each = candidates.iter().map(|candidate| {
        format!(
            "{} is at epoch {}",
            candidate.member.path().display(),
            candidate.epoch
        )
    });

    Error::new(
        ErrorKind::Unavailable,
        format_args!(
            "parts of the array each ran without the other, so each may hold writes that the other lacks ({}). \
             Nothing was changed; start with only the part whose data you want",
            each.collect::<Vec<_>>().join(", ")
        ),
    )
}
