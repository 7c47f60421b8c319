//! A component, with what its segment knows about it.

use std::any::Any;

use terrace_engine::codec::Malformed;

use super::{Component, Interrupt};
use crate::Result;
use crate::ordinals::{OrdinalMap, Ordinals};

/// One index in one segment, as a query sees it.
#[derive(Clone, Copy)]
#[non_exhaustive]
pub struct Part<'a> {
    /// The index's data.
    pub component: &'a dyn Component,
    /// The number of documents in the segment, live or dead. Every ordinal is below it.
    pub length: u32,
    /// The documents that have been neither replaced nor deleted.
    pub live: &'a Ordinals,
    /// Long loops check this about once a block.
    pub interrupt: &'a Interrupt,
}

impl<'a> Part<'a> {
    /// The component as the type that [`Index::open`](super::Index::open) made.
    pub fn downcast<T: Component>(&self) -> Result<&'a T> {
        downcast(self.component)
    }

    /// Whether no document of the segment is dead.
    pub fn all_live(&self) -> bool {
        self.live.len() == u64::from(self.length)
    }
}

/// One input of a merge.
#[derive(Clone, Copy)]
#[non_exhaustive]
pub struct MergeInput<'a> {
    /// The index's data in the old segment.
    pub component: &'a dyn Component,
    /// From its ordinals to those of the new segment.
    pub map: &'a OrdinalMap,
}

impl<'a> MergeInput<'a> {
    /// The component as the type that [`Index::open`](super::Index::open) made.
    pub fn downcast<T: Component>(&self) -> Result<&'a T> {
        downcast(self.component)
    }
}

/// A component as the type that [`Index::open`](super::Index::open) made.
pub fn downcast<T: Component>(component: &dyn Component) -> Result<&T> {
    let component: &dyn Any = component;
    let foreign = Malformed("a component belongs to another kind of index");
    Ok(component.downcast_ref().ok_or(foreign)?)
}
