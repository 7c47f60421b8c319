//! Makes a component: from a chunk of documents, or from other components.

use terrace_engine::block::BlockWriter;

use super::Interval;
use super::component::{IntervalComponent, Sorting, UNRULY_LANE, group_lane, length_lane};
use super::node::Entry;
use super::pack::Packer;
use super::stream::Interleaving;
use crate::Result;
use crate::document::Document;
use crate::filter::Unusable;
use crate::kinds::btree::visit_groups;
use crate::ordinals::Ordinal;
use crate::plugin::{Builder, Indexed, MergeInput};

pub(super) struct IntervalBuilder<'a> {
    index: &'a Interval,
    by_length: Vec<Entry>,
    by_group: Vec<Entry>,
}

impl<'a> IntervalBuilder<'a> {
    pub fn new(index: &'a Interval) -> Self {
        Self {
            index,
            by_length: Vec::new(),
            by_group: Vec::new(),
        }
    }
}

impl Builder for IntervalBuilder<'_> {
    fn add(&mut self, ordinal: Ordinal, document: &Document<'_>) -> Indexed {
        let period = match self.index.fields.read(document) {
            Ok(Some(period)) => period,
            Ok(None) => return Indexed::Yes,
            Err(Unusable) => return Indexed::Skipped,
        };

        let entry = |lane| Entry::new(lane, period, ordinal);
        self.by_length.push(entry(length_lane(period)));
        if !self.index.exclusive_by.is_empty() {
            let groups = visit_groups(&self.index.exclusive_by, document, |group| {
                self.by_group.push(entry(group_lane(group.bytes)));
            });
            self.by_group
                .extend(groups.err().map(|_| entry(UNRULY_LANE)));
        }
        Indexed::Yes
    }

    fn finish(mut self: Box<Self>, out: &mut BlockWriter) -> Result<Vec<u8>> {
        IntervalComponent::write(|sorting| {
            let entries = match sorting {
                Sorting::ByLength => &mut self.by_length,
                Sorting::ByGroup => &mut self.by_group,
            };
            entries.sort_unstable();
            // Two groups of one document may share a lane.
            entries.dedup();

            let mut packer = Packer::new(sorting, out);
            entries.iter().try_for_each(|&entry| packer.add(entry))?;
            packer.finish()
        })
    }
}

pub(super) fn merge(inputs: &[MergeInput<'_>], out: &mut BlockWriter) -> Result<Vec<u8>> {
    IntervalComponent::write(|sorting| {
        let mut entries = Interleaving::new(inputs, sorting)?;
        let mut packer = Packer::new(sorting, out);

        while let Some((entry, _)) = entries.next()? {
            packer.add(entry)?;
        }
        packer.finish()
    })
}
