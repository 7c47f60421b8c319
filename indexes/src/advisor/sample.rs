//! Documents drawn from across a collection, which stand for it.

use std::time::{Duration, Instant};

use fastrand::Rng;
use foldhash::HashSet;
use terrace_engine::codec::Malformed;

use crate::Result;
use crate::document::{Document, Path};
use crate::filter::Filter;
use crate::ordinals::{Ordinal, Ordinals};
use crate::plugin::Interrupt;
use crate::segment::View;

const MAX_DOCUMENTS: u64 = 10_000;
const MAX_BYTES: usize = 16 << 20;

/// Disks that must seek give a smaller sample, and not a later one.
const MAX_TIME: Duration = Duration::from_secs(5);

/// The same collection gives the same sample, and so the same advice.
const SEED: u64 = 1;

/// The texts of a sample, in key order.
pub(super) fn draw(view: &View, interrupt: &Interrupt) -> Result<Vec<Vec<u8>>> {
    let began = Instant::now();
    let (mut drawn, mut bytes) = (Vec::new(), 0);

    for rank in ranks(view.len()) {
        interrupt.check()?;

        let key = key_at(view, rank)?;
        let record = view.snapshot().get(&key)?;
        let text = record.ok_or(Malformed("a live key has no document"))?.value;
        bytes += key.len() + text.len();
        drawn.push((key, text));

        if bytes >= MAX_BYTES || began.elapsed() >= MAX_TIME {
            break;
        }
    }

    drawn.sort_unstable();
    Ok(drawn.into_iter().map(|(_, text)| text).collect())
}

/// One from each of many equal stretches. They are shuffled, so that any first part is a fair sample.
fn ranks(documents: u64) -> Vec<u64> {
    let mut rng = Rng::with_seed(SEED);
    let wanted = documents.min(MAX_DOCUMENTS);
    let start = |stretch: u64| stretch * documents / wanted;

    let mut ranks = Vec::from_iter((0..wanted).map(|it| rng.u64(start(it)..start(it + 1))));
    rng.shuffle(&mut ranks);
    ranks
}

/// Counts the live documents of one segment after another.
fn key_at(view: &View, mut rank: u64) -> Result<Vec<u8>> {
    for segment in view.segments() {
        let live = segment.live();

        if let Some(ordinal) = u32::try_from(rank).ok().and_then(|it| live.select(it)) {
            return Ok(segment.keys().key(Ordinal(ordinal))?.to_vec());
        }
        rank -= live.len();
    }
    Err(Malformed("the segments hold too few documents").into())
}

/// A sample, and the collection that it stands for.
pub(super) struct Sample<'a> {
    pub documents: Vec<Document<'a>>,
    /// The documents of the collection.
    pub total: f64,
    /// Its segments, in each of which a search starts anew.
    pub segments: f64,
    pub interrupt: &'a Interrupt,
    key_field: &'a str,
}

impl<'a> Sample<'a> {
    pub fn new(
        texts: &'a [Vec<u8>],
        view: &View,
        key_field: &'a str,
        interrupt: &'a Interrupt,
    ) -> Self {
        Self {
            documents: texts.iter().map(|text| Document::new(text)).collect(),
            total: view.len() as f64,
            segments: view.segments().len() as f64,
            interrupt,
            key_field,
        }
    }

    /// How many documents each of its own stands for.
    pub fn scale(&self) -> f64 {
        self.total / self.documents.len() as f64
    }

    /// The share of the collection that so many of its documents stand for. What it has missed may
    /// still be there, so none counts as a half.
    pub fn share(&self, documents: u64) -> f64 {
        (documents as f64).max(0.5) / self.documents.len() as f64
    }

    pub fn matching(&self, filter: &Filter) -> Result<Ordinals> {
        let mut matches = Ordinals::new();

        for (ordinal, document) in (0_u32..).zip(&self.documents) {
            if ordinal.is_multiple_of(64) {
                self.interrupt.check()?;
            }
            if filter.matches(document) {
                matches.insert(ordinal);
            }
        }
        Ok(matches)
    }

    /// How many different values or elements `path` reaches.
    pub fn distinct(&self, path: &Path) -> usize {
        let mut values = HashSet::default();

        for document in &self.documents {
            path.visit(document, |value| match value.elements().next() {
                Some(_) => values.extend(value.elements().map(|it| it.text())),
                None => values.extend([value.text()]),
            });
        }
        values.len()
    }

    pub fn is_key(&self, path: &Path) -> bool {
        path.steps().len() == 1 && path.as_str() == self.key_field
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_small_collection_is_taken_whole_and_a_large_one_evenly_from_the_start() {
        let mut all = ranks(7);
        all.sort_unstable();
        assert_eq!(all, [0, 1, 2, 3, 4, 5, 6]);
        assert!(ranks(0).is_empty());

        let first = &ranks(1_000_000)[..1000];
        for tenth in 0..10 {
            let drawn = first.iter().filter(|&rank| rank / 100_000 == tenth);
            assert!((70..130).contains(&drawn.count()), "{tenth}");
        }
    }
}
