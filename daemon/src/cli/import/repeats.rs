//! Counts the keys that come more than once, exactly and in bounded memory: their hashes are sorted a
//! buffer at a time, kept in a temporary file, and merged at the end.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::ops::Range;
use std::os::unix::fs::FileExt;

/// So wide that no two keys have the same.
pub(super) type KeyHash = u128;

const HASH_BYTES: u64 = size_of::<KeyHash>() as u64;
const BUFFERED: usize = 1 << 20;
const READ_BYTES: u64 = 8 << 10;

pub(super) struct Repeats {
    buffer: Vec<KeyHash>,
    most_buffered: usize,
    file: Option<File>,
    /// Where each sorted run lies in the file.
    runs: Vec<Range<u64>>,
    added: u64,
    /// It is no reason to stop an import, so it waits for the count.
    failure: Option<io::Error>,
}

impl Default for Repeats {
    fn default() -> Self {
        Self {
            buffer: Vec::new(),
            most_buffered: BUFFERED,
            file: None,
            runs: Vec::new(),
            added: 0,
            failure: None,
        }
    }
}

impl Repeats {
    pub fn add(&mut self, hash: KeyHash) {
        if self.buffer.len() == self.most_buffered {
            if self.failure.is_none() {
                self.failure = self.spill().err();
            }
            self.buffer.clear();
        }

        self.buffer.push(hash);
        self.added += 1;
    }

    /// How many of the keys had been added before.
    pub fn count(mut self) -> io::Result<u64> {
        self.failure.take().map_or(Ok(()), Err)?;
        if self.file.is_none() {
            self.sort();
            return Ok(self.added - self.buffer.len() as u64);
        }

        self.spill()?;
        let file = self.file.iter();
        let runs = file.flat_map(|file| self.runs.iter().map(|run| read(file, run.clone())));
        let mut runs = Vec::from_iter(runs);
        let (mut heads, mut last, mut distinct) = (BinaryHeap::new(), None, 0);

        for (number, run) in runs.iter_mut().enumerate() {
            heads.extend(run.next().transpose()?.map(|hash| Reverse((hash, number))));
        }
        while let Some(Reverse((hash, number))) = heads.pop() {
            distinct += u64::from(last.replace(hash) != Some(hash));
            heads.extend(
                runs[number]
                    .next()
                    .transpose()?
                    .map(|it| Reverse((it, number))),
            );
        }

        Ok(self.added - distinct)
    }

    fn sort(&mut self) {
        self.buffer.sort_unstable();
        self.buffer.dedup();
    }

    fn spill(&mut self) -> io::Result<()> {
        self.sort();
        let mut file = BufWriter::new(match &mut self.file {
            Some(file) => file,
            absent => absent.insert(tempfile::tempfile()?),
        });

        for hash in &self.buffer {
            file.write_all(&hash.to_ne_bytes())?;
        }
        let start = self.runs.last().map_or(0, |run| run.end);
        self.runs
            .push(start..start + self.buffer.len() as u64 * HASH_BYTES);

        file.flush()
    }
}

fn read(file: &File, run: Range<u64>) -> impl Iterator<Item = io::Result<KeyHash>> {
    run.clone()
        .step_by(READ_BYTES as usize)
        .flat_map(move |offset| {
            let mut bytes = vec![0; READ_BYTES.min(run.end - offset) as usize];

            match file.read_exact_at(&mut bytes, offset) {
                Ok(()) => Vec::from_iter(
                    bytes
                        .as_chunks()
                        .0
                        .iter()
                        .map(|it| Ok(KeyHash::from_ne_bytes(*it))),
                ),
                Err(error) => vec![Err(error)],
            }
        })
}

#[cfg(test)]
mod tests {
    use std::collections::HashSet;

    use super::*;

    #[test]
    fn the_count_is_that_of_a_set_however_often_it_spills() {
        let mut random = fastrand::Rng::with_seed(1);

        for most_buffered in [1, 7, 700, 5000] {
            let hashes = Vec::from_iter((0..3000).map(|_| random.u128(..2000)));
            let mut repeats = Repeats {
                most_buffered,
                ..Repeats::default()
            };
            hashes.iter().for_each(|&hash| repeats.add(hash));

            let distinct = HashSet::<_>::from_iter(&hashes).len() as u64;
            assert_eq!(repeats.count().unwrap(), 3000 - distinct);
        }
    }
}
