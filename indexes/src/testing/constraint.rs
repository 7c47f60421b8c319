//! Checks that an index finds every clash that its constraint defines.

use std::collections::{BTreeMap, BTreeSet};

use super::{Checked, Failure, Harness};
use crate::ordinals::{Ordinal, Ordinals};
use crate::plugin::{Claim, Suspect};

impl Harness {
    /// Checks the [`Constraint`](crate::plugin::Constraint), within each segment and across two.
    /// Gives the number of pairs of documents that clash, or `None` if the index has no constraint.
    pub fn check_constraint(&self) -> Checked<Option<usize>> {
        let Some(constraint) = self.index.constraint() else {
            return Ok(None);
        };

        let clashes = self.each_segment("the constraint", |segment| {
            let segments = [segment, &self.segments[1]];
            let parts = segments.map(|segment| segment.part());

            let mut groups: BTreeMap<_, Vec<(Suspect, Claim)>> = BTreeMap::new();
            for (part, segment) in segments.into_iter().enumerate() {
                for (ordinal, document) in self.live(segment) {
                    for claim in constraint.claims(&document)? {
                        let suspect = (part, Ordinal(ordinal));
                        groups
                            .entry(claim.group.clone())
                            .or_default()
                            .push((suspect, claim));
                    }
                }
            }

            // The sets in which each document is a suspect.
            let mut sets: BTreeMap<Suspect, BTreeSet<usize>> = BTreeMap::new();
            let mut count = 0;
            constraint.suspects(&parts, &mut |suspects| {
                for &suspect in suspects {
                    sets.entry(suspect).or_default().insert(count);
                }
                count += 1;
                Ok(())
            })?;
            if !sets
                .keys()
                .all(|(part, ordinal)| parts[*part].live.contains(ordinal.0))
            {
                return Err(Failure("it suspects a dead document".into()));
            }

            for group in groups.values() {
                for (_, claim) in group {
                    let mut holders = Ordinals::new();
                    constraint.holders(claim, parts[0], &mut |ordinal| {
                        holders.insert(ordinal.0);
                        Ok(())
                    })?;

                    let is_missed = |((part, ordinal), held): &(Suspect, Claim)| {
                        *part == 0 && !holders.contains(ordinal.0) && constraint.clash(held, claim)
                    };
                    if group.iter().any(is_missed) {
                        return Err(Failure(format!("it misses a holder of {}", claim.shown)));
                    }
                }
            }

            let mut clashes = BTreeSet::new();
            for group in groups.values() {
                for (position, (a, claim)) in group.iter().enumerate() {
                    let later = group[position + 1..].iter();
                    let rivals =
                        later.filter(|(b, other)| a != b && constraint.clash(claim, other));
                    for (b, _) in rivals {
                        let together = sets.get(a).zip(sets.get(b));
                        if together.is_none_or(|(a, b)| a.is_disjoint(b)) {
                            return Err(Failure(format!("it misses a clash on {}", claim.shown)));
                        }
                        clashes.extend((b.0 == 0).then_some((a.1, b.1)));
                    }
                }
            }
            Ok(clashes.len())
        })?;
        Ok(Some(clashes))
    }
}
