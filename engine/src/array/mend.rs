//! Goes through whole shards, and makes them what they should be.
//!
//! A scrub, the repair of a cut or deleted shard, and the rebuild onto a new disk are all this: a
//! shard that is absent is one whose every sector is bad.

use std::io;

use super::patch::Patch;
use super::sector::{SECTOR_BYTES, Sector};
use super::stripes::{Damage, MAX_SECTORS_A_READ};
use super::writer::trailer;
use super::{Claimant, Lane, MemberFile, Stripes, on_each};
use crate::{Error, ErrorKind, Result};

/// What mending met.
#[derive(Default)]
pub(crate) struct Findings {
    pub checked_bytes: u64,
    /// Sectors, trailers, labels, log frames and manifests that were written again.
    pub repaired: u64,
    /// What cannot be rebuilt: the first stripe of each shard, or a log.
    pub lost: Vec<Error>,
    /// Whether the shards are being made for the first time, so that what they lack is no damage.
    pub are_shards_new: bool,
}

impl Stripes {
    /// The shards that have a file, on a disk in use.
    pub fn shards_at_hand(&self) -> Vec<usize> {
        let shards = 0..self.placement.slots.len();

        shards
            .filter(|&shard| self.placement.shard_sectors(shard) > 0 && self.is_online(shard))
            .collect()
    }

    /// Checks and repairs `shards` from the media, and syncs them. What is lost does not stop it.
    /// `pace` hears of the bytes as they are read, and may end it.
    pub fn mend(
        &self,
        shards: &[usize],
        findings: &mut Findings,
        pace: &mut dyn FnMut(usize) -> Result<()>,
    ) -> Result<()> {
        let mut files = Vec::new();

        for &shard in shards {
            // A handle would go on showing a file that has been deleted.
            self.array
                .handles
                .remove(&(self.placement.number, self.placement.slots[shard]));
            let file = self.shard_to_mend(shard)?;
            file.forget_cached()?;

            match self.mend_sectors(shard, &file, findings, pace)? {
                Some(loss) => findings.lost.push(loss),
                None => self.mend_trailer(shard, &file, findings)?,
            }
            files.push(file);
        }

        on_each(&files, Lane::Bulk, MemberFile::sync_with_name)
    }

    /// Gives the first loss, if there is any.
    fn mend_sectors(
        &self,
        shard: usize,
        file: &MemberFile,
        findings: &mut Findings,
        pace: &mut dyn FnMut(usize) -> Result<()>,
    ) -> Result<Option<Error>> {
        let mut buffer: Vec<Sector> = Vec::new();
        let mut patch = Patch::new(file.clone(), !findings.are_shards_new);
        let mut first_loss = None;
        let length = file
            .length()
            .map_err(|error| file.member.fail(format_args!("measure {self}"), &error))?;

        for extent in self.placement.extents_of(shard, MAX_SECTORS_A_READ) {
            buffer.resize(extent.rows.len(), [0; SECTOR_BYTES]);
            findings.checked_bytes += size_of_val(&buffer[..]) as u64;
            pace(size_of_val(&buffer[..]))?;

            let address = self.address(&extent);
            let damage = match address.offset() < length {
                true => self.read_extent(&extent, &mut buffer),
                false => Damage::whole(address, buffer.len(), io::ErrorKind::UnexpectedEof),
            };
            if damage.rows == 0 {
                continue;
            }

            let mut rebuilt = damage.rows;
            match self.rebuild(&extent, &mut buffer, &damage) {
                Some(loss) if loss.error.kind() != ErrorKind::Corrupt => return Err(loss.error),
                Some(loss) => {
                    rebuilt &= !loss.rows;
                    first_loss.get_or_insert(loss.error);
                }
                None => {}
            }

            self.array.check_space_on(&file.member, Claimant::File)?;
            patch.add(address, &mut buffer, rebuilt)?;
            findings.repaired += u64::from(rebuilt.count_ones());
        }

        patch.write().map(|()| first_loss)
    }

    fn mend_trailer(&self, shard: usize, file: &MemberFile, findings: &mut Findings) -> Result<()> {
        let (offset, wanted) = trailer(self, shard);
        let mut found = vec![0; wanted.len()];

        if file
            .read_at(offset, &mut found)
            .is_ok_and(|length| found[..length] == wanted)
        {
            return Ok(());
        }

        // A start takes a shard of full length for whole, so the sectors must get there first.
        file.sync()?;
        findings.repaired += 1;
        file.write_at(offset, &wanted)
    }
}
