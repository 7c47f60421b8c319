//! Aggregations: counts, sums, extremes, means and histograms over all matches, perhaps by group.
//!
//! No result depends on the order in which documents come, so every plan gives the same digits.

mod buckets;
mod items;
mod measure;
mod request;
mod sum;

use std::cmp::Reverse;
use std::collections::HashMap;

use super::Limits;
use crate::document::{Document, ordered};
use crate::json::{Json, write_string};
use crate::plugin::Interrupt;
use crate::{Error, Result};
pub(super) use items::Items;
use measure::State;
pub(super) use request::Aggregate;
use request::Ranked;

const MAX_GROUPS: usize = 100_000;

/// About what a group, each of its measures and each of their buckets takes. It is counted and not
/// measured, so that every plan reaches the limit alike.
const CELL_BYTES: usize = 96;

/// One document can bring all its values to each of many groups.
const VALUES_A_CHECK: usize = 1 << 16;

/// The groups so far.
pub(super) struct Aggregation<'a> {
    pub request: &'a Aggregate,
    /// The values of the document in hand, for each of the request's inputs.
    pub items: Vec<Items>,
    /// By the joined encodings of their values.
    positions: HashMap<Box<[u8]>, usize, foldhash::fast::RandomState>,
    groups: Vec<Group>,
    bytes: usize,
    most_bytes: usize,
    key: Vec<u8>,
    interrupt: Interrupt,
    unchecked_values: usize,
}

struct Group {
    count: u64,
    states: Vec<State>,
}

impl<'a> Aggregation<'a> {
    pub fn new(request: &'a Aggregate, limits: &Limits, interrupt: &Interrupt) -> Self {
        Self {
            request,
            items: request.inputs.iter().map(|_| Items::default()).collect(),
            positions: HashMap::default(),
            groups: Vec::from_iter((request.grouping == 0).then(|| Group::new(request))),
            bytes: 0,
            most_bytes: limits.facet_bytes,
            key: Vec::new(),
            interrupt: interrupt.clone(),
            unchecked_values: 0,
        }
    }

    pub fn add_document(&mut self, document: &Document<'_>) -> Result<()> {
        for ((path, _), items) in self.request.inputs.iter().zip(&mut self.items) {
            items.gather(path, document);
        }

        self.add_items()
    }

    /// Adds the document whose values are in [`items`](Self::items).
    pub fn add_items(&mut self) -> Result<()> {
        if self.request.grouping == 0 {
            return self.add_to(0);
        }

        self.items[..self.request.grouping]
            .iter_mut()
            .for_each(Items::make_keys);
        self.key.clear();
        self.add_under(0)
    }

    /// Adds it to the group of each combination of its values, from the field at `depth` on.
    fn add_under(&mut self, depth: usize) -> Result<()> {
        if depth == self.request.grouping {
            return self.find_group().and_then(|position| self.add_to(position));
        }

        let (length, count) = (self.key.len(), self.items[depth].others().len());
        for number in 0..count {
            self.key.truncate(length);
            self.key.extend_from_slice(self.items[depth].other(number));
            self.add_under(depth + 1)?;
        }
        Ok(())
    }

    fn find_group(&mut self) -> Result<usize> {
        if let Some(&known) = self.positions.get(&self.key[..]) {
            return Ok(known);
        }
        if self.groups.len() == MAX_GROUPS {
            return Err(too_many());
        }

        self.bytes += self.key.len() + CELL_BYTES * (1 + self.request.measures.len());
        self.positions
            .insert(self.key[..].into(), self.groups.len());
        self.groups.push(Group::new(self.request));
        Ok(self.groups.len() - 1)
    }

    fn add_to(&mut self, position: usize) -> Result<()> {
        let group = &mut self.groups[position];
        group.count += 1;

        for (measure, state) in self.request.measures.iter().zip(&mut group.states) {
            let (items, room) = (
                &self.items[measure.input],
                self.most_bytes.saturating_sub(self.bytes),
            );
            self.bytes += state.add(&measure.function, items, room)?;
            self.unchecked_values += items.len();
        }
        if self.bytes > self.most_bytes {
            return Err(too_many());
        }

        self.unchecked_values += 1;
        if self.unchecked_values >= VALUES_A_CHECK {
            self.unchecked_values = 0;
            self.interrupt.check()?;
        }
        Ok(())
    }

