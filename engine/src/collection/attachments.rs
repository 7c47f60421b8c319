//! Reading what is kept with a collection, beside its records.

use std::sync::Arc;

use super::CollectionState;
use crate::block::BlockReader;
use crate::cache::Cache;
use crate::manifest::{Key, Manifest, Part};
use crate::{FileId, Result};

/// The small named records and the files that a collection has been
/// [given](crate::AttachmentEdit), as they are now.
#[derive(Clone, Copy)]
#[doc(hidden)]
pub struct Attachments<'a> {
    pub(crate) state: &'a CollectionState,
    pub(crate) manifest: &'a Manifest,
    pub(crate) cache: &'a Arc<Cache>,
}

impl<'a> Attachments<'a> {
    /// Whose they are.
    pub fn collection_name(&self) -> &'a str {
        &self.state.name
    }

    /// The record of this name.
    pub fn get(&self, name: &str) -> Option<Arc<[u8]>> {
        let key = Key::Of(self.state.id, Part::Attachment(name.to_owned()));

        self.manifest.records().get(&key).cloned()
    }

    /// Opens a file.
    pub fn open_file(&self, id: FileId) -> Result<BlockReader> {
        let file = self.manifest.file(id)?;

        Ok(BlockReader::of_file(file, self.cache.clone()))
    }
}
