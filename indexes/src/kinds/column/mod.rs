//! The `column` kind: the values of each field by ordinal, in typed and compressed pages.
//!
//! A page's summary has its least and greatest values, so a filter or a sort reads only the pages
//! that can matter.

mod cell;
mod component;
mod condition;
mod order;
mod packing;
mod page;
mod reading;
mod selection;
mod summary;
#[cfg(test)]
mod tests;
mod writer;

use std::sync::Arc;

use terrace_engine::block::{BlockReader, BlockWriter};

use crate::Result;
use crate::document::Path;
use crate::filter::Filter;
use crate::plugin::{
    Builder, Component, Definition, Detail, Digest, Facet, Index, IndexKind, MergeInput, Order,
    OrderedScan, Selection, Values, downcast,
};
use component::ColumnComponent;
use order::ColumnOrder;
use reading::Reading;
use selection::ColumnSelection;
use writer::ColumnBuilder;

/// The kind, for a registry.
pub(crate) struct ColumnKind;

impl IndexKind for ColumnKind {
    fn name(&self) -> &'static str {
        "column"
    }

    fn define(&self, definition: &Definition) -> Result<Arc<dyn Index>> {
        definition.check_options(&[])?;

        Ok(Arc::new(Columns {
            fields: definition.fields.clone(),
        }))
    }
}

struct Columns {
    fields: Vec<Path>,
}

/// The position of a field among those of the index.
#[derive(Clone, Copy, PartialEq, Eq)]
struct Column(u8);

impl Columns {
    fn all(&self) -> impl Iterator<Item = (Column, &Path)> {
        (0..).map(Column).zip(&self.fields)
    }

    fn find(&self, path: &Path) -> Option<Column> {
        self.all()
            .find(|(_, field)| *field == path)
            .map(|(column, _)| column)
    }
}

impl Index for Columns {
    fn builder(&self) -> Box<dyn Builder + '_> {
        Box::new(ColumnBuilder::new(&self.fields))
    }

    fn open(&self, blocks: BlockReader, root: &[u8]) -> Result<Arc<dyn Component>> {
        Ok(Arc::new(ColumnComponent::open(blocks, root)?))
    }

    fn merge(&self, inputs: &[MergeInput<'_>], _: u32, out: &mut BlockWriter) -> Result<Vec<u8>> {
        writer::merge(self.all().map(|(column, _)| column), inputs, out)
    }

    fn digest(&self, component: &dyn Component, digest: &mut Digest<'_>) -> Result<()> {
        downcast::<ColumnComponent>(component)?.digest(self.fields.len(), digest)
    }

    fn select(&self, conjuncts: &[&Filter]) -> Option<Box<dyn Selection>> {
        Some(Box::new(ColumnSelection::new(self, conjuncts)?))
    }

    fn order(&self, order: &Order, _: &[&Filter]) -> Option<Box<dyn OrderedScan>> {
        Some(Box::new(ColumnOrder::new(self, order)?))
    }

    fn facet(&self, path: &Path) -> Option<Box<dyn Facet>> {
        Some(Box::new(Reading(self.find(path)?)))
    }

    fn values(&self, path: &Path, _: Detail) -> Option<Box<dyn Values>> {
        Some(Box::new(Reading(self.find(path)?)))
    }
}
