//! One moment of a collection.

use std::sync::Arc;

use super::{Cursor, Version};
use crate::block::KeyHash;
use crate::l0::Changes;
use crate::update::Lookup;
use crate::{Error, ErrorKind, Record, Result, Sequence};

/// A collection as it was at one sequence, whatever is written, flushed or merged afterwards.
///
/// It holds on to the L0s and files of that moment, so it should not be kept for long under writes.
#[derive(Clone)]
pub struct Snapshot {
    pub(crate) version: Arc<Version>,
    pub(super) sequence: Sequence,
}

impl Snapshot {
    pub(crate) fn new(version: Arc<Version>, sequence: Sequence) -> Self {
        Self { version, sequence }
    }

    /// Runs keep one entry for each key, so only L0 can be read at an earlier moment.
    pub(super) fn rewound(self, sequence: Sequence) -> Result<Self> {
        if !(self.version.shape.flushed..=self.sequence).contains(&sequence) {
            return Err(self.out_of_reach(sequence));
        }

        Ok(Self { sequence, ..self })
    }

    fn out_of_reach(&self, sequence: Sequence) -> Error {
        let (from, to) = (self.version.shape.flushed, self.sequence);

        Error::new(
            ErrorKind::Invalid,
            format_args!("sequence {sequence} is not in L0, which spans {from} to {to}"),
        )
    }

    /// The last write that it shows.
    pub fn sequence(&self) -> Sequence {
        self.sequence
    }

    /// The key's value.
    pub fn get(&self, key: &[u8]) -> Result<Option<Record>> {
        let (version, mut lookup) = (&*self.version, Lookup::default());
        let hash = KeyHash::of(key);

        for l0 in version.l0s().rev() {
            if !lookup.has_base() {
                l0.look_up(key, hash, self.sequence, &mut lookup);
            }
        }
        lookup.search(key, hash, version.shape.path(key))?;

        version.meters.lookups.add(1);
        version
            .meters
            .files_searched
            .add(lookup.files_searched.into());
        version.meters.leaves_read.add(lookup.leaves_read.into());
        lookup.resolve(key, &version.operator)
    }

    /// A cursor that reads through the cache. It stands on no key until it is moved.
    pub fn cursor(&self) -> Cursor {
        Cursor::new(self.clone(), false)
    }

    /// A cursor for one long forward pass: it reads ahead, and leaves the cache as it is.
    pub fn scanner(&self) -> Cursor {
        Cursor::new(self.clone(), true)
    }

    /// Reads every run, and gives `report` each fault of its trees, summaries and key ranges, and of
    /// a buffer tree's nodes. It asks `proceed` before each file.
    pub fn verify(&self, proceed: impl Fn() -> bool, mut report: impl FnMut(Error)) {
        self.version.shape.verify(&proceed, &mut report);
    }

    /// The writes after `sequence` that it shows. Fails if some of them have been flushed.
    #[doc(hidden)]
    pub fn changes_after(&self, sequence: Sequence) -> Result<Changes> {
        if sequence < self.version.shape.flushed {
            return Err(self.out_of_reach(sequence));
        }

        let mut changes = Changes::default();
        self.version
            .l0s()
            .for_each(|l0| changes.add(l0, sequence, self.sequence));

        Ok(changes)
    }
}
