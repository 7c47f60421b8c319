//! What a run has done: a count of each kind of event, a digest of its I/O, and a trace.
//!
//! A run has one thread, so the record is that thread's. Background jobs are counted from the
//! product's own log, where each names itself in the field `job`.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::sync::LazyLock;
use std::{env, fmt};

use terrace_engine::disk::Step;
use tracing::field::{Field, Visit};
use tracing::{Event, Subscriber};
use tracing_subscriber::layer::{Context, Layer, SubscriberExt};

/// What a run of many seeds must have met.
pub const EXPECTED: &[&str] = &[
    "array: add",
    "array: healed",
    "array: parity lowered",
    "array: parity raised",
    "array: remove",
    "array: replace",
    "array: scrub",
    "array: scrub repairs",
    "blob: crash in mid-upload",
    "blob: disk fails in mid-upload",
    "blob: read",
    "blob: stored",
    "blob: upload abandoned",
    "crash: during recovery",
    "crash: kill",
    "crash: power loss, with torn writes",
    "fault: beyond parity at a start",
    "fault: beyond parity in service",
    "fault: cut file",
    "fault: deleted file",
    "fault: disk dies",
    "fault: disk leaves across a restart",
    "fault: disk leaves in service",
    "fault: disk returns across a restart",
    "fault: disk returns in service",
    "fault: failed change of a name",
    "fault: failed read",
    "fault: failed sync",
    "fault: failed write",
    "fault: full disk refuses",
    "fault: lost sync",
    "fault: lost write",
    "fault: misplaced write",
    "fault: rot",
    "fault: sector of another file",
    "job: build index",
    "job: change layout",
    "job: check file",
    "job: compact runs",
    "job: compact segments",
    "job: flush",
    "job: index writes",
    "job: join nodes",
    "job: merge buffer",
    "job: merge deletions",
    "job: merge for reads",
    "job: merge for space",
    "job: merge fresh segments",
    "job: merge one file",
    "job: merge runs",
    "job: merge segments",
    "job: merge segments for reads",
    "job: rebuild shards",
    "job: release disk",
    "job: restripe",
    "job: shrink tree",
    "job: split node",
    "job: tidy",
    "query: bitmap",
    "query: btree",
    "query: column",
    "query: extendible",
    "query: grid",
    "query: interval",
    "query: kdtree",
    "query: linear",
    "query: partitioned_hash",
    "query: quadtree",
    "query: radix",
    "query: rtree",
    "query: text",
    "query: zorder",
    "recovered: buffered writes lost",
    "recovered: unanswered change present",
    "request: during a job",
    "write: condition fails",
    "write: documents expire",
    "write: unique value taken",
];

static TRACE: LazyLock<Option<String>> = LazyLock::new(|| env::var("TERRACE_TRACE").ok());

thread_local! {
    static RECORD: RefCell<Record> = RefCell::default();
}

#[derive(Default)]
pub struct Record {
    counts: BTreeMap<String, u64>,
    steps: DefaultHasher,
}

impl Record {
    pub fn add(&mut self, other: &Self) {
        for (event, count) in &other.counts {
            *self.counts.entry(event.clone()).or_default() += count;
        }
    }

    pub fn digest(&self) -> u64 {
        self.steps.finish()
    }

    pub fn missing(&self) -> Vec<&'static str> {
        let expected = EXPECTED.iter().copied();

        expected
            .filter(|event| !self.counts.contains_key(*event))
            .collect()
    }
}

impl fmt::Display for Record {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.counts
            .iter()
            .try_for_each(|(event, count)| writeln!(out, "{count:>10}  {event}"))
    }
}

/// Gives the record of `run`.
pub fn keep(run: impl FnOnce()) -> Record {
    tracing::subscriber::with_default(tracing_subscriber::registry().with(Listener), run);

    RECORD.take()
}

pub fn trace(line: fmt::Arguments<'_>) {
    if TRACE.is_some() {
        println!("{line}");
    }
}

pub fn count(event: &str) {
    trace(format_args!("  {event}"));
    RECORD.with_borrow_mut(|record| *record.counts.entry(event.to_owned()).or_default() += 1);
}

pub fn note_step(disk: usize, step: Step<'_>) {
    if TRACE.as_deref() == Some("io") {
        println!("      disk{disk} {:?} {}", step.action, step.file);
    }
    RECORD.with_borrow_mut(|record| (disk, step.action, step.file).hash(&mut record.steps));
}

struct Listener;

impl<S: Subscriber> Layer<S> for Listener {
    fn on_event(&self, event: &Event<'_>, _: Context<'_, S>) {
        event.record(&mut Self);
    }
}

impl Visit for Listener {
    fn record_str(&mut self, field: &Field, value: &str) {
        if field.name() == "job" {
            count(&format!("job: {value}"));
        }
    }

    fn record_debug(&mut self, _: &Field, value: &dyn fmt::Debug) {
        trace(format_args!("    log: {value:?}"));
    }
}
