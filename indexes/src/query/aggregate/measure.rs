//! What one group keeps for one of the request's `values`.

use std::cmp::Ordering;
use std::collections::BTreeMap;

use super::request::Function;
use super::sum::Sum;
use super::{CELL_BYTES, Items, too_many};
use crate::document::ordered;
use crate::json::Number;
use crate::{Error, Result};

/// Each group may keep one, so they are bounded like the groups.
const MAX_EXTREME_BYTES: usize = 4096;

pub(super) enum State {
    Count(u64),
    /// With the count of its numbers.
    Sum(Sum, u64),
    /// Among numbers, and among the other values, which all sort after those.
    Extreme(Option<Number>, Vec<u8>),
    /// By where each bucket starts.
    Histogram(BTreeMap<Number, u64>),
}

impl State {
    pub fn new(function: &Function) -> Self {
        match function {
            Function::Count => Self::Count(0),
            Function::Sum | Function::Mean => Self::Sum(Sum::default(), 0),
            Function::Min | Function::Max => Self::Extreme(None, Vec::new()),
            Function::Histogram(_) => Self::Histogram(BTreeMap::new()),
        }
    }

    /// Gives the memory that this is counted to take. It fails as soon as that is beyond `room`.
    #[inline]
    pub fn add(&mut self, function: &Function, items: &Items, room: usize) -> Result<usize> {
        let others = items.others().filter(|it| *it != [ordered::NULL]);

        match (self, function) {
            (Self::Count(count), _) => *count += (items.numbers.len() + others.count()) as u64,
            (Self::Sum(sum, count), _) => {
                items.numbers.iter().for_each(|&number| sum.add(number));
                *count += items.numbers.len() as u64;
            }
            (Self::Extreme(number, other), _) => {
                let better = if matches!(function, Function::Min) {
                    Ordering::Less
                } else {
                    Ordering::Greater
                };
                let numbers = items.numbers.iter().copied().chain(*number);
                *number =
                    numbers.reduce(|best, it| if it.cmp(&best) == better { it } else { best });

                let held = other.capacity();
                for value in others {
                    if value.len() > MAX_EXTREME_BYTES {
                        let detail = format!(
                            "aggregate: min and max take values of up to {MAX_EXTREME_BYTES} bytes"
                        );
                        return Err(Error::TooLarge(detail));
                    }
                    if other.is_empty() || value.cmp(other) == better {
                        value.clone_into(other);
                    }
                }
                return Ok(other.capacity().saturating_sub(held.max(CELL_BYTES)));
            }
            (Self::Histogram(counts), Function::Histogram(buckets)) => {
                let before = counts.len();
                let starts = items.numbers.iter().map(|&it| buckets.of_number(it));

                for start in starts
                    .chain(others.map(|it| buckets.of_other(it)))
                    .flatten()
                {
                    *counts.entry(start).or_insert(0) += 1;
                    if CELL_BYTES * (counts.len() - before) > room {
                        return Err(too_many());
                    }
                }
                return Ok(CELL_BYTES * (counts.len() - before));
            }
            (Self::Histogram(_), _) => {}
        }
        Ok(0)
    }

    pub fn write(&self, function: &Function, out: &mut Vec<u8>) -> Result<()> {
        let number = |it: Option<Number>| it.map_or("null".to_owned(), |it| it.to_string());

        let text = match (self, function) {
            (Self::Count(count), _) => count.to_string(),
            (Self::Sum(sum, _), Function::Sum) => sum.as_integer().map_or_else(
                || number(Number::from_f64(sum.to_f64())),
                |it| it.to_string(),
            ),
            (Self::Sum(sum, count), _) => number(Number::from_f64(sum.mean(*count))),
            (Self::Extreme(Some(least), _), Function::Min) => least.to_string(),
            (Self::Extreme(found, other), _) if other.is_empty() => number(*found),
            (Self::Extreme(_, other), _) => return Ok(ordered::decode(other, out).map(drop)?),
            (Self::Histogram(counts), Function::Histogram(buckets)) => {
                let show = |(&start, count)| {
                    format!(r#"{{"from":{},"count":{count}}}"#, buckets.show(start))
                };
                format!("[{}]", Vec::from_iter(counts.iter().map(show)).join(","))
            }
            (Self::Histogram(_), _) => number(None),
        };

        out.extend_from_slice(text.as_bytes());
        Ok(())
    }
}
