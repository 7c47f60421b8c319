//! Makes a change to a collection's runs and attachments durable, and then visible.

use std::sync::Arc;
use std::sync::atomic::Ordering;

use super::Collection;
use crate::Result;
use crate::array::StripedFile;
use crate::block::BlockReader;
use crate::ids::{CollectionId, FileId, Sequence};
use crate::l0::L0;
use crate::manifest::{Edit, Key, Part};
use crate::shape::Shape;

/// Changes to the records and files that are attached to a collection, published all or nothing.
#[derive(Default)]
#[doc(hidden)]
pub struct AttachmentEdit {
    records: Vec<(String, Option<Vec<u8>>)>,
    added: Vec<Arc<StripedFile>>,
    removed: Vec<FileId>,
    relies_on: Sequence,
}

impl AttachmentEdit {
    /// Sets a record. It goes into the manifest on every disk, so it should be small.
    pub fn set(&mut self, name: impl Into<String>, value: Vec<u8>) {
        self.records.push((name.into(), Some(value)));
    }

    /// Removes a record.
    pub fn remove(&mut self, name: impl Into<String>) {
        self.records.push((name.into(), None));
    }

    /// Keeps a file that [`Collection::create_file`] began. Blocks in memory are no file.
    pub fn add_file(&mut self, blocks: &BlockReader) {
        self.added.extend(blocks.file().cloned());
    }

    /// Lets an attached file go, once its last reader has.
    pub fn remove_file(&mut self, id: FileId) {
        self.removed.push(id);
    }

    fn bytes(&self) -> u64 {
        self.added.iter().map(|file| file.length()).sum()
    }

    fn into_edit(self, owner: CollectionId) -> Edit {
        let mut edit = Edit::within(owner);
        edit.relies_on = self.relies_on;

        for (name, value) in self.records {
            match value {
                Some(value) => edit.set(Key::Of(owner, Part::Attachment(name)), value),
                None => edit.remove(Key::Of(owner, Part::Attachment(name))),
            }
        }
        self.added
            .iter()
            .for_each(|file| edit.add_file(owner, file));
        self.removed
            .iter()
            .for_each(|&id| edit.remove(Key::Of(owner, Part::File(id))));

        edit
    }
}

impl Collection {
    /// Publishes attachments durably.
    ///
    /// Every write that has been seen so far is made durable first, so attachments may be derived
    /// from any of them.
    #[doc(hidden)]
    pub fn publish(&self, mut attachments: AttachmentEdit) -> Result<()> {
        self.check_live()?;
        self.sync_log_for(&mut attachments)?;

        self.state
            .version()
            .meters
            .attached_bytes
            .add(attachments.bytes());
        self.shared
            .manifest
            .commit(attachments.into_edit(self.state.id))
    }

    /// Makes every write so far durable, and has the edit say so. Else a start could take damage at
    /// the log's end for a torn write, and go on with attachments that tell of writes which are gone.
    pub(crate) fn sync_log_for(&self, attachments: &mut AttachmentEdit) -> Result<()> {
        attachments.relies_on = self.shared.visible();

        self.shared.log.sync()
    }

    /// Publishes the shape that `change` makes of the current one, with `attachments`. Frozen L0s
    /// that it has taken in are let go in the same step.
    pub(crate) fn reshape(
        &self,
        attachments: AttachmentEdit,
        change: impl FnOnce(&mut Shape) -> Result<()>,
    ) -> Result<()> {
        let state = &self.state;
        let _publishing = state.publishing.lock();

        state.check_exists()?;

        let old = state.version().shape.clone();
        let new = old.changed(change)?;
        state
            .version()
            .meters
            .attached_bytes
            .add(attachments.bytes());

        let mut edit = attachments.into_edit(state.id);
        new.record(Some(&old), state.id, &mut edit);
        self.shared.manifest.commit(edit)?;

        let mut guard = state.version.write();
        let version = Arc::make_mut(&mut guard);
        let is_flushed = |l0: &mut Arc<L0>| l0.span().is_none_or(|(_, last)| last <= new.flushed);
        let flushed: Vec<_> = version.frozen.extract_if(.., is_flushed).collect();
        version.shape = Arc::new(new);
        drop(guard);

        self.shared
            .l0_bytes
            .fetch_sub(flushed.iter().map(|l0| l0.bytes()).sum(), Ordering::Relaxed);
        Ok(())
    }
}
