//! How an index gives the value of each document at one path, for aggregations.

use super::Part;
use crate::Result;
use crate::ordinals::Ordinal;

/// How much of an array a reader of values needs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Detail {
    /// All its elements.
    Elements,
    /// Which elements it has. So `[5, 5]` may be given as `5`, and `[]` as absent.
    Distinct,
}

/// An index's way to give the values at one path.
pub trait Values {
    /// About what it takes for each document of a segment, whether that is asked for or not.
    fn overhead_nanos(&self) -> f64 {
        0.0
    }

    /// Starts on one segment.
    fn open<'a>(&'a self, part: Part<'a>) -> Result<Box<dyn ValueReader + 'a>>;
}

/// The values of one segment.
pub trait ValueReader {
    /// That of a live document. Ordinals come in ascending order.
    fn read(&mut self, ordinal: Ordinal) -> Result<Held<'_>>;
}

/// What an index has of the value at a path.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Held<'a> {
    /// The path reaches nothing.
    Absent,
    /// It reaches one number, which is exactly this.
    Number(f64),
    /// It reaches one value, with this [encoding](crate::document::ordered).
    Encoded(&'a [u8]),
    /// The caller must read the document.
    Unknown,
}
