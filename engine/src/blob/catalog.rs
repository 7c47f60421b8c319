//! The blobs that each collection has now, and the edits that change that.

use std::collections::BTreeMap;
use std::ops::Bound;
use std::sync::Arc;

use parking_lot::{Mutex, RwLock};

use super::Blob;
use crate::ids::CollectionId;
use crate::manifest::{Edit, Key, Manifest, Part};
use crate::{Collection, Error, ErrorKind, Result};

/// Each blob is listed in memory, at a cost of 1 to 4 KiB. An array takes one for this much budget.
const MEMORY_FOR_A_BLOB: usize = 16 << 10;

/// What a collection's blobs add up to.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct BlobTotals {
    /// Their number.
    pub count: u64,
    /// Their size, without parity.
    pub bytes: u64,
}

/// The manifest's blobs, with their files at hand, so that finding one also pins it.
#[derive(Default)]
pub(crate) struct BlobCatalog {
    /// Held from judging a change until it is visible, and taken before the manifest's locks.
    turn: Mutex<()>,
    /// Changed only under `turn`, and never locked across I/O.
    shelves: RwLock<BTreeMap<CollectionId, Shelf>>,
}

/// The blobs of one collection.
#[derive(Default)]
struct Shelf {
    blobs: BTreeMap<Arc<str>, Blob>,
    bytes: u64,
}

impl Shelf {
    fn insert(&mut self, blob: Blob) {
        self.remove(blob.name());
        self.bytes = self.bytes.wrapping_add(blob.length());
        self.blobs.insert(blob.0.name.clone(), blob);
    }

    fn remove(&mut self, name: &str) {
        let removed = self.blobs.remove(name).map_or(0, |blob| blob.length());

        self.bytes = self.bytes.wrapping_sub(removed);
    }
}

impl BlobCatalog {
    pub fn load(manifest: &Manifest) -> Result<Self> {
        let mut catalog = Self::default();

        for (key, record) in manifest.records().iter() {
            if let Key::Of(owner, Part::Blob(name)) = key {
                let blob = Blob::decode(name, record, |id| manifest.file(id))?;
                let shelf = catalog.shelves.get_mut().entry(*owner).or_default();
                shelf.insert(blob);
            }
        }

        Ok(catalog)
    }

    /// The blobs of every collection at one instant, in order of name.
    pub fn all(&self) -> BTreeMap<CollectionId, Vec<Blob>> {
        let listed = |shelf: &Shelf| shelf.blobs.values().cloned().collect();

        (self.shelves.read().iter())
            .map(|(&owner, shelf)| (owner, listed(shelf)))
            .collect()
    }

    /// Lets go of the blobs of a collection that the manifest has dropped.
    pub fn forget(&self, owner: CollectionId) {
        let _turn = self.turn.lock();
        let shelf = self.shelves.write().remove(&owner);

        drop(shelf);
    }
}

impl Collection {
    /// The blob of this name, as it is now.
    pub fn blob(&self, name: &str) -> Result<Option<Blob>> {
        self.look_at_blobs(|shelf| shelf.blobs.get(name).cloned())
    }

    /// Up to `limit` blobs of one moment, in order of name, from `start` on.
    pub fn blobs(&self, start: Bound<&str>, limit: usize) -> Result<Vec<Blob>> {
        self.look_at_blobs(|shelf| {
            let blobs = shelf.blobs.range::<str, _>((start, Bound::Unbounded));

            blobs.take(limit).map(|(_, blob)| blob.clone()).collect()
        })
    }

    /// The number and size of its blobs.
    pub fn blob_totals(&self) -> Result<BlobTotals> {
        self.look_at_blobs(|shelf| BlobTotals {
            count: shelf.blobs.len() as u64,
            bytes: shelf.bytes,
        })
    }

    /// Removes a blob durably, also from a full array. That it is absent already is no error.
    pub fn remove_blob(&self, name: &str) -> Result<()> {
        self.remove_blob_if(name, |_| Ok(()))
    }

    /// Removes a blob unless `check`, which sees it as it is, fails. No other change comes between.
    pub fn remove_blob_if<E: From<Error>>(
        &self,
        name: &str,
        check: impl FnOnce(Option<&Blob>) -> Result<(), E>,
    ) -> Result<(), E> {
        self.swap_blob(name, None, check)
    }

    /// Puts `new` in place of the blob of this name, durably.
    pub(super) fn swap_blob<E: From<Error>>(
        &self,
        name: &str,
        new: Option<&Blob>,
        check: impl FnOnce(Option<&Blob>) -> Result<(), E>,
    ) -> Result<(), E> {
        let (shared, owner) = (&self.shared, self.state.id);
        let turn = shared.blobs.turn.lock();
        self.check_live()?;

        let old = self.blob(name)?;
        check(old.as_ref())?;
        match (&old, new) {
            // An upload that got an error must not come to light after this has been acknowledged.
            (None, None) => return Ok(shared.manifest.settle()?),
            (None, Some(_)) => self.check_room_for_blob()?,
            _ => {}
        }

        let edit = swapping(owner, name, old.as_ref(), new);
        shared.manifest.commit(edit)?;

        let mut shelves = shared.blobs.shelves.write();
        let shelf = shelves.entry(owner).or_default();
        match new {
            Some(blob) => shelf.insert(blob.clone()),
            None => shelf.remove(name),
        }
        drop((shelves, turn, old));

        self.announce();
        Ok(())
    }

    /// Fails if the array has as many blobs as its memory budget allows.
    pub(super) fn check_room_for_blob(&self) -> Result<()> {
        let shelves = self.shared.blobs.shelves.read();
        let count: usize = shelves.values().map(|shelf| shelf.blobs.len()).sum();
        let limit = self.options().memory / MEMORY_FOR_A_BLOB;
        if count < limit {
            return Ok(());
        }

        Err(Error::new(
            ErrorKind::Full,
            format_args!(
                "the array has {count} blobs, and its memory allows {limit}, one for every {} KiB; \
                 delete some, or raise `memory`",
                MEMORY_FOR_A_BLOB >> 10
            ),
        ))
    }

    fn look_at_blobs<T: Default>(&self, look: impl FnOnce(&Shelf) -> T) -> Result<T> {
        let found = self
            .shared
            .blobs
            .shelves
            .read()
            .get(&self.state.id)
            .map(look);
        self.state.check_exists()?;

        Ok(found.unwrap_or_default())
    }
}

fn swapping(owner: CollectionId, name: &str, old: Option<&Blob>, new: Option<&Blob>) -> Edit {
    let mut edit = Edit::within(owner);

    for file in old.into_iter().flat_map(Blob::files) {
        edit.remove(Key::Of(owner, Part::File(file.id())));
    }
    for file in new.into_iter().flat_map(Blob::files) {
        edit.add_file(owner, file);
    }

    let key = Key::Of(owner, Part::Blob(name.to_owned()));
    match new {
        Some(blob) => edit.set(key, blob.encode()),
        None => edit.remove(key),
    }

    edit
}
