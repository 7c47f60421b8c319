//! The `MANIFEST` file, of which every member has a copy.
//!
//! Edits are appended to it as [frames](crate::frame). To start afresh, a new file is written beside
//! it and renamed over it.
//!
//! Its layout is in `docs/formats/manifest.md`.

use std::io;
use std::sync::Arc;

use super::record::{Change, Records, apply, decode_changes, encode_changes};
use crate::array::{Lane, Member, MemberFile, on_each};
use crate::codec::{Decoder, Malformed};
use crate::frame::{self, FrameReader, Place};
use crate::{Error, ErrorKind, Result};

pub(super) const NAME: &str = "MANIFEST";
const NEW_NAME: &str = "MANIFEST.new";
const MAGIC: &[u8] = b"TERRACE-MANIFEST";
const FORMAT: u8 = 1;

/// Edits may outweigh the first frame by this much before the file starts afresh.
const SLACK_BYTES: u64 = 256 << 10;

pub(crate) fn is_manifest(name: &str) -> bool {
    name == NAME || name == NEW_NAME
}

/// The open copies, which are all alike.
pub(super) struct Copies {
    files: Vec<MemberFile>,
    seed: u64,
    first_frame_bytes: u64,
    length: u64,
}

impl Copies {
    /// Replaces the manifest of each member with one that holds `records`.
    pub fn replace(
        members: &[Arc<Member>],
        seed: u64,
        epoch: u64,
        records: Records,
    ) -> Result<Self> {
        let mut files = Vec::new();
        for member in members {
            member.remove(NEW_NAME)?;
            files.push(member.create(NEW_NAME)?);
        }

        let mut frame = frame::begin(0);
        frame.extend_from_slice(MAGIC);
        frame.push(FORMAT);
        let changes: Vec<Change> = records
            .into_iter()
            .map(|(key, value)| (key, Some(value)))
            .collect();

        let mut copies = Self {
            files,
            seed,
            first_frame_bytes: 0,
            length: 0,
        };
        copies.write(frame, epoch, &changes)?;
        copies.first_frame_bytes = copies.length;

        for file in &mut copies.files {
            file.rename(NAME)?;
        }
        on_each(&copies.files, Lane::Commit, |file| {
            file.member.sync_folder()
        })?;

        Ok(copies)
    }

    pub fn count(&self) -> usize {
        self.files.len()
    }

    /// Whether edits may go on being appended.
    pub fn is_usable(&self) -> bool {
        self.length <= 2 * self.first_frame_bytes + SLACK_BYTES
            && self.files.iter().all(|file| file.member.is_online())
    }

    /// Appends an edit durably. After a failure the copies must be replaced, not appended to.
    pub fn append(&mut self, epoch: u64, changes: &[Change]) -> Result<()> {
        self.write(frame::begin(0), epoch, changes)
    }

    fn write(&mut self, mut frame: Vec<u8>, epoch: u64, changes: &[Change]) -> Result<()> {
        encode_changes(changes, &mut frame);
        if frame.len() > frame::MAX_PAYLOAD_BYTES {
            return Err(Error::new(
                ErrorKind::Invalid,
                "the manifest would exceed 2 GiB",
            ));
        }

        let place = Place {
            seed: self.seed,
            offset: self.length,
            synced: self.length,
            number: epoch,
        };
        frame::end(&mut frame);
        place.stamp(&mut frame);

        for file in &self.files {
            file.write_at(self.length, &frame)?;
        }
        on_each(&self.files, Lane::Commit, MemberFile::sync)?;
        self.length += frame.len() as u64;

        Ok(())
    }
}

/// Reads one member's copy, up to a torn last edit. Gives its epoch and records.
///
/// The error is `Corrupt` where the copy is absent or damaged, and another might be whole.
pub(super) fn read(member: &Arc<Member>, seed: u64) -> Result<(u64, Records)> {
    let read = || {
        let file = match member.open(NAME) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => {
                return Err(Error::new(ErrorKind::Corrupt, "it is absent"));
            }
            opened => opened.map_err(|error| member.read_failed(NAME, error))?,
        };
        file.forget_cached()?;

        replay(FrameReader::new(file, seed).map_err(|error| member.read_failed(NAME, error))?)
    };

    read().map_err(|error| error.context(member.path().join(NAME).display()))
}

/// Reads what the first frame has before its records.
pub(super) fn check_opening(decoder: &mut Decoder<'_>) -> Result<()> {
    if decoder.take(MAGIC.len())? != MAGIC {
        return Err(Malformed("it is no manifest").into());
    }

    Error::check_format("the manifest", decoder.u8()?, FORMAT)
}

fn replay(mut reader: FrameReader) -> Result<(u64, Records)> {
    let member = reader.file.member.clone();
    let failed = |error| member.read_failed(NAME, error);
    let mut records = Records::new();
    let (mut offset, mut epoch) = (0, 0);

    while let Some(frame) = reader.frame_at(offset).map_err(failed)? {
        let mut decoder = Decoder::new(frame.payload());

        if offset == 0 {
            check_opening(&mut decoder)?;
        } else if frame.number.checked_sub(1) != Some(epoch) {
            break;
        }

        apply(&mut records, decode_changes(&mut decoder)?);
        epoch = frame.number;
        offset += frame.bytes.len() as u64;
    }

    if offset == 0 || reader.was_synced(offset).map_err(failed)? {
        return Err(Error::new(
            ErrorKind::Corrupt,
            format_args!("it is damaged at offset {offset}"),
        ));
    }

    Ok((epoch, records))
}
