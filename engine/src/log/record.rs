//! What the manifest knows of a log, and how a log file begins.
//!
//! Its layout is in `docs/formats/log.md`.

use crate::codec::{Decoder, Malformed, put_list, put_varint};
use crate::frame::{self, Place};
use crate::ids::{Sequence, Slot};
use crate::{Error, Result};

const MAGIC: &[u8] = b"TERRACE-LOG";
const FORMAT: u8 = 1;

/// Fills the room that lies ready after the last batch. It is not zero, so that a copy whose end has
/// been wiped does not pass for one that ends there.
pub(crate) const FILLER: u8 = b'~';

/// The length of a log with no batch.
pub(crate) const EMPTY_LOG_BYTES: u64 = (frame::HEADER_BYTES + MAGIC.len() + 1) as u64;

pub(super) fn opening_frame(seed: u64) -> Vec<u8> {
    let mut bytes = frame::begin(MAGIC.len() + 1);
    bytes.extend_from_slice(MAGIC);
    bytes.push(FORMAT);

    let place = Place {
        seed,
        offset: 0,
        synced: 0,
        number: 0,
    };
    frame::end(&mut bytes);
    place.stamp(&mut bytes);

    bytes
}

pub(crate) fn check_opening(payload: &[u8]) -> Result<()> {
    match payload.strip_prefix(MAGIC) {
        Some([format, ..]) => Error::check_format("the log", *format, FORMAT),
        _ => Err(Malformed("it is no log").into()),
    }
}

/// Where a log ends for good. A copy that is longer holds nothing that was acknowledged.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Seal {
    pub length: u64,
    /// The sequence that follows the log's last entry.
    pub end: Sequence,
}

#[derive(Clone, Debug)]
pub(crate) struct LogRecord {
    pub first: Sequence,
    pub holders: Vec<Slot>,
    pub seal: Option<Seal>,
}

impl LogRecord {
    pub fn encode(&self) -> Vec<u8> {
        let mut out = Vec::new();

        put_varint(&mut out, self.first.0);
        put_list(&mut out, &self.holders, |slot, out| {
            put_varint(out, slot.0.into())
        });
        out.push(self.seal.is_some().into());

        if let Some(seal) = self.seal {
            put_varint(&mut out, seal.length);
            put_varint(&mut out, seal.end.0);
        }

        out
    }

    pub fn decode(bytes: &[u8]) -> Result<Self, Malformed> {
        let mut decoder = Decoder::new(bytes);

        Ok(Self {
            first: Sequence(decoder.varint()?),
            holders: decoder.list(|decoder| decoder.varint_as().map(Slot))?,
            seal: match decoder.u8()? {
                0 => None,
                _ => Some(Seal {
                    length: decoder.varint()?,
                    end: Sequence(decoder.varint()?),
                }),
            },
        })
    }
}
