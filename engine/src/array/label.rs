//! The file that says which array a disk belongs to, and which member it is.
//!
//! It is text, so that an operator can read it, and says all twice, so that a bad bit does not cost
//! the whole disk.
//!
//! Its layout is in `docs/formats/label.md`.

use std::io;

use twox_hash::XxHash3_64;

use crate::disk::Disk;
use crate::ids::Slot;

pub(super) const LABEL: &str = "LABEL";
const HEADING: &str = "terrace disk, format ";
const FORMAT: u32 = 1;
const MAX_BYTES: usize = 4096;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Label {
    pub array: u128,
    pub slot: Slot,
}

/// Why a disk has no usable label.
#[derive(Debug, thiserror::Error)]
pub(super) enum LabelError {
    #[error("it has no LABEL file; is it mounted?")]
    Absent,
    #[error("its LABEL file is damaged")]
    Damaged,
    #[error("its LABEL file has format {0}, and this version of Terrace reads format {FORMAT}")]
    Newer(u32),
    #[error("its LABEL file cannot be read: {0}")]
    Unreadable(io::Error),
}

fn with_checksum(lines: &str) -> String {
    format!(
        "{lines}checksum {:016x}\n",
        XxHash3_64::oneshot(lines.as_bytes())
    )
}

impl Label {
    pub fn encode(self) -> String {
        let Self { array, slot } = self;
        let stanza = with_checksum(&format!(
            "{HEADING}{FORMAT}\narray {array:032x}\nmember {}\n",
            slot.0
        ));

        format!("{stanza}\n{stanza}")
    }

    fn decode(bytes: &[u8]) -> Result<Self, LabelError> {
        let halves = [&bytes[..bytes.len() / 2], &bytes[bytes.len().div_ceil(2)..]];
        let mut decoded = halves.into_iter().map(Self::decode_stanza);

        decoded
            .find(|it| !matches!(it, Err(LabelError::Damaged)))
            .unwrap_or_else(|| Err(Self::unverified(bytes)))
    }

    /// A later version may have another checksum, so without one the version that is stated counts.
    fn unverified(bytes: &[u8]) -> LabelError {
        let text = String::from_utf8_lossy(bytes);
        let lines = text.lines().filter_map(|line| line.strip_prefix(HEADING));
        let mut formats = lines.map(|digits| digits.parse().ok());

        match formats.next().flatten() {
            Some(format) if format > FORMAT && formats.all(|it| it == Some(format)) => {
                LabelError::Newer(format)
            }
            _ => LabelError::Damaged,
        }
    }

    fn decode_stanza(bytes: &[u8]) -> Result<Self, LabelError> {
        let text = str::from_utf8(bytes).map_err(|_| LabelError::Damaged)?;
        let body = text.rfind("checksum ").map(|end| &text[..end]);
        let mut lines = body
            .filter(|body| with_checksum(body) == text)
            .ok_or(LabelError::Damaged)?
            .lines();

        let mut number = |name: &str, radix: u32| {
            let digits = lines.next().and_then(|line| line.strip_prefix(name));
            digits
                .and_then(|digits| u128::from_str_radix(digits, radix).ok())
                .ok_or(LabelError::Damaged)
        };

        let format = number(HEADING, 10)?;
        if format != FORMAT.into() {
            return Err(LabelError::Newer(format as u32));
        }

        Ok(Self {
            array: number("array ", 16)?,
            slot: Slot(
                number("member ", 10)?
                    .try_into()
                    .map_err(|_| LabelError::Damaged)?,
            ),
        })
    }

    /// Reads the label through the disk's path, so a disk that was pulled no longer shows one.
    pub fn read(disk: &dyn Disk) -> Result<Self, LabelError> {
        let mut bytes = [0; MAX_BYTES];

        match disk
            .open(LABEL)
            .and_then(|file| file.read_at(0, &mut bytes))
        {
            Ok(length) => Self::decode(&bytes[..length]),
            Err(error) if error.kind() == io::ErrorKind::NotFound => Err(LabelError::Absent),
            Err(error) => Err(LabelError::Unreadable(error)),
        }
    }
}

/// What a disk's label says, or why it has none.
pub(crate) fn describe_label(disk: &dyn Disk) -> String {
    match Label::read(disk) {
        Ok(Label { array, slot }) => format!("array {array:032x}, member {}", slot.0),
        Err(error) => error.to_string(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_label_outlasts_a_bad_bit_in_one_half_and_never_reads_as_another() {
        let label = Label {
            array: u128::MAX / 7,
            slot: Slot(3),
        };
        let bytes = label.encode().into_bytes();
        assert_eq!(Label::decode(&bytes).unwrap(), label);

        for bit in 0..bytes.len() * 8 {
            let mut changed = bytes.clone();
            changed[bit / 8] ^= 1 << (bit % 8);

            assert_eq!(Label::decode(&changed).unwrap(), label);

            changed[(bit / 8 + bytes.len().div_ceil(2)) % (bytes.len() + 1) % bytes.len()] ^=
                1 << (bit % 8);
            match Label::decode(&changed) {
                Ok(_) => assert_eq!(bit / 8, bytes.len() / 2),
                Err(LabelError::Damaged) => {}
                Err(_) => assert_eq!(bit / 8 % bytes.len().div_ceil(2), HEADING.len()),
            }
        }
    }

    #[test]
    fn a_newer_format_is_told_from_damage() {
        let newer = with_checksum("terrace disk, format 2\nanything\n");

        assert!(matches!(
            Label::decode(format!("{newer}\n{newer}").as_bytes()),
            Err(LabelError::Newer(2))
        ));
        assert!(matches!(
            Label::decode(b"terrace disk, format 3\nblake3 00\n"),
            Err(LabelError::Newer(3))
        ));
        assert!(matches!(
            Label::decode(b"terrace disk, format 3\n\nterrace disk, format 1\n"),
            Err(LabelError::Damaged)
        ));
    }
}
