//! Chooses among the candidates, by starting with all and taking away what is not missed.
//!
//! Adding the best one at a time would never find indexes that only help together, as those for
//! the branches of an `$or` do.

use std::cmp::Reverse;

use super::candidates::is_preferred;
use super::demand::Demand;
use super::trial::Price;
use crate::Result;
use crate::plugin::{Definition, Interrupt};

/// A shape within this factor of the best that any indexes give is served as well as by those.
const AS_WELL: f64 = 1.5;

/// An index that changes a shape's time by less than this factor does nothing for it.
const NOTICEABLE: f64 = 1.1;

/// An index that the collection lacks, and that some query could use.
pub(super) struct Candidate {
    /// That of its trial.
    pub number: usize,
    pub definition: Definition,
    pub price: Price,
    /// The demands that could use it.
    pub demands: Vec<usize>,
}

/// What a candidate does for a demand, beside the other indexes, in the model's time for a query.
pub(super) struct Effect {
    pub demand: usize,
    pub without_nanos: f64,
    pub with_nanos: f64,
}

struct Choice<'a> {
    demands: &'a [Demand<'a>],
    /// For each trial, whether its index exists or is still among the candidates.
    present: Vec<bool>,
    /// For each demand, its time with all the candidates.
    least_nanos: Vec<f64>,
}

/// Gives the candidates that remain. Their numbers follow those of the `existing` indexes.
pub(super) fn choose(
    demands: &[Demand<'_>],
    existing: usize,
    mut candidates: Vec<Candidate>,
    interrupt: &Interrupt,
) -> Result<Vec<(Candidate, Vec<Effect>)>> {
    let present = vec![true; existing + candidates.len()];
    let mut choice = Choice {
        least_nanos: demands.iter().map(|it| it.nanos(&present)).collect(),
        demands,
        present,
    };

    // Of several that can stand in for each other, the last in this order stays.
    candidates.sort_by_cached_key(|it| {
        let reach = (choice.served_alone(it, existing), it.demands.len());
        (
            is_preferred(&it.definition),
            reach,
            Reverse(it.price.bytes as u64),
        )
    });

    loop {
        let mut all_effects = Vec::new();
        let mut needless = None;

        for (position, candidate) in candidates.iter().enumerate() {
            interrupt.check()?;

            let effects = choice.effects(candidate);
            if choice.is_needless(&effects) {
                needless = Some(position);
                break;
            }
            all_effects.push(effects);
        }

        match needless.or_else(|| choice.worst_bargain(&candidates, &all_effects)) {
            Some(position) => choice.present[candidates.remove(position).number] = false,
            None => return Ok(candidates.into_iter().zip(all_effects).collect()),
        }
    }
}

impl Choice<'_> {
    /// How many demands need no other candidate beside it.
    fn served_alone(&self, candidate: &Candidate, existing: usize) -> usize {
        let numbers = 0..self.present.len();
        let alone = Vec::from_iter(numbers.map(|it| it < existing || it == candidate.number));
        let is_served = |&&it: &&usize| self.is_as_well(it, self.demands[it].nanos(&alone));

        candidate.demands.iter().filter(is_served).count()
    }

    fn effects(&self, candidate: &Candidate) -> Vec<Effect> {
        let mut without = self.present.clone();
        without[candidate.number] = false;

        let effects = candidate.demands.iter().map(|&demand| Effect {
            demand,
            without_nanos: self.demands[demand].nanos(&without),
            with_nanos: self.demands[demand].nanos(&self.present),
        });
        (effects.filter(|it| it.without_nanos > NOTICEABLE * it.with_nanos)).collect()
    }

    fn is_needless(&self, effects: &[Effect]) -> bool {
        (effects.iter()).all(|it| self.is_as_well(it.demand, it.without_nanos))
    }

    /// The measure is the best of all, so that many small losses cannot add up to a large one.
    fn is_as_well(&self, demand: usize, nanos: f64) -> bool {
        nanos < AS_WELL * self.least_nanos[demand]
    }

    /// The position of the candidate that repays the least of its cost, unless all repay theirs.
    fn worst_bargain(&self, candidates: &[Candidate], effects: &[Vec<Effect>]) -> Option<usize> {
        let repaid = candidates.iter().zip(effects).map(|(candidate, effects)| {
            let saved_for_each_document = effects.iter().map(|effect| {
                let demand = &self.demands[effect.demand];
                demand.saved_nanos(effect) / demand.indexed
            });
            saved_for_each_document.sum::<f64>() / candidate.price.ingest_nanos
        });

        let losses = repaid.enumerate().filter(|&(_, repaid)| repaid < 1.0);
        (losses.min_by(|a, b| a.1.total_cmp(&b.1))).map(|(position, _)| position)
    }
}
