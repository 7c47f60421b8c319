//! How an index refuses documents that clash with others.

use super::Part;
use crate::Result;
use crate::document::Document;
use crate::ordinals::Ordinal;

/// A rule that no two documents hold clashing claims, such as equal values in a unique index.
///
/// [`claims`](Self::claims) and [`clash`](Self::clash) define the rule. The other methods only
/// narrow the search: the caller reads the documents that they name, and decides.
pub trait Constraint: Send + Sync {
    /// What the document claims. Its own claims never clash with each other.
    ///
    /// An error refuses the document, as one with too many claims should be.
    fn claims(&self, document: &Document<'_>) -> Result<Vec<Claim>>;

    /// Whether two claims of one group, by different documents, clash.
    ///
    /// Among any claims of a group in order of their [`detail`](Claim::detail), if two clash then
    /// two neighbours must, as equal values do, and periods in order of their starts.
    fn clash(&self, a: &Claim, b: &Claim) -> bool;

    /// Visits every document of a segment that may hold a claim which clashes with this one. Dead
    /// ones may be among them. The first clash is an error, which ends the search.
    fn holders(
        &self,
        claim: &Claim,
        part: Part<'_>,
        visit: &mut dyn FnMut(Ordinal) -> Result<()>,
    ) -> Result<()>;

    /// Visits sets of live documents, so that any two which clash are together in some set.
    ///
    /// The claims of one group in a set are compared in pairs, so few of them may be innocent.
    fn suspects(
        &self,
        parts: &[Part<'_>],
        visit: &mut dyn FnMut(&[Suspect]) -> Result<()>,
    ) -> Result<()>;
}

/// A document: the position of its part in a list, and its ordinal there.
pub type Suspect = (usize, Ordinal);

/// Something that a document holds to the exclusion of others.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Claim {
    /// Equal for any two claims that may clash. Writers lock it.
    pub group: Vec<u8>,
    /// Whatever else [`Constraint::clash`] needs. It orders the claims of a group.
    pub detail: Vec<u8>,
    /// The claim as an error message shows it.
    pub shown: String,
}
