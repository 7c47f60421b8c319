//! Answers conditions: which documents pass, and how many.

use std::marker::PhantomData;

use super::component::Space;
use super::conditions::Conditions;
use super::estimate::estimate;
use super::walk::Walk;
use super::{ORDINAL, Structure, Summary};
use crate::Result;
use crate::geometry::Verdict;
use crate::ordinals::{Ordinal, OrdinalCollector, Ordinals};
use crate::plugin::{Estimate, Matches, Part, Selection};

pub struct Select<S> {
    conditions: Conditions,
    structure: PhantomData<S>,
}

impl<S> Select<S> {
    pub fn new(conditions: Conditions) -> Self {
        Self {
            conditions,
            structure: PhantomData,
        }
    }

    fn judge(&self, summary: &Summary) -> Verdict {
        self.conditions.judge_region(&summary.bounds)
    }
}

impl<S: Structure> Selection for Select<S> {
    fn served(&self) -> &[usize] {
        &self.conditions.served
    }

    fn estimate(&self, part: Part<'_>) -> Result<Estimate> {
        estimate(Space::<S>::of(part)?, &self.conditions)
    }

    fn search(&self, part: Part<'_>, within: Option<&Ordinals>) -> Result<Matches> {
        let mut walk = Walk::new(Space::<S>::of(part)?);
        let [mut sure, mut maybe] = [part.length; 2].map(OrdinalCollector::new);

        while let Some(leaf) = walk.next_leaf(|it| self.judge(it) != Verdict::No)? {
            part.interrupt.check()?;
            let is_inside = self.judge(&leaf) == Verdict::Yes;

            for point in walk.points.iter() {
                let ordinal = Ordinal(point[ORDINAL] as u32);
                if is_inside {
                    sure.add(ordinal);
                    continue;
                }
                match self.conditions.judge_point(point) {
                    Verdict::Yes => sure.add(ordinal),
                    Verdict::Maybe => maybe.add(ordinal),
                    Verdict::No => {}
                }
            }
        }

        let [sure, maybe] = [sure, maybe].map(|found| found.finish_within(within));
        Ok(Matches::new(sure, maybe))
    }

    /// Reads nothing of a region that is wholly inside. Gives up if a document has to be read.
    fn count(&self, part: Part<'_>) -> Result<Option<u64>> {
        if !part.all_live() {
            return Ok(None);
        }

        let mut walk = Walk::new(Space::<S>::of(part)?);
        let (mut in_regions, mut in_leaves) = (0, 0);
        let mut is_cut = |summary: &Summary| {
            let verdict = self.judge(summary);
            if verdict == Verdict::Yes {
                in_regions += u64::from(summary.points);
            }
            verdict == Verdict::Maybe
        };

        while walk.next_leaf(&mut is_cut)?.is_some() {
            part.interrupt.check()?;

            for point in walk.points.iter() {
                match self.conditions.judge_point(point) {
                    Verdict::Maybe => return Ok(None),
                    verdict => in_leaves += u64::from(verdict == Verdict::Yes),
                }
            }
        }
        Ok(Some(in_regions + in_leaves))
    }
}
