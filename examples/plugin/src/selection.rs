//! Narrows a `$regex` to the documents that have the rarest of its trigrams.

use regex_syntax::hir::{Hir, HirKind};
use terrace_indexes::Result;
use terrace_indexes::document::Path;
use terrace_indexes::filter::{Filter, Test};
use terrace_indexes::ordinals::Ordinals;
use terrace_indexes::plugin::{Estimate, Matches, Part, Selection};

use crate::postings::{Postings, Trigram};

// Any of a pattern's trigrams narrow the search, so these cost no matches.
const MAX_COUNTED: usize = 12;
const MAX_READ: usize = 3;

const POSTING_NANOS: f64 = 40.0;

pub(crate) struct Substrings {
    served: Vec<usize>,
    trigrams: Vec<Trigram>,
}

impl Substrings {
    pub fn new(field: &Path, conjuncts: &[&Filter]) -> Option<Self> {
        let (mut served, mut trigrams) = (Vec::new(), Vec::new());

        for (position, conjunct) in conjuncts.iter().enumerate() {
            let earlier = trigrams.len();
            if let Filter::Field { path, test } = conjunct
                && let Test::Regex(pattern) = test
                && path == field
                && let Ok(pattern) = regex_syntax::parse(pattern.as_str())
            {
                gather_required(&pattern, &mut trigrams);
            }
            served.extend((trigrams.len() > earlier).then_some(position));
        }

        trigrams.sort_unstable();
        trigrams.dedup();
        trigrams.truncate(MAX_COUNTED);
        (!served.is_empty()).then_some(Self { served, trigrams })
    }

    /// The trigrams to read, rarest first, with their numbers of documents.
    fn rarest(&self, postings: &Postings) -> Result<Vec<(u64, Trigram)>> {
        let counted = self
            .trigrams
            .iter()
            .map(|&it| Ok((postings.count(it)?, it)));
        let mut counted = counted.collect::<Result<Vec<_>>>()?;

        counted.sort_unstable();
        counted.truncate(MAX_READ);
        Ok(counted)
    }
}

/// Gathers trigrams that every match has.
fn gather_required(pattern: &Hir, trigrams: &mut Vec<Trigram>) {
    match pattern.kind() {
        HirKind::Literal(literal) => trigrams.extend(literal.0.array_windows::<3>()),
        HirKind::Concat(pieces) => pieces.iter().for_each(|it| gather_required(it, trigrams)),
        HirKind::Capture(group) => gather_required(&group.sub, trigrams),
        HirKind::Repetition(repeated) if repeated.min > 0 => {
            gather_required(&repeated.sub, trigrams)
        }
        _ => {}
    }
}

impl Selection for Substrings {
    fn served(&self) -> &[usize] {
        &self.served
    }

    fn estimate(&self, part: Part<'_>) -> Result<Estimate> {
        let rarest = self.rarest(part.downcast()?)?;
        let counts = rarest.iter().map(|&(count, _)| count as f64);

        Ok(Estimate {
            rows: counts.clone().fold(part.length.into(), f64::min),
            nanos: counts.sum::<f64>() * POSTING_NANOS,
        })
    }

    /// The trigrams may stand anywhere in a document, so no candidate is sure.
    fn search(&self, part: Part<'_>, within: Option<&Ordinals>) -> Result<Matches> {
        let postings = part.downcast()?;
        let mut candidates = within.unwrap_or(part.live).clone();

        for (_, trigram) in self.rarest(postings)? {
            if !candidates.is_empty() {
                candidates &= postings.holders(trigram, part.interrupt)?;
            }
        }
        Ok(Matches::new(Ordinals::new(), candidates))
    }
}
