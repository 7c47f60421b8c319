//! The `hash` kind: equality on one field, by extendible or linear hashing.
//!
//! Each distinct [term](super::terms) is one key in a [bucket](super::hashing), and many documents
//! of one term are [listed apart](super::postings). So duplicates neither deepen a directory nor
//! lengthen a chain.

mod component;
mod selection;
mod shape;
mod writer;

#[cfg(test)]
mod tests;

use std::sync::Arc;

use serde_json::Value;
use terrace_engine::block::{BlockReader, BlockWriter};

use super::hashing::hash_of;
use super::postings::{self, Input, Sorter};
use super::terms::{Absence, Terms};
use crate::document::{Document, Path};
use crate::filter::Filter;
use crate::ordinals::Ordinal;
use crate::plugin::{
    Builder, Component, Definition, Digest, Index, IndexKind, Indexed, MergeInput, Selection,
    downcast,
};
use crate::{Error, Result};
use component::HashComponent;
use selection::HashSelection;
use shape::Scheme;
use writer::HashWriter;

/// The kind, for a registry.
pub(crate) struct HashKind;

impl IndexKind for HashKind {
    fn name(&self) -> &'static str {
        "hash"
    }

    fn define(&self, definition: &Definition) -> Result<Arc<dyn Index>> {
        definition.check_options(&["scheme"])?;
        let field = definition.only_field()?.clone();

        let scheme = match definition.options.get("scheme").map(Value::as_str) {
            None | Some(Some("extendible")) => Scheme::Extendible,
            Some(Some("linear")) => Scheme::Linear,
            Some(_) => {
                return Err(Error::invalid(
                    "scheme",
                    r#"expected "extendible" or "linear""#,
                ));
            }
        };
        Ok(Arc::new(Hash { field, scheme }))
    }
}

struct Hash {
    field: Path,
    scheme: Scheme,
}

impl Index for Hash {
    fn builder(&self) -> Box<dyn Builder + '_> {
        Box::new(HashBuilder {
            index: self,
            terms: Terms::default(),
            sorter: Sorter::default(),
        })
    }

    fn open(&self, blocks: BlockReader, root: &[u8]) -> Result<Arc<dyn Component>> {
        Ok(Arc::new(HashComponent::open(&blocks, root)?))
    }

    fn merge(&self, inputs: &[MergeInput<'_>], _: u32, out: &mut BlockWriter) -> Result<Vec<u8>> {
        let mut scans = Vec::new();
        let mut most_keys = 0_u64;
        for input in inputs {
            let component = input.downcast::<HashComponent>()?;
            scans.push(Input::new(component.scan(), &component.lists, input.map));
            most_keys = most_keys.saturating_add(component.lists.keys);
        }
        postings::merge(scans, HashWriter::new(self.scheme, most_keys), out)
    }

    fn digest(&self, component: &dyn Component, digest: &mut Digest<'_>) -> Result<()> {
        downcast::<HashComponent>(component)?.digest(digest)
    }

    fn select(&self, conjuncts: &[&Filter]) -> Option<Box<dyn Selection>> {
        Some(Box::new(HashSelection::new(&self.field, conjuncts)?))
    }
}

struct HashBuilder<'a> {
    index: &'a Hash,
    terms: Terms,
    sorter: Sorter,
}

impl Builder for HashBuilder<'_> {
    fn add(&mut self, ordinal: Ordinal, document: &Document<'_>) -> Indexed {
        self.terms
            .gather(&self.index.field, document, Absence::Marked);
        for term in self.terms.iter() {
            self.sorter
                .add(ordinal, &[&hash_of(term).to_be_bytes(), term]);
        }
        Indexed::Yes
    }

    fn finish(self: Box<Self>, out: &mut BlockWriter) -> Result<Vec<u8>> {
        let writer = HashWriter::new(self.index.scheme, self.sorter.entries());
        self.sorter.write(writer, out)
    }
}
