//! A collection's blobs. The engine keeps them; this adds the conditions, and the check of all.

use std::ops::Bound;

use terrace_engine::{Blob, BlobWriter, Sequence};
use terrace_indexes::plugin::Interrupt;

use super::{Collection, Condition, Error, ErrorKind, Result};

/// A check pins this many blobs at a time, so that a long one keeps few deleted files alive.
const BLOBS_A_STEP: usize = 16;

const CHECKED_BYTES_A_STEP: u64 = 1 << 20;

/// A blob on its way in. Dropping it leaves the old one, and nothing of the new.
pub struct Upload {
    writer: BlobWriter,
    condition: Condition,
}

impl Upload {
    /// The most memory that it holds between two calls.
    #[doc(hidden)]
    pub fn buffer_bytes(&self) -> usize {
        self.writer.buffer_bytes()
    }

    /// Appends bytes.
    pub fn write(&mut self, bytes: &[u8]) -> Result<()> {
        Ok(self.writer.write(bytes)?)
    }

    /// Publishes the blob durably, if the condition still holds. Also tells whether its name is new.
    pub fn commit(self) -> Result<(Blob, bool)> {
        let mut is_new = false;
        let blob = self.writer.commit_if(|old| {
            is_new = old.is_none();
            check(&self.condition, old)
        })?;

        Ok((blob, is_new))
    }
}

impl Collection {
    /// Begins to store a blob. The condition is checked now, and again at the commit.
    pub fn upload(&self, name: &str, content_type: &str, condition: Condition) -> Result<Upload> {
        let writer = self.stored().create_blob(name, content_type)?;
        check(&condition, self.stored().blob(name)?.as_ref())?;

        Ok(Upload { writer, condition })
    }

    /// A blob as it is now, which stays readable whatever becomes of its name.
    pub fn blob(&self, name: &str) -> Result<Blob> {
        self.stored().blob(name)?.ok_or_else(|| {
            let detail = format!("the collection `{}` has no blob `{name:.128}`", self.name());
            Error::new(ErrorKind::Absent, detail)
        })
    }

    /// Up to `limit` blobs whose names start with `prefix` and come after `after`, in order of name.
    pub fn blobs(&self, prefix: &str, after: &str, limit: usize) -> Result<Vec<Blob>> {
        let start = match after < prefix {
            true => Bound::Included(prefix),
            false => Bound::Excluded(after),
        };

        let mut blobs = self.stored().blobs(start, limit)?;
        blobs.retain(|blob| blob.name().starts_with(prefix));
        Ok(blobs)
    }

    /// Deletes a blob. That it is absent already is no error.
    pub fn delete_blob(&self, name: &str, condition: &Condition) -> Result<()> {
        self.stored()
            .remove_blob_if(name, |old| check(condition, old))
    }

    /// Reads every blob, reports the first fault of each, and gives their number.
    pub(super) fn verify_blobs(
        &self,
        interrupt: &Interrupt,
        report: &mut dyn FnMut(String),
    ) -> Result<u64> {
        let (mut after, mut count, mut bytes) = (String::new(), 0, Vec::new());

        loop {
            let blobs = match self.blobs("", &after, BLOBS_A_STEP) {
                Err(dropped) if dropped.kind() == ErrorKind::Absent => Vec::new(),
                listed => listed?,
            };
            match blobs.last() {
                Some(last) => last.name().clone_into(&mut after),
                None => return Ok(count),
            }

            for blob in blobs {
                count += 1;

                for offset in (0..blob.length()).step_by(CHECKED_BYTES_A_STEP as usize) {
                    interrupt.check()?;

                    bytes.clear();
                    let length = CHECKED_BYTES_A_STEP.min(blob.length() - offset);
                    if let Err(error) = blob.read(offset, length as usize, &mut bytes) {
                        report(error.to_string());
                        break;
                    }
                }
            }
        }
    }
}

fn check(condition: &Condition, stored: Option<&Blob>) -> Result<()> {
    condition.check(stored.map(|blob| Sequence(blob.version())))
}
