//! What a collection remembers of its queries, in bounded memory.

use std::collections::{BTreeMap, VecDeque};
use std::sync::Arc;
use std::time::{Duration, Instant, SystemTime};

use foldhash::HashMap;
use parking_lot::Mutex;
use terrace_engine::Sequence;

use super::shape::Shape;
use crate::json;
use crate::segment::{IndexId, View};

pub(super) const MAX_SHAPES: usize = 64;
const MAX_SHAPE_BYTES: usize = 2 << 10;
const MAX_EXAMPLES: usize = 8;

/// For all the examples of a shape. A longer request is counted, and not remembered.
const MAX_EXAMPLE_BYTES: usize = 16 << 10;

/// Once a shape has its examples, one query in so many replaces the oldest. It is a prime, so that
/// a client that takes turns between a few values is seen with all of them.
const QUERIES_PER_EXAMPLE: u64 = 17;

/// Long enough for a weekly report to be seen twice.
const FORGOTTEN_AFTER: Duration = Duration::from_secs(8 * 24 * 60 * 60);

/// The shapes of one collection's recent queries, and how often each index was used.
pub struct History(Mutex<Memory>);

#[derive(Clone)]
pub(super) struct Memory {
    pub since: SystemTime,
    pub queries: u64,
    pub shapes: HashMap<Arc<[u8]>, Seen>,
    pub usage: BTreeMap<IndexId, Usage>,
    /// The indexes under which the shapes were [timed](Seen::timed).
    ready: Vec<IndexId>,
}

/// What is known of one shape.
#[derive(Clone)]
pub(super) struct Seen {
    pub queries: u64,
    pub spent: Duration,
    pub examples: VecDeque<Arc<[u8]>>,
    /// The collection's last write when the shape first came.
    pub first_sequence: Sequence,
    /// The queries since the indexes last changed, and their time.
    timed: (u64, Duration),
    /// The number of its last query among all the collection's, and when that ended.
    last: (u64, Instant),
}

#[derive(Clone, Copy)]
pub(super) struct Usage {
    pub uses: u64,
    /// The queries that came before the index was ready.
    pub missed: u64,
}

impl Default for History {
    fn default() -> Self {
        Self(Mutex::new(Memory {
            since: SystemTime::now(),
            queries: 0,
            shapes: HashMap::default(),
            usage: BTreeMap::new(),
            ready: Vec::new(),
        }))
    }
}

impl History {
    /// Notes a query that ran on `view` for `time`, and drew on the indexes `used`.
    pub fn note(&self, view: &View, request: &[u8], used: &[IndexId], time: Duration) {
        let shape = match request.len() {
            ..=MAX_EXAMPLE_BYTES => json::validate(request).ok().map(Shape::of),
            _ => None,
        };
        let searched = shape.as_ref().map_or(&[][..], |shape| &shape.searched);
        let now = Instant::now();

        let mut memory = self.0.lock();
        memory.follow_indexes(view);
        memory.queries += 1;

        // A search needs the index that it names, even if it is then checked on the documents.
        for index in view.indexes() {
            if (used.contains(&index.id) || searched.iter().any(|name| *name == index.name))
                && let Some(usage) = memory.usage.get_mut(&index.id)
            {
                usage.uses += 1;
            }
        }

        if let Some(shape) = &shape
            && shape.is_planned
            && shape.text.len() <= MAX_SHAPE_BYTES
        {
            let last = (memory.queries, now);
            match memory.shapes.get_mut(&*shape.text) {
                Some(seen) => seen.add(request, time, last),
                None => {
                    let mut seen = Seen::new(view.snapshot().sequence(), last);
                    seen.add(request, time, last);
                    memory.admit(&shape.text, seen);
                }
            }
        }
    }

    /// A copy, so that no query waits for the advisor.
    pub(super) fn recall(&self, view: &View) -> Memory {
        let mut memory = self.0.lock();
        memory.follow_indexes(view);
        (memory.shapes).retain(|_, seen| seen.last.1.elapsed() < FORGOTTEN_AFTER);

        memory.clone()
    }
}

impl Memory {
    fn follow_indexes(&mut self, view: &View) {
        let ready = view.indexes().iter().map(|index| index.id);
        if ready.clone().eq(self.ready.iter().copied()) {
            return;
        }
        self.ready = ready.collect();

        // A slow query brings an old view, which lacks the newer indexes without their being dropped.
        let newest = self.ready.iter().max();
        (self.usage).retain(|id, _| view.has_index(*id) || Some(id) > newest);

        for &id in &self.ready {
            let missed = self.queries;
            self.usage.entry(id).or_insert(Usage { uses: 0, missed });
        }
        for seen in self.shapes.values_mut() {
            seen.timed = (0, Duration::ZERO);
        }
    }

    /// The shape that makes room is the one with the least time for the queries since its last, so
    /// a flood of shapes that come once displaces none that matters.
    fn admit(&mut self, shape: &[u8], seen: Seen) {
        if self.shapes.len() == MAX_SHAPES {
            let weight =
                |seen: &Seen| seen.spent.as_secs_f64() / (self.queries - seen.last.0) as f64;
            let shapes = self.shapes.iter();
            let lightest = shapes.min_by(|a, b| weight(a.1).total_cmp(&weight(b.1)));

            if let Some(lightest) = lightest.map(|(shape, _)| shape.clone()) {
                self.shapes.remove(&lightest);
            }
        }
        self.shapes.insert(shape.into(), seen);
    }
}

impl Seen {
    fn new(first_sequence: Sequence, last: (u64, Instant)) -> Self {
        Self {
            queries: 0,
            spent: Duration::ZERO,
            examples: VecDeque::new(),
            first_sequence,
            timed: (0, Duration::ZERO),
            last,
        }
    }

    fn add(&mut self, request: &[u8], time: Duration, last: (u64, Instant)) {
        self.queries += 1;
        self.spent += time;
        self.timed = (self.timed.0 + 1, self.timed.1 + time);
        self.last = last;

        if self.queries <= MAX_EXAMPLES as u64 || self.queries.is_multiple_of(QUERIES_PER_EXAMPLE) {
            self.examples.push_back(request.into());

            while self.examples.len() > MAX_EXAMPLES
                || self.examples.iter().map(|it| it.len()).sum::<usize>() > MAX_EXAMPLE_BYTES
            {
                self.examples.pop_front();
            }
        }
    }

    /// The mean time of a query, if one has run with the indexes that there are now.
    pub fn mean_nanos(&self) -> Option<f64> {
        let (queries, time) = self.timed;

        (queries > 0).then(|| time.as_nanos() as f64 / queries as f64)
    }
}
