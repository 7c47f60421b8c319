//! Reads one column by ordinal, for facets and aggregations.

use super::Column;
use super::cell::{self, ABSENT, Cell};
use super::component::{ColumnComponent, Group};
use super::page::Page;
use crate::Result;
use crate::document::ordered;
use crate::ordinals::{Ordinal, Ordinals};
use crate::plugin::{Facet, Held, Part, ValueReader, Values};

pub(super) struct Reading(pub Column);

impl Facet for Reading {
    fn count(
        &self,
        part: Part<'_>,
        within: &Ordinals,
        add: &mut dyn FnMut(&[u8], u64),
    ) -> Result<Ordinals> {
        let component = part.downcast::<ColumnComponent>()?;
        let (mut page, mut uncounted) = (Page::default(), Ordinals::new());
        let (mut counts, mut numbers, mut encoded) = (Vec::new(), Vec::new(), Vec::new());

        component.for_each_summary(self.0, |group, summary| {
            let mut ordinals = within.range(group.ordinals()).peekable();
            if ordinals.peek().is_none() {
                return Ok(());
            }
            part.interrupt.check()?;
            component.load(&summary, &mut page)?;

            counts.clear();
            counts.resize(page.entries().len(), 0);
            for ordinal in ordinals {
                let slot = (ordinal - group.0) as usize;
                match page.cell(slot) {
                    Cell::Number(number) => numbers.push(number),
                    Cell::Entry(ABSENT) => {}
                    Cell::Entry(it) if cell::is_value(it) => {
                        counts[usize::from(page.codes[slot]) - 1] += 1
                    }
                    Cell::Entry(_) => uncounted.extend([ordinal]),
                }
            }

            for (entry, &count) in page.entries().zip(&counts).filter(|(_, count)| **count > 0) {
                let mut values = Vec::from_iter(ordered::spread(entry));
                values.sort_unstable();
                values.dedup();
                values.into_iter().for_each(|value| add(value, count));
            }

            numbers.sort_unstable_by_key(|it| it.to_bits());
            for equal in numbers.chunk_by(|a, b| a == b) {
                encoded.clear();
                cell::encode_number(equal[0], &mut encoded);
                add(&encoded, equal.len() as u64);
            }
            numbers.clear();
            Ok(())
        })?;

        Ok(uncounted)
    }
}

impl Values for Reading {
    fn open<'a>(&'a self, part: Part<'a>) -> Result<Box<dyn ValueReader + 'a>> {
        Ok(Box::new(Reader {
            component: part.downcast()?,
            column: self.0,
            group: None,
            page: Page::default(),
        }))
    }
}

struct Reader<'a> {
    component: &'a ColumnComponent,
    column: Column,
    group: Option<Group>,
    page: Page,
}

impl ValueReader for Reader<'_> {
    fn read(&mut self, ordinal: Ordinal) -> Result<Held<'_>> {
        let (group, slot) = Group::of(ordinal);
        if self.group.replace(group) != Some(group) {
            self.component.find(self.column, group, &mut self.page)?;
        }

        Ok(match self.page.cell(slot) {
            Cell::Number(number) => Held::Number(number),
            Cell::Entry(ABSENT) => Held::Absent,
            Cell::Entry(entry) if cell::is_value(entry) => Held::Encoded(entry),
            Cell::Entry(_) => Held::Unknown,
        })
    }
}
