//! Reads a log back from whichever of its copies are good, and makes the others match.

use std::collections::BTreeMap;
use std::io;
use std::sync::Arc;

use super::record::{EMPTY_LOG_BYTES, LogRecord, Seal, check_opening};
use crate::array::{Array, Lane, Member, MemberFile, on_each};
use crate::codec::Malformed;
use crate::frame::{FrameReader, HEADER_BYTES};
use crate::ids::{FileId, Sequence};
use crate::manifest::{Key, Manifest};
use crate::{Error, ErrorKind, Result};

/// The logs that the manifest names, oldest first.
pub(crate) fn recorded_logs(manifest: &Manifest) -> Result<BTreeMap<FileId, LogRecord>> {
    let mut logs = BTreeMap::new();

    for (key, value) in manifest.records().iter() {
        if let Key::Log(id) = key {
            logs.insert(*id, LogRecord::decode(value)?);
        }
    }

    Ok(logs)
}

/// Refuses a log from a newer version, before any is replayed and mended.
pub(crate) fn check_formats(array: &Array, manifest: &Manifest) -> Result<()> {
    let mut bytes = Vec::new();

    for (id, record) in recorded_logs(manifest)? {
        if Copies::of(array, id, &record)?
            .read(0, &mut bytes)?
            .is_some()
        {
            check_opening(&bytes[HEADER_BYTES..]).map_err(|error| error.context(id.log_name()))?;
        }
    }
    Ok(())
}

/// Whether a copy of a log has a true batch. Its length alone may be a misplaced write's doing.
pub(crate) fn holds_batches(copy: MemberFile, seed: u64) -> io::Result<bool> {
    // Every batch is written after the opening frame was synced, and says so.
    Ok(copy.length()? > EMPTY_LOG_BYTES && FrameReader::new(copy, seed)?.was_synced(0)?)
}

/// One holder's copy, or its lack of one.
struct Copy {
    member: Arc<Member>,
    reader: Option<FrameReader>,
    /// Whether it has the frame in hand.
    agrees: bool,
}

struct Copies<'a> {
    array: &'a Array,
    name: String,
    seed: u64,
    copies: Vec<Copy>,
    /// The frames that have been written to a copy which lacked them.
    repaired: u64,
}

impl<'a> Copies<'a> {
    fn of(array: &'a Array, id: FileId, record: &LogRecord) -> Result<Self> {
        let members = record.holders.iter().filter_map(|&slot| array.member(slot));
        let mut copies = Self {
            array,
            name: id.log_name(),
            seed: array.seed(id.0),
            copies: members
                .map(|member| Copy {
                    member,
                    reader: None,
                    agrees: false,
                })
                .collect(),
            repaired: 0,
        };

        copies.open().map(|()| copies)
    }

    fn damaged_at(&self, offset: u64, record: &LogRecord) -> Error {
        let holders: Vec<String> = record
            .holders
            .iter()
            .map(|&slot| self.array.describe(slot))
            .collect();

        Error::new(
            ErrorKind::Corrupt,
            format_args!(
                "log {} is absent or damaged at offset {offset} in every copy ({}), so acknowledged writes would be lost",
                self.name,
                holders.join(", ")
            ),
        )
    }

    /// Does `action` to each copy. A disk that fails at it drops out, as far as parity allows.
    fn each(&mut self, mut action: impl FnMut(&mut Copy, &str) -> Result<()>) -> Result<()> {
        for copy in self
            .copies
            .iter_mut()
            .filter(|copy| copy.member.is_online())
        {
            match action(copy, &self.name) {
                Err(_) if !copy.member.is_online() => self.array.check_writable()?,
                outcome => outcome?,
            }
        }

        Ok(())
    }

    fn open(&mut self) -> Result<()> {
        let seed = self.seed;

        self.each(|copy, name| {
            copy.reader = match copy
                .member
                .open(name)
                .and_then(|file| FrameReader::new(file, seed))
            {
                Err(error) if error.kind() == io::ErrorKind::NotFound => None,
                opened => Some(opened.map_err(|error| copy.member.read_failed(name, error))?),
            };

            copy.reader
                .iter()
                .try_for_each(|reader| reader.file.forget_cached())
        })
    }

