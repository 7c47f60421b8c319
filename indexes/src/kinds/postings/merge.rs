//! Merges components key by key, holding one page of keys and one of ordinals from each.

use std::cmp::{Ordering, Reverse};
use std::collections::BinaryHeap;
use std::collections::binary_heap::PeekMut;

use terrace_engine::block::BlockWriter;
use terrace_engine::codec::{Malformed, head};

use super::list::{ListReader, ListWriter};
use super::{KeyScan, KeyWriter, Lists};
use crate::Result;
use crate::ordinals::{Ordinal, OrdinalMap};

/// One input of a merge. Inputs are ordered as their current keys are.
pub(in crate::kinds) struct Input<'a, S> {
    keys: S,
    head: u64,
    lists: ListReader,
    /// How much of the reader's batch is used up.
    taken: usize,
    map: &'a OrdinalMap,
}

/// Writes what survives of the inputs, and returns the root.
pub(in crate::kinds) fn merge<S: KeyScan>(
    mut inputs: Vec<Input<'_, S>>,
    keys: impl KeyWriter,
    out: &mut BlockWriter,
) -> Result<Vec<u8>> {
    let mut writer = ListWriter::new(keys, out);
    let mut waiting = BinaryHeap::new();
    let mut turns = BinaryHeap::new();

    // The inputs that stand on `key`. They all start on the empty key, which is never stored.
    let mut holders = Vec::from_iter(&mut inputs);
    let mut key = Vec::new();

    loop {
        for input in holders.drain(..) {
            if input.advance_past(&key)? {
                waiting.push(Reverse(input));
            }
        }

        let Some(Reverse(least)) = waiting.pop() else {
            return writer.finish();
        };
        key.clear();
        key.extend_from_slice(least.keys.key());
        holders.push(least);
        while let Some(next) = waiting.peek_mut().filter(|next| *next.0 == *holders[0]) {
            holders.push(PeekMut::pop(next).0);
        }

        for (number, input) in holders.iter_mut().enumerate() {
            turns.extend(input.first_ordinal()?.map(|it| Reverse((it, number))));
        }
        while let Some(mut turn) = turns.peek_mut() {
            let Reverse((Ordinal(ordinal), number)) = *turn;
            writer.add(ordinal)?;
            match holders[number].next_ordinal()? {
                Some(next) => *turn = Reverse((next, number)),
                None => drop(PeekMut::pop(turn)),
            }
        }
        writer.end_key(&key)?;
    }
}

impl<'a, S: KeyScan> Input<'a, S> {
    pub fn new(keys: S, lists: &Lists, map: &'a OrdinalMap) -> Self {
        Self {
            keys,
            head: 0,
            lists: ListReader::new(lists.pages.scanner()),
            taken: 0,
            map,
        }
    }

    fn advance_past(&mut self, key: &[u8]) -> Result<bool> {
        if !self.keys.advance()? {
            return Ok(false);
        }
        if self.keys.key() <= key {
            return Err(Malformed("the keys of an index are out of order").into());
        }
        self.head = head(self.keys.key());
        Ok(true)
    }

    fn first_ordinal(&mut self) -> Result<Option<Ordinal>> {
        self.lists.start(self.keys.list()?)?;
        self.taken = 0;
        self.next_ordinal()
    }

    /// The new ordinal of the key's next document that survives.
    #[inline]
    fn next_ordinal(&mut self) -> Result<Option<Ordinal>> {
        loop {
            while let Some(&old) = self.lists.batch.get(self.taken) {
                self.taken += 1;
                if let Some(new) = self.map.get(Ordinal(old)) {
                    return Ok(Some(new));
                }
            }
            if !self.lists.advance()? {
                return Ok(None);
            }
            self.taken = 0;
        }
    }
}

impl<S: KeyScan> Ord for Input<'_, S> {
    #[inline]
    fn cmp(&self, other: &Self) -> Ordering {
        (self.head.cmp(&other.head)).then_with(|| self.keys.key().cmp(other.keys.key()))
    }
}

impl<S: KeyScan> PartialOrd for Input<'_, S> {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl<S: KeyScan> PartialEq for Input<'_, S> {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl<S: KeyScan> Eq for Input<'_, S> {}
