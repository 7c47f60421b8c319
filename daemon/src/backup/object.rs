//! What every object of a backup is wrapped in.
//!
//! The header has the object's name, which tells one that lies in another's place.
//!
//! Its layout is in `docs/formats/backup.md`.

use std::hash::Hasher;
use std::io::{self, BufRead, BufReader, Read, Write};

use axum::body::Bytes;
use twox_hash::XxHash3_64;

use super::store::{ATTEMPTS, Download, Store, Upload};
use crate::database::{Error, ErrorKind, Result};

const SKIPPABLE_FRAME: u32 = 0x184D_2A50;
const MAGIC: &[u8] = b"TERRACE-BACKUP";
const FORMAT: u8 = 1;
const FORMAT_OFFSET: usize = 8 + MAGIC.len();
const TRAILER_BYTES: u64 = 16;

const LEVEL: i32 = 1;
const BUFFER_BYTES: usize = 128 << 10;

fn skippable(content: &[&[u8]]) -> Vec<u8> {
    let content = content.concat();
    let head = [SKIPPABLE_FRAME, content.len() as u32].map(u32::to_le_bytes);

    [head.as_flattened(), &content].concat()
}

fn header(name: &str, format: u8) -> Vec<u8> {
    skippable(&[MAGIC, &[format], name.as_bytes()])
}

fn trailer(hasher: &XxHash3_64) -> Vec<u8> {
    skippable(&[&hasher.finish().to_le_bytes()])
}

/// Stores what `fill` writes, and gives the object's size. After a broken upload it calls `fill` again.
pub(super) fn write(
    store: &Store,
    name: &str,
    mut fill: impl FnMut(&mut dyn Write) -> io::Result<()>,
) -> Result<u64> {
    let mut attempt = || -> Result<u64> {
        let mut sealing = Sealing {
            upload: store.upload(name),
            hasher: XxHash3_64::new(),
            size: 0,
        };
        sealing.write_all(&header(name, FORMAT))?;

        let encoder = zstd::Encoder::new(&mut sealing, LEVEL)?;
        let mut content = io::BufWriter::with_capacity(BUFFER_BYTES, encoder);
        fill(&mut content)?;
        content
            .into_inner()
            .map_err(io::IntoInnerError::into_error)?
            .finish()?;

        sealing.write_all(&trailer(&sealing.hasher))?;
        sealing.upload.finish()?;
        Ok(sealing.size)
    };

    for _ in 1..ATTEMPTS {
        match attempt() {
            Err(error) if error.kind() == ErrorKind::Unavailable => {
                tracing::warn!("trying again: {error}");
            }
            outcome => return outcome,
        }
    }
    attempt()
}

/// Has `take` read the content of an object of `size` bytes. What it was given is sound only if this
/// succeeds. Any error of `take` but an [`Error`] counts as damage.
pub(super) fn read<T>(
    store: &Store,
    (name, size): (&str, u64),
    take: impl FnOnce(&mut dyn BufRead) -> io::Result<T>,
) -> Result<T> {
    let mut source = Checking {
        download: store.download(name, size),
        part: Bytes::new(),
        hasher: XxHash3_64::new(),
    };

    let read = || {
        let mut body = (&mut source).take(size.saturating_sub(TRAILER_BYTES));
        let mut found = header(name, FORMAT);
        body.read_exact(&mut found)?;
        let format = found[FORMAT_OFFSET];
        if found != header(name, format) {
            return Err(io::Error::other("it does not start as it must"));
        }

        let taken = (format == FORMAT).then(|| {
            let decoder = zstd::Decoder::new(&mut body)?;
            take(&mut BufReader::with_capacity(BUFFER_BYTES, decoder))
        });
        let taken = taken.transpose()?;
        io::copy(&mut body, &mut io::sink())?;

        let (expected, mut found) = (trailer(&source.hasher), Vec::new());
        source.read_to_end(&mut found)?;
        if found != expected {
            return Err(io::Error::other("its checksum is wrong"));
        }

        taken.ok_or_else(|| {
            let detail = format!("{name} in {store} has format {format}, and this version of Terrace reads format {FORMAT}");
            Error::new(ErrorKind::Unsupported, detail).into()
        })
    };

    read().map_err(|error| {
        error.downcast().unwrap_or_else(|cause| {
            let cause = match cause.kind() {
                io::ErrorKind::UnexpectedEof => "it ends too soon".to_owned(),
                _ => cause.to_string(),
            };
            Error::new(ErrorKind::Corrupt, format!("{name} is damaged: {cause}"))
        })
    })
}

struct Sealing<'a> {
    upload: Upload<'a>,
    hasher: XxHash3_64,
    size: u64,
}

impl Write for Sealing<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.upload.write(bytes)?;
        self.hasher.write(bytes);
        self.size += bytes.len() as u64;

        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

struct Checking<'a> {
    download: Download<'a>,
    part: Bytes,
    hasher: XxHash3_64,
}

impl Read for Checking<'_> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        if self.part.is_empty() {
            self.part = self.download.next_part()?;
        }

        let some = self.part.split_to(out.len().min(self.part.len()));
        out[..some.len()].copy_from_slice(&some);
        self.hasher.write(&some);

        Ok(some.len())
    }
}
