//! The `radix` kind: equality and anchored `$regex` on one field, from a path-compressed trie.
//!
//! The keys are the field's [terms](super::terms), which keep more of a long value than elsewhere.
//! A prefix is stored once however many terms share it, and compared once in a lookup. No term is a
//! prefix of another, so only leaves have [lists](super::postings) of documents.

mod component;
mod item;
mod selection;
mod walk;
mod writer;

#[cfg(test)]
mod tests;

use std::sync::Arc;

use terrace_engine::block::{BlockReader, BlockWriter};

use super::postings::{self, Input, Sorter};
use super::terms::{Cut, Terms};
use crate::Result;
use crate::document::{Document, Path};
use crate::filter::Filter;
use crate::ordinals::Ordinal;
use crate::plugin::{
    Builder, Component, Definition, Digest, Index, IndexKind, Indexed, MergeInput, Selection,
    downcast,
};
use component::Trie;
use selection::RadixSelection;
use writer::TrieWriter;

/// This also bounds the depth of the trie, and so the memory of a merge.
const CUT: Cut = Cut(1024);

/// The kind, for a registry.
pub(crate) struct RadixKind;

impl IndexKind for RadixKind {
    fn name(&self) -> &'static str {
        "radix"
    }

    fn define(&self, definition: &Definition) -> Result<Arc<dyn Index>> {
        definition.check_options(&[])?;
        let field = definition.only_field()?.clone();
        Ok(Arc::new(Radix { field }))
    }
}

struct Radix {
    field: Path,
}

impl Index for Radix {
    fn builder(&self) -> Box<dyn Builder + '_> {
        Box::new(RadixBuilder {
            field: &self.field,
            terms: Terms::default(),
            sorter: Sorter::default(),
        })
    }

    fn open(&self, blocks: BlockReader, root: &[u8]) -> Result<Arc<dyn Component>> {
        Ok(Arc::new(Trie::open(blocks, root)?))
    }

    fn merge(&self, inputs: &[MergeInput<'_>], _: u32, out: &mut BlockWriter) -> Result<Vec<u8>> {
        let mut scans = Vec::new();
        for input in inputs {
            let trie = input.downcast::<Trie>()?;
            scans.push(Input::new(trie.scan()?, &trie.lists, input.map));
        }
        postings::merge(scans, TrieWriter::default(), out)
    }

    fn digest(&self, component: &dyn Component, digest: &mut Digest<'_>) -> Result<()> {
        // The walk itself checks the trie.
        let trie = downcast::<Trie>(component)?;
        trie.lists.digest(trie.scan()?, digest, |_, _, _| Ok(()))
    }

    fn select(&self, conjuncts: &[&Filter]) -> Option<Box<dyn Selection>> {
        Some(Box::new(RadixSelection::new(&self.field, conjuncts)?))
    }
}

struct RadixBuilder<'a> {
    field: &'a Path,
    terms: Terms,
    sorter: Sorter,
}

impl Builder for RadixBuilder<'_> {
    fn add(&mut self, ordinal: Ordinal, document: &Document<'_>) -> Indexed {
        self.terms.gather_cut(self.field, document, CUT);
        for term in self.terms.iter() {
            self.sorter.add(ordinal, &[term]);
        }
        Indexed::Yes
    }

    fn finish(self: Box<Self>, out: &mut BlockWriter) -> Result<Vec<u8>> {
        self.sorter.write(TrieWriter::default(), out)
    }
}
