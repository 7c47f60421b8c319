//! Opens a file or standard input, and undoes its compression and its encoding.
//!
//! Both are told from the first bytes, never from the file's name.

use std::fs::{File, Metadata};
use std::io::{self, BufRead, BufReader, Cursor, Read, Seek};
use std::os::fd::AsFd;
use std::os::unix::fs::MetadataExt;
use std::path::Path;

use anyhow::{Context, Result};
use encoding_rs::Encoding;
use flate2::read::MultiGzDecoder;
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

use super::sniff;
use super::text::{self, Decoding, Lines};
use crate::cli::filename;

const BUFFER_BYTES: usize = 256 << 10;

/// What the format and a table's dialect are told from.
pub(super) const HEAD_BYTES: usize = 256 << 10;

/// Enough to hold any mark that is looked for.
const MARK_BYTES: usize = 512;

type Stream = Box<dyn Read>;

pub(super) struct Source {
    /// What messages call it.
    pub name: String,
    /// What its name says of its format.
    pub ending: String,
    /// The start of its [text](Self::text).
    pub head: Vec<u8>,
    /// Follows the bytes of the file as they are read. It is drawn only on a terminal.
    pub progress: ProgressBar,
    pub encoding: Option<&'static Encoding>,
    file: File,
    metadata: Metadata,
    /// What has been taken from a file that cannot be rewound.
    taken: Option<Vec<u8>>,
}

impl Source {
    pub fn open(path: &Path, encoding: Option<&'static Encoding>) -> Result<Self> {
        let (name, file) = match path == "-" {
            true => (
                "standard input".into(),
                io::stdin().as_fd().try_clone_to_owned().map(File::from),
            ),
            false => (path.display().to_string(), File::open(path)),
        };

        let open = || {
            let mut file = file?;
            let metadata = file.metadata()?;
            let can_rewind = metadata.is_file() && file.stream_position()? == 0;
            let mut start = Vec::new();
            (&file)
                .take(2 * HEAD_BYTES as u64)
                .read_to_end(&mut start)?;

            anyhow::Ok(Self {
                name: name.clone(),
                ending: filename::endings(path).0,
                head: head_of(start.clone(), encoding)?,
                progress: progress_bar(can_rewind.then_some(metadata.len()))?,
                encoding,
                file,
                metadata,
                taken: (!can_rewind).then_some(start),
            })
        };
        open().with_context(|| format!("cannot read {name}"))
    }

    pub fn is_same_file(&self, other: &Metadata) -> bool {
        let identity = |it: &Metadata| (it.dev(), it.ino());

        self.metadata.is_file() && identity(&self.metadata) == identity(other)
    }

    /// All of it, in UTF-8 or a code page that [`Decoding`] tells. Only a [spooled](Self::spool)
    /// source gives it more than once.
    pub fn text(&mut self) -> Result<Box<dyn BufRead>> {
        let text = narrow(decompress(self.bytes()?)?, self.encoding)?;

        Ok(Box::new(BufReader::with_capacity(BUFFER_BYTES, text)))
    }

    pub fn lines(&mut self) -> Result<Lines> {
        Ok(Lines::new(self.text()?, Decoding::new(self.encoding)))
    }

    /// Copies a pipe to a temporary file.
    pub fn spool(&mut self) -> Result<()> {
        if self.taken.is_some() {
            self.file = spooled(self.bytes()?)?;
            self.progress.set_style(style(true)?);
            self.progress.set_length(self.file.metadata()?.len());
        }

        Ok(())
    }

    /// Its content, uncompressed, in a file that can be read at any offset.
    pub fn seekable(&mut self) -> Result<File> {
        self.spool()?;

        match peek(self.bytes()?)? {
            (mark, _) if mark.starts_with(sniff::PARQUET) => Ok(self.file.try_clone()?),
            (_, packed) => spooled(decompress(packed)?),
        }
    }

    fn bytes(&mut self) -> io::Result<Stream> {
        let taken = match self.taken.take() {
            Some(taken) => taken,
            None => self.file.rewind().map(|()| Vec::new())?,
        };
        let bytes = Cursor::new(taken).chain(self.file.try_clone()?);

        self.progress.reset();
        Ok(Box::new(self.progress.wrap_read(bytes)))
    }
}

fn spooled(mut stream: Stream) -> Result<File> {
    let mut spool = || {
        let mut file = tempfile::tempfile()?;
        io::copy(&mut stream, &mut file).map(|_| file)
    };

    spool().with_context(|| {
        let folder = std::env::temp_dir();
        format!(
            "cannot copy it to {} (TMPDIR names another folder)",
            folder.display()
        )
    })
}

fn head_of(start: Vec<u8>, encoding: Option<&'static Encoding>) -> Result<Vec<u8>> {
    let (mut head, start) = (Vec::new(), Box::new(Cursor::new(start)));
    let (mark, unpacked) = peek(Box::new(Tolerant(decompress(start)?)))?;
    sniff::refuse_container(&mark)?;

    let text = match mark.starts_with(sniff::PARQUET) {
        true => unpacked,
        false => narrow(unpacked, encoding)?,
    };
    Tolerant(text)
        .take(HEAD_BYTES as u64)
        .read_to_end(&mut head)?;
    Ok(head)
}

/// Ends at the first error. The start of a file is bound to break off, and a true fault is met again
/// when all of it is read.
struct Tolerant(Stream);

impl Read for Tolerant {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        self.0.read(out).or_else(|_| {
            self.0 = Box::new(io::empty());
            Ok(0)
        })
    }
}

fn progress_bar(length: Option<u64>) -> Result<ProgressBar> {
    let bar = length.map_or_else(ProgressBar::no_length, ProgressBar::new);

    Ok(bar
        .with_style(style(length.is_some())?)
        .with_finish(ProgressFinish::AndClear))
}

fn style(has_length: bool) -> Result<ProgressStyle> {
    Ok(ProgressStyle::with_template(match has_length {
        true => "{bar:30} {percent:>3}%  {msg}  {binary_bytes_per_sec}  {eta} left",
        false => "{spinner} {binary_bytes}  {msg}  {binary_bytes_per_sec}",
    })?)
}

fn decompress(stream: Stream) -> io::Result<Stream> {
    let (mark, stream) = peek(stream)?;

    Ok(match mark.as_slice() {
        [0x1F, 0x8B, ..] => Box::new(MultiGzDecoder::new(stream)),
        // The second is a skippable frame, with which `pzstd` starts.
        [0x28, 0xB5, 0x2F, 0xFD, ..] | [0x50..=0x5F, 0x2A, 0x4D, 0x18, ..] => {
            Box::new(zstd::Decoder::new(stream)?)
        }
        _ => stream,
    })
}

fn narrow(stream: Stream, encoding: Option<&'static Encoding>) -> io::Result<Stream> {
    let (mark, stream) = peek(stream)?;

    Ok(text::to_utf8(&mark, stream, encoding))
}

/// Gives the first bytes, and a stream that still starts with them.
fn peek(mut stream: Stream) -> io::Result<(Vec<u8>, Stream)> {
    let mut mark = Vec::new();
    stream
        .by_ref()
        .take(MARK_BYTES as u64)
        .read_to_end(&mut mark)?;

    Ok((mark.clone(), Box::new(Cursor::new(mark).chain(stream))))
}
