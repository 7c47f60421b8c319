//! What every step of one query shares.

use std::cell::{OnceCell, RefCell};

use super::explain::Trace;
use crate::Result;
use crate::document::Path;
use crate::plugin::{Interrupt, Part};
use crate::segment::{IndexId, LiveSegment, NamedIndex, View};

/// Estimates come from at most this many segments, so planning costs the same however many there are.
const SAMPLED_SEGMENTS: u64 = 4;

/// A long loop looks at the interrupt once in this many rounds.
const ROUNDS_PER_CHECK: u64 = 16;

/// The request's `use`.
pub(crate) enum Access {
    /// The planner chooses.
    Auto,
    /// No index.
    Scan,
    /// These indexes, all of them, and no other.
    Forced(Vec<String>),
}

pub(super) struct Context<'a> {
    pub view: &'a View,
    pub access: &'a Access,
    pub interrupt: &'a Interrupt,
    pub trace: Trace,
    /// Live documents.
    pub documents: f64,
    /// The indexes whose [parts](Self::part) were taken.
    pub used: RefCell<Vec<IndexId>>,
    key_field: &'a str,
    sample: OnceCell<Vec<(usize, f64)>>,
}

impl<'a> Context<'a> {
    pub fn new(
        view: &'a View,
        key_field: &'a str,
        access: &'a Access,
        interrupt: &'a Interrupt,
        trace: Trace,
    ) -> Self {
        Self {
            view,
            access,
            interrupt,
            trace,
            documents: view.len() as f64,
            used: RefCell::default(),
            key_field,
            sample: OnceCell::new(),
        }
    }

    /// The indexes that `use` allows.
    pub fn indexes(&self) -> impl Iterator<Item = &'a NamedIndex> + use<'a> {
        let access = self.access;
        let indexes = self.view.indexes().iter();

        indexes.filter(move |index| access.allows(index))
    }

    /// One index in one segment, for anything but an estimate.
    pub fn part<'s>(&self, segment: &'s LiveSegment, index: &NamedIndex) -> Result<Part<'s>>
    where
        'a: 's,
    {
        let mut used = self.used.borrow_mut();
        if !used.contains(&index.id) {
            used.push(index.id);
        }

        segment.part(index.id, self.interrupt)
    }

    /// Whether indexes are to be used whatever they cost.
    pub fn is_forced(&self) -> bool {
        matches!(self.access, Access::Forced(_))
    }

    /// Whether `path` reaches the key. A key field with a dot in its name is reached by no path.
    pub fn is_key(&self, path: &Path) -> bool {
        path.steps().len() == 1 && path.as_str() == self.key_field
    }

    /// Checks the interrupt if round number `round` of a loop is due for it.
    pub fn check_round(&self, round: u64) -> Result<()> {
        if round.is_multiple_of(ROUNDS_PER_CHECK) {
            self.interrupt.check()?;
        }
        Ok(())
    }

    /// Notes that a document is being read. A document can be large and a filter slow, so every
    /// few are a round of a long loop.
    pub fn count_document(&self) -> Result<()> {
        self.check_round(self.trace.count_document())
    }

    /// The segments to estimate from, each with the share of the documents that it stands for.
    pub fn sample(&self) -> impl Iterator<Item = (&'a LiveSegment, f64)> {
        let segments = self.view.segments();
        let drawn = self.sample.get_or_init(|| {
            let sizes = segments.iter().map(|segment| segment.live().len());
            draw_by_size(sizes.enumerate().filter(|&(_, size)| size > 0).collect())
        });

        drawn
            .iter()
            .map(|&(number, weight)| (&segments[number], weight))
    }
}

impl Access {
    pub fn allows(&self, index: &NamedIndex) -> bool {
        match self {
            Self::Auto => true,
            Self::Scan => false,
            Self::Forced(names) => names.contains(&index.name),
        }
    }
}

/// Lays the items end to end and takes those under evenly spaced marks, or all if they are few.
fn draw_by_size<T>(items: Vec<(T, u64)>) -> Vec<(T, f64)> {
    let total: u64 = items.iter().map(|(_, size)| size).sum();
    let take_all = items.len() as u64 <= SAMPLED_SEGMENTS;
    let marks_before = |offset: u64| (offset * SAMPLED_SEGMENTS + total / 2) / total;

    let mut drawn = Vec::new();
    let mut start = 0;

    for (item, size) in items {
        let marks = marks_before(start + size) - marks_before(start);
        start += size;

        if take_all {
            drawn.push((item, size as f64 / total as f64));
        } else if marks > 0 {
            drawn.push((item, marks as f64 / SAMPLED_SEGMENTS as f64));
        }
    }
    drawn
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_sample_is_small_holds_the_large_segments_and_stands_for_everything() {
        let sizes = [5, 900, 3, 40, 1, 1, 50];
        let drawn = draw_by_size(sizes.into_iter().enumerate().collect());
        assert_eq!(drawn, [(1, 1.0)]);

        let drawn = draw_by_size((0..20).map(|number| (number, 10)).collect());
        assert_eq!(drawn, [(2, 0.25), (7, 0.25), (12, 0.25), (17, 0.25)]);

        let drawn = draw_by_size(vec![(0, 1), (1, 7)]);
        assert_eq!(drawn, [(0, 0.125), (1, 0.875)]);
    }
}
