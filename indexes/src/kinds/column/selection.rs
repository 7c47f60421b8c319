//! Answers from a `column` component any filters that each read one of its fields.

use terrace_engine::codec::Malformed;

use super::Columns;
use super::component::{ColumnComponent, Group, listed};
use super::condition::Condition;
use super::page::{Page, SLOTS};
use crate::Result;
use crate::filter::Filter;
use crate::kinds::terms::Verdict;
use crate::ordinals::Ordinals;
use crate::plugin::{Estimate, Matches, Part, Selection};

const WORDS: usize = SLOTS as usize / 64;

const SUMMARY_NANOS: f64 = 60.0;
const SLOT_NANOS: f64 = 3.0;
const ENTRY_NANOS: f64 = 25.0;
const SAMPLED_SUMMARIES: u32 = 4;

pub(super) struct ColumnSelection {
    served: Vec<usize>,
    /// At most one for each column.
    conditions: Vec<Condition>,
}

/// A bit for each slot of a page.
#[derive(Default)]
struct Marks {
    sure: [u64; WORDS],
    maybe: [u64; WORDS],
}

/// The buffers for judging pages.
#[derive(Default)]
struct Judge {
    page: Page,
    verdicts: Vec<Verdict>,
    text: Vec<u8>,
}

impl ColumnSelection {
    pub fn new(columns: &Columns, conjuncts: &[&Filter]) -> Option<Self> {
        let (mut served, mut conditions) = (Vec::new(), Vec::new());
        let only_paths = Vec::from_iter(conjuncts.iter().map(|conjunct| {
            let paths = conjunct.paths();
            paths
                .first()
                .copied()
                .filter(|first| paths.iter().all(|it| it == first))
        }));

        for (column, path) in columns.all() {
            let own =
                Vec::from_iter((0..conjuncts.len()).filter(|&it| only_paths[it] == Some(path)));
            let filter = Filter::And(own.iter().map(|&it| conjuncts[it].clone()).collect());

            if !own.is_empty()
                && let Some(condition) = Condition::new(column, path, filter)
            {
                served.extend(own);
                conditions.push(condition);
            }
        }

        served.sort_unstable();
        (!served.is_empty()).then_some(Self { served, conditions })
    }
}

impl Judge {
    /// Of the page that it has.
    fn marks(&mut self, condition: &Condition) -> Result<Marks, Malformed> {
        let (page, mut marks) = (&self.page, Marks::default());
        condition.mark_numbers(&page.numbers, &mut marks.sure);

        self.verdicts.clear();
        for entry in page.entries() {
            self.verdicts
                .push(condition.on_entry(entry, &mut self.text)?);
        }
        if self.verdicts.is_empty() {
            return Ok(marks);
        }

        for (slot, &code) in page.codes.iter().enumerate().filter(|(_, code)| **code > 0) {
            let (word, bit, verdict) = (slot / 64, slot % 64, self.verdicts[usize::from(code) - 1]);

            marks.sure[word] &= !(1 << bit);
            marks.sure[word] |= u64::from(verdict == Verdict::Sure) << bit;
            marks.maybe[word] |= u64::from(verdict == Verdict::Maybe) << bit;
        }
        Ok(marks)
    }

    fn search(
        &mut self,
        condition: &Condition,
        part: Part<'_>,
        within: Option<&Ordinals>,
    ) -> Result<Matches> {
        let component = part.downcast::<ColumnComponent>()?;
        let mut bitsets = [Vec::new(), Vec::new()];

        component.for_each_summary(condition.column, |group, summary| {
            if group.0 >= part.length
                || within.is_some_and(|it| it.range(group.ordinals()).next().is_none())
            {
                return Ok(());
            }

            let marks = match condition.on_summary(&summary) {
                Some(Verdict::No) => return Ok(()),
                Some(_) => Marks {
                    sure: [u64::MAX; WORDS],
                    ..Marks::default()
                },
                None => {
                    part.interrupt.check()?;
                    component.load(&summary, &mut self.page)?;
                    self.marks(condition)?
                }
            };

            for (bytes, words) in bitsets.iter_mut().zip([marks.sure, marks.maybe]) {
                if words != [0; WORDS] {
                    bytes.resize(group.0 as usize / 8, 0);
                    bytes.extend(words.iter().flat_map(|word| word.to_le_bytes()));
                }
            }
            Ok(())
        })?;

        let [mut sure, maybe] = bitsets.map(|bytes| Ordinals::from_lsb0_bytes(0, &bytes));
        sure.remove_range(part.length..);
        Ok(Matches { sure, maybe })
    }

    /// The share of the documents that match, and the time for each. It looks at a few summaries, and
    /// lets one page stand for all that those leave open.
    fn sample(&mut self, condition: &Condition, part: Part<'_>) -> Result<(f64, f64)> {
        let component = part.downcast::<ColumnComponent>()?;
        let (mut cursor, mut read) = (component.directory.cursor(), None);
        let (mut share, mut nanos) = (0.0, 0.0);

        for mark in 0..SAMPLED_SUMMARIES {
            let ordinal = part.length / (2 * SAMPLED_SUMMARIES) * (2 * mark + 1);
            cursor.seek(&Group(ordinal).key(condition.column))?;
            let Some((_, summary)) = listed(&cursor, condition.column)? else {
                continue;
            };

            let (its_share, its_nanos) = match (condition.on_summary(&summary), read) {
                (Some(verdict), _) => (f64::from(verdict == Verdict::Sure), 0.0),
                (None, Some(known)) => known,
                (None, None) => {
                    component.load(&summary, &mut self.page)?;
                    let Marks { sure, maybe } = self.marks(condition)?;
                    let found: u32 = sure.iter().chain(&maybe).map(|it| it.count_ones()).sum();

                    let slots = self.page.codes.len().max(1) as f64;
                    let entries = self.verdicts.len() as f64 / slots;
                    *read.insert((
                        f64::from(found).max(0.5) / slots,
                        SLOT_NANOS + entries * ENTRY_NANOS,
                    ))
                }
            };
            share += its_share / f64::from(SAMPLED_SUMMARIES);
            nanos += its_nanos / f64::from(SAMPLED_SUMMARIES);
        }

        // Where values follow the keys, the matches may all lie between the summaries that it saw.
        let unseen =
            f64::from(SLOTS).min(f64::from(part.length) / 100.0) / f64::from(part.length.max(1));
        Ok((
            if share > 0.0 { share } else { unseen },
            nanos + SUMMARY_NANOS / f64::from(SLOTS),
        ))
    }
}

impl Selection for ColumnSelection {
    fn served(&self) -> &[usize] {
        &self.served
    }

    fn estimate(&self, part: Part<'_>) -> Result<Estimate> {
        let (length, mut judge) = (f64::from(part.length), Judge::default());
        let mut estimate = Estimate {
            rows: length,
            nanos: 0.0,
        };

        for condition in &self.conditions {
            let (share, nanos) = judge.sample(condition, part)?;
            estimate.nanos += nanos * length.min(estimate.rows * f64::from(SLOTS));
            estimate.rows *= share;
        }
        Ok(estimate)
    }

    fn search(&self, part: Part<'_>, within: Option<&Ordinals>) -> Result<Matches> {
        let mut judge = Judge::default();
        let mut matches = judge.search(&self.conditions[0], part, within)?;

        for condition in &self.conditions[1..] {
            let left = &matches.sure | &matches.maybe;
            matches.intersect(judge.search(condition, part, Some(&left))?);
        }
        Ok(matches)
    }
}
