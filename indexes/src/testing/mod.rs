//! A conformance harness that holds any kind of index to the plain evaluator.
//!
//! Give a [`Harness`] a definition and documents. It builds and merges them into segments of every
//! shape that a database produces, and each check then compares the index with the evaluator in all
//! of those. [`check_lifecycle`] does the same for whole queries, in a real engine.
//!
//! ```
//! use terrace_indexes::plugin::Registry;
//! use terrace_indexes::testing::Harness;
//!
//! let documents = (0..100).map(|n| format!(r#"{{"size": {}}}"#, n % 7));
//! let definition = r#"{"kind": "btree", "fields": ["size"]}"#;
//! let harness = Harness::new(&Registry::standard(), definition, documents, 1)?;
//!
//! let filter = r#"{"size": {"$gt": 2}}"#;
//! assert_eq!(harness.check_filter(filter)?.map(|found| found.maybe), Some(0));
//! assert!(harness.check_sort(&["-size"], filter)?.is_some());
//! assert_eq!(harness.check_digest()?, 100);
//! harness.check_damage(filter, None, 50)?;
//! # Ok::<(), terrace_indexes::testing::Failure>(())
//! ```

mod constraint;
mod damage;
mod digest;
#[cfg(test)]
pub(crate) mod generate;
mod lifecycle;
mod order;
mod segments;
mod selection;
#[cfg(test)]
mod tests;
mod values;

use std::collections::BTreeSet;
use std::fmt;
use std::sync::Arc;

use crate::document::{Document, Path};
use crate::filter::Filter;
use crate::json::{self, Json, SyntaxError};
use crate::plugin::{Definition, Index, Registry};
use crate::{Error, Result};
pub use lifecycle::{INDEX, check_lifecycle};
use segments::Segment;

/// What a check found wrong.
pub struct Failure(String);

/// The result of a check.
pub type Checked<T = ()> = std::result::Result<T, Failure>;

/// How an index answered in a segment that holds all the documents.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Found {
    /// The sure matches of a filter, or the rows of an order that are both exact and sure.
    pub sure: u64,
    /// The other candidates or rows, for which a query has to read documents.
    pub maybe: u64,
}

/// One index over some documents, in segments of many shapes.
pub struct Harness {
    index: Arc<dyn Index>,
    definition: Definition,
    documents: Vec<Vec<u8>>,
    /// The paths in the documents that the index says it covers.
    covered: Vec<Path>,
    /// The first was built from all the documents, and they are all live.
    segments: Vec<Segment>,
    seed: u64,
}

impl Harness {
    /// Defines the index, and makes the segments. The seed decides how the documents are dealt out
    /// and which of them die; failures repeat it.
    pub fn new(
        registry: &Registry,
        definition: &str,
        documents: impl IntoIterator<Item: Into<Vec<u8>>>,
        seed: u64,
    ) -> Checked<Self> {
        let definition = Definition::parse(json::validate(definition.as_bytes())?)?;
        let index = registry.define(&definition)?;
        let documents: Vec<Vec<u8>> = documents.into_iter().map(Into::into).collect();

        let mut names = BTreeSet::new();
        for document in &documents {
            gather_names(json::validate(document)?, "", &mut names);
        }
        let paths = names.iter().flat_map(|name| Path::parse(name));

        let segments = segments::make(&*index, &documents, seed)
            .map_err(|error| Failure(format!("seed {seed}, in a build or merge: {error}")))?;
        Ok(Self {
            covered: paths.filter(|path| index.covers(&[path])).collect(),
            index,
            definition,
            documents,
            segments,
            seed,
        })
    }

    /// The size of the component that is built from all the documents, before any compression.
    pub fn stored_bytes(&self) -> Checked<usize> {
        Ok(self.segments[0].blocks()?.iter().map(Vec::len).sum())
    }

    /// Reads a filter. A `$search` goes to this index, whatever name it gives.
    fn parse(&self, filter: &str) -> Checked<Filter> {
        let resolve = |_: &str, query: &str| -> Result<_> {
            let unsupported = Error::invalid("filter", "this kind does not search text");
            self.index.search(query).ok_or(unsupported)?
        };
        Ok(Filter::parse(
            json::validate(filter.as_bytes())?,
            "filter",
            &resolve,
        )?)
    }

    /// Runs a check on each segment, and gives the outcome on the first.
    fn each_segment<T: Default>(
        &self,
        subject: impl fmt::Display,
        mut check: impl FnMut(&Segment) -> Checked<T>,
    ) -> Checked<T> {
        let mut first = None;
        for segment in &self.segments {
            let outcome = check(segment).map_err(|failure| {
                let (seed, definition) = (self.seed, self.definition.to_json());
                let place = format!("seed {seed}, {definition}, {}", segment.name);
                Failure(format!("{place}, {subject}: {failure}"))
            })?;
            first.get_or_insert(outcome);
        }
        Ok(first.unwrap_or_default())
    }

    /// The live documents of a segment, by ordinal.
    fn live<'a>(&'a self, segment: &'a Segment) -> impl Iterator<Item = (u32, Document<'a>)> {
        let ordinals = segment.live.iter();
        ordinals.filter_map(|ordinal| Some((ordinal, self.document(segment, ordinal)?)))
    }

    /// The document at an ordinal, if it is live.
    fn document(&self, segment: &Segment, ordinal: u32) -> Option<Document<'_>> {
        let number = segment
            .documents
            .get(&ordinal)
            .filter(|_| segment.live.contains(ordinal))?;
        Some(Document::new(&self.documents[*number]))
    }

    /// Checks that every covered path reaches the same in a row as in its document.
    fn check_row(&self, row: &[u8], document: &Document<'_>) -> Checked {
        let row = Document::new(json::validate(row)?.text());
        for path in &self.covered {
            let [in_row, in_document] = [&row, document].map(|source| {
                let mut reached = Vec::new();
                path.any(source, |value| {
                    reached.push(value.map(|value| value.to_string()));
                    false
                });
                reached
            });
            require(
                in_row == in_document,
                "a covered row differs from",
                document,
            )?;
        }
        Ok(())
    }
}

/// Gathers the dotted name of every member within a value.
fn gather_names(value: Json<'_>, prefix: &str, names: &mut BTreeSet<String>) {
    for element in value.elements() {
        gather_names(element, prefix, names);
    }
    for (name, member) in value.members() {
        gather_names(member, &format!("{prefix}{name}."), names);
        names.insert(format!("{prefix}{name}"));
    }
}

/// Fails, with a complaint that leads up to a document, unless something holds.
fn require(holds: bool, complaint: &str, document: &Document<'_>) -> Checked {
    if holds {
        return Ok(());
    }
    Err(Failure(format!("{complaint} {:.1000}", document.json())))
}

/// Whether the document satisfies the conjuncts at the `served` positions.
fn satisfies(document: &Document<'_>, conjuncts: &[&Filter], served: &[usize]) -> bool {
    let mut served = served.iter().map(|&position| conjuncts.get(position));
    served.all(|conjunct| conjunct.is_some_and(|it| it.matches(document)))
}

impl fmt::Display for Failure {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.0)
    }
}

/// A test that fails prints this form, so it is the plain message too.
impl fmt::Debug for Failure {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.0)
    }
}

impl std::error::Error for Failure {}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        Self(error.to_string())
    }
}

impl From<terrace_engine::Error> for Failure {
    fn from(error: terrace_engine::Error) -> Self {
        Self(error.to_string())
    }
}

impl From<SyntaxError> for Failure {
    fn from(error: SyntaxError) -> Self {
        Self(error.to_string())
    }
}
