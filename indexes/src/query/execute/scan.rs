//! Reads the primary tree in key order, within the ranges that the filter allows.

use std::ops::ControlFlow;
use std::slice;

use terrace_engine::Cursor;

use super::documents::Viewer;
use crate::Result;
use crate::document::Document;
use crate::json::Json;
use crate::plugin::Interrupt;
use crate::query::plan::{KeyRange, Plan};
use crate::query::ranking::Direction;
use crate::segment::View;

type Visit<'v> = dyn FnMut(&[u8], &Document<'_>) -> Result<ControlFlow<()>> + 'v;

/// Visits the documents beyond the key `after`, whether they match or not.
pub fn scan(
    plan: &Plan<'_>,
    direction: Direction,
    after: Option<&[u8]>,
    visit: &mut Visit<'_>,
) -> Result<()> {
    let (context, everything) = (plan.context, KeyRange::EVERYTHING);
    let snapshot = context.view.snapshot();
    let ranges = plan.key_ranges().map(|ranges| ranges.list());
    let mut ranges = ranges.unwrap_or(slice::from_ref(&everything)).iter();

    let mut viewer = Viewer::default();
    let mut give = |key: &[u8], text: &[u8]| {
        context.count_document()?;
        viewer.view(text, |document| visit(key, document))
    };
    let mut cursor = None;

    for round in 0.. {
        context.check_round(round)?;

        let next = match direction {
            Direction::Ascending => ranges.next(),
            Direction::Descending => ranges.next_back(),
        };
        let Some(range) = next else { break };
        let Some(stretch) = Stretch::beyond(range, direction, after) else {
            continue;
        };

        let flow = if !range.is_point() {
            stretch.read(cursor.get_or_insert_with(|| snapshot.cursor()), &mut give)?
        } else if let Some(record) = snapshot.get(&range.start)? {
            give(&range.start, &record.value)?
        } else {
            continue;
        };
        if flow.is_break() {
            break;
        }
    }
    Ok(())
}

/// Visits every document, reading ahead and past the cache.
pub fn all_documents(
    view: &View,
    interrupt: &Interrupt,
    visit: &mut dyn FnMut(&[u8], Json<'_>) -> Result<()>,
) -> Result<()> {
    let mut cursor = view.snapshot().scanner();
    cursor.seek(&[])?;

    while cursor.is_valid() {
        interrupt.check()?;
        visit(cursor.key(), Json::trusted(cursor.value()))?;
        cursor.advance()?;
    }
    Ok(())
}

/// The keys from `start`, inclusive, to `end`, exclusive.
struct Stretch<'a> {
    start: Vec<u8>,
    end: Option<&'a [u8]>,
    direction: Direction,
}

impl<'a> Stretch<'a> {
    /// What is left of `range` beyond the key `after`, if anything.
    fn beyond(range: &'a KeyRange, direction: Direction, after: Option<&'a [u8]>) -> Option<Self> {
        let (mut start, mut end) = (range.start.clone(), range.end());

        match (after, direction) {
            (Some(after), Direction::Ascending) if after >= &start[..] => {
                start = [after, &[0]].concat();
            }
            (Some(after), Direction::Descending) if end.is_none_or(|end| after < end) => {
                end = Some(after);
            }
            _ => {}
        }

        end.is_none_or(|end| &start[..] < end).then_some(Self {
            start,
            end,
            direction,
        })
    }

    fn read(
        &self,
        cursor: &mut Cursor,
        give: &mut impl FnMut(&[u8], &[u8]) -> Result<ControlFlow<()>>,
    ) -> Result<ControlFlow<()>> {
        let mut is_valid = match (self.direction, self.end) {
            (Direction::Ascending, _) => cursor.seek(&self.start)?,
            (Direction::Descending, Some(end)) => cursor.seek_before(end)?,
            (Direction::Descending, None) => cursor.seek_last()?,
        };

        while is_valid && self.reaches(cursor.key()) {
            if give(cursor.key(), cursor.value())?.is_break() {
                return Ok(ControlFlow::Break(()));
            }
            is_valid = match self.direction {
                Direction::Ascending => cursor.advance()?,
                Direction::Descending => cursor.retreat()?,
            };
        }
        Ok(ControlFlow::Continue(()))
    }

    fn reaches(&self, key: &[u8]) -> bool {
        match self.direction {
            Direction::Ascending => self.end.is_none_or(|end| key < end),
            Direction::Descending => key >= &self.start[..],
        }
    }
}
