//! Reads a filter from JSON: its fields, logical operators and searches.

use std::borrow::Cow;
use std::sync::Arc;

use super::{Condition, Filter, Overlap};
use crate::document::Path;
use crate::json::{Json, Kind};
use crate::plugin::Search;
use crate::{Error, Result};

/// Each `$and`, `$or`, `$nor`, `$not` and `$elemMatch` is a level below the filter that holds it.
const MAX_DEPTH: usize = 64;

/// Bounds the time that one document takes, during which a query cannot be interrupted.
const MAX_CONDITIONS: usize = 10_000;

/// Bounds regular expressions and searches, each of which takes far more memory than its text.
const MAX_COMPILED: usize = 64;

/// Has an index read a search. It is given the index's name, and the text. The place of an
/// [`Error::Invalid`] is the member of `$search` that is at fault: `index` or `query`.
#[doc(hidden)]
pub type Resolve<'a> = dyn Fn(&str, &str) -> Result<Arc<dyn Search>> + 'a;

impl Filter {
    /// Reads the filter that stands at `place` in a request. An error names the place within it.
    #[doc(hidden)]
    pub fn parse(json: Json<'_>, place: &str, resolve: &Resolve<'_>) -> Result<Self> {
        let mut parser = Parser {
            resolve,
            conditions: 0,
            compiled: 0,
            listed: 0,
        };
        parser.filter(json, place, Scope::TOP)
    }

    /// [`parse`](Self::parse) where there are no indexes, so that `$search` is an error.
    pub fn parse_without_search(json: Json<'_>, place: &str) -> Result<Self> {
        let refuse = |_: &str, _: &str| Err(Error::invalid("index", "$search cannot be used here"));
        Self::parse(json, place, &refuse)
    }

    /// Joins filters, without needless nesting.
    fn all(filters: impl IntoIterator<Item = Filter>) -> Self {
        let mut flat = Vec::new();
        for filter in filters {
            match filter {
                Self::And(nested) => flat.extend(nested),
                other => flat.push(other),
            }
        }
        <[_; 1]>::try_from(flat).map_or_else(Self::And, |[only]| only)
    }

    fn any(filters: Vec<Filter>) -> Self {
        <[_; 1]>::try_from(filters).map_or_else(Self::Or, |[only]| only)
    }

    fn negated(self) -> Self {
        match self {
            Self::Not(filter) => *filter,
            other => Self::Not(Box::new(other)),
        }
    }

    /// Gives each test a traversal of its own, so that different elements may pass them.
    fn on_field(path: &Path, condition: Condition) -> Self {
        match condition {
            Condition::Test(test) => Self::Field {
                path: path.clone(),
                test,
            },
            Condition::All(all) => Self::all(all.into_iter().map(|it| Self::on_field(path, it))),
            Condition::Not(condition) => Self::on_field(path, *condition).negated(),
        }
    }
}

/// What encloses the part of a filter that is being read.
#[derive(Clone, Copy)]
pub(super) struct Scope {
    depth: usize,
    pub(super) in_element: bool,
}

impl Scope {
    const TOP: Self = Self {
        depth: 1,
        in_element: false,
    };

    pub(super) fn deeper(self, place: &str) -> Result<Self> {
        if self.depth == MAX_DEPTH {
            let detail = format!("the filter's depth exceeds {MAX_DEPTH}");
            return Err(Error::invalid(place, detail));
        }
        Ok(Self {
            depth: self.depth + 1,
            ..self
        })
    }
}

pub(super) struct Parser<'a> {
    resolve: &'a Resolve<'a>,
    conditions: usize,
    compiled: usize,
    /// The values in all `$in` and `$nin` lists so far.
    pub(super) listed: usize,
}

