//! The groups that a document falls into by the values of some fields, for constraints.
//!
//! It is in one for each combination of its fields' values, nulls aside.

use std::{fmt, iter};

use super::key::{self, OVERFLOW};
use crate::document::{Document, Path, ordered};
use crate::kinds::terms::Terms;

/// Arrays in several fields multiply. A document whose combinations number more than this and more
/// than its longest array, or take more than [`MAX_GROUP_BYTES`], is in one group for all its values
/// together.
const MAX_COMBINATIONS: usize = 1 << 16;
const MAX_GROUP_BYTES: usize = 64 << 20;

const MAX_SHOWN_BYTES: usize = 100;

pub(in crate::kinds) struct Group<'a> {
    /// The same for all its documents, and for no others.
    pub bytes: &'a [u8],
    fields: &'a [Path],
    /// The joined encodings of one value for each field, which all its documents have.
    combination: &'a [u8],
}

pub(in crate::kinds) fn visit_groups(
    fields: &[Path],
    document: &Document<'_>,
    mut visit: impl FnMut(Group<'_>),
) {
    let mut values: Vec<_> = fields.iter().map(|_| Terms::default()).collect();
    for (values, path) in values.iter_mut().zip(fields) {
        values.gather_values(path, document);
        if values.len() == 0 {
            return;
        }
    }

    let (count, bytes) = key::measure_combinations(&values);
    let most = (values.iter().map(Terms::len)).fold(MAX_COMBINATIONS, usize::max);
    if count <= most && (fields.len() == 1 || bytes <= MAX_GROUP_BYTES) {
        return key::visit_combinations(&values, &mut Vec::new(), &mut |combination| {
            visit(Group {
                bytes: combination,
                fields,
                combination,
            });
        });
    }

    let firsts: Vec<_> = values.iter().filter_map(|it| it.iter().next()).collect();
    let mut all = Vec::new();
    for field in &values {
        all.push(OVERFLOW);
        field.iter().for_each(|value| all.extend_from_slice(value));
    }
    visit(Group {
        bytes: &all,
        fields,
        combination: &firsts.concat(),
    });
}

impl Group<'_> {
    /// For each field, the encoding of a value that all its documents have.
    pub(super) fn values(&self) -> impl Iterator<Item = &[u8]> {
        let mut rest = self.combination;
        iter::from_fn(move || rest.split_off(..ordered::length(rest)?))
    }
}

impl fmt::Display for Group<'_> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        for (position, (path, value)) in self.fields.iter().zip(self.values()).enumerate() {
            let comma = if position == 0 { "" } else { ", " };
            write!(out, "{comma}{path} = {}", show(value))?;
        }
        if self.bytes != self.combination {
            out.write_str(" and all their other values")?;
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
