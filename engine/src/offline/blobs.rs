//! Reads what is left of a collection's blobs.

use std::ops::Range;

use super::OfflineCollection;
use crate::array::PAYLOAD_BYTES;
use crate::manifest::{Part, parts};
use crate::{Blob, Error, Result};

const STEP_BYTES: usize = 64 * PAYLOAD_BYTES;

impl OfflineCollection<'_> {
    /// Its blobs, in order of name.
    pub fn blobs(&self) -> Result<Vec<Blob>> {
        let mut blobs = Vec::new();

        for (part, record) in parts(&self.manifest.records, self.id) {
            if let Part::Blob(name) = part {
                let open = |file| self.array.file(self.id, file);
                blobs.push(Blob::decode(name, record, open)?);
            }
        }

        Ok(blobs)
    }
}

impl Blob {
    /// Gives `visit` each piece that can be read, in order, with its offset. Returns the ranges that
    /// cannot be, each with the cause at its start.
    #[doc(hidden)]
    pub fn salvage<E>(
        &self,
        mut visit: impl FnMut(u64, &[u8]) -> Result<(), E>,
    ) -> Result<Vec<(Range<u64>, Error)>, E> {
        let mut lost: Vec<(Range<u64>, Error)> = Vec::new();
        let (mut offset, mut file_end) = (0, 0);
        let mut bytes = Vec::new();

        for file in self.files() {
            file_end += file.length();
            let mut step = STEP_BYTES;

            while offset < file_end {
                let end = file_end.min(offset + step as u64);
                bytes.clear();

                match self.read(offset, (end - offset) as usize, &mut bytes) {
                    Ok(()) => visit(offset, &bytes)?,
                    // From the first damage on, a file is read sector by sector.
                    Err(_) if step > PAYLOAD_BYTES => {
                        step = PAYLOAD_BYTES;
                        continue;
                    }
                    Err(error) => match lost.last_mut() {
                        Some((range, _)) if range.end == offset => range.end = end,
                        _ => lost.push((offset..end, error)),
                    },
                }
                offset = end;
            }
        }

        Ok(lost)
    }
}
