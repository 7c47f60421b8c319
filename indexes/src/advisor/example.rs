//! A remembered query, read again for what it asks of indexes.

use crate::Result;
use crate::document::Path;
use crate::json::Json;
use crate::plugin::Order;
use crate::query::Request;
use crate::segment::View;

pub(super) struct Example<'a> {
    pub request: Request<'a>,
    /// Of `sort`, or else of `near`.
    pub order: Option<Order>,
    /// The fields of each `$overlaps`.
    pub periods: Vec<Vec<Path>>,
    /// The fields that its aggregates read, each once.
    pub aggregated: Vec<Path>,
}

impl<'a> Example<'a> {
    pub fn parse(text: &'a [u8], view: &View) -> Result<Self> {
        let request = Request::parse(text, view)?;
        let sort = request.sort.clone().map(Order::Fields);
        let json = Json::trusted(text);

        Ok(Self {
            order: sort.or_else(|| Some(request.near.as_ref()?.order.clone())),
            request,
            periods: json.get("filter").map_or(Ok(Vec::new()), periods)?,
            aggregated: json.get("aggregate").map_or(Ok(Vec::new()), aggregated)?,
        })
    }
}

fn periods(filter: Json<'_>) -> Result<Vec<Vec<Path>>> {
    let mut found = Vec::new();

    for (name, value) in filter.members() {
        match &*name {
            "$overlaps" => {
                let fields = value.get("fields").into_iter().flat_map(Json::elements);
                found.push(paths(fields)?);
            }
            "$and" | "$or" | "$nor" => {
                for branch in value.elements() {
                    found.extend(periods(branch)?);
                }
            }
            _ => {}
        }
    }
    Ok(found)
}

/// The fields of the groups, and the one that the operator of each value names.
fn aggregated(aggregate: Json<'_>) -> Result<Vec<Path>> {
    let groups = aggregate.get("group_by").into_iter();
    let values = aggregate.get("values").into_iter().flat_map(Json::members);
    let arguments = values.flat_map(|(_, value)| value.members());
    let arguments = arguments.filter(|(name, _)| name != "interval");

    paths((groups.flat_map(Json::elements)).chain(arguments.map(|(_, it)| it)))
}

/// Those of `names` that are strings, each once.
fn paths<'a>(names: impl Iterator<Item = Json<'a>>) -> Result<Vec<Path>> {
    let mut paths = Vec::new();

    for name in names.filter_map(Json::as_str) {
        let path = Path::parse(&name)?;
        if !paths.contains(&path) {
            paths.push(path);
        }
    }
    Ok(paths)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_fields_of_periods_and_of_aggregates_are_found() {
        let filter = br#"{"a": 1, "$or": [{"$overlaps": {"fields": ["from", "to"], "at": 3}}]}"#;
        let found = periods(Json::trusted(filter)).unwrap();
        assert_eq!(format!("{found:?}"), r#"[["from", "to"]]"#);

        let aggregate = br#"{"group_by": ["country"], "values": {"total": {"sum": "amount"},
            "most": {"max": "amount"}, "days": {"histogram": "at", "interval": "1d"}}}"#;
        let found = aggregated(Json::trusted(aggregate)).unwrap();
        assert_eq!(format!("{found:?}"), r#"["country", "amount", "at"]"#);
    }
}
