//! Reads a `hash` component.
//!
//! Its layout is in `docs/formats/hash.md`.

use terrace_engine::block::{BlockReader, BlockRef};
use terrace_engine::codec::{Decoder, Malformed};

use super::shape::Shape;
use super::writer::VERSION;
use crate::Result;
use crate::kinds::hashing::{Bucket, Buckets, Table, hash_of, split_key};
use crate::kinds::postings::{KeyScan, List, Lists};
use crate::plugin::{Component, Digest};

pub(super) struct HashComponent {
    pub shape: Shape,
    pub directory: Table,
    pub buckets: Buckets,
    pub lists: Lists,
}

impl Component for HashComponent {}

impl HashComponent {
    pub fn open(blocks: &BlockReader, root: &[u8]) -> Result<Self> {
        let root = &mut Decoder::new(root);
        terrace_engine::Error::check_format("a hash index", root.u8()?, VERSION)?;

        let scheme = root.u8()?;
        let buckets = Buckets::open(blocks, root)?;
        let directory = Table::open(blocks, root)?;
        Ok(Self {
            shape: Shape::decode(scheme, directory.len())?,
            directory,
            buckets,
            lists: Lists::open(blocks, root)?,
        })
    }

    /// What `read` makes of a term's list, if it has one.
    pub fn find<T>(
        &self,
        term: &[u8],
        mut read: impl FnMut(List<'_>) -> Result<T>,
    ) -> Result<Option<T>> {
        let hash = hash_of(term);
        let primary = self.directory.get(self.shape.slot_of(hash))?;

        let outcome = self.buckets.find_map(primary, |page| {
            let start = page.seek(hash);
            for (position, stored) in (start..).zip(page.hashes(start)) {
                // The rest of the chain is higher still.
                if stored != hash {
                    return Ok(Some(None));
                }
                let (stored, list) = page.body(position)?;
                if stored == term {
                    return Ok(Some(Some(read(list)?)));
                }
            }
            Ok(None)
        })?;
        Ok(outcome.flatten())
    }

    /// Every bucket, with its primary page.
    pub fn each_bucket(&self) -> impl Iterator<Item = Result<(Bucket, BlockRef)>> {
        let mut slot = 0;
        std::iter::from_fn(move || {
            (slot < self.directory.len()).then(|| self.take_bucket(&mut slot))
        })
    }

    /// Passes the slots that name one page, and fails unless they are those of a whole bucket.
    fn take_bucket(&self, slot: &mut u64) -> Result<(Bucket, BlockRef)> {
        let start = *slot;
        let primary = self.directory.get(start)?;
        *slot += 1;
        while *slot < self.directory.len() && self.directory.get(*slot)? == primary {
            *slot += 1;
        }

        let Bucket { first, depth } = self.shape.hashes_of(start);
        let slots = *slot - start;
        match depth.checked_sub(slots.ilog2()) {
            Some(depth) if slots.is_power_of_two() && self.shape.depths(first).contains(&depth) => {
                Ok((Bucket { first, depth }, primary))
            }
            _ => Err(Malformed("the slots that name a page make up no bucket").into()),
        }
    }

    pub fn scan(&self) -> impl KeyScan {
        self.buckets.scan(self.each_bucket())
    }

    pub fn digest(&self, digest: &mut Digest<'_>) -> Result<()> {
        self.lists.digest(self.scan(), digest, |key, _, digest| {
            let (hash, term) = split_key(key)?;
            digest.require(
                hash == hash_of(term),
                "a term is filed under another's hash",
            )
        })
    }
}
