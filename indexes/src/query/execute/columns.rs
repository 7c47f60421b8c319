//! Feeds an aggregation from indexes that hold its fields, in place of the documents.

use std::borrow::Cow;

use crate::Result;
use crate::ordinals::{Ordinal, Ordinals};
use crate::plugin::Values;
use crate::query::aggregate::{Aggregate, Aggregation};
use crate::query::explain::Operator;
use crate::query::plan::cost::GET_NANOS;
use crate::query::plan::{Candidates, Plan};
use crate::segment::{LiveSegment, NamedIndex};

const ROWS_PER_CHECK: usize = 4096;

/// An index for each of an aggregation's inputs.
pub struct Columns<'a>(Vec<(&'a NamedIndex, Box<dyn Values>)>);

impl<'a> Columns<'a> {
    /// Under `use`, an index that has nothing else to do comes first.
    pub fn find(plan: &Plan<'a>, request: &Aggregate) -> Option<Self> {
        let context = plan.context;
        let sources = request.inputs.iter().map(|(path, detail)| {
            let offers = context
                .indexes()
                .filter_map(|it| Some((it, it.index.values(path, *detail)?)));

            offers.min_by_key(|(index, values)| {
                (
                    context.is_forced() && plan.draws_on(index),
                    values.overhead_nanos().to_bits(),
                )
            })
        });

        sources.collect::<Option<_>>().map(Self)
    }

    pub fn draws_on(&self, index: &NamedIndex) -> bool {
        self.0.iter().any(|(its, _)| its.id == index.id)
    }

    pub fn beat_documents(&self, plan: &Plan<'_>, sets: &[Candidates<'_>]) -> bool {
        let overhead: f64 = self.0.iter().map(|(_, it)| it.overhead_nanos()).sum();

        plan.context.is_forced()
            || plan.context.documents * overhead <= Candidates::total(sets) as f64 * GET_NANOS
    }

    /// `sets` hold exactly the matches. Gives those whose documents must be read all the same.
    pub fn feed(
        &self,
        plan: &Plan<'a>,
        sets: &[Candidates<'_>],
        aggregation: &mut Aggregation<'_>,
    ) -> Result<Vec<Candidates<'a>>> {
        let mut left = Vec::new();
        for (segment, set) in plan.context.view.segments().iter().zip(sets) {
            left.push(Candidates {
                all: Cow::Owned(self.feed_segment(plan, segment, &set.all, aggregation)?),
                ..Candidates::default()
            });
        }

        let rows = Candidates::total(sets) - Candidates::total(&left);
        for (index, _) in &self.0 {
            let describe = || Ok(Operator::new("values", plan.matches()?, rows).on(index));
            plan.context.trace.record(describe)?;
        }
        Ok(left)
    }

    fn feed_segment(
        &self,
        plan: &Plan<'a>,
        segment: &LiveSegment,
        matches: &Ordinals,
        aggregation: &mut Aggregation<'_>,
    ) -> Result<Ordinals> {
        let (mut readers, mut left) = (Vec::new(), Ordinals::new());
        for (index, values) in &self.0 {
            readers.push(values.open(plan.context.part(segment, index)?)?);
        }

        for (row, ordinal) in matches.iter().enumerate() {
            if row % ROWS_PER_CHECK == 0 {
                plan.context.interrupt.check()?;
            }

            let mut is_known = true;
            for (reader, items) in readers.iter_mut().zip(&mut aggregation.items) {
                is_known &= items.take(reader.read(Ordinal(ordinal))?);
            }
            if is_known {
                aggregation.add_items()?;
            } else {
                left.insert(ordinal);
            }
        }
        Ok(left)
    }
}
