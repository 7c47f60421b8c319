//! Compares what a collection answers with what it must.

use std::collections::{BTreeMap, BTreeSet};

use serde_json::{Value, json};

use super::store::KEY_MEMBER;
use super::{Held, INDEX};
use crate::document::Document;
use crate::json::{self, Json};
use crate::plugin::Interrupt;
use crate::query::{self, Limits};
use crate::segment::View;
use crate::testing::{Checked, Failure};

/// Members of a reply that may differ with the plan, or are compared one by one.
const UNCOMPARED: [&str; 3] = ["hits", "next", "plan"];

pub(super) fn parse(query: &str) -> Checked<Value> {
    match serde_json::from_str(query) {
        Ok(query @ Value::Object(_)) => Ok(query),
        Ok(_) => Err(Failure(format!("the query {query} is not an object"))),
        Err(error) => Err(Failure(format!("the query {query}: {error}"))),
    }
}

/// Holds a scan to the evaluator, and the other plans to the scan. Tells whether anything matched.
pub(super) fn check(view: &View, model: &BTreeMap<usize, Held>, query: &Value) -> Checked<bool> {
    let filter = query.get("filter").unwrap_or(&json!({})).to_string();
    let filter = query::parse_filter(view, Json::trusted(filter.as_bytes()))?;
    let matching = (model.iter()).filter(|(_, held)| filter.matches(&Document::new(&held.text)));
    let matching: BTreeSet<_> = matching.map(|(key, _)| key.to_string()).collect();

    // An order by distance leaves out documents that have no position.
    let scanned = Answer::of(view, query, json!("scan"))?;
    let may_omit = query.get("near").is_some() || query["limit"] == 0;
    if !(scanned.keys == matching || may_omit && scanned.keys.is_subset(&matching)) {
        return Err(Failure("a scan disagrees with what was written".into()));
    }

    for access in [json!([INDEX]), json!("auto")] {
        let answer = Answer::of(view, query, access.clone())?;
        let mut positions = 0..answer.parts.len().max(scanned.parts.len());

        if let Some(at) = positions.find(|&at| answer.parts.get(at) != scanned.parts.get(at)) {
            let [found, wanted] =
                [&answer, &scanned].map(|it| it.parts.get(at).map_or("nothing", String::as_str));
            return Err(Failure(format!(
                "using {access} gives {found:.1000} where a scan gives {wanted:.1000}"
            )));
        }
    }
    Ok(!matching.is_empty())
}

pub(super) fn verify(view: &View) -> Checked {
    let mut first = None;
    view.verify(KEY_MEMBER, &Interrupt::never(), &mut |problem| {
        first.get_or_insert(problem);
    })?;

    first.map_or(Ok(()), |problem| Err(Failure(problem)))
}

/// All the pages of one query.
#[derive(Default)]
struct Answer {
    keys: BTreeSet<String>,
    /// The text of each hit, and of each count and facet, in order.
    parts: Vec<String>,
}

impl Answer {
    fn of(view: &View, query: &Value, access: Value) -> Checked<Self> {
        let (mut answer, mut request) = (Self::default(), query.clone());
        let (limits, never) = (Limits::default(), Interrupt::never());
        request["use"] = access;

        loop {
            let text = request.to_string();
            let reply = query::run(view, KEY_MEMBER, text.as_bytes(), &limits, &never)?;
            let reply = json::validate(&reply)?;
            let has_hits = answer.add(reply)?;

            match reply.get("next").and_then(Json::as_str) {
                Some(next) if has_hits => request["after"] = next.into(),
                _ => return Ok(answer),
            }
        }
    }

    /// Tells whether the page has hits.
    fn add(&mut self, page: Json<'_>) -> Checked<bool> {
        let earlier = self.keys.len();

        for hit in page.get("hits").unwrap_or(Json::NULL).elements() {
            let key = hit.get("key").unwrap_or(Json::NULL);
            if !self.keys.insert(key.to_string()) {
                return Err(Failure(format!("the key {key} comes twice")));
            }
            self.parts.push(hit.to_string());
        }

        let totals = page.members().filter(|it| !UNCOMPARED.contains(&&*it.0));
        (self.parts).extend(totals.map(|(name, value)| format!("{name} {value}")));
        Ok(self.keys.len() > earlier)
    }
}
