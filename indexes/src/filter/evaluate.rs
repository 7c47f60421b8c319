//! The plain evaluator: whether a document matches a filter, with no help from any index.

use std::cmp::Ordering;

use super::{Comparison, Condition, Filter, Test};
use crate::document::{Document, ordered};
use crate::json::{Json, Kind};

impl Filter {
    /// Whether the document matches. Every index has to agree with this.
    pub fn matches(&self, document: &Document<'_>) -> bool {
        self.matches_with(document, &mut Vec::new())
    }

    /// [`matches`](Self::matches) with a buffer to work in, which a loop can keep.
    pub fn matches_with(&self, document: &Document<'_>, scratch: &mut Vec<u8>) -> bool {
        match self {
            Self::And(filters) => filters.iter().all(|it| it.matches_with(document, scratch)),
            Self::Or(filters) => filters.iter().any(|it| it.matches_with(document, scratch)),
            Self::Not(filter) => !filter.matches_with(document, scratch),
            Self::Field { path, test } => path.any(document, |it| test.passes(it, scratch)),
            Self::Overlaps(overlap) => overlap.matches(document),
            Self::Search { search, .. } => search.matches(document),
        }
    }
}

impl Test {
    /// Tests what a path reached, and the elements of an array.
    pub(super) fn passes(&self, reached: Option<Json<'_>>, scratch: &mut Vec<u8>) -> bool {
        let compares = matches!(self, Self::In(_) | Self::Compare(..) | Self::Regex(_));
        let Some(value) = reached else {
            return compares && self.passes_whole(Json::NULL, scratch);
        };

        self.passes_whole(value, scratch)
            || (compares && value.elements().any(|it| self.passes_whole(it, scratch)))
    }

    pub(super) fn passes_whole(&self, value: Json<'_>, scratch: &mut Vec<u8>) -> bool {
        match self {
            Self::In(set) => set.has_kind(value.kind()) && set.contains(encode(value, scratch)),
            Self::Compare(comparison, literal) => {
                value.kind() == literal.json().kind()
                    && comparison.accepts(encode(value, scratch).cmp(literal.encoded()))
            }
            Self::Regex(pattern) => value
                .as_str()
                .is_some_and(|text| pattern.is_found_in(&text)),
            Self::Exists => true,
            Self::Size(size) => {
                value.kind() == Kind::Array && value.elements().count() as u64 == *size
            }
            Self::AnyElement(condition) => value.elements().any(|it| condition.is_met(it, scratch)),
            Self::AnyObject(filter) => {
                let mut object = Document::default();
                let mut objects = value.elements().filter(|it| it.kind() == Kind::Object);
                objects.any(|element| {
                    object.load(element.text());
                    filter.matches_with(&object, scratch)
                })
            }
            Self::Spatial(test) => test.matches(value),
        }
    }
}

impl Condition {
    fn is_met(&self, value: Json<'_>, scratch: &mut Vec<u8>) -> bool {
        match self {
            Self::Test(test) => test.passes_whole(value, scratch),
            Self::All(conditions) => conditions.iter().all(|it| it.is_met(value, scratch)),
            Self::Not(condition) => !condition.is_met(value, scratch),
        }
    }
}

impl Comparison {
    /// Whether a value passes that compares with the literal as `ordering` says.
    pub fn accepts(self, ordering: Ordering) -> bool {
        match self {
            Self::Less => ordering.is_lt(),
            Self::LessOrEqual => ordering.is_le(),
            Self::Greater => ordering.is_gt(),
            Self::GreaterOrEqual => ordering.is_ge(),
        }
    }
}

fn encode<'a>(value: Json<'_>, scratch: &'a mut Vec<u8>) -> &'a [u8] {
    scratch.clear();
    ordered::encode(value, scratch);
    scratch
}
