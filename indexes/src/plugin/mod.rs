//! The interface between the database and the kinds of index.
//!
//! # The model
//!
//! A collection is a list of immutable *segments*. Each numbers its documents in key order, and
//! those numbers, the [ordinals](crate::ordinals), are all that an index stores or returns. An
//! index has one [`Component`] in each segment, made in one of two ways:
//!
//! - [built](Builder) from a chunk of documents that fits in memory, perhaps only one;
//! - [merged](Index::merge) from other components, of any size, in bounded memory.
//!
//! A component is a set of immutable blocks, and a *root* of a few dozen bytes that leads to them.
//! The database decides where the blocks live, checks and caches them, and knows which documents
//! have since been replaced or deleted. A kind needs no code for files, deletion or recovery.
//!
//! # Writing a kind
//!
//! 1. Implement [`IndexKind`], which checks a [`Definition`], and add it to a [`Registry`].
//! 2. Implement [`Index`]: build, open, merge and digest components, and offer a [`Selection`] for
//!    the filters that they can serve. Orders, text search, facets, values and constraints are optional.
//! 3. Run the [conformance harness](crate::testing) on it.
//!
//! [`Filter::matches`] defines every answer. A kind may return too many candidates, if it marks
//! them for a recheck, but never too few. Stored bytes may be damaged: they give errors, never
//! panics.

mod constraint;
mod definition;
mod digest;
mod interrupt;
mod order;
mod part;
mod registry;
mod search;
mod selection;
mod values;

use std::any::Any;
use std::sync::Arc;

use terrace_engine::block::{BlockReader, BlockWriter};

pub use constraint::{Claim, Constraint, Suspect};
pub use definition::Definition;
pub use digest::Digest;
pub(crate) use digest::{Sum, Sums};
pub use interrupt::Interrupt;
pub use order::{Order, OrderedScan, Row, Rows, euclidean_distance};
pub use part::{MergeInput, Part, downcast};
pub use registry::Registry;
pub use search::{Highlight, Scorer, Search, Top};
pub use selection::{Estimate, Facet, Matches, Selection};
pub use values::{Detail, Held, ValueReader, Values};

use crate::Result;
use crate::document::{Document, Path};
use crate::filter::Filter;
use crate::ordinals::Ordinal;

/// A kind of index, such as `btree`.
pub trait IndexKind: Send + Sync {
    /// The `kind` by which definitions ask for it.
    fn name(&self) -> &'static str;

    /// Checks the fields and options. An option that the kind does not know is an error.
    fn define(&self, definition: &Definition) -> Result<Arc<dyn Index>>;
}

/// One defined index. It holds its settings and no data: that is in its components.
pub trait Index: Send + Sync {
    /// Starts a component. This must be cheap, since a segment may hold a single document.
    fn builder(&self) -> Box<dyn Builder + '_>;

    /// Opens the component for which [`Builder::finish`] or [`merge`](Self::merge) returned `root`.
    fn open(&self, blocks: BlockReader, root: &[u8]) -> Result<Arc<dyn Component>>;

    /// Writes one component that holds what the inputs hold, renumbered and without the documents
    /// that their maps drop, and returns its root. `length` is that of the new segment.
    ///
    /// Memory must stay bounded however large the inputs are, even if all their documents have
    /// one value.
    fn merge(
        &self,
        inputs: &[MergeInput<'_>],
        length: u32,
        out: &mut BlockWriter,
    ) -> Result<Vec<u8>>;

    /// Adds every entry of a component to `digest`, in bounded memory, and fails if the component
    /// is unsound in any way that its readers rely on.
    ///
    /// A document's entries must depend on that document alone, however the component was built or
    /// merged, and must show all that is stored of it. That is how an index is verified.
    fn digest(&self, component: &dyn Component, digest: &mut Digest<'_>) -> Result<()>;

    /// A way to narrow the search for documents that satisfy all of `conjuncts`, if it has one.
    fn select(&self, conjuncts: &[&Filter]) -> Option<Box<dyn Selection>>;

    /// A way to list in `order` the documents that satisfy all of `conjuncts`, if it has one.
    fn order(&self, _order: &Order, _conjuncts: &[&Filter]) -> Option<Box<dyn OrderedScan>> {
        None
    }

    /// Reads the text of a `$search`. Only kinds that search text give `Some`.
    fn search(&self, _query: &str) -> Option<Result<Arc<dyn Search>>> {
        None
    }

    /// A way to count the values at `path`, if it has one.
    fn facet(&self, _path: &Path) -> Option<Box<dyn Facet>> {
        None
    }

    /// A way to give each document's value at `path`, if it has one.
    fn values(&self, _path: &Path, _detail: Detail) -> Option<Box<dyn Values>> {
        None
    }

    /// Whether the objects in [`Selection::rows`] and [`Row::covered`] give these paths exactly as
    /// the document has them.
    fn covers(&self, _paths: &[&Path]) -> bool {
        false
    }

    /// The rule by which this index refuses documents, if it has one.
    fn constraint(&self) -> Option<&dyn Constraint> {
        None
    }
}

/// Builds a component in memory, from at most some tens of megabytes of documents.
pub trait Builder {
    /// Takes the next document. Ordinals increase, but need not start at zero or be consecutive.
    fn add(&mut self, ordinal: Ordinal, document: &Document<'_>) -> Indexed;

    /// Writes the component, and returns its root, which starts with the kind's format version.
    fn finish(self: Box<Self>, out: &mut BlockWriter) -> Result<Vec<u8>>;
}

/// What a builder made of a document.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Indexed {
    /// It took all that there was to take, which may be nothing.
    Yes,
    /// The document held a value that the index cannot use. The index's status counts these.
    Skipped,
}

/// The data of one index in one segment, open for reading.
///
/// Only its own kind looks inside, through [`Part::downcast`] and [`MergeInput::downcast`].
pub trait Component: Any + Send + Sync {}
