//! The `interval` kind: periods, for `$overlaps` and for the rule `exclusive_by`.
//!
//! A component is a packed interval tree: a B+-tree whose branches know the earliest and latest
//! start and end below each child. Entries are in order of *lane*, and then of start. A lane holds
//! periods of about one length, so a long one never hides among short ones and keeps their leaf in
//! play. Those that never end have a lane of their own.
//!
//! With `exclusive_by` there is a second such tree, in which each group has a lane.
//!
//! The order is the same in every segment, so a merge streams, and gives the tree of a fresh build.

mod build;
mod component;
mod digest;
mod exclusive;
mod node;
mod pack;
mod select;
mod stream;
mod table;
mod tree;

#[cfg(test)]
mod tests;

use std::sync::Arc;

use terrace_engine::block::{BlockReader, BlockWriter};

use crate::document::Path;
use crate::filter::{Filter, PeriodFields};
use crate::plugin::{
    Builder, Component, Constraint, Definition, Digest, Index, IndexKind, MergeInput, Selection,
    downcast,
};
use crate::{Error, Result};
use build::IntervalBuilder;
use component::IntervalComponent;
use select::Overlapping;

/// The kind, for a registry.
pub(crate) struct IntervalKind;

impl IndexKind for IntervalKind {
    fn name(&self) -> &'static str {
        "interval"
    }

    fn define(&self, definition: &Definition) -> Result<Arc<dyn Index>> {
        definition.check_options(&["exclusive_by"])?;
        let [from, to] = definition.fields.as_slice() else {
            let detail = "the kind interval takes two fields: a start and an end";
            return Err(Error::invalid("fields", detail));
        };

        Ok(Arc::new(Interval {
            fields: PeriodFields {
                from: from.clone(),
                to: to.clone(),
            },
            exclusive_by: definition.paths("exclusive_by")?,
        }))
    }
}

struct Interval {
    fields: PeriodFields,
    /// Empty where periods may overlap.
    exclusive_by: Vec<Path>,
}

impl Index for Interval {
    fn builder(&self) -> Box<dyn Builder + '_> {
        Box::new(IntervalBuilder::new(self))
    }

    fn open(&self, blocks: BlockReader, root: &[u8]) -> Result<Arc<dyn Component>> {
        Ok(Arc::new(IntervalComponent::open(&blocks, root)?))
    }

    fn merge(&self, inputs: &[MergeInput<'_>], _: u32, out: &mut BlockWriter) -> Result<Vec<u8>> {
        build::merge(inputs, out)
    }

    fn digest(&self, component: &dyn Component, digest: &mut Digest<'_>) -> Result<()> {
        digest::digest(downcast(component)?, digest)
    }

    fn select(&self, conjuncts: &[&Filter]) -> Option<Box<dyn Selection>> {
        Some(Box::new(Overlapping::new(&self.fields, conjuncts)?))
    }

    fn constraint(&self) -> Option<&dyn Constraint> {
        (!self.exclusive_by.is_empty()).then_some(self)
    }
}
