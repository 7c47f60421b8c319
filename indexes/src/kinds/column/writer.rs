//! Builds and merges `column` components, a page at a time.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::ops::Range;

use terrace_engine::block::{BlockScanner, BlockWriter, Codec};
use terrace_engine::codec::Malformed;
use terrace_engine::tree::{TreeBuilder, TreeCursor, TreeOptions};

use super::Column;
use super::cell::{Cell, UNHELD, VACANT};
use super::component::{ColumnComponent, FORMAT, Group, listed};
use super::page::{self, Page};
use super::summary::Summary;
use crate::Result;
use crate::document::{Document, Path};
use crate::ordinals::{Ordinal, OrdinalMap};
use crate::plugin::{Builder, Indexed, MergeInput};

/// Cells that own their entries.
#[derive(Default)]
struct Cells {
    cells: Vec<Owned>,
    bytes: Vec<u8>,
}

enum Owned {
    Number(f64),
    Entry(Range<u32>),
}

impl Cells {
    fn push(&mut self, cell: Cell<'_>) {
        let start = self.bytes.len() as u32;

        self.cells.push(match cell {
            Cell::Number(number) => Owned::Number(number),
            Cell::Entry(entry) => {
                self.bytes.extend_from_slice(entry);
                Owned::Entry(start..self.bytes.len() as u32)
            }
        });
    }

    fn iter(&self) -> impl Iterator<Item = Cell<'_>> + Clone {
        self.cells.iter().map(|owned| match owned {
            Owned::Number(number) => Cell::Number(*number),
            Owned::Entry(at) => Cell::Entry(&self.bytes[at.start as usize..at.end as usize]),
        })
    }
}

/// Takes one column after the other, each in order of ordinal.
struct Writer<'a> {
    out: &'a mut BlockWriter,
    directory: TreeBuilder,
    open: Option<(Column, Group)>,
    cells: Cells,
    bytes: Vec<u8>,
}

impl<'a> Writer<'a> {
    fn new(out: &'a mut BlockWriter) -> Self {
        Self {
            out,
            directory: TreeBuilder::new(TreeOptions::default()),
            open: None,
            cells: Cells::default(),
            bytes: Vec::new(),
        }
    }

    fn add(&mut self, column: Column, ordinal: Ordinal, cell: Cell<'_>) -> Result<()> {
        let (group, slot) = Group::of(ordinal);
        if self.open != Some((column, group)) {
            self.close()?;
            self.open = Some((column, group));
        }
        if slot < self.cells.cells.len() {
            return Err(Malformed("a column has two cells for one document").into());
        }

        while self.cells.cells.len() < slot {
            self.cells.push(Cell::Entry(VACANT));
        }
        self.cells.push(cell);
        Ok(())
    }

    fn close(&mut self) -> Result<()> {
        let Some((column, group)) = self.open.take() else {
            return Ok(());
        };

        self.bytes.clear();
        page::encode(self.cells.iter(), &mut self.bytes);
        let page = self.out.write(&self.bytes, Codec::Lz4)?;

        self.bytes.clear();
        Summary::of(page, self.cells.iter()).encode(&mut self.bytes);
        self.cells.cells.clear();
        self.cells.bytes.clear();

        Ok(self
            .directory
            .add(self.out, &group.key(column), &self.bytes)?)
    }

    fn finish(mut self) -> Result<Vec<u8>> {
        self.close()?;

        let mut root = vec![FORMAT];
        self.directory.finish(self.out)?.encode(&mut root);
        Ok(root)
    }
}

pub(super) struct ColumnBuilder<'a> {
    fields: &'a [Path],
    ordinals: Vec<Ordinal>,
    columns: Vec<Cells>,
    buffer: Vec<u8>,
}

impl<'a> ColumnBuilder<'a> {
    pub fn new(fields: &'a [Path]) -> Self {
        Self {
            fields,
            ordinals: Vec::new(),
            columns: fields.iter().map(|_| Cells::default()).collect(),
            buffer: Vec::new(),
        }
    }
}

impl Builder for ColumnBuilder<'_> {
    fn add(&mut self, ordinal: Ordinal, document: &Document<'_>) -> Indexed {
        let mut indexed = Indexed::Yes;
        self.ordinals.push(ordinal);

        for (field, column) in self.fields.iter().zip(&mut self.columns) {
            let cell = Cell::of(field, document, &mut self.buffer);
            if cell == Cell::Entry(UNHELD) {
                indexed = Indexed::Skipped;
            }
            column.push(cell);
        }
        indexed
    }

    fn finish(self: Box<Self>, out: &mut BlockWriter) -> Result<Vec<u8>> {
        let mut writer = Writer::new(out);

        for (column, cells) in (0..).map(Column).zip(&self.columns) {
            for (&ordinal, cell) in self.ordinals.iter().zip(cells.iter()) {
                writer.add(column, ordinal, cell)?;
            }
        }
        writer.finish()
    }
}

pub(super) fn merge(
    columns: impl Iterator<Item = Column>,
    inputs: &[MergeInput<'_>],
    out: &mut BlockWriter,
) -> Result<Vec<u8>> {
    let mut writer = Writer::new(out);

    for column in columns {
        let (mut streams, mut heads) = (Vec::new(), BinaryHeap::new());
        for (number, input) in inputs.iter().enumerate() {
            let mut stream = Stream::open(input, column)?;
            heads.extend(stream.advance()?.map(|ordinal| Reverse((ordinal, number))));
            streams.push(stream);
        }

        while let Some(Reverse((ordinal, number))) = heads.pop() {
            let stream = &mut streams[number];
            writer.add(column, ordinal, stream.page.cell(stream.next_slot - 1))?;
            heads.extend(stream.advance()?.map(|ordinal| Reverse((ordinal, number))));
        }
    }
    writer.finish()
}

/// The cells of one column of an input that the merge keeps.
struct Stream<'a> {
    map: &'a OrdinalMap,
    column: Column,
    /// On the page after this one.
    directory: TreeCursor,
    blocks: BlockScanner,
    group: Group,
    page: Page,
    next_slot: usize,
}

impl<'a> Stream<'a> {
    fn open(input: &MergeInput<'a>, column: Column) -> Result<Self> {
        let component = input.downcast::<ColumnComponent>()?;
        let mut directory = component.directory.cursor();
        directory.seek(&[column.0])?;

        Ok(Self {
            map: input.map,
            column,
            directory,
            blocks: component.blocks.scanner(),
            group: Group(0),
            page: Page::default(),
            next_slot: 0,
        })
    }

    /// Moves past the next cell, and gives its new ordinal.
    fn advance(&mut self) -> Result<Option<Ordinal>> {
        loop {
            while self.next_slot < self.page.codes.len() {
                let slot = self.next_slot;
                self.next_slot += 1;

                let new = self.map.get(self.group.ordinal(slot));
                if new.is_some() && self.page.cell(slot) != Cell::Entry(VACANT) {
                    return Ok(new);
                }
            }

            let Some((group, summary)) = listed(&self.directory, self.column)? else {
                return Ok(None);
            };
            self.page.load(self.blocks.read(summary.page)?)?;
            (self.group, self.next_slot) = (group, 0);
            self.directory.advance()?;
        }
    }
}
