//! Merges the ordered rows of every segment, until no further row can make the page.
//!
//! A key is looked up only for a row that is taken, or that ties with another segment's.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::Walk;
use crate::Result;
use crate::ordinals::{Ordinal, Ordinals};
use crate::plugin::Rows;
use crate::query::execute::Query;
use crate::query::execute::best::{Best, Keys, Row};
use crate::query::execute::documents::{Documents, Viewer};
use crate::query::execute::key_merge::Place;
use crate::query::execute::pass::{Found, Origin};
use crate::query::plan::cost::GET_NANOS;
use crate::query::plan::{Candidates, Pending};

pub struct Merge<'a, 'w> {
    query: &'a Query<'a>,
    walk: &'w Walk<'w>,
    inputs: Vec<Input<'w>>,
    keys: Keys<'a>,
    documents: Documents<'a>,
    viewer: Viewer,
    pub rows_seen: u64,
    documents_read: u64,
    row_nanos: f64,
    budget_nanos: f64,
}

/// One segment's rows.
struct Input<'w> {
    segment: usize,
    rows: Box<dyn Rows + 'w>,
    candidates: &'w Candidates<'w>,
    /// The conjuncts that neither the candidates nor a sure row vouch for.
    open: Vec<usize>,
    /// Whether a covering row is enough to check those.
    covers_open: bool,
    /// Documents of inexact rows, which may come again.
    taken: Ordinals,
    /// Of the rows that tie with the cursor, the first that is beyond it.
    resume_at: Option<Ordinal>,
}

/// An input's next row. The least head comes first.
#[derive(Default, PartialEq, Eq, PartialOrd, Ord)]
struct Head {
    bound: Vec<u8>,
    exact: bool,
    /// Empty until it is looked up, so that a head whose place is unsettled comes before its ties.
    key: Vec<u8>,
    input: usize,
    ordinal: u32,
    sure: bool,
    /// Empty if the row has none, or none that is of use.
    covered: Vec<u8>,
}

