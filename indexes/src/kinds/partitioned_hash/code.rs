//! Codes: 64 bits that interleave the hashes of one term from each field.
//!
//! Its layout is in `docs/formats/hash.md`.

use crate::kinds::hashing::hash_of;

/// Stands for all the terms of a field, in a document that has too many combinations of them.
pub(super) const WILDCARD: &[u8] = &[0x01];

/// The wildcard's hash is 0, so its bits sort before those of every term.
#[inline]
pub(super) fn hash_of_term(term: &[u8]) -> u64 {
    if term == WILDCARD { 0 } else { hash_of(term) }
}

/// The bits that a hash gives a code, as field number `field` of `fields`.
#[inline]
pub(super) fn spread(hash: u64, field: usize, fields: usize) -> u64 {
    let bits = (0..64 / fields).map(|bit| (hash << bit & 1 << 63) >> (bit * fields));
    bits.fold(0, |code, bit| code | bit) >> field
}
