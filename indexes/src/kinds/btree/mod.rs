//! The `btree` kind: documents in the order of one or more fields.
//!
//! A component maps [keys](key) to the ordinals that have them. It serves equality on leading
//! fields with a range on the next, and lists documents in the order of its fields.

mod builder;
mod column;
mod component;
mod covered;
mod digest;
mod group;
mod key;
mod merge;
mod order;
mod plan;
mod scan;
mod selection;
mod unique;

#[cfg(test)]
mod tests;

use std::sync::Arc;

use terrace_engine::block::{BlockReader, BlockWriter};

use crate::document::Path;
use crate::filter::Filter;
use crate::json;
use crate::plugin::{
    Builder, Component, Constraint, Definition, Digest, Index, IndexKind, MergeInput, Order,
    OrderedScan, Selection, downcast,
};
use crate::{Error, Result};
use builder::BtreeBuilder;
use component::BtreeComponent;
use covered::Covered;
pub(super) use group::visit_groups;
use order::SortedScan;
use plan::Plan;

/// The kind, for a registry.
pub(crate) struct BtreeKind;

impl IndexKind for BtreeKind {
    fn name(&self) -> &'static str {
        "btree"
    }

    fn define(&self, definition: &Definition) -> Result<Arc<dyn Index>> {
        definition.check_options(&["unique", "include", "where"])?;
        let fields = definition.fields.clone();
        if !(1..=u32::BITS as usize).contains(&fields.len()) {
            return Err(Error::invalid("fields", "a btree has 1 to 32 fields"));
        }

        let include = definition.paths("include")?;
        let covered = (!include.is_empty()).then(|| Covered::new([&fields[..], &include].concat()));
        let only = definition
            .options
            .get("where")
            .map(parse_where)
            .transpose()?;

        Ok(Arc::new(Btree {
            fields,
            unique: definition.flag("unique")?,
            covered,
            only,
        }))
    }
}

fn parse_where(filter: &serde_json::Value) -> Result<Filter> {
    let text = filter.to_string();
    let filter = json::validate(text.as_bytes());
    let filter = filter.map_err(|error| Error::invalid("where", error.to_string()))?;
    Filter::parse_without_search(filter, "where")
}

struct Btree {
    fields: Vec<Path>,
    unique: bool,
    covered: Option<Covered>,
    /// A partial index holds only the documents that match this.
    only: Option<Filter>,
}

impl Index for Btree {
    fn builder(&self) -> Box<dyn Builder + '_> {
        Box::new(BtreeBuilder::new(self))
    }

    fn open(&self, blocks: BlockReader, root: &[u8]) -> Result<Arc<dyn Component>> {
        Ok(Arc::new(BtreeComponent::open(&blocks, root, self)?))
    }

    fn merge(&self, inputs: &[MergeInput<'_>], _: u32, out: &mut BlockWriter) -> Result<Vec<u8>> {
        merge::merge(self, inputs, out)
    }

    fn digest(&self, component: &dyn Component, digest: &mut Digest<'_>) -> Result<()> {
        digest::digest(self, downcast(component)?, digest)
    }

    fn select(&self, conjuncts: &[&Filter]) -> Option<Box<dyn Selection>> {
        let plan = Plan::new(self, conjuncts)?;
        let narrows = self.only.is_some() || !plan.served.is_empty();
        narrows.then(|| Box::new(plan) as _)
    }

    fn order(&self, order: &Order, conjuncts: &[&Filter]) -> Option<Box<dyn OrderedScan>> {
        let Order::Fields(order) = order else {
            return None;
        };
        Some(Box::new(SortedScan::new(self, order, conjuncts)?))
    }

    fn covers(&self, paths: &[&Path]) -> bool {
        let covered = self.covered.as_ref();
        covered.is_some_and(|covered| paths.iter().all(|path| covered.holds(path)))
    }

    fn constraint(&self) -> Option<&dyn Constraint> {
        self.unique.then_some(self)
    }
}