impl Parser<'_> {
    pub(super) fn filter(&mut self, json: Json<'_>, place: &str, scope: Scope) -> Result<Filter> {
        expect(Kind::Object, json, place)?;

        let mut filters = Vec::new();
        for (name, argument) in json.members() {
            let place = &member_place(place, &name);
            filters.push(match &*name {
                "$and" => Filter::all(self.filters(argument, place, scope)?),
                "$or" => Filter::any(self.filters(argument, place, scope)?),
                "$nor" => Filter::any(self.filters(argument, place, scope)?).negated(),
                "$overlaps" => {
                    self.count_condition(place)?;
                    Filter::Overlaps(Arc::new(Overlap::parse(argument, place)?))
                }
                "$search" => self.search(argument, place, scope)?,
                _ if name.starts_with('$') => {
                    let detail =
                        "unknown operator: expected a field, $and, $or, $nor, $overlaps or $search";
                    return Err(Error::invalid(place, detail));
                }
                _ => {
                    let path = Path::parse_at(&name, place)?;
                    Filter::on_field(&path, self.condition(argument, place, scope)?)
                }
            });
        }
        Ok(Filter::all(filters))
    }

    fn filters(&mut self, list: Json<'_>, place: &str, scope: Scope) -> Result<Vec<Filter>> {
        expect(Kind::Array, list, place)?;
        let scope = scope.deeper(place)?;

        let mut filters = Vec::new();
        for (position, element) in list.elements().enumerate() {
            let place = &format!("{place}[{position}]");
            if element.members().next().is_none() {
                self.count_condition(place)?;
            }
            filters.push(self.filter(element, place, scope)?);
        }

        if filters.is_empty() {
            return Err(Error::invalid(place, "expected at least one filter"));
        }
        Ok(filters)
    }

    fn search(&mut self, argument: Json<'_>, place: &str, scope: Scope) -> Result<Filter> {
        expect(Kind::Object, argument, place)?;
        self.count_compiled(place)?;
        if scope.in_element {
            return Err(Error::invalid(
                place,
                "$search cannot be used in $elemMatch",
            ));
        }

        let mut names = argument.members().map(|(name, _)| name);
        if let Some(unknown) = names.find(|name| name != "index" && name != "query") {
            let detail = "unknown member: expected index and query";
            return Err(Error::invalid(member_place(place, &unknown), detail));
        }

        let member = |name| {
            let place = &member_place(place, name);
            let absent = || Error::invalid(place, "this member is required");
            string(argument.get(name).ok_or_else(absent)?, place)
        };
        let index = member("index")?;
        let locate = |error| match error {
            Error::Invalid {
                place: name,
                detail,
            } => Error::invalid(member_place(place, &name), detail),
            other => other,
        };

        Ok(Filter::Search {
            search: (self.resolve)(&index, &member("query")?).map_err(locate)?,
            index: index.into_owned(),
        })
    }

    pub(super) fn count_condition(&mut self, place: &str) -> Result<()> {
        self.conditions += 1;
        if self.conditions > MAX_CONDITIONS {
            let detail = format!("a filter has at most {MAX_CONDITIONS} conditions; try $in");
            return Err(Error::invalid(place, detail));
        }
        Ok(())
    }

    pub(super) fn count_compiled(&mut self, place: &str) -> Result<()> {
        self.compiled += 1;
        if self.compiled > MAX_COMPILED {
            let detail = format!("a filter has at most {MAX_COMPILED} of $regex and $search");
            return Err(Error::invalid(place, detail));
        }
        Ok(())
    }
}

/// The place of a member. A very long name is cut, since every place below it repeats it.
pub(super) fn member_place(place: &str, name: &str) -> String {
    [place, ".", &name[..name.floor_char_boundary(100)]].concat()
}

pub(super) fn expect(kind: Kind, json: Json<'_>, place: &str) -> Result<()> {
    if json.kind() == kind {
        return Ok(());
    }
    let detail = format!("expected {kind}, found {}", json.kind());
    Err(Error::invalid(place, detail))
}

pub(super) fn string<'a>(json: Json<'a>, place: &str) -> Result<Cow<'a, str>> {
    expect(Kind::String, json, place)?;
    Ok(json.as_str().unwrap_or_default())
}
