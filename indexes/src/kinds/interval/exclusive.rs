//! The `exclusive_by` option: the periods of one group do not overlap.
//!
//! A claim's detail is its start and its end, big-endian, so that claims sort by start.

use terrace_engine::codec::Malformed;

use super::Interval;
use super::component::{IntervalComponent, Sorting, UNRULY_LANE, group_lane};
use super::node::{Entry, Summary};
use super::stream::Interleaving;
use crate::Result;
use crate::document::Document;
use crate::filter::Period;
use crate::kinds::btree::visit_groups;
use crate::ordinals::{Ordinal, OrdinalMap};
use crate::plugin::{Claim, Constraint, MergeInput, Part, Suspect};

const ENTRIES_A_CHECK: usize = 1024;

impl Constraint for Interval {
    fn claims(&self, document: &Document<'_>) -> Result<Vec<Claim>> {
        let Ok(Some(period)) = self.fields.read(document) else {
            return Ok(Vec::new());
        };
        let when = match self.fields.values(document) {
            Ok((Some(from), Some(to))) => format!(" at once, between {from:.100} and {to:.100}"),
            Ok((Some(from), None)) => format!(" at once, from {from:.100} on"),
            _ => String::new(),
        };

        let mut claims = Vec::new();
        visit_groups(&self.exclusive_by, document, |group| {
            claims.push(Claim {
                group: group.bytes.to_vec(),
                detail: [period.start, period.end].map(u128::to_be_bytes).concat(),
                shown: format!("{group}{when}"),
            });
        })?;
        Ok(claims)
    }

    fn clash(&self, a: &Claim, b: &Claim) -> bool {
        (period_of(a).zip(period_of(b))).is_some_and(|(a, b)| a.window().admits(b))
    }

    fn holders(
        &self,
        claim: &Claim,
        part: Part<'_>,
        visit: &mut dyn FnMut(Ordinal) -> Result<()>,
    ) -> Result<()> {
        let period = period_of(claim).ok_or(Malformed("a claim belongs to another index"))?;
        let (lane, window) = (group_lane(&claim.group), period.window());
        let tree = part.downcast::<IntervalComponent>()?.tree(Sorting::ByGroup);

        let enter = |it: &Summary| it.lanes.holds(lane.into()) && it.may_meet(window);
        tree.search(part.interrupt, enter, |entry| {
            match entry.lane == lane && window.admits(entry.period()) {
                true => visit(entry.ordinal),
                false => Ok(()),
            }
        })
    }

    /// Sweeps each lane, and pairs a period with those that have not ended at its start. Until the
    /// first clash, those are at most one for each other group that shares the lane.
    fn suspects(
        &self,
        parts: &[Part<'_>],
        visit: &mut dyn FnMut(&[Suspect]) -> Result<()>,
    ) -> Result<()> {
        let map = &OrdinalMap::identity();
        let inputs = parts.iter().map(|part| MergeInput {
            component: part.component,
            map,
        });
        let mut entries = Interleaving::new(&Vec::from_iter(inputs), Sorting::ByGroup)?;
        let mut running: Vec<(Entry, usize)> = Vec::new();
        let mut seen = 0_usize;

        while let Some((entry, part)) = entries.next()? {
            if seen.is_multiple_of(ENTRIES_A_CHECK) {
                parts[part].interrupt.check()?;
            }
            seen += 1;
            if !parts[part].live.contains(entry.ordinal.0) {
                continue;
            }

            if entry.lane == UNRULY_LANE {
                visit(&[(part, entry.ordinal)])?;
            }
            running.retain(|(earlier, _)| earlier.lane == entry.lane && earlier.end > entry.start);
            for (earlier, its_part) in &running {
                visit(&[(*its_part, earlier.ordinal), (part, entry.ordinal)])?;
            }
            running.push((entry, part));
        }
        Ok(())
    }
}

fn period_of(claim: &Claim) -> Option<Period> {
    let (&[start, end], []) = claim.detail.as_chunks() else {
        return None;
    };

    Some(Period {
        start: u128::from_be_bytes(start),
        end: u128::from_be_bytes(end),
    })
}
