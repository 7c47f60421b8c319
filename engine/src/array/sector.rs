//! The unit that is checksummed, verified and rebuilt.
//!
//! The checksum covers its place too, so a sector that was written to the wrong one reads as bad.
//!
//! Its layout is in `docs/formats/striped-file.md`.

use twox_hash::XxHash3_64;

pub(crate) const SECTOR_BYTES: usize = 4096;
pub(crate) const PAYLOAD_BYTES: usize = SECTOR_BYTES - 8;

pub(super) type Sector = [u8; SECTOR_BYTES];

/// Where a sector belongs.
#[derive(Clone, Copy)]
pub(super) struct Address {
    pub file_seed: u64,
    pub shard: usize,
    pub sector: u64,
}

impl Address {
    pub fn offset(self) -> u64 {
        self.sector * SECTOR_BYTES as u64
    }

    pub fn plus(self, sectors: usize) -> Self {
        Self {
            sector: self.sector + sectors as u64,
            ..self
        }
    }

    fn checksum(self, sector: &Sector) -> [u8; 8] {
        let place = (self.sector << 8 | self.shard as u64).to_le_bytes();
        let place = XxHash3_64::oneshot_with_seed(self.file_seed, &place);

        (XxHash3_64::oneshot(&sector[..PAYLOAD_BYTES]) ^ place).to_le_bytes()
    }

    pub fn seal(self, sector: &mut Sector) {
        let checksum = self.checksum(sector);

        sector[PAYLOAD_BYTES..].copy_from_slice(&checksum);
    }

    pub fn verifies(self, sector: &Sector) -> bool {
        sector[PAYLOAD_BYTES..] == self.checksum(sector)
    }
}
