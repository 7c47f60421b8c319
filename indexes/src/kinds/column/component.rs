//! A `column` index in one segment: pages, and a B+-tree of their summaries.
//!
//! Its layout is in `docs/formats/column.md`.

use terrace_engine::block::BlockReader;
use terrace_engine::codec::{Decoder, Malformed};
use terrace_engine::tree::{Tree, TreeCursor, TreeRoot};

use super::Column;
use super::cell::{self, ABSENT, Cell, UNHELD, VACANT};
use super::page::{Page, SLOTS};
use super::summary::Summary;
use crate::Result;
use crate::document::ordered;
use crate::ordinals::Ordinal;
use crate::plugin::{Component, Digest};

pub(super) const FORMAT: u8 = 1;

const BAD_KEY: Malformed = Malformed("a column's directory has a malformed key");

pub(super) struct ColumnComponent {
    pub blocks: BlockReader,
    pub directory: Tree,
}

impl Component for ColumnComponent {}

/// It is known by the ordinal of its first slot.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Group(pub u32);

impl Group {
    /// And the ordinal's slot in it.
    pub fn of(Ordinal(ordinal): Ordinal) -> (Self, usize) {
        (Self(ordinal - ordinal % SLOTS), (ordinal % SLOTS) as usize)
    }

    pub fn ordinal(self, slot: usize) -> Ordinal {
        Ordinal(self.0 + slot as u32)
    }

    pub fn ordinals(self) -> std::ops::RangeInclusive<u32> {
        self.0..=self.0 + (SLOTS - 1)
    }

    pub fn key(self, Column(column): Column) -> [u8; 5] {
        let [a, b, c, d] = (self.0 / SLOTS).to_be_bytes();

        [column, a, b, c, d]
    }
}

/// The group and the summary that a cursor of the directory stands on, if they are of `column`.
pub(super) fn listed(cursor: &TreeCursor, column: Column) -> Result<Option<(Group, Summary<'_>)>> {
    if !cursor.is_valid() || cursor.key().first() != Some(&column.0) {
        return Ok(None);
    }

    let number = u32::from_be_bytes(cursor.key()[1..].try_into().map_err(|_| BAD_KEY)?);
    let group = Group(number.checked_mul(SLOTS).ok_or(BAD_KEY)?);
    Ok(Some((group, Summary::decode(cursor.value())?)))
}

impl ColumnComponent {
    pub fn open(blocks: BlockReader, root: &[u8]) -> Result<Self> {
        let mut decoder = Decoder::new(root);
        terrace_engine::Error::check_format("a column index", decoder.u8()?, FORMAT)?;

        Ok(Self {
            directory: Tree::open(blocks.clone(), TreeRoot::decode(&mut decoder)?)?,
            blocks,
        })
    }

    pub fn for_each_summary(
        &self,
        column: Column,
        mut visit: impl FnMut(Group, Summary<'_>) -> Result<()>,
    ) -> Result<()> {
        let mut cursor = self.directory.cursor();
        cursor.seek(&[column.0])?;

        while let Some((group, summary)) = listed(&cursor, column)? {
            visit(group, summary)?;
            cursor.advance()?;
        }
        Ok(())
    }

    pub fn load(&self, summary: &Summary<'_>, page: &mut Page) -> Result<()> {
        let block = self.blocks.read(summary.page)?;

        Ok(page
            .load(block)
            .map_err(|cause| self.blocks.corrupt(summary.page, cause))?)
    }

    /// A group that the column lacks gives an empty page.
    pub fn find(&self, column: Column, group: Group, page: &mut Page) -> Result<()> {
        page.clear();

        match self.directory.get(&group.key(column))? {
            Some(found) => self.load(&Summary::decode(found.value())?, page),
            None => Ok(()),
        }
    }

    pub fn digest(&self, columns: usize, digest: &mut Digest<'_>) -> Result<()> {
        digest.require_sound(&self.directory)?;
        let (mut page, mut bytes, mut pages) = (Page::default(), Vec::new(), 0);

        for column in 0..columns as u8 {
            self.for_each_summary(Column(column), |group, summary| {
                self.load(&summary, &mut page)?;
                pages += 1;

                let is_entry = |it: &[u8]| {
                    [VACANT, UNHELD, ABSENT].contains(&it)
                        || (cell::is_value(it) && ordered::length(it) == Some(it.len()))
                };
                digest.require(
                    page.entries().all(is_entry),
                    "a column has a malformed entry",
                )?;
                let is_true = Summary::of(summary.page, page.cells()) == summary;
                digest.require(is_true, "a column's summary is not that of its page")?;

                for (slot, cell) in page.cells().enumerate() {
                    bytes.clear();
                    match cell {
                        Cell::Entry(VACANT) => continue,
                        Cell::Entry(entry) => bytes.extend([&[1], entry].concat()),
                        Cell::Number(number) => {
                            bytes.extend([0].into_iter().chain(number.to_le_bytes()))
                        }
                    }
                    digest.add(group.ordinal(slot), &[&[column], &bytes])?;
                }
                Ok(())
            })?;
        }

        digest.require(
            pages == self.directory.len(),
            "a column's directory has a stray page",
        )
    }
}
