//! Builds a `partitioned_hash` component: a document has a key for each combination of its terms.

use terrace_engine::block::BlockWriter;

use super::code::{WILDCARD, hash_of_term, spread};
use super::writer::PartitionedWriter;
use crate::Result;
use crate::document::{Document, Path};
use crate::kinds::postings::Sorter;
use crate::kinds::terms::{Absence, Terms};
use crate::ordinals::Ordinal;
use crate::plugin::{Builder, Indexed};

/// How many times its own size a document's keys may take, unless it has only one.
const MAX_GROWTH: f64 = 16.0;

pub(super) struct PartitionedBuilder<'a> {
    fields: Vec<Field<'a>>,
    sorter: Sorter,
    /// The terms of the combination under way.
    joined: Vec<u8>,
}

struct Field<'a> {
    path: &'a Path,
    terms: Terms,
    is_wild: bool,
}

impl Field<'_> {
    fn terms(&self) -> impl Iterator<Item = &[u8]> {
        let own = self
            .terms
            .iter()
            .take(self.len() - usize::from(self.is_wild));
        own.chain(self.is_wild.then_some(WILDCARD))
    }

    fn len(&self) -> usize {
        if self.is_wild { 1 } else { self.terms.len() }
    }
}

impl<'a> PartitionedBuilder<'a> {
    pub fn new(paths: &'a [Path]) -> Self {
        let field = |path| Field {
            path,
            terms: Terms::default(),
            is_wild: false,
        };
        Self {
            fields: paths.iter().map(field).collect(),
            sorter: Sorter::default(),
            joined: Vec::new(),
        }
    }

    /// What the keys of all combinations take.
    fn key_bytes(&self) -> f64 {
        let (mut combinations, mut mean_bytes) = (1.0, size_of::<u64>() as f64);
        for field in &self.fields {
            combinations *= field.len() as f64;
            mean_bytes += field.terms().map(<[u8]>::len).sum::<usize>() as f64 / field.len() as f64;
        }
        combinations * mean_bytes
    }

    /// Adds every combination that goes on from `joined`, which has the terms of `taken` fields.
    fn combine(
        fields: &[Field<'_>],
        taken: usize,
        code: u64,
        joined: &mut Vec<u8>,
        add: &mut impl FnMut(u64, &[u8]),
    ) {
        let Some(field) = fields.get(taken) else {
            return add(code, joined);
        };

        let length = joined.len();
        for term in field.terms() {
            let bits = spread(hash_of_term(term), taken, fields.len());
            joined.extend_from_slice(term);
            Self::combine(fields, taken + 1, code | bits, joined, add);
            joined.truncate(length);
        }
    }
}

impl Builder for PartitionedBuilder<'_> {
    fn add(&mut self, ordinal: Ordinal, document: &Document<'_>) -> Indexed {
        for field in &mut self.fields {
            field.terms.gather(field.path, document, Absence::Marked);
            field.is_wild = false;
        }

        while let Some(widest) = (0..self.fields.len()).max_by_key(|&it| self.fields[it].len())
            && self.fields[widest].len() > 1
            && self.key_bytes() > MAX_GROWTH * document.json().text().len() as f64
        {
            self.fields[widest].is_wild = true;
        }

        let mut add =
            |code: u64, terms: &[u8]| self.sorter.add(ordinal, &[&code.to_be_bytes(), terms]);
        Self::combine(&self.fields, 0, 0, &mut self.joined, &mut add);
        Indexed::Yes
    }

    fn finish(self: Box<Self>, out: &mut BlockWriter) -> Result<Vec<u8>> {
        self.sorter
            .write(PartitionedWriter::new(self.fields.len()), out)
    }
}
