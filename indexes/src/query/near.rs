//! The request's `near`: an order by distance, on the sphere or over numeric fields.

use super::request::{members, string, strings};
use crate::document::Path;
use crate::filter::Filter;
use crate::geometry::Position;
use crate::json::{Json, write_string};
use crate::plugin::Order;
use crate::{Error, Result};

const MAX_AXES: usize = 32;

/// Further than any two places on the Earth are apart.
const AROUND_THE_EARTH_METERS: u32 = 41_000_000;

pub(crate) struct Near<'a> {
    pub order: Order,
    /// The point as it was written.
    pub written: Json<'a>,
}

impl<'a> Near<'a> {
    pub fn parse(json: Json<'a>) -> Result<Self> {
        let [field, fields, point] = members(json, Some("near"), ["field", "fields", "point"])?;
        let point = point.ok_or_else(|| Error::invalid("near.point", "is required"));

        let (order, written) = match (field, fields, point) {
            (Some(field), None, point) => {
                let path = Path::parse_at(&string(field, "near.field")?, "near.field")?;
                let written = point?;
                let point = Position::parse(written, "near.point")?;
                (Order::Near { path, point }, written)
            }
            (None, Some(fields), point) => point.and_then(|it| Ok((euclidean(fields, it)?, it)))?,
            _ => {
                let detail = "is required for a geometry, or else `fields` for numbers";
                return Err(Error::invalid("near.field", detail));
            }
        };
        Ok(Self { order, written })
    }

    /// Matches the documents that have a distance, in terms that an index serves.
    pub fn has_position(&self) -> Result<Filter> {
        let test = match self.order {
            Order::Near { .. } => {
                let (point, meters) = (self.written, AROUND_THE_EARTH_METERS);
                format!(r#":{{"$dwithin":{{"point":{point},"meters":{meters}}}}}}}"#)
            }
            _ => r#":{"$gte":-1e999}}"#.to_owned(),
        };

        let filters = self.order.paths().into_iter().map(|path| {
            let mut text = b"{".to_vec();
            write_string(path.as_str(), &mut text);
            text.extend_from_slice(test.as_bytes());

            Filter::parse_without_search(Json::trusted(&text), "near")
        });
        filters.collect::<Result<_>>().map(Filter::And)
    }
}

fn euclidean(fields: Json<'_>, point: Json<'_>) -> Result<Order> {
    let paths = strings(fields, "near.fields", MAX_AXES, Path::parse_at)?;
    let has_repeat = (1..paths.len()).any(|it| paths[..it].contains(&paths[it]));
    if paths.is_empty() || has_repeat {
        return Err(Error::invalid(
            "near.fields",
            "must name one or more fields, each once",
        ));
    }

    let numbers = point.elements().take(MAX_AXES + 1);
    let numbers = numbers.map(|it| it.as_f64().filter(|it| it.is_finite()));
    match numbers.collect::<Option<Vec<_>>>() {
        Some(point) if point.len() == paths.len() => Ok(Order::Euclidean { paths, point }),
        _ => {
            let detail = format!(
                "must be an array of {} numbers, one for each field",
                paths.len()
            );
            Err(Error::invalid("near.point", detail))
        }
    }
}
