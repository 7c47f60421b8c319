//! Who belongs to the array, and who has taken part: how a stale disk is recognised.
//!
//! Whenever the array goes on without some members, at a start or in service, it draws a random
//! token and records it on the others. A member that was left out has never heard of that token,
//! which marks its manifest as overtaken, whatever its epoch. Two halves that each ran alone have
//! overtaken each other, and neither is believed.
//!
//! A change takes two edits. The first gives every present member the old membership, and tells it
//! of the new token. Only the second says who is absent. So a change that a crash cuts short on one
//! disk neither overtakes those who go on, nor forgets an absence that the absentee has not heard of.
//!
//! Its layout is in `docs/formats/manifest.md`.

use std::collections::BTreeSet;
use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::PathBuf;

use crate::array::Roster;
use crate::codec::{Decoder, Malformed, put_bytes, put_list, put_u64, put_varint};
use crate::ids::{Slot, random_u64};

/// Forgetting a token can only make a start refuse, when a disk returns after that many others.
const TOKENS_KEPT: usize = 1024;

#[derive(Clone, Debug, Default)]
pub(super) struct Membership {
    pub roster: Roster,
    pub absent: BTreeSet<Slot>,
    /// Drawn when members were last left out or struck off; 0 if none ever was.
    token: u64,
    /// Oldest first.
    heard_of: Vec<u64>,
}

impl Membership {
    pub fn founding(roster: Roster) -> Self {
        Self {
            roster,
            ..Self::default()
        }
    }

    /// The membership that is to follow this one, which hears of its token.
    pub fn propose(&mut self, roster: Roster, absent: BTreeSet<Slot>) -> Self {
        let mut token = self.token;
        if !absent.is_empty() || self.roster.members.keys().any(|&slot| !roster.has(slot)) {
            token = random_u64().max(1);
            self.heard_of.push(token);
            self.heard_of
                .drain(..self.heard_of.len().saturating_sub(TOKENS_KEPT));
        }

        Self {
            roster,
            absent,
            token,
            heard_of: self.heard_of.clone(),
        }
    }

    /// Whether the array went on without `slot`, unknown to the membership that `slot` holds.
    pub fn overtakes(&self, slot: Slot, theirs: &Self) -> bool {
        let is_left_out = self.absent.contains(&slot)
            || (!self.roster.has(slot) && slot.0 < self.roster.next_slot);

        is_left_out && self.token != 0 && !theirs.heard_of.contains(&self.token)
    }

    pub fn encode(&self) -> Vec<u8> {
        let mut out = Vec::new();

        put_varint(&mut out, self.roster.parity as u64);
        put_varint(&mut out, self.roster.next_slot.into());
        put_list(&mut out, &self.roster.members, |(slot, path), out| {
            put_varint(out, slot.0.into());
            out.extend(
                [&self.absent, &self.roster.leaving].map(|set| u8::from(set.contains(slot))),
            );
            put_bytes(out, path.as_os_str().as_bytes());
        });
        put_u64(&mut out, self.token);
        put_list(&mut out, &self.heard_of, |&token, out| put_u64(out, token));

        out
    }

    pub fn decode(bytes: &[u8]) -> Result<Self, Malformed> {
        let mut decoder = Decoder::new(bytes);
        let (mut absent, mut leaving) = (BTreeSet::new(), BTreeSet::new());

        let (parity, next_slot) = (decoder.varint_as()?, decoder.varint_as()?);
        let members = decoder.list(|decoder| {
            let slot = Slot(decoder.varint_as()?);
            for set in [&mut absent, &mut leaving] {
                if decoder.u8()? != 0 {
                    set.insert(slot);
                }
            }

            Ok((slot, PathBuf::from(OsStr::from_bytes(decoder.bytes()?))))
        })?;

        let roster = Roster {
            parity,
            members: members.into_iter().collect(),
            leaving,
            next_slot,
        };
        if parity >= roster.members.len() {
            return Err(Malformed("the array has no more disks than parity"));
        }

        Ok(Self {
            roster,
            absent,
            token: decoder.u64()?,
            heard_of: decoder.list(Decoder::u64)?,
        })
    }
}
