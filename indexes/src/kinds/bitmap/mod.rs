//! The `bitmap` kind: for each value of one field, a compressed set of the documents that have it.
//!
//! Every document has at least one [term](super::terms), and absence has terms of its own, so
//! negations are as exact as the tests that they negate.

mod builder;
mod chunk;
mod component;
mod digest;
mod facet;
mod merge;
mod selection;
mod values;

#[cfg(test)]
mod tests;

use std::sync::Arc;

use terrace_engine::block::{BlockReader, BlockWriter};

use crate::Result;
use crate::document::Path;
use crate::filter::Filter;
use crate::plugin::{
    Builder, Component, Definition, Detail, Digest, Facet, Index, IndexKind, MergeInput, Selection,
    Values, downcast,
};
use builder::BitmapBuilder;
use component::BitmapComponent;
use facet::BitmapFacet;
use selection::BitmapSelection;
use values::BitmapValues;

/// The kind, for a registry.
pub(crate) struct BitmapKind;

impl IndexKind for BitmapKind {
    fn name(&self) -> &'static str {
        "bitmap"
    }

    fn define(&self, definition: &Definition) -> Result<Arc<dyn Index>> {
        definition.check_options(&[])?;
        let field = definition.only_field()?.clone();
        Ok(Arc::new(Bitmap { field }))
    }
}

struct Bitmap {
    field: Path,
}

impl Index for Bitmap {
    fn builder(&self) -> Box<dyn Builder + '_> {
        Box::new(BitmapBuilder::new(&self.field))
    }

    fn open(&self, blocks: BlockReader, root: &[u8]) -> Result<Arc<dyn Component>> {
        Ok(Arc::new(BitmapComponent::open(&blocks, root)?))
    }

    fn merge(&self, inputs: &[MergeInput<'_>], _: u32, out: &mut BlockWriter) -> Result<Vec<u8>> {
        merge::merge(inputs, out)
    }

    fn digest(&self, component: &dyn Component, digest: &mut Digest<'_>) -> Result<()> {
        digest::digest(downcast(component)?, digest)
    }

    fn select(&self, conjuncts: &[&Filter]) -> Option<Box<dyn Selection>> {
        Some(Box::new(BitmapSelection::new(&self.field, conjuncts)?))
    }

    fn facet(&self, path: &Path) -> Option<Box<dyn Facet>> {
        (*path == self.field).then(|| Box::new(BitmapFacet) as _)
    }

    fn values(&self, path: &Path, detail: Detail) -> Option<Box<dyn Values>> {
        (*path == self.field && detail == Detail::Distinct).then(|| Box::new(BitmapValues) as _)
    }
}
