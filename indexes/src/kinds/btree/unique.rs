//! The `unique` option: no two documents have the same values in all fields.
//!
//! A document claims each of its [groups](super::group). Claims hold whole values,
//! so long ones are told apart exactly; only the search for holders goes by terms.

use super::Btree;
use super::component::BtreeComponent;
use super::group::{Group, visit_groups};
use super::key::{self, OVERFLOW};
use super::selection::collect;
use crate::Result;
use crate::document::{Document, ordered};
use crate::kinds::dictionary::{DictionaryMerge, Pacer};
use crate::kinds::terms::{self, Span, Verdict};
use crate::ordinals::{Ordinal, Ordinals};
use crate::plugin::{Claim, Constraint, Part, Suspect};

impl Constraint for Btree {
    fn claims(&self, document: &Document<'_>) -> Result<Vec<Claim>> {
        if self
            .only
            .as_ref()
            .is_some_and(|only| !only.matches(document))
        {
            return Ok(Vec::new());
        }

        let mut claims = Vec::new();
        visit_groups(&self.fields, document, |group| {
            claims.push(Claim {
                group: group.bytes.to_vec(),
                detail: terms_of(&group),
                shown: group.to_string(),
            });
        })?;
        Ok(claims)
    }

    fn clash(&self, a: &Claim, b: &Claim) -> bool {
        a.group == b.group
    }

    fn holders(
        &self,
        claim: &Claim,
        part: Part<'_>,
        visit: &mut dyn FnMut(Ordinal) -> Result<()>,
    ) -> Result<()> {
        let holders = with_keys_under(&claim.detail, part)?;
        holders.into_iter().map(Ordinal).try_for_each(visit)
    }

    fn suspects(
        &self,
        parts: &[Part<'_>],
        visit: &mut dyn FnMut(&[Suspect]) -> Result<()>,
    ) -> Result<()> {
        let Some(first) = parts.first() else {
            return Ok(());
        };
        let components = parts.iter().map(Part::downcast::<BtreeComponent>);
        let components = components.collect::<Result<Vec<_>>>()?;
        let mut columns: Vec<_> = components.iter().map(|it| it.ordinals()).collect();
        let mut keys = DictionaryMerge::new(components.iter().map(|it| &it.dictionary))?;
        let mut pacer = Pacer::new(first.interrupt);

        let mut report = |suspects: &mut Vec<Suspect>, fewest: usize| {
            let outcome = if suspects.len() >= fewest {
                visit(suspects)
            } else {
                Ok(())
            };
            suspects.clear();
            outcome
        };

        // The same terms may stand in two neighbouring keys: with and without the mark of several.
        let mut current = Vec::new();
        let mut suspects = Vec::new();
        while let Some((key, holders)) = keys.next()? {
            pacer.step()?;
            let joined = &key[..key::terms_length(key, self.fields.len())];
            if joined != current {
                report(&mut suspects, 2)?;
                joined.clone_into(&mut current);
            }

            if key::is_overflow(key) {
                // Even one alone, since it may have too many claims.
                suspects = sharing_first_term(&key[1..], parts)?;
                report(&mut suspects, 1)?;
            } else if terms::split(joined).all(makes_claims) {
                for (part, positions) in holders {
                    columns[*part].visit(positions.clone(), &mut pacer, |page| {
                        let live = page.iter().filter(|&&it| parts[*part].live.contains(it));
                        suspects.extend(live.map(|&it| (*part, Ordinal(it))));
                    })?;
                }
            }
        }
        report(&mut suspects, 2)
    }
}

/// The terms under which every member of a group is found.
fn terms_of(group: &Group<'_>) -> Vec<u8> {
    let mut joined = Vec::new();
    for value in group.values() {
        let start = joined.len();
        joined.extend_from_slice(value);
        terms::shorten(&mut joined, start);
    }
    joined
}

fn makes_claims(term: &[u8]) -> bool {
    terms::is_value(term) && term != [ordered::NULL]
}

/// The documents with a key that starts with these terms, or would had they not overflowed.
fn with_keys_under(joined: &[u8], part: Part<'_>) -> Result<Ordinals> {
    let component = part.downcast::<BtreeComponent>()?;

    let mut spans = vec![Span::under(joined.to_vec(), Verdict::Sure)];
    if component.has_overflow {
        let first = &joined[..key::terms_length(joined, 1)];
        spans.push(Span::under([&[OVERFLOW], first].concat(), Verdict::Sure));
    }
    Ok(collect(component, &spans, part, None)?.sure)
}

fn sharing_first_term(term: &[u8], parts: &[Part<'_>]) -> Result<Vec<Suspect>> {
    let mut suspects = Vec::new();
    if makes_claims(term) {
        for (position, part) in parts.iter().enumerate() {
            let live = with_keys_under(term, *part)? & part.live;
            suspects.extend(live.into_iter().map(|it| (position, Ordinal(it))));
        }
    }
    Ok(suspects)
}
