//! A page of a bucket.
//!
//! Its layout is in `docs/formats/hash.md`.

use terrace_engine::block::Block;
use terrace_engine::codec::{Decoder, Malformed, put_bytes, put_u64, put_varint};

use crate::Result;
use crate::kinds::postings::List;

/// What the keys of a page may take. A larger key has a page to itself.
pub(in crate::kinds) const PAGE_BYTES: usize = 4096;

/// What a key takes beside its body.
const FIXED_BYTES: usize = size_of::<u64>() + size_of::<u16>();

const MALFORMED: Malformed = Malformed("a page of a hash table is malformed");

/// Keys that wait for their pages.
#[derive(Default)]
pub(super) struct Backlog {
    pub hashes: Vec<u64>,
    ends: Vec<usize>,
    bodies: Vec<u8>,
}

impl Backlog {
    #[inline]
    pub fn push(&mut self, hash: u64, terms: &[u8], list: List<'_>) {
        put_bytes(&mut self.bodies, terms);
        list.encode(&mut self.bodies);
        self.hashes.push(hash);
        self.ends.push(self.bodies.len());
    }

    /// What all the keys would take in pages.
    #[inline]
    pub fn bytes(&self) -> usize {
        self.hashes.len() * FIXED_BYTES + self.bodies.len()
    }

    /// How many keys one page can take.
    pub fn fitting(&self) -> usize {
        let fits =
            |&(end, count): &(&usize, usize)| count == 1 || end + count * FIXED_BYTES <= PAGE_BYTES;
        self.ends.iter().zip(1..).take_while(fits).count()
    }

    /// Takes out the first `count` keys, as a page.
    pub fn take_page(&mut self, count: usize, depth: u32, next: Option<u64>) -> Result<Vec<u8>> {
        let bodies = self.ends[..count].last().copied().unwrap_or(0);
        let mut page = Vec::with_capacity(16 + count * FIXED_BYTES + bodies);

        page.push(depth as u8);
        put_varint(&mut page, next.map_or(0, |number| number + 1));
        put_varint(&mut page, count as u64);
        for hash in self.hashes.drain(..count) {
            put_u64(&mut page, hash);
        }
        for end in self.ends.drain(..count) {
            page.extend(u16::try_from(end).map_err(|_| MALFORMED)?.to_le_bytes());
        }
        page.extend(self.bodies.drain(..bodies));

        for end in &mut self.ends {
            *end -= bodies;
        }
        Ok(page)
    }
}

/// A stored page, of which only the header has been read.
#[derive(Default)]
pub(in crate::kinds) struct Page {
    block: Block,
    pub depth: u32,
    /// The number of the overflow page that follows.
    pub next: Option<u64>,
    count: usize,
    /// Where the hashes start.
    start: usize,
}

impl Page {
    #[inline]
    pub(super) fn parse(block: Block) -> Result<Self, Malformed> {
        let mut header = Decoder::new(&block);
        let depth = header.u8()?.into();
        let next = header.varint()?.checked_sub(1);
        let count = usize::from(header.varint_as::<u16>()?);
        let start = block.len() - header.rest().len();
        header.take(count * FIXED_BYTES)?;

        Ok(Self {
            block,
            depth,
            next,
            count,
            start,
        })
    }

    #[inline]
    fn hash_bytes(&self) -> &[[u8; 8]] {
        &self.block[self.start..].as_chunks().0[..self.count]
    }

    /// The hashes from a position on.
    #[inline]
    pub fn hashes(&self, from: usize) -> impl Iterator<Item = u64> {
        let rest = self.hash_bytes().get(from..).unwrap_or_default();
        rest.iter().map(|&hash| u64::from_le_bytes(hash))
    }

    /// The position of the first hash that is at least this one.
    #[inline]
    pub fn seek(&self, hash: u64) -> usize {
        self.hash_bytes()
            .partition_point(|&it| u64::from_le_bytes(it) < hash)
    }

    /// The terms and the list of the key at a position.
    #[inline]
    pub fn body(&self, position: usize) -> Result<(&[u8], List<'_>)> {
        let after_hashes = &self.block[self.start + self.count * size_of::<u64>()..];
        let (ends, bodies) = after_hashes.split_at(self.count * size_of::<u16>());
        let end_of = |position: usize| {
            let end = ends.as_chunks().0.get(position).ok_or(MALFORMED)?;
            Ok::<_, Malformed>(usize::from(u16::from_le_bytes(*end)))
        };

        let start = position.checked_sub(1).map_or(Ok(0), end_of)?;
        let mut body = Decoder::new(bodies.get(start..end_of(position)?).ok_or(MALFORMED)?);
        Ok((body.bytes()?, List::parse(body.rest())?))
    }
}
