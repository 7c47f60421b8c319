//! Writes a striped file, one whole stripe at a time.
//!
//! After its last sector, each shard has a trailer by which it can be known without the manifest.
//!
//! Its layout is in `docs/formats/striped-file.md`.

use std::sync::Arc;

use twox_hash::XxHash3_64;

use super::galois::Factor;
use super::parity::parity_factors;
use super::placement::Extent;
use super::sector::{PAYLOAD_BYTES, SECTOR_BYTES, Sector};
use super::shards::OpenShards;
use super::{Array, Claimant, Stripes};
use crate::Result;
use crate::codec::{put_u32, put_u64};
use crate::ids::FileId;

const TRAILER_MAGIC: &[u8] = b"TERRACE-SHARD";

/// A file being written. Dropped unfinished, it is removed.
pub(crate) struct FileWriter {
    /// Its length is that of the bytes appended so far.
    file: Stripes,
    shards: OpenShards,
    factors: Vec<Vec<Factor>>,
    stripe: u64,
    /// The open stripe's data sectors in file order, with gaps for their checksums.
    data: Vec<u8>,
    parity: Vec<Sector>,
}

impl FileWriter {
    /// Begins stripes for the file `id`. Its first ones have the id as their `number` too.
    pub fn create(array: &Arc<Array>, id: FileId, number: FileId) -> Result<Self> {
        let file = array.place(id, number)?;
        let placement = &file.placement;

        Ok(Self {
            shards: OpenShards::new(placement.slots.len()),
            factors: (0..placement.parity)
                .map(|row| parity_factors(row, placement.data()))
                .collect(),
            file,
            stripe: 0,
            data: Vec::new(),
            parity: Vec::new(),
        })
    }

    /// Begins a file for bytes that cannot be had again. It goes on without the shards of as many
    /// failed disks as it has parity.
    pub fn for_stream(array: &Arc<Array>, id: FileId, max_unit_bytes: usize) -> Result<Self> {
        let mut writer = Self::create(array, id, id)?;
        let placement = &mut writer.file.placement;

        placement.unit_sectors = placement.unit_sectors.min(max_unit_bytes / SECTOR_BYTES);
        writer.shards.spare = placement.parity;
        Ok(writer)
    }

    pub fn length(&self) -> u64 {
        self.file.placement.length
    }

    pub fn append(&mut self, mut bytes: &[u8]) -> Result<()> {
        while !bytes.is_empty() {
            let room = PAYLOAD_BYTES - self.data.len() % SECTOR_BYTES;
            let (piece, rest) = bytes.split_at(room.min(bytes.len()));

            self.data.extend_from_slice(piece);
            self.file.placement.length += piece.len() as u64;
            bytes = rest;

            if piece.len() == room {
                self.close_sector();
            }
            if self.data.len() == self.file.placement.stripe_sectors() * SECTOR_BYTES {
                self.write_stripe()?;
            }
        }

        Ok(())
    }

    /// Whether no shard has been lost.
    pub fn is_whole(&self) -> bool {
        self.shards.is_whole()
    }

    /// Makes the file durable. It is still removed when dropped, until a manifest edit keeps it.
    pub fn finish(mut self) -> Result<Stripes> {
        self.seal()?;

        Ok(self.file)
    }

    /// Finishes a file that [`for_stream`](Self::for_stream) began, and says whether it is whole. If
    /// not, it can be read, and must not be published.
    pub fn finish_stream(mut self) -> Result<(Stripes, bool)> {
        self.seal()?;

        Ok((self.file, self.shards.is_whole()))
    }

    fn seal(&mut self) -> Result<()> {
        if !self.data.is_empty() {
            self.close_sector();
            self.write_stripe()?;
        }

        let placement = &self.file.placement;
        for shard in (0..placement.slots.len()).filter(|&it| placement.shard_sectors(it) > 0) {
            let (offset, bytes) = trailer(&self.file, shard);
            self.shards
                .change(&self.file, shard, |file| file.write_at(offset, &bytes))?;
        }

        self.shards.sync()
    }

    fn close_sector(&mut self) {
        self.data
            .resize(self.data.len().next_multiple_of(SECTOR_BYTES), 0);
    }

    fn write_stripe(&mut self) -> Result<()> {
        let placement = &self.file.placement;
        let height = placement.height(self.stripe);
        let data = self.data.as_chunks_mut::<SECTOR_BYTES>().0;

        // Row by row, so that the sums stay in the processor's first cache.
        self.parity.clear();
        self.parity
            .resize(placement.parity * height, [0; SECTOR_BYTES]);
        for row in 0..height {
            for (factors, sum) in self
                .factors
                .iter()
                .zip(self.parity.iter_mut().skip(row).step_by(height))
            {
                for (factor, sector) in factors.iter().zip(data.iter().skip(row).step_by(height)) {
                    factor.add_product(sector, sum);
                }
            }
        }

        let parity_columns = (placement.data()..).zip(self.parity.chunks_mut(height));
        for (column, sectors) in data.chunks_mut(height).enumerate().chain(parity_columns) {
            let address = self.file.address(&Extent {
                stripe: self.stripe,
                column,
                rows: 0..sectors.len(),
            });
            for (row, sector) in sectors.iter_mut().enumerate() {
                address.plus(row).seal(sector);
            }

            let array = &self.file.array;
            self.shards.change(&self.file, address.shard, |shard| {
                array.check_space_on(&shard.member, Claimant::File)?;
                shard.write_at(address.offset(), sectors.as_flattened())
            })?;
        }

        self.data.clear();
        self.stripe += 1;

        Ok(())
    }
}

/// A shard's trailer, and its offset.
pub(super) fn trailer(stripes: &Stripes, shard: usize) -> (u64, Vec<u8>) {
    let mut bytes = TRAILER_MAGIC.to_vec();
    put_u64(&mut bytes, stripes.file.0);
    bytes.push(shard as u8);
    stripes.placement.encode_geometry(&mut bytes);

    let length = bytes.len() as u32 + 12;
    put_u32(&mut bytes, length);
    let checksum = XxHash3_64::oneshot(&bytes);
    put_u64(&mut bytes, checksum);

    (
        stripes.placement.shard_sectors(shard) * SECTOR_BYTES as u64,
        bytes,
    )
}
