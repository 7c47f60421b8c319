//! Answers equality, `$in` and anchored `$regex` from a trie: each term or prefix is one subtree.

use std::sync::Arc;

use super::CUT;
use super::component::Trie;
use crate::Result;
use crate::document::{Path, ordered};
use crate::filter::{Filter, Pattern, Test};
use crate::json::Json;
use crate::kinds::dictionary::Pacer;
use crate::kinds::postings::{Gatherer, KeyScan, ORDINAL_NANOS, Probes};
use crate::kinds::terms::{Span, TermSet, Verdict, first_prefixes};
use crate::ordinals::Ordinals;
use crate::plugin::{Estimate, Matches, Part, Selection};

/// About what it costs to descend to a subtree.
const DESCENT_NANOS: f64 = 700.0;

/// About what it costs to walk to the next leaf.
const LEAF_NANOS: f64 = 30.0;

/// About what it costs to try a pattern on a leaf's string.
const PATTERN_NANOS: f64 = 200.0;

pub(super) struct RadixSelection {
    served: [usize; 1],
    prefixes: TermSet,
    /// A pattern that asks for more than its prefix. It is tried on the strings in the trie.
    pattern: Option<Arc<Pattern>>,
}

impl RadixSelection {
    pub fn new(field: &Path, conjuncts: &[&Filter]) -> Option<Self> {
        let (position, prefixes) = first_prefixes(conjuncts, field, CUT)?;
        let pattern = match conjuncts[position] {
            Filter::Field {
                test: Test::Regex(pattern),
                ..
            } if !pattern.prefix_suffices() => Some(pattern.clone()),
            _ => None,
        };

        let served = [position];
        Some(Self {
            served,
            prefixes,
            pattern,
        })
    }

    /// The verdict on a term in a span. `json` is a buffer to work in.
    #[inline]
    fn verdict(&self, span: &Span, term: &[u8], json: &mut Vec<u8>) -> Result<Verdict> {
        let Some(pattern) = self.pattern.as_ref().filter(|_| !CUT.is_long(term)) else {
            return Ok(span.verdict);
        };

        json.clear();
        ordered::decode(term, json)?;
        let is_found = Json::trusted(json)
            .as_str()
            .is_some_and(|it| pattern.is_found_in(&it));
        Ok(if is_found { Verdict::Sure } else { Verdict::No })
    }

    fn probes(&self, trie: &Trie) -> Probes<'_, impl Fn(&Span) -> Result<u64>> {
        Probes {
            spans: self.prefixes.spans(),
            entries_in: |span: &Span| Ok(trie.find(&span.start)?.map_or(0, |it| it.entries())),
        }
    }
}

impl Selection for RadixSelection {
    fn served(&self) -> &[usize] {
        &self.served
    }

    fn estimate(&self, part: Part<'_>) -> Result<Estimate> {
        let trie = part.downcast::<Trie>()?;
        let spans = self.prefixes.spans();
        let entries = self.probes(trie).estimate(&trie.lists)?;

        // Only a pattern spans many leaves, and it is a single span.
        let leaves = match spans {
            [only] if !only.is_point() => entries * trie.lists.variety(),
            _ => 0.0,
        };
        let leaf_nanos = LEAF_NANOS + self.pattern.as_ref().map_or(0.0, |_| PATTERN_NANOS);

        Ok(Estimate {
            rows: entries.min(part.length.into()),
            nanos: spans.len() as f64 * DESCENT_NANOS
                + leaves * leaf_nanos
                + entries * ORDINAL_NANOS,
        })
    }

    fn search(&self, part: Part<'_>, within: Option<&Ordinals>) -> Result<Matches> {
        let trie = part.downcast::<Trie>()?;
        let mut gatherer = Gatherer::new(&trie.lists, part);
        let mut pacer = Pacer::new(part.interrupt);
        let mut json = Vec::new();

        for span in self.prefixes.spans() {
            pacer.step()?;
            let Some(subtree) = trie.find(&span.start)? else {
                continue;
            };

            let mut walk = trie.walk(&span.start, subtree);
            while walk.advance()? {
                gatherer.add(walk.list()?, self.verdict(span, walk.key(), &mut json)?)?;
            }
        }
        Ok(gatherer.finish(within))
    }

    fn count(&self, part: Part<'_>) -> Result<Option<u64>> {
        let trie = part.downcast::<Trie>()?;
        self.probes(trie).count(&trie.lists, part)
    }
}
