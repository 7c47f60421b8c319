//! What a column holds for one ordinal.
//!
//! Its layout is in `docs/formats/column.md`.

use terrace_engine::codec::Malformed;

use crate::document::{Document, Path, ordered};
use crate::json::{Kind, Number, write_string};

pub(super) const VACANT: &[u8] = &[0x01];
pub(super) const UNHELD: &[u8] = &[0x03];
pub(super) const ABSENT: &[u8] = &[0x04];

/// So every entry of a scalar is also its term.
pub(super) const MAX_ENTRY_BYTES: usize = 256;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Cell<'a> {
    /// Neither NaN nor negative zero.
    Number(f64),
    Entry(&'a [u8]),
}

impl<'a> Cell<'a> {
    pub fn of(path: &Path, document: &Document<'_>, buffer: &'a mut Vec<u8>) -> Self {
        let mut value = document.member(path.first());
        for step in path.steps().skip(1) {
            match value {
                Some(array) if array.kind() == Kind::Array => return Self::Entry(UNHELD),
                _ => value = value.and_then(|it| it.get(step)),
            }
        }

        let Some(value) = value else {
            return Self::Entry(ABSENT);
        };
        if let Some(number) = value.as_number()
            && Number::from_f64(number.as_f64()) == Some(number)
        {
            return Self::Number(number.as_f64());
        }

        buffer.clear();
        ordered::encode(value, buffer);
        Self::Entry(if buffer.len() > MAX_ENTRY_BYTES {
            UNHELD
        } else {
            buffer
        })
    }
}

pub(super) fn is_value(entry: &[u8]) -> bool {
    entry >= &[ordered::NULL][..]
}

pub(super) fn encode_number(number: f64, out: &mut Vec<u8>) {
    ordered::encode_number(Number::from_f64(number).unwrap_or(0_u64.into()), out);
}

/// Makes the least document that has an entry's value at `path`. It meets a filter on that path, and
/// sorts by it, just as the true document does.
pub(super) fn stand_in<'t>(
    path: &Path,
    entry: &[u8],
    text: &'t mut Vec<u8>,
) -> Result<Document<'t>, Malformed> {
    text.clear();

    if entry == ABSENT {
        text.extend_from_slice(b"{}");
    } else {
        for step in path.steps() {
            text.push(b'{');
            write_string(step, text);
            text.push(b':');
        }
        ordered::decode(entry, text)?;
        text.extend(path.steps().map(|_| b'}'));
    }
    Ok(Document::new(text))
}
