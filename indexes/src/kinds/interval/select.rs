//! Answers `$overlaps` exactly, from the tree by length.

use std::collections::VecDeque;

use super::component::{IntervalComponent, Sorting};
use super::node::{Extent, Summary};
use super::table::MAX_ROWS;
use super::tree::Tree;
use crate::Result;
use crate::filter::{Filter, Period, PeriodFields, Window};
use crate::ordinals::{OrdinalCollector, Ordinals};
use crate::plugin::{Estimate, Matches, Part, Selection};

/// An estimate reads no leaf, and at most this many branches.
const MAX_ESTIMATED_BRANCHES: usize = 24;

const BRANCH_NANOS: f64 = 700.0;
const ENTRY_NANOS: f64 = 10.0;

pub(super) struct Overlapping {
    window: Window,
    served: Vec<usize>,
}

impl Overlapping {
    pub fn new(fields: &PeriodFields, conjuncts: &[&Filter]) -> Option<Self> {
        let windows = conjuncts.iter().enumerate().filter_map(|it| match it {
            (position, Filter::Overlaps(overlap)) if overlap.fields == *fields => {
                Some((position, overlap.window))
            }
            _ => None,
        });
        let (served, windows): (_, Vec<_>) = windows.unzip();
        let window = windows.into_iter().reduce(Window::and)?;

        Some(Self { window, served })
    }

    /// The share of some entries that match, if their starts and ends are spread evenly.
    fn share(&self, summary: &Summary) -> f64 {
        let started = share_below(summary.starts, self.window.starts_before);
        let ended = share_below(summary.ends, self.window.ends_after.saturating_add(1));

        (started - ended).max(0.0)
    }
}

/// Goes by values and not by points, which crowd around the number zero.
fn share_below(Extent { least, most }: Extent, bound: u128) -> f64 {
    if bound <= least || bound > most {
        return f64::from(bound > least);
    }

    let length = |end| Period { start: least, end }.length();
    let share = length(bound)
        .zip(length(most))
        .map(|(part, all)| part / all);
    share.filter(|it| (0.0..=1.0).contains(it)).unwrap_or(0.5)
}

fn tree_of(part: Part<'_>) -> Result<&Tree> {
    Ok((part.downcast::<IntervalComponent>()?).tree(Sorting::ByLength))
}

impl Selection for Overlapping {
    fn served(&self) -> &[usize] {
        &self.served
    }

    /// Opens the nodes that the window cuts, highest first, and interpolates in those that are left.
    fn estimate(&self, part: Part<'_>) -> Result<Estimate> {
        let (tree, window) = (tree_of(part)?, self.window);
        let mut nodes = VecDeque::from_iter(tree.top().filter(|it| it.summary.may_meet(window)));
        let (mut rows, mut wasted, mut branches) = (0.0, 0, 0);

        while let Some(node) = nodes.pop_front() {
            let entries = node.summary.entries;
            if node.summary.all_meet(window) {
                rows += entries as f64;
            } else if node.is_leaf() || branches == MAX_ESTIMATED_BRANCHES {
                rows += entries as f64 * self.share(&node.summary);
                wasted += entries.min(MAX_ROWS as u64);
            } else {
                branches += 1;
                let children = tree.children(&node)?.into_iter();
                nodes.extend(children.filter(|it| it.summary.may_meet(window)));
            }
        }

        let nanos = branches as f64 * BRANCH_NANOS + (rows + wasted as f64) * ENTRY_NANOS;
        Ok(Estimate { rows, nanos })
    }

    fn search(&self, part: Part<'_>, within: Option<&Ordinals>) -> Result<Matches> {
        let mut found = OrdinalCollector::new(part.length);

        let enter = |summary: &Summary| summary.may_meet(self.window);
        tree_of(part)?.search(part.interrupt, enter, |entry| {
            if self.window.admits(entry.period()) {
                found.add(entry.ordinal);
            }
            Ok(())
        })?;

        Ok(Matches::new(found.finish_within(within), Ordinals::new()))
    }

    /// Reads only the nodes that the window cuts.
    fn count(&self, part: Part<'_>) -> Result<Option<u64>> {
        if !part.all_live() {
            return Ok(None);
        }
        let (mut unread, mut read) = (0, 0);

        let enter = |summary: &Summary| {
            let is_inside = summary.all_meet(self.window);
            unread += if is_inside { summary.entries } else { 0 };
            !is_inside && summary.may_meet(self.window)
        };
        tree_of(part)?.search(part.interrupt, enter, |entry| {
            read += u64::from(self.window.admits(entry.period()));
            Ok(())
        })?;

        Ok(Some(unread + read))
    }
}
