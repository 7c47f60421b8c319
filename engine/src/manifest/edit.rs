//! The changes that one commit to the manifest publishes.

use std::sync::Arc;

use super::record::{Change, Key, Part};
use crate::array::{Roster, StripedFile, Stripes};
use crate::ids::{CollectionId, Sequence};

/// Changes that are published together.
#[derive(Default)]
pub(crate) struct Edit {
    pub(super) changes: Vec<Change>,
    pub(super) added: Vec<(CollectionId, Arc<StripedFile>)>,
    /// A file that must still exist, and the stripes that it is to have.
    pub(super) moved: Option<(Arc<StripedFile>, Arc<Stripes>)>,
    pub(super) roster: Option<Roster>,
    /// A collection that must still exist.
    pub(super) required: Option<CollectionId>,
    pub(super) dropped: Option<CollectionId>,
    /// From this edit on, a log that ends before this sequence is damaged.
    pub relies_on: Sequence,
}

impl Edit {
    /// An edit that fails if the collection has been dropped.
    pub fn within(collection: CollectionId) -> Self {
        Self {
            required: Some(collection),
            ..Self::default()
        }
    }

    /// The edit that removes all records and files of a collection.
    pub fn dropping(collection: CollectionId) -> Self {
        Self {
            dropped: Some(collection),
            ..Self::within(collection)
        }
    }

    pub fn moving(file: &Arc<StripedFile>, stripes: Stripes) -> Self {
        Self {
            moved: Some((file.clone(), Arc::new(stripes))),
            ..Self::default()
        }
    }

    pub fn of_roster(roster: Roster) -> Self {
        Self {
            roster: Some(roster),
            ..Self::default()
        }
    }

    pub fn set(&mut self, key: Key, value: impl Into<Arc<[u8]>>) {
        self.changes.push((key, Some(value.into())));
    }

    pub fn remove(&mut self, key: Key) {
        self.changes.push((key, None));
    }

    pub fn add_file(&mut self, owner: CollectionId, file: &Arc<StripedFile>) {
        self.set(
            Key::Of(owner, Part::File(file.id())),
            file.stripes().placement.encode(),
        );
        self.added.push((owner, file.clone()));
    }

    /// The stripes that it publishes.
    pub(super) fn stripes(&self) -> Vec<Arc<Stripes>> {
        let added = self.added.iter().map(|(_, file)| file.stripes());

        added
            .chain(self.moved.iter().map(|(_, stripes)| stripes.clone()))
            .collect()
    }
}
