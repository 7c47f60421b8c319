//! All that a filter asks of one column, made quick to apply to cells and to summaries.
//!
//! Every verdict comes from the plain evaluator. For numbers it is asked once for each stretch between
//! the filter's literals, within which its answer cannot change.

use terrace_engine::codec::Malformed;

use super::Column;
use super::cell::{self, ABSENT, UNHELD, VACANT};
use super::summary::Summary;
use crate::document::{Path, ordered};
use crate::filter::{Filter, Test};
use crate::kinds::terms::{Absence, TermSet, Verdict, conditions};

/// Bounds the evaluator's work on the stretches: the filter's tests times its numbers.
const MOST_WORK: usize = 1 << 20;

pub(super) struct Condition {
    pub column: Column,
    path: Path,
    filter: Filter,
    /// Ascending. A number matches if an odd count of them is at most that number.
    edges: Vec<f64>,
    /// What terms can say of a value that is no array.
    terms: TermSet,
    absent: Verdict,
}

impl Condition {
    /// The filter must read no other path than `path`.
    pub fn new(column: Column, path: &Path, filter: Filter) -> Option<Self> {
        let mut starts = vec![f64::NEG_INFINITY];
        let tests = gather_numbers(&filter, &mut starts)?;
        if tests * starts.len() > MOST_WORK {
            return None;
        }
        starts.sort_unstable_by(f64::total_cmp);

        let mut condition = Self {
            column,
            path: path.clone(),
            edges: Vec::new(),
            terms: terms_of(&filter, path),
            absent: Verdict::No,
            filter,
        };
        let (mut entry, mut text) = (Vec::new(), Vec::new());

        condition.absent = condition.evaluate(ABSENT, &mut text).ok()?;
        for start in starts {
            entry.clear();
            cell::encode_number(start, &mut entry);

            let is_match = condition.evaluate(&entry, &mut text).ok()? == Verdict::Sure;
            if is_match != (condition.edges.len() % 2 == 1) {
                condition.edges.push(start);
            }
        }
        Some(condition)
    }

    fn evaluate(&self, entry: &[u8], text: &mut Vec<u8>) -> Result<Verdict, Malformed> {
        Ok(verdict(
            self.filter
                .matches(&cell::stand_in(&self.path, entry, text)?),
        ))
    }

    pub fn on_entry(&self, entry: &[u8], text: &mut Vec<u8>) -> Result<Verdict, Malformed> {
        match entry {
            VACANT => Ok(Verdict::No),
            UNHELD => Ok(Verdict::Maybe),
            ABSENT => Ok(self.absent),
            _ if ordered::is_array(entry) => self.evaluate(entry, text),
            _ => match self.on_values([entry; 2]) {
                Some(known) => Ok(known),
                None => self.evaluate(entry, text),
            },
        }
    }

    /// Sets the bit of each number that matches.
    pub fn mark_numbers(&self, numbers: &[f64], bits: &mut [u64]) {
        fn mark(numbers: &[f64], bits: &mut [u64], matches: impl Fn(f64) -> bool) {
            for (word, numbers) in bits.iter_mut().zip(numbers.chunks(64)) {
                *word = (0..)
                    .zip(numbers)
                    .map(|(bit, &it)| u64::from(matches(it)) << bit)
                    .sum();
            }
        }

        match self.edges[..] {
            [from] => mark(numbers, bits, |it| it >= from),
            [from, to] => mark(numbers, bits, |it| (it >= from) & (it < to)),
            _ => mark(numbers, bits, |it| self.edges_up_to(it) % 2 == 1),
        }
    }

    fn edges_up_to(&self, number: f64) -> usize {
        self.edges.partition_point(|&edge| edge <= number)
    }

    /// The verdict on all cells of a page, if its summary shows that they have the same.
    pub fn on_summary(&self, summary: &Summary<'_>) -> Option<Verdict> {
        let on_numbers = |ends: [f64; 2]| {
            let [below, through] = ends.map(|it| self.edges_up_to(it));
            (below == through).then(|| verdict(below % 2 == 1))
        };
        let verdicts = [
            summary.numbers.map(on_numbers),
            summary.values.map(|ends| self.on_values(ends)),
            summary.has_absent.then_some(Some(self.absent)),
            summary.has_irregular.then_some(None),
        ];

        verdicts
            .into_iter()
            .flatten()
            .reduce(|one, other| one.filter(|_| one == other))?
    }

    /// The verdict on all values from the one to the other, if terms settle it.
    fn on_values(&self, [least, greatest]: [&[u8]; 2]) -> Option<Verdict> {
        let spans = self.terms.spans();

        match spans.get(spans.partition_point(|span| &span.end[..] <= least)) {
            Some(span) if &span.start[..] <= greatest => {
                let covers = &span.start[..] <= least && greatest < &span.end[..];
                (covers && span.is_sure()).then_some(Verdict::Sure)
            }
            _ => Some(Verdict::No),
        }
    }
}

fn verdict(matches: bool) -> Verdict {
    if matches { Verdict::Sure } else { Verdict::No }
}

/// Adds each double at which the filter's answer may change. Gives its number of tests, unless it has
/// one that depends on more than how numbers compare with its literals.
fn gather_numbers(filter: &Filter, starts: &mut Vec<f64>) -> Option<usize> {
    let literals = match filter {
        Filter::And(all) | Filter::Or(all) => {
            return all.iter().map(|it| gather_numbers(it, starts)).sum();
        }
        Filter::Not(filter) => return gather_numbers(filter, starts),
        Filter::Field { test, .. } => match test {
            Test::In(set) => set.as_slice(),
            Test::Compare(_, literal) => std::slice::from_ref(literal),
            _ => &[],
        },
        _ => return None,
    };

    let numbers = literals.iter().filter_map(|it| it.json().as_f64());
    starts.extend(numbers.flat_map(|it| [it, it.next_up()]));
    Some(1)
}

fn terms_of(filter: &Filter, path: &Path) -> TermSet {
    let each = |all: &[Filter]| Vec::from_iter(all.iter().map(|it| terms_of(it, path)));

    match filter {
        Filter::And(all) => TermSet::intersection(&each(all)),
        Filter::Or(any) => TermSet::union(&each(any)),
        Filter::Not(filter) => terms_of(filter, path).complement(),
        _ => match &conditions(filter, path, Absence::Marked)[..] {
            [] => TermSet::everything(Verdict::Maybe),
            sets => TermSet::intersection(sets),
        },
    }
}
