//! The kind `trigram`, which finds text anywhere in a string: `{"sku": {"$regex": "X-42"}}`.
//!
//! It files each document under every three bytes in a row that its strings have. A document can
//! match a pattern only if it has all the trigrams of the pattern's literal parts.

mod postings;
mod selection;

use std::sync::Arc;

use terrace_engine::block::{BlockReader, BlockWriter};
use terrace_indexes::Result;
use terrace_indexes::document::{Document, Path};
use terrace_indexes::filter::Filter;
use terrace_indexes::json::Kind;
use terrace_indexes::ordinals::Ordinal;
use terrace_indexes::plugin::{
    Builder, Component, Definition, Digest, Index, IndexKind, Indexed, MergeInput, Selection,
    downcast,
};

use postings::{Posting, Postings, Trigram};
use selection::Substrings;

/// The kind, for a registry.
pub struct TrigramKind;

impl IndexKind for TrigramKind {
    fn name(&self) -> &'static str {
        "trigram"
    }

    fn define(&self, definition: &Definition) -> Result<Arc<dyn Index>> {
        definition.check_options(&[])?;
        let field = definition.only_field()?.clone();
        Ok(Arc::new(TrigramIndex { field }))
    }
}

struct TrigramIndex {
    field: Path,
}

impl Index for TrigramIndex {
    fn builder(&self) -> Box<dyn Builder + '_> {
        Box::new(TrigramBuilder {
            field: &self.field,
            postings: Vec::new(),
        })
    }

    fn open(&self, blocks: BlockReader, root: &[u8]) -> Result<Arc<dyn Component>> {
        Ok(Arc::new(Postings::open(blocks, root)?))
    }

    fn merge(&self, inputs: &[MergeInput<'_>], _: u32, out: &mut BlockWriter) -> Result<Vec<u8>> {
        Postings::merge(inputs, out)
    }

    fn digest(&self, component: &dyn Component, digest: &mut Digest<'_>) -> Result<()> {
        downcast::<Postings>(component)?.digest(digest)
    }

    fn select(&self, conjuncts: &[&Filter]) -> Option<Box<dyn Selection>> {
        Some(Box::new(Substrings::new(&self.field, conjuncts)?))
    }
}

struct TrigramBuilder<'a> {
    field: &'a Path,
    postings: Vec<Posting>,
}

impl Builder for TrigramBuilder<'_> {
    fn add(&mut self, ordinal: Ordinal, document: &Document<'_>) -> Indexed {
        let mut trigrams: Vec<Trigram> = Vec::new();
        let mut indexed = Indexed::Yes;

        // A `$regex` looks at a string, or at the strings in an array.
        self.field.visit(document, |reached| {
            let whole = (reached.kind() != Kind::Array).then_some(reached);
            for value in reached.elements().chain(whole) {
                match value.as_utf8() {
                    Some(text) => trigrams.extend(text.array_windows::<3>()),
                    None if value.is_null() => {}
                    None => indexed = Indexed::Skipped,
                }
            }
        });

        trigrams.sort_unstable();
        trigrams.dedup();
        (self.postings).extend(trigrams.into_iter().map(|trigram| (trigram, ordinal)));
        indexed
    }

    fn finish(mut self: Box<Self>, out: &mut BlockWriter) -> Result<Vec<u8>> {
        self.postings.sort_unstable();
        Postings::write(self.postings.into_iter().map(Ok), out)
    }
}
