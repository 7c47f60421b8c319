//! Filters, and the plain evaluator that defines which documents they match.
//!
//! The parser reduces MongoDB's operators to a few forms, so that an index has few to recognise:
//!
//! | Written | Becomes |
//! |---|---|
//! | a plain value, `$eq`, `$in` | [`Test::In`] |
//! | `$ne`, `$nin`, `$not`, `$nor`, `$exists: false` | [`Filter::Not`] of the opposite |
//! | `$all`, or several operators on one field | [`Filter::And`], with a test for each |

mod evaluate;
mod implication;
mod literal;
mod operators;
mod overlap;
mod parse;
mod pattern;
mod period;

#[cfg(test)]
mod tests;

use std::sync::Arc;

pub use literal::{Literal, LiteralSet};
pub use overlap::Overlap;
pub use parse::Resolve;
pub use pattern::Pattern;
pub use period::{Period, PeriodFields, Unusable, Window};

use crate::document::Path;
use crate::geometry::SpatialTest;
use crate::plugin::Search;

/// A condition on documents.
#[derive(Clone)]
#[non_exhaustive]
pub enum Filter {
    /// All of these hold. With none, it matches everything.
    And(Vec<Filter>),
    /// One of these holds.
    Or(Vec<Filter>),
    /// This does not hold.
    Not(Box<Filter>),
    /// Something that the path reaches passes the test. Two such filters on one path may be met by
    /// different elements of an array.
    Field {
        /// Where to look.
        path: Path,
        /// What to look for.
        test: Test,
    },
    /// The period between two fields meets a range or holds an instant.
    Overlaps(Arc<Overlap>),
    /// A text search matches.
    Search {
        /// The name of the index that read the search.
        index: String,
        /// What it made of it.
        search: Arc<dyn Search>,
    },
}

/// A condition on a value that a path reaches.
///
/// An array passes `In`, `Compare` and `Regex` if it does so whole, or if one of its elements does.
/// To `In` and `Compare`, an absent field is null.
#[derive(Clone)]
#[non_exhaustive]
pub enum Test {
    /// It equals one of these.
    In(LiteralSet),
    /// It has the literal's type, and compares with it in this way.
    Compare(Comparison, Literal),
    /// It is a string in which the pattern is found.
    Regex(Arc<Pattern>),
    /// It is present, even if null.
    Exists,
    /// It is an array of this many elements.
    Size(u64),
    /// It is an array, and one element meets the whole condition: `$elemMatch` with operators.
    AnyElement(Arc<Condition>),
    /// It is an array, and one object in it matches the whole filter: `$elemMatch` with fields.
    AnyObject(Arc<Filter>),
    /// It is a geometry in some relation to a shape.
    Spatial(Arc<SpatialTest>),
}

/// How a value must compare with a literal.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Comparison {
    /// `$lt`.
    Less,
    /// `$lte`.
    LessOrEqual,
    /// `$gt`.
    Greater,
    /// `$gte`.
    GreaterOrEqual,
}

/// Tests that one and the same value must meet. It is taken whole, even if it is an array.
#[derive(Clone)]
#[non_exhaustive]
pub enum Condition {
    /// It passes this test.
    Test(Test),
    /// It meets all of these.
    All(Vec<Condition>),
    /// It does not meet this.
    Not(Box<Condition>),
}

impl Filter {
    /// The filter that matches every document.
    pub fn everything() -> Self {
        Self::And(Vec::new())
    }

    /// Filters that all hold exactly when this one does. None of them is an `And`.
    pub fn conjuncts(&self) -> Vec<&Filter> {
        match self {
            Self::And(filters) => filters.iter().flat_map(Self::conjuncts).collect(),
            _ => vec![self],
        }
    }

    /// The paths that the filter reads, perhaps with repeats.
    pub fn paths(&self) -> Vec<&Path> {
        match self {
            Self::And(filters) | Self::Or(filters) => {
                filters.iter().flat_map(Self::paths).collect()
            }
            Self::Not(filter) => filter.paths(),
            Self::Field { path, .. } => vec![path],
            Self::Overlaps(overlap) => vec![&overlap.fields.from, &overlap.fields.to],
            Self::Search { search, .. } => search.paths().iter().collect(),
        }
    }
}
