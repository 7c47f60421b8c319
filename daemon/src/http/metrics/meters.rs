//! The counts and times that requests add to.

use std::time::Duration;

use hyper::StatusCode;
use prometheus::core::Collector;
use prometheus::proto::MetricFamily;
use prometheus::{
    Histogram, HistogramOpts, HistogramVec, IntCounter, IntCounterVec, IntGauge, Opts, Registry,
    Result, exponential_buckets,
};

/// From 50 µs to 52 s.
const LEAST_SECONDS: f64 = 0.000_05;
const BUCKETS: usize = 21;

/// These are there from the start, or an alert on their increase would miss the first one.
const WATCHED_STATUSES: [&str; 7] = ["200", "401", "403", "500", "503", "504", "507"];

pub(in crate::http) struct Meters {
    registry: Registry,
    requests: HistogramVec,
    responses: IntCounterVec,
    pub(super) writes: Histogram,
    pub(super) changes: IntCounter,
    pub(super) queries: Histogram,
    pub slow_queries: IntCounter,
    pub connections: IntGauge,
    pub surplus_connections: IntCounter,
}

impl Meters {
    pub fn new() -> Result<Self> {
        fn listed<C: Collector + Clone + 'static>(
            registry: &Registry,
            metric: Result<C>,
        ) -> Result<C> {
            metric.and_then(|metric| registry.register(Box::new(metric.clone())).map(|()| metric))
        }

        let registry = Registry::new();
        let buckets = exponential_buckets(LEAST_SECONDS, 2.0, BUCKETS)?;
        let times = |name, help| HistogramOpts::new(name, help).buckets(buckets.clone());
        let histogram = |name, help| listed(&registry, Histogram::with_opts(times(name, help)));
        let counter = |name, help| listed(&registry, IntCounter::new(name, help));

        let requests = times(
            "terrace_http_request_duration_seconds",
            "From the head of a request to the head of its reply.",
        );
        let responses = Opts::new("terrace_http_responses_total", "Replies, by status.");
        let connections =
            IntGauge::new("terrace_connections", "Connections that are being served.");

        let meters = Self {
            requests: listed(&registry, HistogramVec::new(requests, &["operation"]))?,
            responses: listed(&registry, IntCounterVec::new(responses, &["status"]))?,
            writes: histogram(
                "terrace_write_duration_seconds",
                "Of successful writes of documents, from the end of the body, with any wait for a turn.",
            )?,
            changes: counter(
                "terrace_documents_written_total",
                "Documents that were put, patched or deleted by key.",
            )?,
            queries: histogram(
                "terrace_query_duration_seconds",
                "Of queries that ran, from the end of the body, with any wait for a turn.",
            )?,
            slow_queries: counter(
                "terrace_slow_queries_total",
                "Queries that ran for longer than log.slow_query.",
            )?,
            connections: listed(&registry, connections)?,
            surplus_connections: counter(
                "terrace_surplus_connections_total",
                "Connections that came while the daemon had its most.",
            )?,
            registry,
        };
        for status in WATCHED_STATUSES {
            meters.responses.with_label_values(&[status]);
        }

        Ok(meters)
    }

    pub fn answered(&self, operation: &str, status: StatusCode, time: Duration) {
        (self.requests.with_label_values(&[operation])).observe(time.as_secs_f64());
        self.responses.with_label_values(&[status.as_str()]).inc();
    }

    pub fn wrote(&self, documents: usize, time: Duration) {
        self.changes.inc_by(documents as u64);
        self.writes.observe(time.as_secs_f64());
    }

    pub fn queried(&self, time: Duration) {
        self.queries.observe(time.as_secs_f64());
    }

    pub(super) fn gather(&self) -> Vec<MetricFamily> {
        self.registry.gather()
    }
}
