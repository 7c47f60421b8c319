//! Finds the sources that can serve a list of conjuncts, by asking every index.

use std::rc::Rc;

use super::key_ranges::KeyRanges;
use super::route::Route;
use super::source::{Origin, Source};
use crate::Result;
use crate::filter::Filter;
use crate::query::context::Context;
use crate::segment::NamedIndex;

// These keep planning linear in the size of the filter. What they leave out is rechecked.
const MAX_SELECTIONS_PER_INDEX: usize = 8;
const MAX_COMPOUND_SOURCES: usize = 64;
const MAX_OUTER_CONJUNCTS: usize = 16;

/// `outer` are conditions that hold wherever the answer matters. They let a branch of an `$or` use
/// a composite or partial index whose other half stands outside it.
pub fn sources<'a>(
    context: &Context<'a>,
    conjuncts: &[&'a Filter],
    outer: &[&'a Filter],
) -> Result<Vec<Rc<Source<'a>>>> {
    context.interrupt.check()?;

    let mut found = Vec::from_iter(key_source(context, conjuncts));
    for index in context.indexes() {
        add_selections(index, conjuncts, outer, &mut found);
    }

    let mut is_served = vec![false; conjuncts.len()];
    if !context.is_forced() {
        for &conjunct in found.iter().flat_map(Source::served) {
            is_served[conjunct] = true;
        }
    }

    let most = found.len() + MAX_COMPOUND_SOURCES;
    let mut inherited = None;

    for (number, conjunct) in conjuncts.iter().enumerate() {
        let origin = match conjunct {
            _ if is_served[number] || found.len() == most => None,
            Filter::Or(branches) => {
                let outer = inherited.get_or_insert_with(|| plain_conditions(conjuncts, outer));
                union(context, branches, outer)?
            }
            Filter::Not(filter) => complement(context, filter)?,
            _ => None,
        };
        found.extend(origin.map(|origin| Source::new(origin, vec![number])));
    }

    Ok(found.into_iter().map(Rc::new).collect())
}

fn key_source<'a>(context: &Context<'a>, conjuncts: &[&Filter]) -> Option<Source<'a>> {
    let numbered = conjuncts.iter().enumerate();
    let (served, ranges): (Vec<_>, Vec<_>) = numbered
        .filter_map(|(number, conjunct)| Some((number, KeyRanges::of(context, conjunct)?)))
        .unzip();

    (!served.is_empty()).then(|| Source::new(Origin::Keys(KeyRanges::intersection(ranges)), served))
}

/// Asks again about whatever a selection leaves, as two conditions on one array need a search each.
fn add_selections<'a>(
    index: &'a NamedIndex,
    conjuncts: &[&Filter],
    outer: &[&Filter],
    found: &mut Vec<Source<'a>>,
) {
    let mut numbers: Vec<usize> = (0..conjuncts.len()).collect();

    for round in 0..MAX_SELECTIONS_PER_INDEX {
        let helped = (!outer.is_empty()).then(|| select(index, conjuncts, &numbers, outer));
        let helped = helped.flatten().filter(|it| !it.served().is_empty());

        let Some(source) = helped.or_else(|| select(index, conjuncts, &numbers, &[])) else {
            return;
        };
        let serves_nothing = source.served().is_empty();
        numbers.retain(|&number| !source.serves(number));

        if round == 0 || !serves_nothing {
            found.push(source);
        }
        if serves_nothing {
            return;
        }
    }
}

fn select<'a>(
    index: &'a NamedIndex,
    conjuncts: &[&Filter],
    numbers: &[usize],
    outer: &[&Filter],
) -> Option<Source<'a>> {
    if numbers.is_empty() {
        return None;
    }

    let own = numbers.iter().map(|&number| conjuncts[number]);
    let asked: Vec<&Filter> = own.chain(outer.iter().copied()).collect();
    let selection = index.index.select(&asked)?;

    let served = selection.served().iter();
    let served = served.filter_map(|&it| numbers.get(it).copied()).collect();

    Some(Source::new(Origin::Index { index, selection }, served))
}

fn plain_conditions<'a>(conjuncts: &[&'a Filter], outer: &[&'a Filter]) -> Vec<&'a Filter> {
    let all = conjuncts.iter().chain(outer).copied();
    let plain = all.filter(|filter| matches!(filter, Filter::Field { .. } | Filter::Overlaps(_)));

    plain.take(MAX_OUTER_CONJUNCTS).collect()
}

/// One branch that nothing narrows makes every document a candidate, so then there is no source.
fn union<'a>(
    context: &Context<'a>,
    branches: &'a [Filter],
    outer: &[&'a Filter],
) -> Result<Option<Origin<'a>>> {
    let mut routes = Vec::new();

    for branch in branches {
        let route = route_for(context, branch, outer)?;
        if route.is_empty() && !route.is_complete() {
            return Ok(None);
        }
        routes.push(route);
    }
    Ok(Some(Origin::Union(routes)))
}

/// Only documents that surely match can be ruled out, so indexes must serve all of `filter`.
fn complement<'a>(context: &Context<'a>, filter: &'a Filter) -> Result<Option<Origin<'a>>> {
    let route = route_for(context, filter, &[])?;

    Ok(route.is_complete().then_some(Origin::Complement(route)))
}

fn route_for<'a>(
    context: &Context<'a>,
    filter: &'a Filter,
    outer: &[&'a Filter],
) -> Result<Route<'a>> {
    let conjuncts = filter.conjuncts();
    let sources = sources(context, &conjuncts, outer)?;

    Route::new(context, sources, (0..conjuncts.len()).collect())
}
