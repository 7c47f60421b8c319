//! Proposes indexes, from the shapes of recent queries and a sample of the documents.
//!
//! | Step | Where |
//! |---|---|
//! | Remember each query | `history`, `shape` |
//! | Read the examples of each shape, and draw documents | `example`, `sample` |
//! | List the indexes that might help | `candidates` |
//! | Build each over the sample, as well as those that exist, and ask what it serves | `trial` |
//! | Work out each shape's time with any choice of them | `routes`, `forecast`, `demand` |
//! | Keep the few that matter and repay their cost | `choice`, `advice` |

mod advice;
mod candidates;
mod choice;
mod demand;
mod example;
mod forecast;
mod history;
mod routes;
mod sample;
mod shape;
mod trial;

#[cfg(test)]
mod tests;

use std::cmp::Reverse;

pub use self::advice::{Advice, Gain, IndexUsage, Proposal};
use self::choice::Candidate;
use self::demand::Demand;
use self::example::Example;
pub use self::history::History;
use self::history::{Memory, Seen};
use self::sample::Sample;
use self::trial::Trial;
use crate::plugin::{Definition, Interrupt, Registry};
use crate::segment::{IndexSet, IndexStatus, NamedIndex, View};
use crate::{Error, Result};

/// A shape that came once may never come again.
const LEAST_QUERIES: u64 = 2;

// These bound the work. The shapes that took the most time come first.
const MAX_DEMANDS: usize = 32;
const MAX_CANDIDATES: usize = 96;

/// A shape, and those of its examples that are still valid.
type Recurring<'a> = (&'a [u8], &'a Seen, Vec<Example<'a>>);

/// Advises on the collection whose queries `history` has noted. `key_field` names the member that
/// holds each document's key.
pub fn advise(
    indexes: &IndexSet,
    key_field: &str,
    history: &History,
    interrupt: &Interrupt,
) -> Result<Advice> {
    let existing = indexes.index_status()?;
    let view = indexes.view()?;
    let memory = history.recall(&view);

    let mut advice = Advice {
        since: memory.since,
        queries: memory.queries,
        sampled: 0,
        proposals: Vec::new(),
        usage: (view.indexes().iter().map(|it| usage(it, &memory))).collect(),
    };

    let shapes = recurring(&memory, &view)?;
    if !shapes.is_empty() && !view.is_empty() {
        let texts = sample::draw(&view, interrupt)?;
        let sample = Sample::new(&texts, &view, key_field, interrupt);

        advice.sampled = texts.len();
        advice.proposals = propose(&shapes, &sample, &view, &existing, &indexes.registry)?;
    }
    Ok(advice)
}

fn usage(index: &NamedIndex, memory: &Memory) -> IndexUsage {
    let usage = memory.usage.get(&index.id);

    IndexUsage {
        name: index.name.clone(),
        queries: usage.map_or(0, |it| memory.queries - it.missed),
        uses: usage.map_or(0, |it| it.uses),
        has_constraint: index.index.constraint().is_some(),
    }
}

fn recurring<'a>(memory: &'a Memory, view: &View) -> Result<Vec<Recurring<'a>>> {
    let mut shapes = Vec::from_iter(&memory.shapes);
    shapes.retain(|(_, seen)| seen.queries >= LEAST_QUERIES);
    shapes.sort_unstable_by_key(|&(shape, seen)| (Reverse(seen.spent), shape));

    let mut recurring = Vec::new();
    for (shape, seen) in shapes.into_iter().take(MAX_DEMANDS) {
        let mut examples = Vec::new();
        for text in &seen.examples {
            // It may search an index that has been dropped since.
            examples.extend(if_valid(Example::parse(text, view))?);
        }

        if !examples.is_empty() {
            recurring.push((&**shape, seen, examples));
        }
    }
    Ok(recurring)
}

fn propose(
    shapes: &[Recurring<'_>],
    sample: &Sample<'_>,
    view: &View,
    existing: &[IndexStatus],
    registry: &Registry,
) -> Result<Vec<Proposal>> {
    let demands = shapes.iter();
    let demands = demands.map(|(shape, seen, it)| Demand::new(shape, seen, it, sample, view));
    let mut demands = demands.collect::<Result<Vec<_>>>()?;

    // An index that is being built counts, though no query has been timed with it.
    for (number, IndexStatus { definition, .. }) in existing.iter().enumerate() {
        let index = registry.define(definition)?;
        ask(&mut demands, &Trial::new(number, &*index, sample))?;
    }

    let examples = Vec::from_iter(shapes.iter().filter_map(|(.., examples)| examples.last()));
    let mut definitions = candidates::list(&examples, sample);
    definitions.retain(|new| existing.iter().all(|it| it.definition != *new));
    let candidates = try_all(definitions, existing.len(), &mut demands, sample, registry)?;

    let mut ready = Vec::from_iter(existing.iter().map(|it| it.ready));
    ready.resize(existing.len() + candidates.len(), false);
    demands.iter_mut().for_each(|it| it.calibrate(&ready));

    let chosen = choice::choose(&demands, existing.len(), candidates, sample.interrupt)?;
    let mut taken = Vec::from_iter(existing.iter().map(|it| it.name.clone()));
    let mut proposals = Vec::new();

    for (candidate, effects) in chosen {
        let proposal = Proposal::new(candidate, &effects, &demands, &taken);
        taken.push(proposal.name.clone());
        proposals.push(proposal);
    }

    proposals.sort_by_key(|it| Reverse(it.saved));
    Ok(proposals)
}

/// Keeps the definitions that a kind takes and a demand can use, and numbers them from `first` on.
fn try_all(
    definitions: Vec<Definition>,
    first: usize,
    demands: &mut [Demand<'_>],
    sample: &Sample<'_>,
    registry: &Registry,
) -> Result<Vec<Candidate>> {
    let mut candidates = Vec::new();

    for definition in definitions {
        let Some(index) = if_valid(registry.define(&definition))? else {
            continue;
        };
        let trial = Trial::new(first + candidates.len(), &*index, sample);
        let served = ask(demands, &trial)?;

        if !served.is_empty() {
            candidates.push(Candidate {
                number: trial.number,
                price: trial.price()?,
                definition,
                demands: served,
            });
        }
        if candidates.len() == MAX_CANDIDATES {
            break;
        }
    }
    Ok(candidates)
}

/// Gives the positions of the demands that can use the index.
fn ask(demands: &mut [Demand<'_>], trial: &Trial<'_>) -> Result<Vec<usize>> {
    let mut served = Vec::new();

    for (position, demand) in demands.iter_mut().enumerate() {
        if demand.ask(trial)? {
            served.push(position);
        }
    }
    Ok(served)
}

fn if_valid<T>(result: Result<T>) -> Result<Option<T>> {
    match result {
        Err(Error::Invalid { .. }) => Ok(None),
        other => other.map(Some),
    }
}