impl<'a: 'w, 'w> Merge<'a, 'w> {
    pub fn open(
        walk: &'w Walk<'w>,
        query: &'a Query<'a>,
        sets: &'w [Candidates<'w>],
    ) -> Result<Self> {
        let context = query.plan.context;
        let from = query.ranking.after.as_ref().map(|after| &after.rank[..]);
        let mut inputs = Vec::with_capacity(sets.len());

        let mut served = walk.scan.served().to_vec();
        served.sort_unstable();

        for (number, (segment, set)) in context.view.segments().iter().zip(sets).enumerate() {
            if set.all.is_empty() {
                continue;
            }
            let mut open = set.open.clone();
            open.retain(|conjunct| served.binary_search(conjunct).is_err());

            let part = context.part(segment, walk.index)?;
            inputs.push(Input {
                segment: number,
                rows: walk.scan.open(part, from)?,
                candidates: set,
                covers_open: !open.is_empty() && walk.covers(query, Pending::Some(&open)),
                open,
                taken: Ordinals::new(),
                resume_at: None,
            });
        }

        Ok(Self {
            query,
            walk,
            inputs,
            keys: Keys::new(context),
            documents: Documents::scattered(context),
            viewer: Viewer::default(),
            rows_seen: 0,
            documents_read: 0,
            row_nanos: walk.scan.row_nanos(),
            budget_nanos: f64::INFINITY,
        })
    }

    /// False if it gave up, having wasted `budget_nanos` on rows that are not on the page.
    pub fn run(&mut self, best: &mut Best<'a>, budget_nanos: f64) -> Result<bool> {
        self.budget_nanos = budget_nanos + self.query.rows_wanted() as f64 * GET_NANOS;

        let mut heads = BinaryHeap::with_capacity(self.inputs.len());
        for input in 0..self.inputs.len() {
            let mut head = Head {
                input,
                ..Head::default()
            };
            if self.move_on(&mut head)? {
                heads.push(Reverse(head));
            }
        }

        while let Some(Reverse(mut head)) = heads.pop().filter(|_| !self.is_over_budget()) {
            if best.cutoff().is_some_and(|cutoff| head.bound > cutoff.rank) {
                return Ok(true);
            }

            if head.exact && head.key.is_empty() {
                let place = self.place(&head);
                head.key.extend_from_slice(self.keys.at(place)?);

                if heads.peek().is_some_and(|next| next.0 < head) {
                    heads.push(Reverse(head));
                    continue;
                }
            }
            self.take(&head, best)?;

            // Whatever is left comes after an exact row.
            let is_reached = |cutoff: &Row| (&head.bound, &head.key) >= (&cutoff.rank, &cutoff.key);
            if head.exact && best.cutoff().is_some_and(is_reached) {
                return Ok(true);
            }
            if self.move_on(&mut head)? {
                heads.push(Reverse(head));
            }
        }
        Ok(!self.is_over_budget())
    }

    fn is_over_budget(&self) -> bool {
        let spent = self.rows_seen as f64 * self.row_nanos + self.documents_read as f64 * GET_NANOS;

        spent > self.budget_nanos
    }

    fn place(&self, head: &Head) -> Place {
        Place {
            segment: self.inputs[head.input].segment,
            ordinal: Ordinal(head.ordinal),
        }
    }

    /// Moves a head to its input's next row that is a candidate and may be beyond the cursor.
    fn move_on(&mut self, head: &mut Head) -> Result<bool> {
        let after = self.query.ranking.after.as_ref();

        while !self.is_over_budget() {
            self.rows_seen += 1;
            self.query.plan.context.check_round(self.rows_seen)?;

            let input = &mut self.inputs[head.input];
            let Some(row) = input.rows.next()? else { break };

            if let Some(after) = after.filter(|after| row.exact && row.bound <= &after.rank[..]) {
                if row.bound != after.rank {
                    continue;
                }
                let resume_at = match input.resume_at {
                    Some(ordinal) => ordinal,
                    None => self.keys.of(input.segment).first_after(&after.key)?,
                };
                let is_first_tie = input.resume_at.replace(resume_at).is_none();

                if row.ordinal < resume_at {
                    if is_first_tie {
                        input.rows.skip_ties(resume_at)?;
                    }
                    continue;
                }
            }

            let ordinal = row.ordinal.0;
            if !input.candidates.all.contains(ordinal)
                || (!row.exact && !input.taken.insert(ordinal))
            {
                continue;
            }

            let is_of_use = self.walk.covers_hits || input.covers_open;
            let covered = row.covered.filter(|_| is_of_use).unwrap_or_default();

            row.bound.clone_into(&mut head.bound);
            covered.clone_into(&mut head.covered);
            head.key.clear();
            (head.ordinal, head.exact, head.sure) = (ordinal, row.exact, row.sure);
            return Ok(true);
        }
        Ok(false)
    }

    /// Checks what is still unknown about a row, and offers it if it matches.
    fn take(&mut self, head: &Head, best: &mut Best<'a>) -> Result<()> {
        let (plan, place) = (self.query.plan, self.place(head));
        let input = &self.inputs[head.input];

        let pending = if !head.sure || input.candidates.doubtful.contains(head.ordinal) {
            Pending::All
        } else if input.open.is_empty() {
            Pending::Nothing
        } else {
            Pending::Some(&input.open)
        };

        let verdict = match pending {
            Pending::Nothing => Some(true),
            Pending::Some(_) if input.covers_open && !head.covered.is_empty() => Some(
                self.viewer
                    .view(&head.covered, |row| plan.check(pending, row)),
            ),
            _ => None,
        };

        match verdict {
            Some(false) => return Ok(()),
            Some(true) if head.exact => {
                let text = if self.walk.covers_hits {
                    &head.covered[..]
                } else {
                    b""
                };
                best.offer(&head.bound, &head.key, None, text);
                return Ok(());
            }
            _ => self.documents_read += 1,
        }

        let key = if head.exact {
            &head.key
        } else {
            self.keys.at(place)?
        };
        self.viewer.view(self.documents.read(key)?, |document| {
            if !plan.check(pending, document) {
                return Ok(());
            }
            let from = Origin::Stored(key);
            best.offer_found(Found { document, from })
        })
    }
}
