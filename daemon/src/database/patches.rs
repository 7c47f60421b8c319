//! Blind patches: how they are stored as the engine's updates, and when a write may use them.
//!
//! Its layout is in `docs/formats/documents.md`.

use std::sync::atomic::{AtomicUsize, Ordering};

use terrace_engine::MergeOperator;
use terrace_engine::codec::{Decoder, put_bytes};
use terrace_indexes::document::merge_patches;
use terrace_indexes::json::Json;

use super::changes::{self, MAX_DOCUMENT_BYTES};
use super::{Result, Schema};

/// A larger document is written under an exclusive lock, so that no blind patch slips in behind it.
pub(super) const LARGE_DOCUMENT_BYTES: usize = MAX_DOCUMENT_BYTES / 2;

/// Applies merge patches. It needs no schema, so a salvage can use it too.
#[derive(Debug)]
#[doc(hidden)]
pub struct JsonPatches;

impl JsonPatches {
    pub(super) const NAME: &str = "json merge patch";
}

impl MergeOperator for JsonPatches {
    fn name(&self) -> &str {
        Self::NAME
    }

    fn apply(&self, _key: &[u8], base: Option<&[u8]>, operands: &[&[u8]]) -> Vec<u8> {
        // Only another program could have stored an operand that has no such parts.
        let parts = operands.iter().filter_map(|operand| {
            let mut decoder = Decoder::new(operand);
            Some((decoder.bytes().ok()?, Json::trusted(decoder.rest())))
        });
        let bare = parts.clone().next().map_or(&b"{}"[..], |(bare, _)| bare);

        merge_patches(
            Json::trusted(base.unwrap_or(bare)),
            parts.map(|(_, patch)| patch),
        )
    }
}

/// What an absent document is patched as.
pub(super) fn bare_document(schema: &Schema, key: &[u8]) -> Result<Vec<u8>> {
    let mut bare = Vec::new();
    changes::open_with_key(schema, key, &mut bare)?;
    bare.push(b'}');

    Ok(bare)
}

pub(super) fn operand(schema: &Schema, key: &[u8], patch: Json<'_>) -> Result<Vec<u8>> {
    let mut operand = Vec::new();
    put_bytes(&mut operand, &bare_document(schema, key)?);
    patch.write_compact(&mut operand);

    Ok(operand)
}

/// The bytes of the blind patches that have been admitted, and may not be in the engine yet.
///
/// A patch that has been acknowledged cannot be refused, so it goes unread only where no document
/// can outgrow the limit. A patch adds at most its own length.
#[derive(Default)]
pub(super) struct UnderWay(AtomicUsize);

/// Held until the engine has taken the patches.
pub(super) struct Allowance<'a> {
    under_way: &'a UnderWay,
    bytes: usize,
}

impl UnderWay {
    /// Asks for `longest_value` only once this request counts, so that of two racing requests at
    /// least one sees the other.
    pub fn admit(
        &self,
        bytes: usize,
        longest_value: impl FnOnce() -> usize,
    ) -> Option<Allowance<'_>> {
        let others = self.0.fetch_add(bytes, Ordering::SeqCst);
        let allowance = Allowance {
            under_way: self,
            bytes,
        };
        let longest = longest_value().max(LARGE_DOCUMENT_BYTES);

        (longest.saturating_add(others + bytes) <= MAX_DOCUMENT_BYTES).then_some(allowance)
    }
}

impl Drop for Allowance<'_> {
    fn drop(&mut self) {
        self.under_way.0.fetch_sub(self.bytes, Ordering::SeqCst);
    }
}
