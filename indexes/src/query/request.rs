//! Reads a query request, and names the place of whatever is wrong with it.

use std::borrow::Cow;
use std::cell::RefCell;
use std::sync::Arc;

use terrace_engine::codec::put_bytes;

use super::MAX_LIMIT;
use super::aggregate::Aggregate;
use super::context::Access;
use super::near::Near;
use super::plan::normalize;
use super::projection::Projection;
use crate::document::{Path, SortOrder};
use crate::filter::Filter;
use crate::json::{self, Json, Kind};
use crate::plugin::Detail;
use crate::plugin::Search;
use crate::segment::{NamedIndex, View};
use crate::{Error, Result};

const DEFAULT_LIMIT: usize = 100;
const MAX_SORT_FIELDS: usize = 32;
const MAX_FACETS: usize = 32;
const MAX_FIELDS: usize = 1024;
const MAX_USED_INDEXES: usize = 64;

const MEMBERS: [&str; 12] = [
    "filter",
    "sort",
    "near",
    "fields",
    "limit",
    "after",
    "count",
    "facets",
    "aggregate",
    "use",
    "explain",
    "highlight",
];

pub(crate) struct Request<'a> {
    /// Normalized.
    pub filter: Filter,
    /// The index and text of each `$search`, which tell one order by score from another.
    pub searched: Vec<u8>,
    pub sort: Option<SortOrder>,
    pub near: Option<Near<'a>>,
    pub fields: Option<Projection>,
    pub limit: usize,
    pub after: Option<Cow<'a, str>>,
    pub count: bool,
    pub facets: Option<Vec<Path>>,
    pub(super) aggregate: Option<Aggregate>,
    pub access: Access,
    pub explain: bool,
    pub highlight: bool,
}

impl<'a> Request<'a> {
    pub fn parse(text: &'a [u8], view: &View) -> Result<Self> {
        let is_blank = text.trim_ascii().is_empty();
        let json = json::validate(if is_blank { b"{}" } else { text })
            .map_err(|error| Error::invalid("request", format!("not valid JSON: {error}")))?;

        let [
            filter,
            sort,
            near,
            fields,
            limit,
            after,
            count,
            facets,
            aggregate,
            access,
            explain,
            highlight,
        ] = members(json, None, MEMBERS)?;

        let searched = RefCell::new(Vec::new());
        let note_search = |index: &str, query: &str| {
            put_bytes(&mut searched.borrow_mut(), index.as_bytes());
            put_bytes(&mut searched.borrow_mut(), query.as_bytes());
        };
        let filter = filter.map(|filter| parse_filter(filter, view, &note_search));
        let mut conjuncts = Vec::from_iter(filter.transpose()?);

        let sort = sort.map(parse_sort).transpose()?.flatten();
        let near = near.map(Near::parse).transpose()?;
        let count = flag(count, "count")?;
        let fields = fields.map(|fields| paths(fields, "fields", MAX_FIELDS));
        let facets = facets.map(|facets| paths(facets, "facets", MAX_FACETS));
        let after = after.filter(|after| !after.is_null());

        // The order by distance leaves out documents with no position. Whatever does not go
        // through that order must be told to.
        let bypasses_order = count || facets.is_some() || aggregate.is_some() || sort.is_some();
        if let Some(near) = near.as_ref().filter(|_| bypasses_order) {
            conjuncts.push(near.has_position()?);
        }

        Ok(Self {
            filter: normalize(Filter::And(conjuncts)),
            searched: searched.into_inner(),
            sort,
            near,
            fields: fields.transpose()?.map(Projection::new),
            limit: limit.map_or(Ok(DEFAULT_LIMIT), |it| parse_limit(it, "limit"))?,
            after: after.map(|after| string(after, "after")).transpose()?,
            count,
            facets: facets.transpose()?,
            aggregate: aggregate.map(Aggregate::parse).transpose()?,
            access: access.map_or(Ok(Access::Auto), |access| parse_use(access, view))?,
            explain: flag(explain, "explain")?,
            highlight: flag(highlight, "highlight")?,
        })
    }

    pub fn facet_paths(&self) -> &[Path] {
        self.facets.as_deref().unwrap_or_default()
    }

    /// What its aggregate reads of each document.
    pub fn aggregated(&self) -> &[(Path, Detail)] {
        self.aggregate.as_ref().map_or(&[], |it| &it.inputs)
    }
}

/// `note_search` is told the index and the text of each `$search`.
pub(super) fn parse_filter(
    json: Json<'_>,
    view: &View,
    note_search: &dyn Fn(&str, &str),
) -> Result<Filter> {
    Filter::parse(json, "filter", &|index, query| {
        note_search(index, query);
        resolve_search(view, index, query)
    })
}

