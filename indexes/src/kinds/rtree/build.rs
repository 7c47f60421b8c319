//! Builds a tree from a chunk of documents.

use terrace_engine::block::BlockWriter;

use super::hilbert;
use super::leaf::Entry;
use super::pack::Packer;
use super::tree::Tree;
use crate::Result;
use crate::document::{Document, Path};
use crate::geometry::visit_bounds;
use crate::ordinals::Ordinal;
use crate::plugin::{Builder, Indexed};

pub(super) struct TreeBuilder<'a> {
    path: &'a Path,
    entries: Vec<Entry>,
}

impl<'a> TreeBuilder<'a> {
    pub fn new(path: &'a Path) -> Self {
        Self {
            path,
            entries: Vec::new(),
        }
    }
}

impl Builder for TreeBuilder<'_> {
    fn add(&mut self, ordinal: Ordinal, document: &Document<'_>) -> Indexed {
        let earlier = self.entries.len();
        let mut well_formed = true;

        self.path.visit(document, |value| {
            well_formed &= visit_bounds(value, |bounds| {
                self.entries.push(Entry {
                    bounds,
                    ordinal,
                    shared: false,
                });
            });
        });

        if let added @ [_, _, ..] = &mut self.entries[earlier..] {
            added.iter_mut().for_each(|entry| entry.shared = true);
        }
        if well_formed {
            Indexed::Yes
        } else {
            Indexed::Skipped
        }
    }

    fn finish(self: Box<Self>, out: &mut BlockWriter) -> Result<Vec<u8>> {
        // The key above the entry's position: one integer sorts faster than a pair.
        let keys = self.entries.iter().map(|entry| hilbert::key(&entry.bounds));
        let mut order: Vec<u128> = keys
            .zip(0..)
            .map(|(key, position)| (u128::from(key) << 64) | position)
            .collect();
        order.sort_unstable();

        let mut packer = Packer::new(out);
        for sorted in order {
            packer.add(self.entries[sorted as u64 as usize])?;
        }
        Ok(Tree::encode_root(packer.finish()?))
    }
}
