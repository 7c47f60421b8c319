//! Builds a component in memory, from keys that come in any order.

use terrace_engine::block::BlockWriter;
use terrace_engine::codec::head;

use super::KeyWriter;
use super::list::ListWriter;
use crate::Result;
use crate::ordinals::Ordinal;

#[derive(Default)]
pub(in crate::kinds) struct Sorter {
    keys: Vec<u8>,
    postings: Vec<Posting>,
}

struct Posting {
    head: u64,
    start: usize,
    length: u32,
    ordinal: Ordinal,
}

impl Sorter {
    /// Files a document under the key that is these pieces joined. No key may be given it twice.
    #[inline]
    pub fn add(&mut self, ordinal: Ordinal, pieces: &[&[u8]]) {
        let start = self.keys.len();
        for piece in pieces {
            self.keys.extend_from_slice(piece);
        }

        let key = &self.keys[start..];
        self.postings.push(Posting {
            head: head(key),
            start,
            length: key.len() as u32,
            ordinal,
        });
    }

    pub fn entries(&self) -> u64 {
        self.postings.len() as u64
    }

    /// Writes the component, and returns its root.
    pub fn write(mut self, keys: impl KeyWriter, out: &mut BlockWriter) -> Result<Vec<u8>> {
        let key = |it: &Posting| &self.keys[it.start..][..it.length as usize];
        let compare =
            |a: &Posting, b: &Posting| a.head.cmp(&b.head).then_with(|| key(a).cmp(key(b)));
        self.postings.sort_unstable_by(compare);

        let mut writer = ListWriter::new(keys, out);
        for equals in self.postings.chunk_by_mut(|a, b| compare(a, b).is_eq()) {
            equals.sort_unstable_by_key(|it| it.ordinal);
            for posting in &*equals {
                writer.add(posting.ordinal.0)?;
            }
            writer.end_key(key(&equals[0]))?;
        }
        writer.finish()
    }
}
