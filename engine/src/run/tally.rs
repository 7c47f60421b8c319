//! What a run's file holds, in the few numbers by which merges are planned.
//!
//! Its layout is in `docs/formats/run.md`.

use crate::codec::{Decoder, Malformed, put_bytes, put_list, put_varint};
use crate::entry::Kind;

const MOST_MARKS: usize = 16;

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Tally {
    pub puts: u64,
    /// Of keys and values, before compression.
    pub put_bytes: u64,
    pub longest_put: u64,
    pub updates: u64,
    pub longest_update: u64,
    pub deletions: u64,
    /// The first deleted key, and then one in every `stride`: where they crowd, deletions do.
    marks: Vec<Vec<u8>>,
    stride: u64,
    last_deletion: Vec<u8>,
}

impl Tally {
    #[inline]
    pub fn add(&mut self, key: &[u8], kind: Kind, value_bytes: usize) {
        match kind {
            Kind::Put | Kind::Spilled => {
                self.puts += 1;
                self.put_bytes += (key.len() + value_bytes) as u64;
                self.longest_put = self.longest_put.max(value_bytes as u64);
            }
            Kind::Update => {
                self.updates += 1;
                self.longest_update = self.longest_update.max(value_bytes as u64);
            }
            Kind::Delete => self.add_deletion(key),
        }
    }

    fn add_deletion(&mut self, key: &[u8]) {
        self.stride = self.stride.max(1);

        if self.deletions.is_multiple_of(self.stride) {
            if self.marks.len() == MOST_MARKS {
                self.marks = self.marks.drain(..).step_by(2).collect();
                self.stride *= 2;
            }
            self.marks.push(key.to_vec());
        }

        key.clone_into(&mut self.last_deletion);
        self.deletions += 1;
    }

    /// Whether every entry stands by itself, and needs nothing older.
    pub fn has_only_puts(&self) -> bool {
        self.deletions == 0 && self.updates == 0
    }

    /// Stretches from one key to another, each with the number of deletions in it.
    pub fn deleted_stretches(&self) -> impl Iterator<Item = (&[u8], &[u8], u64)> {
        let ends = self.marks.iter().skip(1).chain([&self.last_deletion]);

        (self.marks.iter().zip(ends).zip(0..)).map(|((first, last), index)| {
            let rest = (self.deletions).saturating_sub(self.stride.saturating_mul(index));
            (&first[..], &last[..], rest.min(self.stride))
        })
    }

    pub fn encode(&self, out: &mut Vec<u8>) {
        let numbers = [
            self.puts,
            self.put_bytes,
            self.longest_put,
            self.updates,
            self.longest_update,
            self.deletions,
            self.stride,
        ];

        numbers.iter().for_each(|&number| put_varint(out, number));
        put_list(out, &self.marks, |mark, out| put_bytes(out, mark));
        put_bytes(out, &self.last_deletion);
    }

    pub fn decode(decoder: &mut Decoder<'_>) -> Result<Self, Malformed> {
        // Sums of these must not overflow, and no file comes near this.
        let mut number = || match decoder.varint()? {
            number @ ..0x1_0000_0000_0000 => Ok(number),
            _ => Err(Malformed("a run's summary has an impossible number")),
        };

        Ok(Self {
            puts: number()?,
            put_bytes: number()?,
            longest_put: number()?,
            updates: number()?,
            longest_update: number()?,
            deletions: number()?,
            stride: number()?,
            marks: decoder.list(|decoder| Ok(decoder.bytes()?.to_vec()))?,
            last_deletion: decoder.bytes()?.to_vec(),
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_stretches_hold_every_deletion_once() {
        for count in [0u32, 1, 16, 17, 1000, 1024] {
            let mut tally = Tally::default();
            (0..count).for_each(|key| tally.add(&key.to_be_bytes(), Kind::Delete, 0));

            let mut passed = 0;
            for (first, last, deletions) in tally.deleted_stretches() {
                assert_eq!(first, u32::to_be_bytes(passed));
                passed += deletions as u32;
                assert_eq!(last, u32::to_be_bytes(passed.min(count - 1)));
            }
            assert!(passed == count && tally.marks.len() <= MOST_MARKS);
        }
    }
}
