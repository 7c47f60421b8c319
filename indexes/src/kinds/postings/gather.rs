//! Turns the lists that a search finds into matches, counts and estimates.

use super::list::ListReader;
use super::{List, Lists};
use crate::Result;
use crate::document::ordered;
use crate::kinds::dictionary::Pacer;
use crate::kinds::terms::{Span, Verdict};
use crate::ordinals::{OrdinalCollector, Ordinals};
use crate::plugin::{Matches, Part};

/// About what it costs to read an ordinal and add it to a set.
pub(in crate::kinds) const ORDINAL_NANOS: f64 = 3.0;

/// How many spans an estimate looks up.
const SAMPLED_SPANS: usize = 4;

pub(in crate::kinds) struct Gatherer<'a> {
    reader: ListReader,
    sure: OrdinalCollector,
    maybe: OrdinalCollector,
    pacer: Pacer<'a>,
}

impl<'a> Gatherer<'a> {
    pub fn new(lists: &Lists, part: Part<'a>) -> Self {
        Self {
            reader: ListReader::new(lists.pages.cursor()),
            sure: OrdinalCollector::new(part.length),
            maybe: OrdinalCollector::new(part.length),
            pacer: Pacer::new(part.interrupt),
        }
    }

    #[inline]
    pub fn add(&mut self, list: List<'_>, verdict: Verdict) -> Result<()> {
        let collector = match verdict {
            Verdict::No => return self.pacer.step(),
            Verdict::Maybe => &mut self.maybe,
            Verdict::Sure => &mut self.sure,
        };

        self.reader.start(list)?;
        loop {
            self.pacer.step()?;
            collector.add_all(&self.reader.batch);
            if !self.reader.advance()? {
                return Ok(());
            }
        }
    }

    pub fn finish(self, within: Option<&Ordinals>) -> Matches {
        Matches::new(
            self.sure.finish_within(within),
            self.maybe.finish_within(within),
        )
    }
}

/// Spans of one field's terms, and a way to count the entries of each without reading its lists.
pub(in crate::kinds) struct Probes<'a, F> {
    pub spans: &'a [Span],
    pub entries_in: F,
}

impl<F: Fn(&Span) -> Result<u64>> Probes<'_, F> {
    /// The number of entries in the spans: exact for a few, and from a sample for more.
    pub fn estimate(&self, lists: &Lists) -> Result<f64> {
        let step = self.spans.len().div_ceil(SAMPLED_SPANS).max(1);
        let sample = self.spans.iter().step_by(step);
        let scale = self.spans.len() as f64 / sample.len().max(1) as f64;

        let entries = sample.map(|span| Ok((self.entries_in)(span)? as f64));
        Ok((entries.sum::<Result<f64>>()? * scale).min(lists.entries as f64))
    }

    /// The number of matching documents, if that is the number of entries.
    pub fn count(&self, lists: &Lists, part: Part<'_>) -> Result<Option<u64>> {
        // Every live document has a term, so if there are no more entries, each has exactly one.
        let is_one_each = lists.entries == u64::from(part.length);
        let is_one_term = matches!(self.spans, [only] if is_whole(&only.start));
        if !part.all_live() || !(is_one_each || is_one_term) {
            return Ok(None);
        }

        let mut pacer = Pacer::new(part.interrupt);
        let mut count = 0_u64;
        for span in self.spans {
            pacer.step()?;
            let entries = (self.entries_in)(span)?;
            if entries > 0 && !span.is_sure() {
                return Ok(None);
            }
            count = count.saturating_add(entries);
        }
        Ok(Some(count))
    }
}

/// Whether the bytes are all of a value or a mark, and so begin no other term.
fn is_whole(prefix: &[u8]) -> bool {
    ordered::length(prefix) == Some(prefix.len())
}
