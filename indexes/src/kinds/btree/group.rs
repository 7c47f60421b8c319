//! The groups that a document falls into by the values of some fields, for constraints.
//!
//! It is in one for each combination of its fields' values, nulls aside.

use std::{fmt, iter};

use super::key;
use crate::document::{Document, Path, ordered};
use crate::kinds::terms::Terms;
use crate::{Error, Result};

/// Arrays in several fields multiply. A document may have this many combinations, or one for every
/// two of its bytes, which no single array exceeds.
const MAX_COMBINATIONS: usize = 256;
const MAX_GROUP_BYTES: usize = 64 << 20;

const MAX_SHOWN_BYTES: usize = 100;

pub(in crate::kinds) struct Group<'a> {
    /// The joined encodings of one value for each field, which all its documents have.
    pub bytes: &'a [u8],
    fields: &'a [Path],
}

/// Fails, before any visit, for a document with too many.
pub(in crate::kinds) fn visit_groups(
    fields: &[Path],
    document: &Document<'_>,
    mut visit: impl FnMut(Group<'_>),
) -> Result<()> {
    let mut values: Vec<_> = fields.iter().map(|_| Terms::default()).collect();
    for (values, path) in values.iter_mut().zip(fields) {
        values.gather_values(path, document);
        if values.len() == 0 {
            return Ok(());
        }
    }

    let (count, bytes) = key::measure_combinations(&values);
    let most = MAX_COMBINATIONS.max(document.json().text().len() / 2);
    if fields.len() > 1 && (count > most || bytes > MAX_GROUP_BYTES) {
        let fields = Vec::from_iter(fields.iter().map(Path::as_str)).join(", ");
        return Err(Error::TooLarge(format!(
            "its values of {fields} make {count} combinations of {bytes} bytes, and it may have {most}, of {}MiB",
            MAX_GROUP_BYTES >> 20
        )));
    }

    key::visit_combinations(&values, &mut Vec::new(), &mut |bytes| {
        visit(Group { bytes, fields });
    });
    Ok(())
}

impl Group<'_> {
    /// For each field, the encoding of a value that all its documents have.
    pub(super) fn values(&self) -> impl Iterator<Item = &[u8]> {
        let mut rest = self.bytes;
        iter::from_fn(move || rest.split_off(..ordered::length(rest)?))
    }
}

impl fmt::Display for Group<'_> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        for (position, (path, value)) in self.fields.iter().zip(self.values()).enumerate() {
            let comma = if position == 0 { "" } else { ", " };
            write!(out, "{comma}{path} = {}", show(value))?;
        }
        Ok(())
    }
}

/// An encoded value as JSON, cut to a length that suits a message.
fn show(encoded: &[u8]) -> String {
    let mut json = Vec::new();
    if let Err(malformed) = ordered::decode(encoded, &mut json) {
        return malformed.to_string();
    }

    let text = String::from_utf8_lossy(&json);
    if text.len() <= MAX_SHOWN_BYTES {
        return text.into_owned();
    }
    format!("{}…", &text[..text.floor_char_boundary(MAX_SHOWN_BYTES)])
}
