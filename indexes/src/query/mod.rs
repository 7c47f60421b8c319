//! Queries: a JSON request in, a JSON reply out.
//!
//! | Step | Where |
//! |---|---|
//! | Read the request | `request`, `near`, `cursor`, `projection` |
//! | Say what the order is | `ranking` |
//! | Find and cost the ways to narrow the filter | `plan/` |
//! | Run the operators | `execute/` |
//! | Write the reply | `reply`, `facets`, `aggregate/`, `explain` |
//!
//! The plain evaluator defines every answer, so a plan can be slow but not wrong. Nothing here
//! knows an index kind by name.

mod aggregate;
mod context;
mod cursor;
mod execute;
mod explain;
mod facets;
mod near;
mod plan;
mod projection;
mod ranking;
mod reply;
mod request;

use std::time::Instant;

use terrace_engine::codec::Malformed;

use self::context::{Access, Context};
use self::execute::Query;
use self::explain::Trace;
use self::plan::Plan;
pub(crate) use self::plan::cost;
pub use self::projection::Projection;
use self::ranking::Ranking;
pub(crate) use self::request::Request;
use crate::Result;
use crate::filter::Filter;
use crate::json::{Json, Kind};
use crate::plugin::Interrupt;
use crate::segment::{IndexId, View};

/// The most hits that one page may ask for.
pub const MAX_LIMIT: usize = 10_000;

/// What one query may hold in memory.
#[derive(Clone, Copy, Debug)]
pub struct Limits {
    /// A page ends, with a `next`, at the first hit that takes it to this size. It also bounds the
    /// documents and the sort values that are held while the page is chosen, and the facets shown.
    pub reply_bytes: usize,
    /// The memory for counting facets, and as much for an aggregation's groups. Facets with more
    /// distinct values take several passes.
    pub facet_bytes: usize,
}

impl Default for Limits {
    fn default() -> Self {
        Self {
            reply_bytes: 16 << 20,
            facet_bytes: 32 << 20,
        }
    }
}

/// Learns what a query used, and its plan if it turns out slow, whether it succeeds or not.
#[derive(Debug, Default)]
pub struct Watch {
    slow_from: Option<Instant>,
    plan: Option<serde_json::Value>,
    used: Vec<IndexId>,
}

impl Watch {
    /// For a query that is slow if it still runs at `slow_from`. The default finds none slow.
    pub fn new(slow_from: Instant) -> Self {
        Self {
            slow_from: Some(slow_from),
            ..Self::default()
        }
    }

    /// The indexes that it drew on. Those that were only asked for an estimate are not among them.
    pub fn used(&self) -> &[IndexId] {
        &self.used
    }

    /// The plan in the form of `explain`, less those steps that ended in time and searched no index.
    pub fn plan(&self) -> Option<&serde_json::Value> {
        self.plan.as_ref()
    }
}

/// Answers a request from one view. `key_field` names the member that holds each document's key.
pub fn run(
    view: &View,
    key_field: &str,
    request: &[u8],
    limits: &Limits,
    interrupt: &Interrupt,
) -> Result<Vec<u8>> {
    let watch = &mut Watch::default();

    run_watched(view, key_field, request, limits, interrupt, watch)
}

/// As [`run`], under a [`Watch`].
pub fn run_watched(
    view: &View,
    key_field: &str,
    request: &[u8],
    limits: &Limits,
    interrupt: &Interrupt,
    watch: &mut Watch,
) -> Result<Vec<u8>> {
    interrupt.check()?;

    let request = Request::parse(request, view)?;
    let trace = Trace::new(request.explain, watch.slow_from);
    let context = Context::new(view, key_field, &request.access, interrupt, trace);
    let ranking = Ranking::new(&context, &request)?;
    let plan = Plan::new(&context, &request.filter)?;

    let query = Query::new(&plan, &request, &ranking, limits);
    let answer = query.answer();
    watch.plan = plan.explain_if_slow().map(|plan| serde_json::json!(plan));
    watch.used = context.used.take();

    answer
}

/// Reads a filter, whose `$search` may name any text index of the view.
pub fn parse_filter(view: &View, filter: Json<'_>) -> Result<Filter> {
    request::parse_filter(filter, view, &|_, _| ())
}

/// Calls `visit` with the engine's key of each document that matches `filter`, in key order.
pub fn matching_keys(
    view: &View,
    key_field: &str,
    filter: Json<'_>,
    interrupt: &Interrupt,
    visit: &mut dyn FnMut(&[u8]) -> Result<()>,
) -> Result<()> {
    matches(view, key_field, filter, interrupt, false, &mut |key, _| {
        visit(key)
    })
}

/// As [`matching_keys`], with each document.
pub fn matching_documents(
    view: &View,
    key_field: &str,
    filter: Json<'_>,
    interrupt: &Interrupt,
    visit: &mut dyn FnMut(&[u8], Json<'_>) -> Result<()>,
) -> Result<()> {
    if filter.kind() == Kind::Object && filter.members().next().is_none() {
        return execute::all_documents(view, interrupt, visit);
    }

    matches(
        view,
        key_field,
        filter,
        interrupt,
        true,
        &mut |key, document| visit(key, document.ok_or(Malformed("a match has no document"))?),
    )
}

fn matches(
    view: &View,
    key_field: &str,
    filter: Json<'_>,
    interrupt: &Interrupt,
    with_documents: bool,
    visit: &mut execute::VisitMatch<'_>,
) -> Result<()> {
    interrupt.check()?;

    let filter = plan::normalize(parse_filter(view, filter)?);
    let context = Context::new(
        view,
        key_field,
        &Access::Auto,
        interrupt,
        Trace::new(false, None),
    );

    execute::all_matches(&Plan::new(&context, &filter)?, with_documents, visit)
}
