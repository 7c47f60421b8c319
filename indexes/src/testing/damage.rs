//! Checks that damaged bytes give an index errors or wrong answers, but never a panic.

use std::panic::{AssertUnwindSafe, catch_unwind};

use fastrand::Rng;
use terrace_engine::block::{BlockWriter, Codec};

use super::selection::Offers;
use super::{Checked, Failure, Harness};
use crate::Result;
use crate::filter::Filter;
use crate::ordinals::{Ordinal, OrdinalMap};
use crate::plugin::{Detail, MergeInput, Order, Part, Sums};

impl Harness {
    /// Damages the root or a block of a component, `rounds` times over, and each time uses it in
    /// every way: for the filter, the order, facets, the constraint, a merge and a digest. Gives the
    /// number of rounds in which the index reported an error.
    pub fn check_damage(
        &self,
        filter: &str,
        order: Option<&Order>,
        rounds: usize,
    ) -> Checked<usize> {
        let filter = self.parse(filter)?;
        let segment = &self.segments[0];
        let mut intact = segment.blocks()?;
        intact.push(segment.root.clone());

        let mut rng = Rng::with_seed(self.seed);
        let mut reported = 0;
        for round in 0..rounds {
            let mut pieces = intact.clone();
            damage(&mut pieces[rng.usize(..intact.len())], &mut rng);

            let attempt = AssertUnwindSafe(|| self.use_damaged(pieces, &filter, order));
            let Ok(outcome) = catch_unwind(attempt) else {
                let seed = self.seed;
                return Err(Failure(format!(
                    "seed {seed}: damage round {round} panicked"
                )));
            };
            reported += usize::from(outcome.is_err());
        }
        Ok(reported)
    }

    /// `pieces` are the blocks, and then the root. An error in one use does not spare the others.
    fn use_damaged(
        &self,
        mut pieces: Vec<Vec<u8>>,
        filter: &Filter,
        order: Option<&Order>,
    ) -> Result<()> {
        let root = pieces.pop().unwrap_or_default();
        let mut out = BlockWriter::in_memory();
        for block in &pieces {
            out.write(block, Codec::None)?;
        }

        let component = self.index.open(out.finish()?, &root)?;
        let part = Part {
            component: &*component,
            ..self.segments[0].part()
        };

        let conjuncts = filter.conjuncts();
        let outcomes = [
            self.use_selection(part, &conjuncts),
            order.map_or(Ok(()), |order| self.use_order(part, order, &conjuncts)),
            self.use_values(part),
            self.use_facet_and_constraint(part),
            self.use_merge(part),
            self.use_digest(part, &mut Sums::new(0..part.length, 1)),
        ];
        outcomes.into_iter().collect()
    }

    fn use_selection(&self, part: Part<'_>, conjuncts: &[&Filter]) -> Result<()> {
        if let Some(selection) = self.index.select(conjuncts) {
            selection.estimate(part)?;
            selection.count(part)?;
            selection.search(part, None)?;
            selection.rows(part, part.live, &mut |_, _| Ok(()))?;
        }

        for conjunct in conjuncts {
            if let Filter::Search { search, .. } = conjunct {
                let offers = &mut Offers {
                    threshold: 0.0,
                    list: Vec::new(),
                };
                search
                    .scorer(&search.statistics(&[part])?)?
                    .top(part, part.live, offers)?;
            }
        }
        Ok(())
    }

    fn use_order(&self, part: Part<'_>, order: &Order, conjuncts: &[&Filter]) -> Result<()> {
        if let Some(scan) = self.index.order(order, conjuncts) {
            let mut rows = scan.open(part, None)?;
            while rows.next()?.is_some() {}
        }
        Ok(())
    }

    fn use_values(&self, part: Part<'_>) -> Result<()> {
        let fields = self.definition.fields.iter();

        for values in fields.filter_map(|it| self.index.values(it, Detail::Distinct)) {
            let mut reader = values.open(part)?;
            for ordinal in part.live {
                reader.read(Ordinal(ordinal))?;
            }
        }
        Ok(())
    }

    fn use_facet_and_constraint(&self, part: Part<'_>) -> Result<()> {
        for facet in self
            .definition
            .fields
            .iter()
            .filter_map(|it| self.index.facet(it))
        {
            facet.count(part, &self.segments[1].live, &mut |_, _| {})?;
        }
        let Some(constraint) = self.index.constraint() else {
            return Ok(());
        };

        let documents = self.live(&self.segments[0]).take(4);
        for claim in documents
            .flat_map(|(_, document)| constraint.claims(&document))
            .flatten()
        {
            constraint.holders(&claim, part, &mut |_| Ok(()))?;
        }
        constraint.suspects(&[part], &mut |_| Ok(()))
    }

    /// Interleaves the damaged component with an intact one.
    fn use_merge(&self, part: Part<'_>) -> Result<()> {
        let maps = [0, 1].map(|side| (0..part.length).map(|old| 2 * old + side).collect());
        let maps = maps.map(OrdinalMap::new);
        let components = [part.component, &*self.segments[0].component];
        let inputs = [0, 1].map(|side| MergeInput {
            component: components[side],
            map: &maps[side],
        });

        self.index
            .merge(&inputs, 2 * part.length, &mut BlockWriter::in_memory())?;
        Ok(())
    }
}

fn damage(bytes: &mut Vec<u8>, rng: &mut Rng) {
    if bytes.is_empty() {
        return bytes.push(rng.u8(..));
    }

    let at = rng.usize(..bytes.len());
    let end = bytes.len().min(at + rng.usize(1..12));
    match rng.u8(..8) {
        0 => bytes.truncate(at),
        1 => bytes[at..end].fill(0xff),
        2 => bytes[at..end].fill(0),
        3 | 4 => rng.fill(&mut bytes[at..end]),
        _ => bytes[at] ^= 1 << rng.u8(..8),
    }
}
