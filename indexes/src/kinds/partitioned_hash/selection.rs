//! Answers equality and `$in` on some of a `partitioned_hash`'s fields.

use super::code::{WILDCARD, hash_of_term, spread};
use super::component::PartitionedComponent;
use super::pattern::{Known, Pattern};
use super::sketch::{FieldSketch, Sketch};
use crate::Result;
use crate::document::Path;
use crate::filter::Filter;
use crate::kinds::postings::{Gatherer, ORDINAL_NANOS};
use crate::kinds::terms::{TermSet, Verdict, first_points, split};
use crate::ordinals::Ordinals;
use crate::plugin::{Estimate, Matches, Part, Selection};

/// About what it costs to find a bucket and go through its codes.
const BUCKET_NANOS: f64 = 1000.0;

/// About what it costs to check the terms of a key whose code is admitted.
const KEY_NANOS: f64 = 40.0;

/// Up to this many whole combinations of terms are looked up for an estimate.
const MAX_COUNTED_COMBINATIONS: usize = 2;

/// How many of a field's terms an estimate asks the sketch about.
const SAMPLED_TERMS: usize = 32;

pub(super) struct PartitionedSelection {
    served: Vec<usize>,
    /// For each field, what is asked of it.
    wanted: Vec<Option<Wanted>>,
}

struct Wanted {
    terms: TermSet,
    mask: u64,
    /// The field's bits for the wildcard, and then for the terms, ascending.
    choices: Vec<u64>,
}

impl Wanted {
    fn new(terms: TermSet, field: usize, fields: usize) -> Self {
        let all = terms
            .spans()
            .iter()
            .map(|span| &span.start[..])
            .chain([WILDCARD]);
        let mut choices = Vec::from_iter(all.map(|it| spread(hash_of_term(it), field, fields)));
        choices.sort_unstable();

        let mask = spread(u64::MAX, field, fields);
        Self {
            terms,
            mask,
            choices,
        }
    }

    /// About how many entries have one of the terms.
    fn entries(&self, sketch: &FieldSketch<'_>, is_wild: bool) -> f64 {
        let entries = |term: &[u8]| sketch.entries(hash_of_term(term));
        let spans = self.terms.spans();
        let sample = spans
            .iter()
            .step_by(spans.len().div_ceil(SAMPLED_TERMS).max(1));
        let scale = spans.len() as f64 / sample.len().max(1) as f64;

        let wild = if is_wild { entries(WILDCARD) } else { 0.0 };
        wild + scale * sample.map(|span| entries(&span.start)).sum::<f64>()
    }
}

impl PartitionedSelection {
    pub fn new(fields: &[Path], conjuncts: &[&Filter]) -> Option<Self> {
        let mut served = Vec::new();
        let wanted = fields.iter().enumerate().map(|(field, path)| {
            let (position, terms) = first_points(conjuncts, path)?;
            served.push(position);
            Some(Wanted::new(terms, field, fields.len()))
        });
        let wanted = wanted.collect();

        served.sort_unstable();
        served.dedup();
        (!served.is_empty()).then_some(Self { served, wanted })
    }

    /// The fields that are asked for, by number, and whether the component has their wildcards.
    fn asked(
        &self,
        component: &PartitionedComponent,
    ) -> impl Iterator<Item = (usize, &Wanted, bool)> {
        let numbered = self.wanted.iter().enumerate();
        numbered
            .filter_map(|(field, it)| Some((field, it.as_ref()?, component.wild >> field & 1 == 1)))
    }

    pub fn pattern(&self, component: &PartitionedComponent) -> Pattern<'_> {
        let known = self.asked(component).map(|(_, wanted, is_wild)| Known {
            mask: wanted.mask,
            choices: &wanted.choices[usize::from(!is_wild)..],
        });
        Pattern(known.collect())
    }

    #[inline]
    fn verdict(&self, terms: &[u8]) -> Verdict {
        let verdicts = self.wanted.iter().zip(split(terms)).map(|pair| match pair {
            (None, _) => Verdict::Sure,
            (Some(_), WILDCARD) => Verdict::Maybe,
            (Some(wanted), term) => wanted.terms.verdict(term),
        });
        verdicts.min().unwrap_or(Verdict::No)
    }

    fn asks_for_few_keys(&self) -> bool {
        let combinations = self.wanted.iter().try_fold(1_usize, |product, wanted| {
            product.checked_mul(wanted.as_ref()?.terms.spans().len())
        });
        combinations.is_some_and(|it| it <= MAX_COUNTED_COMBINATIONS)
    }

    /// What a search would meet, by going through its buckets.
    fn measure(&self, component: &PartitionedComponent, part: Part<'_>) -> Result<Work> {
        let (mut keys, mut entries) = (0.0, 0.0);
        let buckets = component.visit(&self.pattern(component), part.interrupt, |_, list| {
            keys += 1.0;
            entries += f64::from(list.count);
            Ok(())
        })? as f64;
        Ok(Work {
            buckets,
            keys,
            entries,
        })
    }

    /// What a search would meet, if the fields are independent.
    fn predict(&self, component: &PartitionedComponent, sketch: &Sketch<'_>) -> Work {
        let buckets = component.directory.len() as f64;
        let entries = component.lists.entries.max(1) as f64;
        let parts = sketch.parts(buckets);

        let (mut matching, mut read) = (1.0, 1.0);
        for (field, wanted, is_wild) in self.asked(component) {
            let share = wanted.entries(&sketch.fields[field], is_wild) / entries;
            let choices = wanted.terms.spans().len() + usize::from(is_wild);
            matching *= share.min(1.0);
            read *= share.max(choices as f64 / parts[field]).min(1.0);
        }

        Work {
            buckets: read * buckets,
            keys: matching * component.lists.keys as f64,
            entries: matching * entries,
        }
    }
}

struct Work {
    buckets: f64,
    keys: f64,
    entries: f64,
}

impl Selection for PartitionedSelection {
    fn served(&self) -> &[usize] {
        &self.served
    }

    fn estimate(&self, part: Part<'_>) -> Result<Estimate> {
        let component = part.downcast::<PartitionedComponent>()?;
        let sketch = if self.asks_for_few_keys() {
            None
        } else {
            component.sketch()?
        };
        let work = match sketch {
            Some(sketch) => self.predict(component, &Sketch::parse(&sketch, component.fields)?),
            None => self.measure(component, part)?,
        };

        Ok(Estimate {
            rows: work.entries.min(part.length.into()),
            nanos: work.buckets.max(1.0) * BUCKET_NANOS
                + work.keys * KEY_NANOS
                + work.entries * ORDINAL_NANOS,
        })
    }

    fn search(&self, part: Part<'_>, within: Option<&Ordinals>) -> Result<Matches> {
        let component = part.downcast::<PartitionedComponent>()?;
        let mut gatherer = Gatherer::new(&component.lists, part);

        component.visit(&self.pattern(component), part.interrupt, |terms, list| {
            gatherer.add(list, self.verdict(terms))
        })?;
        Ok(gatherer.finish(within))
    }
}
