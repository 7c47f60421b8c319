//! What the tests of the kinds that keep postings share.

use std::sync::Arc;

use terrace_engine::block::{BlockReader, BlockWriter};

use crate::Result;
use crate::document::Document;
use crate::filter::Filter;
use crate::json;
use crate::ordinals::{Ordinal, OrdinalMap, Ordinals};
use crate::plugin::{
    Component, Definition, Digest, Estimate, Index, Interrupt, MergeInput, Part, Registry, Sums,
};
use crate::testing::{Found, Harness};

pub fn harness(
    definition: &str,
    documents: impl IntoIterator<Item: Into<Vec<u8>>>,
    seed: u64,
) -> Harness {
    Harness::new(&Registry::standard(), definition, documents, seed).unwrap()
}

pub fn refusal(definition: &str) -> String {
    let harness = Harness::new(&Registry::standard(), definition, ["{}"], 1);
    harness.err().unwrap().to_string()
}

pub fn found(sure: u64, maybe: u64) -> Option<Found> {
    Some(Found { sure, maybe })
}

pub fn filter(text: &str) -> Filter {
    let json = json::validate(text.as_bytes()).unwrap();
    Filter::parse(json, "filter", &|_, _| panic!("a search")).unwrap()
}

/// One component, all of whose documents are live, for a test to look into.
pub struct Specimen {
    index: Arc<dyn Index>,
    component: Arc<dyn Component>,
    pub blocks: BlockReader,
    live: Ordinals,
    interrupt: Interrupt,
}

impl Specimen {
    pub fn build(definition: &str, documents: impl IntoIterator<Item = String>) -> Self {
        let definition = Definition::parse(json::validate(definition.as_bytes()).unwrap());
        let index = Registry::standard().define(&definition.unwrap()).unwrap();

        let (mut builder, mut length) = (index.builder(), 0);
        for document in documents {
            builder.add(Ordinal(length), &Document::new(document.as_bytes()));
            length += 1;
        }
        Self::write(&index, length, |out| builder.finish(out))
    }

    /// Merges so many copies of it, interleaved.
    pub fn multiplied(&self, copies: u32) -> Self {
        let table = |copy| self.live.iter().map(|old| old * copies + copy).collect();
        let maps = Vec::from_iter((0..copies).map(|copy| OrdinalMap::new(table(copy))));
        let component = &*self.component;
        let inputs = Vec::from_iter(maps.iter().map(|map| MergeInput { component, map }));

        let length = self.part().length * copies;
        Self::write(&self.index, length, |out| {
            self.index.merge(&inputs, length, out)
        })
    }

    fn write(
        index: &Arc<dyn Index>,
        length: u32,
        write: impl FnOnce(&mut BlockWriter) -> Result<Vec<u8>>,
    ) -> Self {
        let mut out = BlockWriter::in_memory();
        let root = write(&mut out).unwrap();
        let blocks = out.finish().unwrap();

        let specimen = Self {
            index: index.clone(),
            component: index.open(blocks.clone(), &root).unwrap(),
            blocks,
            live: (0..length).collect(),
            interrupt: Interrupt::never(),
        };
        let mut sums = Sums::new(0..length, 1);
        let mut digest = Digest::new(&mut sums, &specimen.live, length, &specimen.interrupt);
        index.digest(&*specimen.component, &mut digest).unwrap();
        specimen
    }

    pub fn part(&self) -> Part<'_> {
        Part {
            component: &*self.component,
            length: self.live.len() as u32,
            live: &self.live,
            interrupt: &self.interrupt,
        }
    }

    pub fn inside<T: Component>(&self) -> &T {
        self.part().downcast().unwrap()
    }

    /// The estimate for a filter, and the number of sure matches that it then finds.
    pub fn ask(&self, text: &str) -> (Estimate, u64) {
        let selection = self.index.select(&filter(text).conjuncts()).unwrap();
        let matches = selection.search(self.part(), None).unwrap();
        (selection.estimate(self.part()).unwrap(), matches.sure.len())
    }
}
