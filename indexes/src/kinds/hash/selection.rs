//! Answers equality and `$in` from a `hash` component, with one lookup for each term.

use super::component::HashComponent;
use crate::Result;
use crate::document::Path;
use crate::filter::Filter;
use crate::kinds::dictionary::Pacer;
use crate::kinds::postings::{Gatherer, ORDINAL_NANOS, Probes};
use crate::kinds::terms::{Span, TermSet, first_points};
use crate::ordinals::Ordinals;
use crate::plugin::{Estimate, Matches, Part, Selection};

/// About what it costs to reach a term's bucket and search it.
const LOOKUP_NANOS: f64 = 500.0;

pub(super) struct HashSelection {
    served: [usize; 1],
    terms: TermSet,
}

impl HashSelection {
    pub fn new(field: &Path, conjuncts: &[&Filter]) -> Option<Self> {
        let (position, terms) = first_points(conjuncts, field)?;
        let served = [position];
        Some(Self { served, terms })
    }

    fn probes(&self, component: &HashComponent) -> Probes<'_, impl Fn(&Span) -> Result<u64>> {
        Probes {
            spans: self.terms.spans(),
            entries_in: |span: &Span| {
                let count = component.find(&span.start, |list| Ok(list.count))?;
                Ok(count.map_or(0, u64::from))
            },
        }
    }
}

impl Selection for HashSelection {
    fn served(&self) -> &[usize] {
        &self.served
    }

    fn estimate(&self, part: Part<'_>) -> Result<Estimate> {
        let component = part.downcast::<HashComponent>()?;
        let entries = self.probes(component).estimate(&component.lists)?;

        Ok(Estimate {
            rows: entries.min(part.length.into()),
            nanos: self.terms.spans().len() as f64 * LOOKUP_NANOS + entries * ORDINAL_NANOS,
        })
    }

    fn search(&self, part: Part<'_>, within: Option<&Ordinals>) -> Result<Matches> {
        let component = part.downcast::<HashComponent>()?;
        let mut gatherer = Gatherer::new(&component.lists, part);
        let mut pacer = Pacer::new(part.interrupt);

        for span in self.terms.spans() {
            pacer.step()?;
            component.find(&span.start, |list| gatherer.add(list, span.verdict))?;
        }
        Ok(gatherer.finish(within))
    }

    fn count(&self, part: Part<'_>) -> Result<Option<u64>> {
        let component = part.downcast::<HashComponent>()?;
        self.probes(component).count(&component.lists, part)
    }
}
