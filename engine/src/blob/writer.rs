//! Writes a blob as its bytes arrive, one stripe at a time.
//!
//! The bytes cannot be had twice, so a disk that fails under the open file does not start it over.
//! The file goes on without that shard, and is ended early. Parity then gives all of it back, and
//! it is written again to the disks that are left.

use std::mem;
use std::sync::Arc;

use super::Blob;
use crate::array::{Claimant, FileWriter, StripedFile};
use crate::ids::{FileId, random_u64};
use crate::{Collection, Error, ErrorKind, Result};

/// Each open upload holds a stripe, and there may be many, so a blob's stripes are kept small.
const MAX_UNIT_BYTES: usize = 64 << 10;

/// A new version of a blob. Nobody sees it until it is committed, and dropping it removes its files.
///
/// It holds no lock. Of several writers of one name, the last to commit wins.
pub struct BlobWriter {
    collection: Collection,
    name: String,
    content_type: String,
    finished: Vec<Arc<StripedFile>>,
    open: Option<FileWriter>,
    /// After a failed write, nobody can tell which of its bytes were taken.
    failure: Option<Error>,
}

impl Collection {
    /// Begins a blob, which will replace any that has its name.
    pub fn create_blob(&self, name: &str, content_type: &str) -> Result<BlobWriter> {
        check_length("name", name, 1, Blob::MAX_NAME_BYTES)?;
        check_length(
            "content type",
            content_type,
            0,
            Blob::MAX_CONTENT_TYPE_BYTES,
        )?;

        self.check_live()?;
        self.shared.array.check_writable()?;
        self.shared.array.check_space(Claimant::Put)?;
        if self.blob(name)?.is_none() {
            self.check_room_for_blob()?;
        }

        Ok(BlobWriter {
            collection: self.clone(),
            name: name.to_owned(),
            content_type: content_type.to_owned(),
            finished: Vec::new(),
            open: None,
            failure: None,
        })
    }
}

impl BlobWriter {
    /// The most memory that it holds between two calls.
    #[doc(hidden)]
    pub fn buffer_bytes(&self) -> usize {
        self.collection.shared.array.online().len() * MAX_UNIT_BYTES
    }

    /// Appends bytes. After an error, every later call fails too.
    pub fn write(&mut self, bytes: &[u8]) -> Result<()> {
        self.check_usable()?;

        let mut pieces = bytes.chunks(MAX_UNIT_BYTES);
        let outcome = pieces.try_for_each(|piece| self.append(piece));
        outcome.inspect_err(|error| self.failure = Some(error.clone()))
    }

    /// Publishes the blob durably, in place of any that has its name.
    pub fn commit(self) -> Result<Blob> {
        self.commit_if(|_| Ok(()))
    }

    /// Publishes the blob unless `check`, which sees the one that it would replace, fails. No other
    /// change comes between.
    pub fn commit_if<E: From<Error>>(
        mut self,
        check: impl FnOnce(Option<&Blob>) -> Result<(), E>,
    ) -> Result<Blob, E> {
        self.check_usable()?;
        self.finish_file()?;
        self.check_readable()?;

        let version = self.collection.shared.manifest.allocate_id();
        let files = mem::take(&mut self.finished);
        let blob = Blob::new(
            &self.name,
            &self.content_type,
            [version, random_u64()],
            files,
        );
        self.collection.swap_blob(&self.name, Some(&blob), check)?;

        Ok(blob)
    }

    fn check_usable(&self) -> Result<()> {
        self.failure.clone().map_or(Ok(()), Err)?;

        self.collection.check_live()
    }

    fn append(&mut self, mut bytes: &[u8]) -> Result<()> {
        let shared = self.collection.shared.clone();
        let file_size = shared.options.file_size as u64;
        shared.array.check_space(Claimant::Put)?;

        while !bytes.is_empty() {
            let file = match &mut self.open {
                Some(file) => file,
                absent => {
                    let id = FileId(shared.manifest.allocate_id());
                    absent.insert(FileWriter::for_stream(&shared.array, id, MAX_UNIT_BYTES)?)
                }
            };

            let room = (file_size - file.length()).min(bytes.len() as u64);
            let (piece, rest) = bytes.split_at(room as usize);
            file.append(piece)?;
            bytes = rest;

            if file.length() == file_size || !file.is_whole() {
                self.finish_file()?;
            }
        }

        Ok(())
    }

    fn finish_file(&mut self) -> Result<()> {
        let Some(file) = self.open.take() else {
            return Ok(());
        };

        let shared = &self.collection.shared;
        let stripes = match file.finish_stream()? {
            (stripes, true) => stripes,
            (holed, false) => shared
                .array
                .despite_failures(|| shared.restripe(&holed, |_| shared.check_open()))?,
        };

        self.finished.push(StripedFile::new(stripes));
        Ok(())
    }

    /// A rebuild passes over files that are not published, so one that was finished long ago may
    /// have lost more disks than the array lacks now.
    fn check_readable(&self) -> Result<()> {
        let array = &self.collection.shared.array;
        let online: Vec<_> = array.online().iter().map(|member| member.slot()).collect();

        for file in &self.finished {
            let placement = &file.stripes().placement;
            let lost = placement.holders().filter(|slot| !online.contains(slot));

            if lost.count() > placement.parity {
                return Err(Error::new(
                    ErrorKind::Unavailable,
                    "more disks were lost during the upload than parity covers; send it again",
                ));
            }
        }

        Ok(())
    }
}

impl Drop for BlobWriter {
    fn drop(&mut self) {
        self.open = None;
        self.finished.clear();

        self.collection.announce();
    }
}

fn check_length(what: &str, text: &str, least: usize, most: usize) -> Result<()> {
    if (least..=most).contains(&text.len()) {
        return Ok(());
    }

    let length = text.len();
    Err(Error::new(
        ErrorKind::Invalid,
        format_args!("a blob's {what} has {least} to {most} bytes, and this one has {length}"),
    ))
}
