//! The `partitioned_hash` kind: equality on any subset of several fields.
//!
//! A document's [code] takes bits from each field's hash in turn, and a
//! [bucket's](super::hashing) number is the start of a code. A query knows the bits of the fields
//! that it names, and reads only the buckets that agree with them.
//!
//! No field is allotted a number of bits beforehand. A bucket is split by the next bit until it fits
//! a page, and the directory lists only buckets that hold something. Once the few values of a field
//! are told apart, its further bits split off nothing, and the other fields do the rest.

mod builder;
mod code;
mod component;
mod pattern;
mod selection;
mod sketch;
mod writer;

#[cfg(test)]
mod tests;

use std::sync::Arc;

use terrace_engine::block::{BlockReader, BlockWriter};

use super::postings::{self, Input};
use crate::document::Path;
use crate::filter::Filter;
use crate::plugin::{
    Builder, Component, Definition, Digest, Index, IndexKind, MergeInput, Selection, downcast,
};
use crate::{Error, Result};
use builder::PartitionedBuilder;
use component::PartitionedComponent;
use selection::PartitionedSelection;
use writer::PartitionedWriter;

/// With more, a field would have fewer than 8 bits of a code.
const MAX_FIELDS: usize = 8;

/// The kind, for a registry.
pub(crate) struct PartitionedHashKind;

impl IndexKind for PartitionedHashKind {
    fn name(&self) -> &'static str {
        "partitioned_hash"
    }

    fn define(&self, definition: &Definition) -> Result<Arc<dyn Index>> {
        definition.check_options(&[])?;
        let fields = definition.fields.clone();

        if !(2..=MAX_FIELDS).contains(&fields.len()) {
            let detail = format!("the kind partitioned_hash takes 2 to {MAX_FIELDS} fields");
            return Err(Error::invalid("fields", detail));
        }
        Ok(Arc::new(PartitionedHash { fields }))
    }
}

struct PartitionedHash {
    fields: Vec<Path>,
}

impl Index for PartitionedHash {
    fn builder(&self) -> Box<dyn Builder + '_> {
        Box::new(PartitionedBuilder::new(&self.fields))
    }

    fn open(&self, blocks: BlockReader, root: &[u8]) -> Result<Arc<dyn Component>> {
        Ok(Arc::new(PartitionedComponent::open(
            blocks,
            root,
            self.fields.len(),
        )?))
    }

    fn merge(&self, inputs: &[MergeInput<'_>], _: u32, out: &mut BlockWriter) -> Result<Vec<u8>> {
        let mut scans = Vec::new();
        for input in inputs {
            let component = input.downcast::<PartitionedComponent>()?;
            scans.push(Input::new(component.scan(), &component.lists, input.map));
        }
        postings::merge(scans, PartitionedWriter::new(self.fields.len()), out)
    }

    fn digest(&self, component: &dyn Component, digest: &mut Digest<'_>) -> Result<()> {
        downcast::<PartitionedComponent>(component)?.digest(digest)
    }

    fn select(&self, conjuncts: &[&Filter]) -> Option<Box<dyn Selection>> {
        Some(Box::new(PartitionedSelection::new(
            &self.fields,
            conjuncts,
        )?))
    }
}