    /// Puts the frame at `offset` into `bytes`, from any copy that has it, and gives its number.
    fn read(&mut self, offset: u64, bytes: &mut Vec<u8>) -> Result<Option<u64>> {
        let mut number = None;

        self.each(|copy, name| {
            let frame = copy
                .reader
                .as_mut()
                .map(|reader| reader.frame_at(offset))
                .transpose();
            let frame = frame
                .map_err(|error| copy.member.read_failed(name, error))?
                .flatten();
            copy.agrees = frame.is_some();

            if let (Some(frame), None) = (frame, number) {
                number = Some(frame.number);
                frame.bytes.clone_into(bytes);
            }

            Ok(())
        })?;

        Ok(number)
    }

    /// Writes a frame to the copies that lack it, or to all.
    fn mend(&mut self, offset: u64, bytes: &[u8], all: bool) -> Result<()> {
        let seed = self.seed;
        self.repaired += self
            .copies
            .iter()
            .filter(|copy| copy.member.is_online() && !copy.agrees)
            .count() as u64;

        self.each(|copy, name| match &mut copy.reader {
            Some(_) if copy.agrees && !all => Ok(()),
            Some(reader) => reader.file.write_at(offset, bytes),
            absent => {
                let reader = absent.insert(FrameReader::new(copy.member.create(name)?, seed)?);
                reader.file.write_at(offset, bytes)
            }
        })
    }

    fn was_synced(&mut self, offset: u64) -> Result<bool> {
        let mut proven = false;

        self.each(|copy, name| {
            if let Some(reader) = &mut copy.reader {
                proven |= reader
                    .was_synced(offset)
                    .map_err(|error| copy.member.read_failed(name, error))?;
            }

            Ok(())
        })?;

        Ok(proven)
    }

    fn sync(&self) -> Result<()> {
        let readers = self.copies.iter().filter_map(|copy| copy.reader.as_ref());
        let files: Vec<MemberFile> = readers.map(|reader| reader.file.clone()).collect();

        match on_each(&files, Lane::Commit, MemberFile::sync_with_name) {
            Err(error) if error.kind() == ErrorKind::Unavailable => self.array.check_writable(),
            outcome => outcome,
        }
    }
}

/// Makes every copy in use of a sealed log whole. Gives the number of frames that it wrote.
pub(super) fn scrub(array: &Array, id: FileId, record: &LogRecord) -> Result<u64> {
    let mut copies = Copies::of(array, id, record)?;
    let (mut offset, mut bytes) = (0, Vec::new());

    while record.seal.is_some_and(|seal| offset < seal.length) {
        copies
            .read(offset, &mut bytes)?
            .ok_or_else(|| copies.damaged_at(offset, record))?;
        copies.mend(offset, &bytes, false)?;
        offset += bytes.len() as u64;
    }

    copies.sync().map(|()| copies.repaired)
}

/// Replays one log, and gives its end. Afterwards each copy in use durably holds all of it.
pub(super) fn replay(
    array: &Array,
    id: FileId,
    record: &LogRecord,
    replay: &mut impl FnMut(Sequence, &[u8]) -> Result<u64>,
) -> Result<Seal> {
    let mut copies = Copies::of(array, id, record)?;
    let mut at = Seal {
        length: 0,
        end: record.first,
    };
    let mut bytes = Vec::new();
    while record.seal.is_none_or(|seal| at.length < seal.length)
        && let Some(number) = copies.read(at.length, &mut bytes)?
    {
        let payload = &bytes[HEADER_BYTES..];
        let entries = match at.length {
            0 => Ok(0),
            _ if number != at.end.0 => Err(Malformed("a batch is out of sequence").into()),
            _ => replay(at.end, payload),
        };
        at.end.0 += entries.map_err(|error| {
            error.context(format_args!("{} at offset {}", copies.name, at.length))
        })?;

        // A sync may have failed just before an unsealed log's process ended. The kernel then shows
        // bytes that it will never write, unless they are written again.
        copies.mend(at.length, &bytes, record.seal.is_none())?;
        at.length += bytes.len() as u64;
    }

    let is_whole = match record.seal {
        Some(seal) => at == seal,
        None => at.length > 0 && !copies.was_synced(at.length)?,
    };
    if !is_whole {
        return Err(copies.damaged_at(at.length, record));
    }

    copies.sync()?;
    Ok(at)
}