    /// Appends the reply's `aggregate`.
    pub fn write(&self, out: &mut Vec<u8>) -> Result<()> {
        if self.request.grouping == 0 {
            out.push(b'{');
            return self.groups[0].write(self.request, out);
        }

        let mut ranked = Vec::new();
        for (key, &position) in &self.positions {
            ranked.push((self.rank(key, &self.groups[position])?, key, position));
        }
        match self.request.is_descending {
            true => ranked.sort_unstable_by(|a, b| (Reverse(&a.0), a.1).cmp(&(Reverse(&b.0), b.1))),
            false => ranked.sort_unstable(),
        }

        out.extend_from_slice(br#"{"groups":["#);
        for (_, key, position) in ranked.into_iter().take(self.request.limit) {
            self.write_key(key, out)?;
            self.groups[position].write(self.request, out)?;
            out.push(b',');
        }
        out.pop_if(|last| *last == b',');
        out.extend_from_slice(format!(r#"],"total_groups":{}}}"#, self.groups.len()).as_bytes());
        Ok(())
    }

    fn rank(&self, key: &[u8], group: &Group) -> Result<Vec<u8>> {
        let (mut text, mut rank) = (Vec::new(), Vec::new());

        match self.request.ranked {
            Ranked::Key => rank.extend_from_slice(key),
            Ranked::Count => rank.extend(group.count.to_be_bytes()),
            Ranked::Measure(number) => {
                group.states[number].write(&self.request.measures[number].function, &mut text)?;
                ordered::encode(Json::trusted(&text), &mut rank);
            }
        }
        Ok(rank)
    }

    fn write_key(&self, mut key: &[u8], out: &mut Vec<u8>) -> Result<()> {
        out.extend_from_slice(br#"{"key":{"#);

        for (path, _) in &self.request.inputs[..self.request.grouping] {
            write_string(path.as_str(), out);
            out.push(b':');
            key = &key[ordered::decode(key, out)?..];
            out.push(b',');
        }
        out.pop();
        out.extend_from_slice(b"},");
        Ok(())
    }
}

impl Group {
    fn new(request: &Aggregate) -> Self {
        Self {
            count: 0,
            states: request
                .measures
                .iter()
                .map(|it| State::new(&it.function))
                .collect(),
        }
    }

    /// Appends the last members of an object, and closes it.
    fn write(&self, request: &Aggregate, out: &mut Vec<u8>) -> Result<()> {
        out.extend_from_slice(format!(r#""count":{},"values":{{"#, self.count).as_bytes());

        for (measure, state) in request.measures.iter().zip(&self.states) {
            write_string(&measure.name, out);
            out.push(b':');
            state.write(&measure.function, out)?;
            out.push(b',');
        }
        out.pop_if(|last| *last == b',');
        out.extend_from_slice(b"}}");
        Ok(())
    }
}

fn too_many() -> Error {
    Error::TooLarge(format!(
        "aggregate: there are over {MAX_GROUPS} groups, or more groups and buckets than one query has memory for; narrow the filter, group by less, or widen the intervals"
    ))
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Adds one document with many values, and gives the error and the memory counted by then.
    fn overwhelm(request: &str, interrupt: &Interrupt) -> (Error, usize) {
        let request = Aggregate::parse(Json::trusted(request.as_bytes())).unwrap();
        let limits = Limits {
            facet_bytes: 1 << 20,
            ..Limits::default()
        };
        let text = format!(r#"{{"g": [1, 2], "v": {:?}}}"#, Vec::from_iter(0..40_000));

        let mut aggregation = Aggregation::new(&request, &limits, interrupt);
        let outcome = aggregation.add_document(&Document::new(text.as_bytes()));
        (outcome.unwrap_err(), aggregation.bytes)
    }

    #[test]
    fn the_limits_hold_within_one_document() {
        let histogram = r#"{"values": {"h": {"histogram": "v", "interval": 1}}}"#;
        let (error, bytes) = overwhelm(histogram, &Interrupt::never());
        assert!(matches!(error, Error::TooLarge(_)) && bytes <= 1 << 20);

        let cancelled = Interrupt::never();
        cancelled.cancel();
        let sums = r#"{"group_by": ["g"], "values": {"s": {"sum": "v"}}}"#;
        assert!(matches!(overwhelm(sums, &cancelled).0, Error::Cancelled));
    }
}
