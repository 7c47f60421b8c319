//! Reads the request's `aggregate`.

use super::buckets::Buckets;
use crate::document::Path;
use crate::json::{Json, Kind};
use crate::plugin::Detail;
use crate::query::request::{members, parse_limit, paths, string};
use crate::{Error, Result};

const MAX_GROUP_FIELDS: usize = 8;
const MAX_MEASURES: usize = 32;
const MAX_NAME_BYTES: usize = 128;
const DEFAULT_LIMIT: usize = 100;

const MEMBERS: [&str; 8] = [
    "count",
    "sum",
    "min",
    "max",
    "mean",
    "histogram",
    "interval",
    "zone",
];

pub(in crate::query) struct Aggregate {
    /// What is read of each document. The fields of `group_by` come first.
    pub inputs: Vec<(Path, Detail)>,
    /// How many those are.
    pub(super) grouping: usize,
    pub(super) measures: Vec<Measure>,
    pub(super) ranked: Ranked,
    pub(super) is_descending: bool,
    pub(super) limit: usize,
}

pub(super) struct Measure {
    pub name: String,
    pub function: Function,
    /// Its position among the inputs.
    pub input: usize,
}

pub(super) enum Function {
    Count,
    Sum,
    Min,
    Max,
    Mean,
    Histogram(Buckets),
}

/// What groups are ordered by.
#[derive(Clone, Copy)]
pub(super) enum Ranked {
    Count,
    Key,
    Measure(usize),
}

impl Aggregate {
    pub fn parse(json: Json<'_>) -> Result<Self> {
        let names = ["group_by", "values", "sort", "limit"];
        let [group_by, values, sort, limit] = members(json, Some("aggregate"), names)?;
        let group_by = group_by.map(|it| paths(it, "aggregate.group_by", MAX_GROUP_FIELDS));
        let inputs = group_by.transpose()?.into_iter().flatten();
        let inputs = Vec::from_iter(inputs.map(|path| (path, Detail::Distinct)));

        let mut aggregate = Self {
            grouping: inputs.len(),
            inputs,
            measures: Vec::new(),
            ranked: Ranked::Count,
            is_descending: true,
            limit: limit.map_or(Ok(DEFAULT_LIMIT), |it| parse_limit(it, "aggregate.limit"))?,
        };

        let values = values.unwrap_or(Json::trusted(b"{}"));
        if values.kind() != Kind::Object || values.members().nth(MAX_MEASURES).is_some() {
            let detail = format!(
                r#"must be an object of up to {MAX_MEASURES} names, such as {{"total": {{"sum": "amount"}}}}"#
            );
            return Err(Error::invalid("aggregate.values", detail));
        }
        for (name, measure) in values.members() {
            aggregate.add_measure(&name, measure)?;
        }

        sort.map(|it| aggregate.set_sort(it)).transpose()?;
        Ok(aggregate)
    }

    fn add_measure(&mut self, name: &str, json: Json<'_>) -> Result<()> {
        let place = format!("aggregate.values.{name:.100}");
        if name.len() > MAX_NAME_BYTES || self.measures.iter().any(|it| it.name == name) {
            let detail = format!("a name has at most {MAX_NAME_BYTES} bytes, and is given once");
            return Err(Error::invalid(place, detail));
        }

        let [fields @ .., interval, zone] = members(json, Some(&place), MEMBERS)?;
        let mut given = MEMBERS
            .into_iter()
            .zip(fields)
            .filter_map(|(name, it)| Some((name, it?)));
        let (Some((operator, field)), None) = (given.next(), given.next()) else {
            let detail = "must have one of count, sum, min, max, mean and histogram, with a field";
            return Err(Error::invalid(place, detail));
        };

        let function = match operator {
            "histogram" => Function::Histogram(Buckets::parse(interval, zone, &place)?),
            _ if interval.or(zone).is_some() => {
                return Err(Error::invalid(
                    place,
                    "only a histogram has an interval or a zone",
                ));
            }
            "count" => Function::Count,
            "sum" => Function::Sum,
            "min" => Function::Min,
            "max" => Function::Max,
            _ => Function::Mean,
        };

        let place = format!("{place}.{operator}");
        let wanted = (
            Path::parse_at(&string(field, &place)?, &place)?,
            Detail::Elements,
        );
        let input = self
            .inputs
            .iter()
            .position(|it| *it == wanted)
            .unwrap_or(self.inputs.len());
        self.inputs
            .extend((input == self.inputs.len()).then_some(wanted));

        let name = name.to_owned();
        self.measures.push(Measure {
            name,
            function,
            input,
        });
        Ok(())
    }

    fn set_sort(&mut self, json: Json<'_>) -> Result<()> {
        let text = string(json, "aggregate.sort")?;
        let name = text.strip_prefix('-').unwrap_or(&text);
        let is_named =
            |it: &Measure| it.name == name && !matches!(it.function, Function::Histogram(_));

        self.is_descending = name.len() < text.len();
        self.ranked = match (self.measures.iter().position(is_named), name) {
            (Some(number), _) => Ranked::Measure(number),
            (None, "count") => Ranked::Count,
            (None, "key") => Ranked::Key,
            _ => {
                let detail = "must be count, key, or the name of a value that is no histogram, with - to descend";
                return Err(Error::invalid("aggregate.sort", detail));
            }
        };
        Ok(())
    }
}