fn resolve_search(view: &View, name: &str, query: &str) -> Result<Arc<dyn Search>> {
    let index = find_index(view, name, "index")?;
    index.index.search(query).unwrap_or_else(|| {
        let kind = &index.definition.kind;
        let detail = format!("the {kind} index {name:?} cannot search text");
        Err(Error::invalid("index", detail))
    })
}

pub(super) fn find_index<'a>(view: &'a View, name: &str, place: &str) -> Result<&'a NamedIndex> {
    let found = view.indexes().iter().find(|index| index.name == name);

    found.ok_or_else(|| {
        let detail = format!("no index named \"{name:.100}\" exists and is ready");
        Error::invalid(place, detail)
    })
}

fn parse_sort(json: Json<'_>) -> Result<Option<SortOrder>> {
    let fields = strings(json, "sort", MAX_SORT_FIELDS, |text, place| {
        let descending = text.strip_prefix('-');
        let path = Path::parse_at(descending.unwrap_or(text), place)?;
        Ok((path, descending.is_some()))
    })?;

    Ok((!fields.is_empty()).then(|| SortOrder::new(fields)))
}

pub(super) fn parse_limit(json: Json<'_>, place: &str) -> Result<usize> {
    let whole = json.as_number().and_then(|number| number.as_u64());
    let limit = whole.and_then(|whole| usize::try_from(whole).ok());

    limit.filter(|&limit| limit <= MAX_LIMIT).ok_or_else(|| {
        let detail = format!("must be a whole number from 0 to {MAX_LIMIT}");
        Error::invalid(place, detail)
    })
}

fn parse_use(json: Json<'_>, view: &View) -> Result<Access> {
    match json.as_str().as_deref() {
        Some("auto") => Ok(Access::Auto),
        Some("scan") => Ok(Access::Scan),
        None if json.elements().next().is_some() => {
            let names = strings(json, "use", MAX_USED_INDEXES, |name, place| {
                Ok(find_index(view, name, place)?.name.clone())
            });
            names.map(Access::Forced)
        }
        _ => Err(Error::invalid(
            "use",
            r#"must be "auto", "scan" or an array of one or more index names"#,
        )),
    }
}

/// The values of the members `names`. Any other member, or one given twice, is an error.
pub(super) fn members<'a, const N: usize>(
    json: Json<'a>,
    parent: Option<&str>,
    names: [&str; N],
) -> Result<[Option<Json<'a>>; N]> {
    if json.kind() != Kind::Object {
        let detail = format!("must be an object, but is {}", json.kind());
        return Err(Error::invalid(parent.unwrap_or("request"), detail));
    }

    let mut values = [None; N];
    for (name, value) in json.members() {
        let detail = match names.iter().position(|known| *known == name) {
            Some(slot) if values[slot].replace(value).is_none() => continue,
            Some(_) => "is given twice".to_owned(),
            None => format!("unknown member; the known ones are {}", names.join(", ")),
        };
        let prefix = parent.map_or_else(String::new, |parent| format!("{parent}."));

        return Err(Error::invalid(format!("{prefix}{name:.100}"), detail));
    }
    Ok(values)
}

/// A list of paths, each once.
pub(super) fn paths(json: Json<'_>, place: &str, most: usize) -> Result<Vec<Path>> {
    let mut distinct = Vec::new();

    for path in strings(json, place, most, Path::parse_at)? {
        if !distinct.contains(&path) {
            distinct.push(path);
        }
    }
    Ok(distinct)
}

/// Reads an array of at most `most` strings. `read` takes each one and its place.
pub(super) fn strings<T>(
    json: Json<'_>,
    place: &str,
    most: usize,
    read: impl Fn(&str, &str) -> Result<T>,
) -> Result<Vec<T>> {
    if json.kind() != Kind::Array {
        let detail = format!("must be an array of strings, but is {}", json.kind());
        return Err(Error::invalid(place, detail));
    }

    let read_element = |(position, element)| {
        if position == most {
            return Err(Error::invalid(place, format!("has over {most} elements")));
        }
        let place = format!("{place}[{position}]");
        read(&string(element, &place)?, &place)
    };
    json.elements().enumerate().map(read_element).collect()
}

pub(super) fn string<'a>(json: Json<'a>, place: &str) -> Result<Cow<'a, str>> {
    json.as_str()
        .ok_or_else(|| Error::invalid(place, format!("must be a string, but is {}", json.kind())))
}

fn flag(json: Option<Json<'_>>, place: &str) -> Result<bool> {
    json.map_or(Some(false), Json::as_bool)
        .ok_or_else(|| Error::invalid(place, "must be true or false"))
}
