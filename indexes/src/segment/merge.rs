//! Merges segments into one, streaming, and drops their dead documents.

use std::cmp::Ordering;
use std::collections::BinaryHeap;
use std::collections::binary_heap::PeekMut;

use terrace_engine::Collection;
use terrace_engine::block::BlockWriter;
use terrace_engine::codec::head;

use super::claim::Claim;
use super::content::{Age, Held, Segment, Written};
use super::keys::{KeyRoot, KeyTableBuilder};
use super::state::{Keeper, State};
use super::{KeyCursor, LiveSegment, NamedIndex};
use crate::Result;
use crate::ordinals::{Ordinal, OrdinalMap, Ordinals};
use crate::plugin::MergeInput;

/// A merge that is written, and not yet in the state.
pub(super) struct Merged<'a> {
    claim: Claim<'a>,
    maps: Vec<OrdinalMap>,
    /// Absent when there was no input.
    output: Option<LiveSegment>,
}

impl Merged<'_> {
    /// Puts the output in the inputs' place, without the documents that have died since the claim.
    pub fn install(&self, state: &mut State) -> Result<()> {
        let Some(mut output) = self.output.clone() else {
            return Ok(());
        };

        for (input, map) in self.claim.segments.iter().zip(&self.maps) {
            let now = state
                .segments
                .extract_if(.., |live| live.segment.id == input.segment.id)
                .next();
            let died = match now {
                Some(now) if now.live.len() == input.live.len() => continue,
                Some(now) => &*input.live - &*now.live,
                None => Ordinals::clone(&input.live),
            };

            output.clear(&renumbered(&died, map));
        }

        state.segments.push(output);
        Ok(())
    }
}

fn renumbered(ordinals: &Ordinals, map: &OrdinalMap) -> Ordinals {
    ordinals
        .iter()
        .filter_map(|old| map.get(Ordinal(old)))
        .map(|new| new.0)
        .collect()
}

/// A writer to where a segment of this age lives, for any work but a flush.
pub(super) fn writer_for(age: Age, collection: &Collection) -> Result<BlockWriter> {
    match age {
        Age::Fresh { .. } => Ok(BlockWriter::in_memory()),
        Age::Stored { .. } => Ok(collection.create_throttled_file()?),
    }
}

impl Keeper {
    /// Writes the merge of the claimed segments. It gets the indexes that all of them have.
    pub(super) fn merge<'a>(
        &self,
        collection: &Collection,
        claim: Claim<'a>,
        age: Age,
    ) -> Result<Merged<'a>> {
        let inputs = &claim.segments;
        if inputs.is_empty() {
            return Ok(Merged {
                claim,
                maps: Vec::new(),
                output: None,
            });
        }

        let mut out = match (inputs[0].segment.age, age) {
            (Age::Fresh { .. }, Age::Stored { .. }) => collection.create_file()?,
            _ => writer_for(age, collection)?,
        };
        let (keys, maps) = merge_keys(inputs, &mut out)?;

        let mut components = Vec::new();
        for index in claim.indexes.iter().map(|listed| &listed.named) {
            let held = inputs
                .iter()
                .zip(&maps)
                .map(|(input, map)| Some((input.segment.held(index.id)?, map)));

            if let Some(held) = held.collect::<Option<Vec<_>>>() {
                components.push((index, merge_components(index, &held, keys.len(), &mut out)?));
            }
        }

        let segment = Segment::finish(self.new_segment_id(), age, keys, components, out)?;
        Ok(Merged {
            claim,
            maps,
            output: Some(LiveSegment::all_live(segment)),
        })
    }
}

pub(super) fn merge_components(
    index: &NamedIndex,
    inputs: &[(&Held, &OrdinalMap)],
    length: u32,
    out: &mut BlockWriter,
) -> Result<Written> {
    let mut skipped = Ordinals::new();
    for (held, map) in inputs {
        skipped |= renumbered(&held.skipped()?, map);
    }

    let inputs: Vec<_> = inputs
        .iter()
        .map(|&(held, map)| MergeInput {
            component: &*held.component,
            map,
        })
        .collect();
    Written::by(index.id, &skipped, out, |out| {
        index.index.merge(&inputs, length, out)
    })
}

/// One input's live keys, in order.
struct LiveKeys<'a> {
    input: usize,
    cursor: KeyCursor,
    ordinals: roaring::bitmap::Iter<'a>,
    ordinal: u32,
}

/// Orders inputs by their next key, least on top of a heap.
struct Next<'a> {
    head: u64,
    keys: Box<LiveKeys<'a>>,
}

impl Next<'_> {
    #[inline]
    fn advance(&mut self) -> Result<bool> {
        let Some(ordinal) = self.keys.ordinals.next() else {
            return Ok(false);
        };

        self.keys.ordinal = ordinal;
        self.head = head(self.keys.cursor.key(Ordinal(ordinal))?);
        Ok(true)
    }
}

impl Ord for Next<'_> {
    #[inline]
    fn cmp(&self, other: &Self) -> Ordering {
        other
            .head
            .cmp(&self.head)
            .then_with(|| other.keys.cursor.current().cmp(self.keys.cursor.current()))
    }
}

impl PartialOrd for Next<'_> {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Next<'_> {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for Next<'_> {}

/// Writes the live keys of all inputs as one table, and gives each input's new ordinals.
fn merge_keys(inputs: &[LiveSegment], out: &mut BlockWriter) -> Result<(KeyRoot, Vec<OrdinalMap>)> {
    let mut tables: Vec<Vec<u32>> = inputs
        .iter()
        .map(|input| vec![OrdinalMap::DEAD; input.len() as usize])
        .collect();
    let mut heap = BinaryHeap::new();

    for (input, segment) in inputs.iter().enumerate() {
        let keys = LiveKeys {
            input,
            cursor: segment.segment.keys.scanner(),
            ordinals: segment.live.iter(),
            ordinal: 0,
        };

        let mut next = Next {
            head: 0,
            keys: Box::new(keys),
        };
        if next.advance()? {
            heap.push(next);
        }
    }

    let mut table = KeyTableBuilder::new();
    while let Some(mut least) = heap.peek_mut() {
        let keys = &least.keys;
        tables[keys.input][keys.ordinal as usize] = table.add(out, keys.cursor.current())?.0;

        if !least.advance()? {
            PeekMut::pop(least);
        }
    }

    Ok((
        table.finish(out)?,
        tables.into_iter().map(OrdinalMap::new).collect(),
    ))
}
