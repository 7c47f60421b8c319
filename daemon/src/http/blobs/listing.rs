//! Lists a collection's blobs, a page at a time.

use schemars::JsonSchema;
use serde::Serialize;

use super::BlobDescription;
use crate::http::call::Call;
use crate::http::parameters::Parameters;
use crate::http::problem::Problem;
use crate::http::reply::{self, Reply};

pub(in crate::http) const DEFAULT_LIMIT: usize = 100;
pub(in crate::http) const MAX_LIMIT: usize = 1000;

#[derive(Serialize, JsonSchema)]
pub(in crate::http) struct Blobs<'a> {
    /// In order of name.
    blobs: Vec<BlobDescription<'a>>,
    /// The `after` of the next page, if there is one.
    next: Option<&'a str>,
}

pub(in crate::http) struct Page {
    prefix: String,
    after: String,
    limit: usize,
}

impl Parameters for Page {
    fn parse(query: &str) -> Result<Self, Problem> {
        let mut page = Self {
            prefix: String::new(),
            after: String::new(),
            limit: DEFAULT_LIMIT,
        };

        for (name, value) in form_urlencoded::parse(query.as_bytes()) {
            match &*name {
                "prefix" => page.prefix = value.into(),
                "after" => page.after = value.into(),
                "limit" => page.limit = parse_limit(&value)?,
                _ => {
                    return Err(Problem::bad_request(format!(
                        "unknown query parameter `{name}`; this route takes `prefix`, `after` and `limit`"
                    )));
                }
            }
        }

        Ok(page)
    }
}

fn parse_limit(text: &str) -> Result<usize, Problem> {
    let limit = text.parse().ok().filter(|it| (1..=MAX_LIMIT).contains(it));

    limit.ok_or_else(|| {
        Problem::bad_request(format!(
            "`limit` must be from 1 to {MAX_LIMIT}, not `{text:.60}`"
        ))
    })
}

pub(in crate::http) fn list(call: &Call<Page>) -> Reply {
    let page = &call.parameters;
    let collection = call.collection()?;
    let mut blobs = collection.blobs(&page.prefix, &page.after, page.limit + 1)?;

    let has_more = blobs.len() > page.limit;
    blobs.truncate(page.limit);

    reply::ok(&Blobs {
        blobs: blobs.iter().map(BlobDescription::of).collect(),
        next: blobs.last().filter(|_| has_more).map(|last| last.name()),
    })
}
