//! Lists a segment in the order of some columns, reading only the pages whose summaries can compete.
//!
//! Each page that has been read keeps just its next few rows, and is read again for more. So a long
//! walk holds a small part of the segment.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::cell::{self, ABSENT, Cell, UNHELD, VACANT};
use super::component::{ColumnComponent, Group};
use super::page::Page;
use super::summary::Summary;
use super::{Column, Columns};
use crate::Result;
use crate::document::{SortOrder, ordered};
use crate::ordinals::Ordinal;
use crate::plugin::{Order, OrderedScan, Part, Row, Rows};

/// The rows that a page keeps after its first reading, and after later ones.
const KEPT_ROWS: [usize; 2] = [16, 128];

pub(super) struct ColumnOrder(Vec<Key>);

struct Key {
    column: Column,
    /// Of this field alone.
    order: SortOrder,
}

/// A bound, whether it is the rank, and the document. Rows come in the order of these.
type Place = (Vec<u8>, bool, Ordinal);

impl ColumnOrder {
    pub fn new(columns: &Columns, order: &Order) -> Option<Self> {
        let Order::Fields(order) = order else {
            return None;
        };
        let keys = order.fields().iter().map(|field| {
            Some(Key {
                column: columns.find(&field.0)?,
                order: SortOrder::new(vec![field.clone()]),
            })
        });

        keys.collect::<Option<Vec<_>>>()
            .filter(|it| !it.is_empty())
            .map(Self)
    }
}

impl Key {
    /// Appends the cell's part of a rank, unless only its document can tell.
    fn rank(&self, cell: Cell<'_>, out: &mut Vec<u8>) -> Result<bool> {
        let ((path, descending), start) = (&self.order.fields()[0], out.len());

        match cell {
            Cell::Number(number) => cell::encode_number(number, out),
            Cell::Entry(VACANT | UNHELD) => return Ok(false),
            Cell::Entry(ABSENT) => out.push(ordered::NULL),
            Cell::Entry(entry) if ordered::is_array(entry) => {
                self.order
                    .rank(&cell::stand_in(path, entry, &mut Vec::new())?, out);
                return Ok(true);
            }
            Cell::Entry(entry) => out.extend_from_slice(entry),
        }
        if *descending {
            ordered::invert(&mut out[start..]);
        }
        Ok(true)
    }

    /// No row of the page has a lesser one.
    fn bound(&self, summary: &Summary<'_>) -> Result<Vec<u8>> {
        let numbers = summary.numbers.into_iter().flatten().map(Cell::Number);
        let values = summary
            .values
            .into_iter()
            .flatten()
            .chain(summary.has_absent.then_some(ABSENT));
        let mut ranks = Vec::from_iter(summary.has_irregular.then(Vec::new));

        for cell in numbers.chain(values.map(Cell::Entry)) {
            let mut rank = Vec::new();
            self.rank(cell, &mut rank)?;
            ranks.push(rank);
        }
        Ok(ranks.into_iter().min().unwrap_or_default())
    }
}

impl OrderedScan for ColumnOrder {
    fn served(&self) -> &[usize] {
        &[]
    }

    fn row_nanos(&self) -> f64 {
        400.0
    }

    fn open<'a>(&'a self, part: Part<'a>, from: Option<&[u8]>) -> Result<Box<dyn Rows + 'a>> {
        let (component, first) = (part.downcast::<ColumnComponent>()?, &self.0[0]);
        let mut heads = Vec::new();

        component.for_each_summary(first.column, |group, summary| {
            // With one field, a page of ties need not be read before those of lower ordinals are done.
            let is_whole_rank = self.0.len() == 1 && !summary.has_irregular;
            heads.push(Reverse(Head {
                place: (first.bound(&summary)?, is_whole_rank, group.ordinal(0)),
                step: Step::Read(0),
                later: Vec::new(),
            }));
            Ok(())
        })?;

        Ok(Box::new(Walk {
            keys: &self.0,
            part,
            heads: heads.into(),
            floor: (from.unwrap_or_default().to_vec(), true, Ordinal(0)),
            pages: self.0.iter().map(|_| Page::default()).collect(),
            current: Place::default(),
        }))
    }
}

/// What comes next of one page.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Head {
    place: Place,
    step: Step,
    /// The last is next.
    later: Vec<(Place, Step)>,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Step {
    /// Find the page's rows from here on. It has been read this often.
    Read(usize),
    Give,
}

struct Walk<'a> {
    keys: &'a [Key],
    part: Part<'a>,
    heads: BinaryHeap<Reverse<Head>>,
    /// Exact rows below it are of no use.
    floor: Place,
    pages: Vec<Page>,
    current: Place,
}

impl Walk<'_> {
    /// The next steps of the page that has `from`, last first.
    fn read(&mut self, from: &Place, readings: usize) -> Result<Vec<(Place, Step)>> {
        let (component, (group, _)) = (self.part.downcast::<ColumnComponent>()?, Group::of(from.2));
        self.part.interrupt.check()?;
        for (key, page) in self.keys.iter().zip(&mut self.pages) {
            component.find(key.column, group, page)?;
        }

        let most = KEPT_ROWS[readings.min(1)] + 1;
        let (mut best, mut place) = (BinaryHeap::with_capacity(most + 1), Place::default());
        for slot in (0..self.pages[0].codes.len())
            .filter(|&it| self.pages[0].cell(it) != Cell::Entry(VACANT))
        {
            place.0.clear();
            (place.1, place.2) = (true, group.ordinal(slot));
            for (key, page) in self.keys.iter().zip(&self.pages) {
                place.1 = place.1 && key.rank(page.cell(slot), &mut place.0)?;
            }

            let is_due = place >= *from && (!place.1 || place >= self.floor);
            if is_due && (best.len() < most || best.peek() > Some(&place)) {
                best.push(std::mem::take(&mut place));
                place = if best.len() > most {
                    best.pop().unwrap_or_default()
                } else {
                    place
                };
            }
        }

        let has_more = best.len() == most;
        let mut steps = Vec::from_iter(
            best.into_sorted_vec()
                .into_iter()
                .rev()
                .map(|it| (it, Step::Give)),
        );
        if has_more {
            steps[0].1 = Step::Read(readings + 1);
        }
        Ok(steps)
    }
}

impl Rows for Walk<'_> {
    fn next(&mut self) -> Result<Option<Row<'_>>> {
        while let Some(Reverse(head)) = self.heads.pop() {
            let mut later = match head.step {
                Step::Read(readings) => self.read(&head.place, readings)?,
                Step::Give => head.later,
            };
            if let Some((place, step)) = later.pop() {
                self.heads.push(Reverse(Head { place, step, later }));
            }

            if head.step == Step::Give && (!head.place.1 || head.place >= self.floor) {
                self.current = head.place;
                return Ok(Some(Row {
                    ordinal: self.current.2,
                    bound: &self.current.0,
                    exact: self.current.1,
                    sure: true,
                    covered: None,
                }));
            }
        }

        Ok(None)
    }

    fn skip_ties(&mut self, ordinal: Ordinal) -> Result<()> {
        self.floor = (self.current.0.clone(), true, ordinal);

        Ok(())
    }
}
