//! Where each sector of a striped file lies.
//!
//! Parity rotates from stripe to stripe. What one disk holds of a file is its shard.
//!
//! Its layout is in `docs/formats/striped-file.md`.

use std::ops::Range;

use super::parity::MAX_DISKS;
use super::sector::PAYLOAD_BYTES;
use crate::codec::{Decoder, Malformed, put_varint};
use crate::ids::{FileId, Slot};
use crate::{Error, Result};

const FORMAT: u8 = 1;
pub(crate) const MAX_UNIT_SECTORS: usize = 4096;

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Placement {
    /// Names the shards, and seeds their checksums. A restripe gives a new one.
    pub number: FileId,
    pub length: u64,
    pub parity: usize,
    pub unit_sectors: usize,
    pub slots: Vec<Slot>,
}

/// Neighbouring sectors of one column of one stripe.
#[derive(Clone)]
pub(super) struct Extent {
    pub stripe: u64,
    pub column: usize,
    pub rows: Range<usize>,
}

impl Placement {
    pub fn data(&self) -> usize {
        self.slots.len() - self.parity
    }

    pub(super) fn stripe_sectors(&self) -> usize {
        self.data() * self.unit_sectors
    }

    fn sectors(&self) -> u64 {
        self.length.div_ceil(PAYLOAD_BYTES as u64)
    }

    fn data_sectors_in(&self, stripe: u64) -> usize {
        let full = self.stripe_sectors() as u64;

        self.sectors().saturating_sub(stripe * full).min(full) as usize
    }

    /// The height of a stripe: the unit, or less in the last one.
    pub(super) fn height(&self, stripe: u64) -> usize {
        self.data_sectors_in(stripe).div_ceil(self.data())
    }

    /// The number of sectors that a column of a stripe stores.
    pub(super) fn stored_rows(&self, stripe: u64, column: usize) -> usize {
        let height = self.height(stripe);

        match column < self.data() {
            true => self
                .data_sectors_in(stripe)
                .saturating_sub(column * height)
                .min(height),
            false => height,
        }
    }

    /// Which of `slots` holds the extent.
    pub(super) fn shard_of(&self, extent: &Extent) -> usize {
        ((extent.column as u64 + extent.stripe) % self.slots.len() as u64) as usize
    }

    /// The number of the extent's first sector within its shard.
    pub(super) fn shard_sector(&self, extent: &Extent) -> u64 {
        extent.stripe * self.unit_sectors as u64 + extent.rows.start as u64
    }

    /// The extent that starts at the file's sector `first`, of at most `count` sectors.
    pub(super) fn extent(&self, first: u64, count: usize) -> Extent {
        let stripe = first / self.stripe_sectors() as u64;
        let within = (first % self.stripe_sectors() as u64) as usize;
        let height = self.height(stripe);
        let row = within % height;

        Extent {
            stripe,
            column: within / height,
            rows: row..height.min(row + count),
        }
    }

    /// The number of sectors in a shard. One with none has no file.
    pub fn shard_sectors(&self, shard: usize) -> u64 {
        let width = self.slots.len() as u64;
        let full_stripes = self.sectors() / self.stripe_sectors() as u64;
        let column = (shard as u64 + width - full_stripes % width) % width;

        full_stripes * self.unit_sectors as u64
            + self.stored_rows(full_stripes, column as usize) as u64
    }

    /// The members that have a file of it.
    pub fn holders(&self) -> impl Iterator<Item = Slot> {
        let shards = self.slots.iter().enumerate();

        shards
            .filter(|&(shard, _)| self.shard_sectors(shard) > 0)
            .map(|(_, &slot)| slot)
    }

    /// All that a shard stores, in order, in extents of at most `most` sectors.
    pub(super) fn extents_of(&self, shard: usize, most: usize) -> impl Iterator<Item = Extent> {
        let width = self.slots.len() as u64;

        (0..self.sectors().div_ceil(self.stripe_sectors() as u64)).flat_map(move |stripe| {
            let column = ((shard as u64 + width - stripe % width) % width) as usize;
            let rows = self.stored_rows(stripe, column);

            (0..rows).step_by(most).map(move |row| Extent {
                stripe,
                column,
                rows: row..rows.min(row + most),
            })
        })
    }

    /// All but the slots, which change when a disk is replaced.
    pub(super) fn encode_geometry(&self, out: &mut Vec<u8>) {
        out.push(FORMAT);

        for number in [
            self.number.0,
            self.length,
            self.parity as u64,
            self.unit_sectors as u64,
            self.slots.len() as u64,
        ] {
            put_varint(out, number);
        }
    }

    pub fn encode(&self) -> Vec<u8> {
        let mut out = Vec::new();
        self.encode_geometry(&mut out);
        self.slots
            .iter()
            .for_each(|slot| put_varint(&mut out, slot.0.into()));

        out
    }

    pub fn decode(decoder: &mut Decoder<'_>) -> Result<Self> {
        Error::check_format("its placement", decoder.u8()?, FORMAT)?;

        let placement = Self {
            number: FileId(decoder.varint()?),
            length: decoder.varint()?,
            parity: decoder.varint_as()?,
            unit_sectors: decoder.varint_as()?,
            slots: decoder.list(|decoder| decoder.varint_as().map(Slot))?,
        };

        let width = placement.slots.len();
        if placement.parity >= width
            || width > MAX_DISKS
            || placement.length > u64::MAX / 4
            || !(1..=MAX_UNIT_SECTORS).contains(&placement.unit_sectors)
        {
            return Err(Malformed("a file has an impossible geometry").into());
        }

        Ok(placement)
    }
}
