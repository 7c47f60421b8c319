//! The keys of a `btree`.
//!
//! A document has a key for each combination of its fields' [terms], with an
//! absent field filed as null. Arrays in two fields multiply, so a document whose keys would far
//! outweigh it gets overflow keys instead. Those make it a candidate wherever its first field
//! matches, and the evaluator decides.
//!
//! Its layout is in `docs/formats/btree.md`.

use crate::kinds::terms::{self, Terms};

/// Ends the keys of documents that have several.
pub(super) const SEVERAL: u8 = 0x01;

/// Starts an overflow key. It is below every term.
pub(super) const OVERFLOW: u8 = 0x01;

pub(super) fn is_overflow(key: &[u8]) -> bool {
    key.first() == Some(&OVERFLOW)
}

/// The number of bytes in the first `count` terms of a key.
pub(super) fn terms_length(key: &[u8], count: usize) -> usize {
    terms::split(key).take(count).map(<[u8]>::len).sum()
}

/// Whether the documents under a key of an index of this many fields may have other keys too.
pub(super) fn is_one_of_several(key: &[u8], fields: usize) -> bool {
    is_overflow(key) || terms_length(key, fields) < key.len()
}

/// How many combinations the fields' terms have, and how many bytes those take in all.
pub(super) fn measure_combinations(fields: &[Terms]) -> (usize, usize) {
    fields.iter().fold((1, 0), |(count, bytes), field| {
        let field_bytes: usize = field.iter().map(<[u8]>::len).sum();
        let earlier_bytes = bytes.saturating_mul(field.len());
        (
            count.saturating_mul(field.len()),
            earlier_bytes.saturating_add(field_bytes.saturating_mul(count)),
        )
    })
}

/// Visits each combination of one term from every field, joined, after what `joined` holds.
pub(super) fn visit_combinations(
    fields: &[Terms],
    joined: &mut Vec<u8>,
    visit: &mut impl FnMut(&[u8]),
) {
    let Some((field, later)) = fields.split_first() else {
        return visit(joined);
    };

    let start = joined.len();
    for term in field.iter() {
        joined.extend_from_slice(term);
        visit_combinations(later, joined, visit);
        joined.truncate(start);
    }
}
