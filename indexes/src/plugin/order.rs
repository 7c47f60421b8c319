//! How an index lists documents in an order.

use super::Part;
use crate::Result;
use crate::document::{Document, Path, SortOrder};
use crate::geometry::{Position, distance_meters};
use crate::json::Json;
use crate::ordinals::Ordinal;

/// An order of documents that a query asks for.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Order {
    /// By the values of fields.
    Fields(SortOrder),
    /// Nearest first, on the sphere.
    Near {
        /// Where a document keeps its geometry.
        path: Path,
        /// What the distance is measured from.
        point: Position,
    },
    /// Nearest first, in a space with an axis for each field. Of several numbers in a field, the one
    /// nearest to the point counts, and a document with none in some field is left out.
    Euclidean {
        /// The fields, none twice.
        paths: Vec<Path>,
        /// A finite number for each.
        point: Vec<f64>,
    },
}

/// Defines the distance of [`Order::Euclidean`], from how far apart two points are along each of its
/// paths, in their order. It never falls as one of those grows, so a bound on each gives one on it.
#[inline]
pub fn euclidean_distance(gaps: impl IntoIterator<Item = f64>) -> f64 {
    let squares = gaps.into_iter().fold(0.0, |sum, gap| sum + gap * gap);

    f64::sqrt(squares)
}

impl Order {
    /// Defines the order: appends the document's *rank*, bytes that sort as it does. Returns false
    /// for a document that the order leaves out.
    ///
    /// The rank of a distance is the big-endian bits of an `f64`.
    pub fn rank(&self, document: &Document<'_>, out: &mut Vec<u8>) -> bool {
        match self {
            Self::Fields(order) => {
                order.rank(document, out);
                true
            }
            Self::Near { path, point } => {
                let mut nearest = None;
                path.visit(document, |value| {
                    let distances = nearest.into_iter().chain(distance_meters(value, *point));
                    nearest = distances.reduce(f64::min);
                });
                out.extend(nearest.into_iter().flat_map(f64::to_be_bytes));
                nearest.is_some()
            }
            Self::Euclidean { paths, point } => {
                let gaps = paths.iter().zip(point);
                let gaps = gaps.map(|(path, &origin)| least_gap(path, document, origin));
                let distance = gaps.collect::<Option<Vec<_>>>().map(euclidean_distance);

                out.extend(distance.into_iter().flat_map(f64::to_be_bytes));
                distance.is_some()
            }
        }
    }

    /// The paths that [`rank`](Self::rank) reads.
    pub fn paths(&self) -> Vec<&Path> {
        match self {
            Self::Fields(order) => order.fields().iter().map(|(path, _)| path).collect(),
            Self::Near { path, .. } => vec![path],
            Self::Euclidean { paths, .. } => paths.iter().collect(),
        }
    }
}

fn least_gap(path: &Path, document: &Document<'_>, origin: f64) -> Option<f64> {
    let mut least = None;

    path.visit(document, |value| {
        let numbers = value.elements().chain([value]).filter_map(Json::as_f64);
        least = (numbers.map(|it| (it - origin).abs()).chain(least)).reduce(f64::min);
    });
    least
}

/// An index's way to serve an order, under a conjunction of filters.
pub trait OrderedScan: Send + Sync {
    /// The positions of the conjuncts that every [`sure`](Row::sure) row satisfies.
    fn served(&self) -> &[usize];

    /// About how long one more row takes. The default suits rows that are stored in order.
    fn row_nanos(&self) -> f64 {
        40.0
    }

    /// Starts on one segment. Documents whose rank is below `from` may be left out. It comes from
    /// a client's cursor, so it may be any bytes.
    fn open<'a>(&'a self, part: Part<'a>, from: Option<&[u8]>) -> Result<Box<dyn Rows + 'a>>;
}

/// Every document of a segment that satisfies the conjuncts and has a rank, and perhaps others,
/// dead ones too.
///
/// Rows come in order of [`bound`](Row::bound). Among those of one bound the inexact come first,
/// and then the exact by ascending ordinal.
pub trait Rows {
    /// The next row. The caller stops as soon as it has enough, so do little ahead of need.
    fn next(&mut self) -> Result<Option<Row<'_>>>;

    /// Says that exact rows which tie with the last one are of no use below `ordinal`, because an
    /// earlier page had them. Unless they are skipped, each page of a long tie starts it again.
    fn skip_ties(&mut self, _ordinal: Ordinal) -> Result<()> {
        Ok(())
    }
}

/// A document's place in an ordered scan.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Row<'a> {
    /// The document.
    pub ordinal: Ordinal,
    /// Its [rank](Order::rank), or a bound on it.
    pub bound: &'a [u8],
    /// Whether `bound` is the rank. If so, the document comes only once.
    ///
    /// If not, the caller reads the document to rank it. Such a document may come several times,
    /// but at least once with a bound no greater than its rank.
    pub exact: bool,
    /// Whether the document is known to satisfy the served conjuncts.
    pub sure: bool,
    /// A JSON object of its [covered](super::Index::covers) members, if the index has them.
    pub covered: Option<&'a [u8]>,
}

impl<'a> Row<'a> {
    /// A row that is neither exact nor sure, and covers nothing. A kind then sets what it knows.
    pub fn new(ordinal: Ordinal, bound: &'a [u8]) -> Self {
        Self {
            ordinal,
            bound,
            exact: false,
            sure: false,
            covered: None,
        }
    }
}
