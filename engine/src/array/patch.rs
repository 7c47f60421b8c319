//! Rebuilt sectors on their way into a shard.
//!
//! They are the bytes that belong there, so a crash while they are written can at worst leave them
//! bad again.

use std::sync::atomic::Ordering;

use super::MemberFile;
use super::sector::{Address, SECTOR_BYTES, Sector};
use crate::Result;

/// Each call to a disk may be a hand-over between threads, so neighbours go together.
const MOST_BYTES: usize = 2 << 20;

pub(super) struct Patch {
    file: MemberFile,
    /// Whether the disk should have had these sectors, so that they count against it.
    is_repair: bool,
    offset: u64,
    bytes: Vec<u8>,
}

impl Patch {
    pub fn new(file: MemberFile, is_repair: bool) -> Self {
        Self {
            file,
            is_repair,
            offset: 0,
            bytes: Vec::new(),
        }
    }

    /// Takes those of the sectors from `first` on that have a bit in `rows`.
    pub fn add(&mut self, first: Address, sectors: &mut [Sector], rows: u64) -> Result<()> {
        for (row, sector) in sectors
            .iter_mut()
            .enumerate()
            .filter(|(row, _)| rows >> row & 1 == 1)
        {
            let address = first.plus(row);
            if address.offset() != self.offset + self.bytes.len() as u64
                || self.bytes.len() >= MOST_BYTES
            {
                self.write()?;
                self.offset = address.offset();
            }

            address.seal(sector);
            self.bytes.extend_from_slice(sector);
        }

        Ok(())
    }

    /// Writes what has been gathered.
    pub fn write(&mut self) -> Result<()> {
        if !self.bytes.is_empty() {
            self.file.write_at(self.offset, &self.bytes)?;
            let sectors = (self.bytes.len() / SECTOR_BYTES) as u64;
            self.file
                .member
                .repaired_sectors
                .fetch_add(if self.is_repair { sectors } else { 0 }, Ordering::Relaxed);
            self.bytes.clear();
        }

        Ok(())
    }
}
