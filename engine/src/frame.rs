//! Checksummed records in an append-only file: the common ground of the log and the manifest.
//!
//! A frame counts only in its own place, and says how much before it had been synced. That tells a
//! torn tail from damage.
//!
//! Its layout is in `docs/formats/frame.md`.

use std::io;

use twox_hash::XxHash3_64;

use crate::array::MemberFile;
use crate::codec::{Decoder, Malformed};

pub(crate) const HEADER_BYTES: usize = 28;
pub(crate) const MAX_PAYLOAD_BYTES: usize = 1 << 31;
const WINDOW_BYTES: usize = 1 << 20;

/// A frame with no payload yet.
pub(crate) fn begin(payload_capacity: usize) -> Vec<u8> {
    let mut frame = Vec::with_capacity(HEADER_BYTES + payload_capacity);
    frame.resize(HEADER_BYTES, 0);

    frame
}

/// Ends the payload. This is the costly half of a frame's checksums, and needs no lock.
pub(crate) fn end(frame: &mut [u8]) {
    let (header, payload) = frame.split_at_mut(HEADER_BYTES);

    header[4..12].copy_from_slice(&XxHash3_64::oneshot(payload).to_le_bytes());
    header[12..16].copy_from_slice(&(payload.len() as u32).to_le_bytes());
}

/// Where an ended frame goes.
pub(crate) struct Place {
    pub seed: u64,
    pub offset: u64,
    /// The file's length at its last sync.
    pub synced: u64,
    pub number: u64,
}

impl Place {
    pub fn stamp(&self, frame: &mut [u8]) {
        let unsynced = u32::try_from(self.offset - self.synced).unwrap_or(u32::MAX);

        frame[16..20].copy_from_slice(&unsynced.to_le_bytes());
        frame[20..28].copy_from_slice(&self.number.to_le_bytes());
        let checksum = header_checksum(frame, self.seed, self.offset);
        frame[..4].copy_from_slice(&checksum.to_le_bytes());
    }
}

fn header_checksum(header: &[u8], seed: u64, offset: u64) -> u32 {
    XxHash3_64::oneshot_with_seed(seed.wrapping_add(offset), &header[4..HEADER_BYTES]) as u32
}

struct Header {
    checksum: u32,
    payload_checksum: u64,
    length: u32,
    unsynced: u32,
    number: u64,
}

impl Header {
    fn decode(bytes: &[u8]) -> Result<Self, Malformed> {
        let mut decoder = Decoder::new(bytes);

        Ok(Self {
            checksum: decoder.u32()?,
            payload_checksum: decoder.u64()?,
            length: decoder.u32()?,
            unsynced: decoder.u32()?,
            number: decoder.u64()?,
        })
    }
}

/// A frame whose checksums hold.
pub(crate) struct Frame<'a> {
    pub number: u64,
    unsynced: u32,
    /// Header and payload.
    pub bytes: &'a [u8],
}

impl<'a> Frame<'a> {
    pub fn payload(&self) -> &'a [u8] {
        &self.bytes[HEADER_BYTES..]
    }
}

/// Reads the frames of one file, front to back.
pub(crate) struct FrameReader {
    pub file: MemberFile,
    seed: u64,
    length: u64,
    window: Vec<u8>,
    window_offset: u64,
}

impl FrameReader {
    pub fn new(file: MemberFile, seed: u64) -> io::Result<Self> {
        Ok(Self {
            length: file.length()?,
            file,
            seed,
            window: Vec::new(),
            window_offset: 0,
        })
    }

    /// The frame at `offset`, if a whole and true one lies there.
    pub fn frame_at(&mut self, offset: u64) -> io::Result<Option<Frame<'_>>> {
        let seed = self.seed;
        let bytes = self.bytes_at(offset, HEADER_BYTES)?;
        let is_true = |header: &Header| header.checksum == header_checksum(bytes, seed, offset);
        let Some(header) = Header::decode(bytes).ok().filter(is_true) else {
            return Ok(None);
        };

        let bytes = self.bytes_at(offset, HEADER_BYTES + header.length as usize)?;
        let payload_checksum = bytes.get(HEADER_BYTES..).map(XxHash3_64::oneshot);

        Ok(
            (payload_checksum == Some(header.payload_checksum)).then_some(Frame {
                number: header.number,
                unsynced: header.unsynced,
                bytes,
            }),
        )
    }

    /// Whether a later frame proves that the bytes at `offset` had been synced.
    pub fn was_synced(&mut self, offset: u64) -> io::Result<bool> {
        let mut next = offset + 1;

        while next < self.length {
            match self.frame_at(next)? {
                Some(frame)
                    if frame.unsynced < u32::MAX && u64::from(frame.unsynced) < next - offset =>
                {
                    return Ok(true);
                }
                Some(frame) => next += frame.bytes.len() as u64,
                None => next += 1,
            }
        }

        Ok(false)
    }

    /// Exactly `length` bytes, or none if the file ends before them.
    fn bytes_at(&mut self, offset: u64, length: usize) -> io::Result<&[u8]> {
        let end = offset + length as u64;
        if end > self.length {
            return Ok(&[]);
        }

        if offset < self.window_offset || end > self.window_offset + self.window.len() as u64 {
            let wanted = (self.length - offset).min(length.max(WINDOW_BYTES) as u64);
            self.window.resize(wanted as usize, 0);
            self.window_offset = offset;

            let read = self.file.read_at(offset, &mut self.window);
            self.window.truncate(*read.as_ref().unwrap_or(&0));
            read?;
        }

        let start = (offset - self.window_offset) as usize;
        Ok(self.window.get(start..start + length).unwrap_or_default())
    }
}
