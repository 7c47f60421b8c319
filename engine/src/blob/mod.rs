//! Blobs: named bytes of any size, which a collection keeps beside its keys.
//!
//! A blob is a list of striped files, which hold its bytes as they came, and one manifest record.
//! One edit swaps the record and the files, so a blob never passes through the log, L0 or a merge.
//!
//! Its layout is in `docs/formats/manifest.md`.

mod catalog;
mod writer;

use std::fmt;
use std::sync::Arc;

pub(crate) use catalog::BlobCatalog;
pub use catalog::BlobTotals;
pub use writer::BlobWriter;

use crate::array::StripedFile;
use crate::codec::{Decoder, put_bytes, put_list, put_u64, put_varint};
use crate::ids::FileId;
use crate::moment::fingerprint;
use crate::{Error, ErrorKind, Result};

const FORMAT: u8 = 1;

/// One version of a blob. Clones are cheap.
///
/// It keeps its files on the disks, so it can be read after the blob has been replaced or removed.
#[derive(Clone)]
pub struct Blob(Arc<Content>);

struct Content {
    name: Arc<str>,
    content_type: Box<str>,
    version: u64,
    /// Random, to tell it from a blob that a copy of the array gave the same version.
    stamp: u64,
    /// Each with the offset in the blob at which it ends.
    files: Box<[(Arc<StripedFile>, u64)]>,
}

impl Blob {
    /// The most bytes in a name.
    pub const MAX_NAME_BYTES: usize = 1024;

    /// The most bytes in a content type.
    pub const MAX_CONTENT_TYPE_BYTES: usize = 255;

    fn new(
        name: &str,
        content_type: &str,
        [version, stamp]: [u64; 2],
        files: Vec<Arc<StripedFile>>,
    ) -> Self {
        let mut end = 0_u64;
        let files = files.into_iter().map(|file| {
            end = end.saturating_add(file.length());
            (file, end)
        });

        Self(Arc::new(Content {
            name: name.into(),
            content_type: content_type.into(),
            version,
            stamp,
            files: files.collect(),
        }))
    }

    /// Its name.
    pub fn name(&self) -> &str {
        &self.0.name
    }

    /// What its writer said that it is. The engine gives this no meaning.
    pub fn content_type(&self) -> &str {
        &self.0.content_type
    }

    /// A number that no other version of any blob of the array has, or will have.
    pub fn version(&self) -> u64 {
        self.0.version
    }

    /// Blobs that share it, of whichever arrays, have the same bytes.
    #[doc(hidden)]
    pub fn fingerprint(&self) -> u128 {
        fingerprint(self.0.version, self.0.stamp)
    }

    /// The number of its bytes.
    pub fn length(&self) -> u64 {
        self.0.files.last().map_or(0, |&(_, end)| end)
    }

    /// Appends `length` bytes from `offset` on to `out`, past the cache. Each is verified, or rebuilt
    /// from parity. After an error `out` may have been given the first of them.
    pub fn read(&self, mut offset: u64, length: usize, out: &mut Vec<u8>) -> Result<()> {
        let end = offset.saturating_add(length as u64);
        if end > self.length() {
            let cause = format_args!("{self} has {} bytes, not {end}", self.length());
            return Err(Error::new(ErrorKind::Invalid, cause));
        }

        let files = &self.0.files;
        let first = files.partition_point(|&(_, file_end)| file_end <= offset);
        for (file, file_end) in &files[first..] {
            if offset == end {
                break;
            }

            let (file_start, stop) = (file_end - file.length(), end.min(*file_end));
            file.read(offset - file_start, (stop - offset) as usize, out)
                .map_err(|error| error.context(self))?;
            offset = stop;
        }

        Ok(())
    }

    pub(crate) fn files(&self) -> impl ExactSizeIterator<Item = &Arc<StripedFile>> {
        self.0.files.iter().map(|(file, _)| file)
    }

    fn encode(&self) -> Vec<u8> {
        let mut record = vec![FORMAT];
        put_varint(&mut record, self.version());
        put_u64(&mut record, self.0.stamp);
        put_bytes(&mut record, self.content_type().as_bytes());
        put_list(&mut record, self.files(), |file, out| {
            put_varint(out, file.id().0)
        });

        record
    }

    pub(crate) fn decode(
        name: &str,
        record: &[u8],
        open: impl FnMut(FileId) -> Result<Arc<StripedFile>>,
    ) -> Result<Self> {
        let mut decoder = Decoder::new(record);
        Error::check_format(format_args!("blob {name:?}"), decoder.u8()?, FORMAT)?;

        let (version, stamp) = (decoder.varint()?, decoder.u64()?);
        let content_type = decoder.text()?;
        let ids = decoder.list(Decoder::varint)?.into_iter().map(FileId);
        let files = ids.map(open).collect::<Result<_>>()?;

        Ok(Self::new(name, content_type, [version, stamp], files))
    }
}

impl fmt::Display for Blob {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "blob {:?}", self.name())
    }
}
