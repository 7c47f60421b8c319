//! The rates and latencies of the last quarter of an hour.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::{Duration, Instant, SystemTime};

use parking_lot::Mutex;
use prometheus::Histogram;
use prometheus::core::Metric;
use schemars::JsonSchema;
use serde::Serialize;

use super::Meters;
use crate::http::Shared;

const PERIOD: Duration = Duration::from_secs(2);
const MOST_SAMPLES: usize = 450;

#[derive(Default)]
pub(in crate::http) struct History(Mutex<VecDeque<Sample>>);

/// What the daemon has done of late.
#[derive(Serialize, JsonSchema)]
pub(in crate::http) struct Samples {
    /// One for every two seconds of the last quarter of an hour, oldest first.
    samples: VecDeque<Sample>,
}

/// What happened since the sample before.
#[derive(Clone, Serialize, JsonSchema)]
struct Sample {
    /// In Unix seconds.
    time: f64,
    /// Those that were put, patched or deleted by key.
    documents_per_second: f64,
    queries_per_second: f64,
    /// Null if there was no write.
    write_seconds: Option<Latency>,
    /// Null if there was no query.
    query_seconds: Option<Latency>,
}

/// Percentiles, estimated from buckets that double in size.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, JsonSchema)]
struct Latency {
    p50: f64,
    p99: f64,
}

/// The meters at one moment.
struct Reading {
    time: Instant,
    changes: u64,
    writes: Buckets,
    queries: Buckets,
}

/// Each upper bound, and how many were within it. The last counts all.
struct Buckets(Vec<(f64, u64)>);

impl History {
    pub(super) fn samples(&self) -> Samples {
        let samples = self.0.lock().clone();

        Samples { samples }
    }
}

/// Never ends.
pub(in crate::http) async fn keep_history(shared: Arc<Shared>) {
    let mut last = Reading::of(&shared.meters);

    loop {
        tokio::time::sleep(PERIOD).await;
        let now = Reading::of(&shared.meters);

        let mut samples = shared.history.0.lock();
        if samples.len() == MOST_SAMPLES {
            samples.pop_front();
        }
        samples.push_back(now.since(&last));
        last = now;
    }
}

impl Reading {
    fn of(meters: &Meters) -> Self {
        Self {
            time: Instant::now(),
            changes: meters.changes.get(),
            writes: Buckets::of(&meters.writes),
            queries: Buckets::of(&meters.queries),
        }
    }

    fn since(&self, last: &Self) -> Sample {
        let seconds = (self.time - last.time).as_secs_f64();
        let queries = self.queries.since(&last.queries);

        Sample {
            time: SystemTime::UNIX_EPOCH
                .elapsed()
                .unwrap_or_default()
                .as_secs_f64(),
            documents_per_second: (self.changes - last.changes) as f64 / seconds,
            queries_per_second: queries.count() as f64 / seconds,
            write_seconds: self.writes.since(&last.writes).latency(),
            query_seconds: queries.latency(),
        }
    }
}

impl Buckets {
    fn of(histogram: &Histogram) -> Self {
        let metric = histogram.metric();
        let histogram = metric.get_histogram();
        let buckets = histogram.get_bucket().iter();

        // What lies beyond the last bound counts as lying on it.
        let mut buckets =
            Vec::from_iter(buckets.map(|it| (it.upper_bound(), it.cumulative_count())));
        buckets.extend(
            buckets
                .last()
                .map(|&(bound, _)| (bound, histogram.get_sample_count())),
        );

        Self(buckets)
    }

    fn since(&self, last: &Self) -> Self {
        let pairs = self.0.iter().zip(&last.0);

        Self(pairs.map(|(now, then)| (now.0, now.1 - then.1)).collect())
    }

    fn count(&self) -> u64 {
        self.0.last().map_or(0, |&(_, count)| count)
    }

    fn latency(&self) -> Option<Latency> {
        Some(Latency {
            p50: self.quantile(0.5)?,
            p99: self.quantile(0.99)?,
        })
    }

    /// Takes those in a bucket to be evenly spread, as Prometheus does.
    fn quantile(&self, share: f64) -> Option<f64> {
        let rank = share * self.count() as f64;
        let (mut floor, mut below) = (0.0, 0.0);

        for &(bound, count) in &self.0 {
            let count = count as f64;
            if count >= rank && count > below {
                return Some(floor + (bound - floor) * (rank - below) / (count - below));
            }
            (floor, below) = (bound, count);
        }

        None
    }
}

#[cfg(test)]
mod tests {
    use prometheus::HistogramOpts;

    use super::*;

    #[test]
    fn percentiles_are_of_what_came_between_two_readings() {
        let options = HistogramOpts::new("times", "Times.").buckets(vec![1.0, 2.0, 4.0]);
        let histogram = Histogram::with_opts(options).unwrap();
        histogram.observe(0.5);

        let before = Buckets::of(&histogram);
        assert_eq!(Buckets::of(&histogram).since(&before).latency(), None);

        for time in [1.5, 3.0, 3.0, 100.0] {
            histogram.observe(time);
        }
        let latency = Buckets::of(&histogram).since(&before).latency();
        assert_eq!(latency, Some(Latency { p50: 3.0, p99: 4.0 }));
    }
}
