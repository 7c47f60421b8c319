//! The indexes that are measured, and the questions that each is asked.

use clap::ValueEnum;
use serde_json::{Value, json};

use super::questions::{Question, Spread};

#[derive(Clone, Copy, ValueEnum)]
#[value(rename_all = "snake_case")]
pub enum Kind {
    Btree,
    Hash,
    Radix,
    PartitionedHash,
    Bitmap,
    Text,
    Rtree,
    Kdtree,
    Quadtree,
    Grid,
    Zorder,
    Interval,
    Column,
}

pub struct Case {
    /// The kind, and what tells this index from others of it.
    pub label: String,
    pub definition: Value,
    pub questions: Vec<Question>,
}

impl Kind {
    pub fn cases(self) -> Vec<Case> {
        use Question::*;

        let one = |kind, fields, questions: &[_]| vec![Case::new(kind, fields, questions)];
        let numeric = |kind| {
            let case = |spread: Spread| {
                let questions = [Box(spread), PartialMatch(spread), Nearest(spread)];
                Case::new(kind, json!(spread.fields()), &questions).labelled(spread.name())
            };
            vec![case(Spread::Uniform), case(Spread::Skewed)]
        };
        let hash = |scheme: &str| {
            let mut case = Case::new("hash", json!(["url"]), &[Url]).labelled(scheme);
            case.definition["scheme"] = scheme.into();
            case
        };

        match self {
            Self::Btree => one("btree", json!(["url"]), &[Url, Prefix]),
            Self::Hash => vec![hash("extendible"), hash("linear")],
            Self::Radix => one("radix", json!(["url"]), &[Url, Prefix]),
            Self::PartitionedHash => one(
                "partitioned_hash",
                json!(["tenant", "device"]),
                &[Tenant, TenantAndDevice],
            ),
            Self::Bitmap => one("bitmap", json!(["state"]), &[State]),
            Self::Text => one("text", json!(["text"]), &[Words]),
            Self::Rtree => one("rtree", json!(["place"]), &[Region, NearestPlaces]),
            Self::Kdtree => numeric("kdtree"),
            Self::Quadtree => numeric("quadtree"),
            Self::Grid => numeric("grid"),
            Self::Zorder => numeric("zorder"),
            Self::Interval => one("interval", json!(["from", "to"]), &[Instant, Period]),
            Self::Column => one("column", json!(["price", "weight"]), &[Ranges, Sum]),
        }
    }
}

impl Case {
    fn new(kind: &str, fields: Value, questions: &[Question]) -> Self {
        Self {
            label: format!("`{kind}`"),
            definition: json!({"kind": kind, "fields": fields}),
            questions: questions.to_vec(),
        }
    }

    fn labelled(self, detail: &str) -> Self {
        Self {
            label: format!("{}, {detail}", self.label),
            ..self
        }
    }
}
