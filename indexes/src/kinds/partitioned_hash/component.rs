//! Reads a `partitioned_hash` component.
//!
//! Its layout is in `docs/formats/hash.md`.

use terrace_engine::block::{Block, BlockReader, BlockRef};
use terrace_engine::codec::{Decoder, Malformed};
use terrace_engine::tree::{Tree, TreeCursor};

use super::code::{hash_of_term, spread};
use super::pattern::Pattern;
use super::sketch::Census;
use super::writer::{MAX_UNSKETCHED_BUCKETS, VERSION};
use crate::Result;
use crate::kinds::dictionary::{Pacer, open_tree};
use crate::kinds::hashing::{Bucket, Buckets, MAX_DEPTH, split_key};
use crate::kinds::postings::{KeyScan, List, Lists};
use crate::kinds::terms::split;
use crate::plugin::{Component, Digest, Interrupt};

const MALFORMED: Malformed = Malformed("the directory of a partitioned hash is malformed");

pub(super) struct PartitionedComponent {
    blocks: BlockReader,
    pub fields: usize,
    pub wild: u8,
    pub buckets: Buckets,
    pub directory: Tree,
    sketch: Option<BlockRef>,
    pub lists: Lists,
}

impl Component for PartitionedComponent {}

impl PartitionedComponent {
    pub fn open(blocks: BlockReader, root: &[u8], fields: usize) -> Result<Self> {
        let root = &mut Decoder::new(root);
        terrace_engine::Error::check_format("a partitioned hash", root.u8()?, VERSION)?;

        let wild = root.u8()?;
        let buckets = Buckets::open(&blocks, root)?;
        let directory = open_tree(&blocks, root)?;
        let sketch = (directory.len() > MAX_UNSKETCHED_BUCKETS).then(|| BlockRef::decode(root));
        Ok(Self {
            fields,
            wild,
            buckets,
            directory,
            sketch: sketch.transpose()?,
            lists: Lists::open(&blocks, root)?,
            blocks,
        })
    }

    pub fn sketch(&self) -> Result<Option<Block>> {
        Ok(self.sketch.map(|at| self.blocks.read(at)).transpose()?)
    }

    /// Visits the terms and the list of each key whose code the pattern admits. Returns the number
    /// of buckets that it read.
    pub fn visit(
        &self,
        pattern: &Pattern<'_>,
        interrupt: &Interrupt,
        mut visit: impl FnMut(&[u8], List<'_>) -> Result<()>,
    ) -> Result<u64> {
        let mut cursor = self.directory.cursor();
        let mut pacer = Pacer::new(interrupt);
        let mut wanted = pattern.least_from(0);
        let mut read = 0;

        while let Some(code) = wanted
            && cursor.seek(&code.to_be_bytes())?
        {
            pacer.step()?;
            let (bucket, primary) = bucket_at(&cursor)?;
            if bucket.last() < code {
                return Err(MALFORMED.into());
            }

            if pattern.least_in(bucket).is_some() {
                read += 1;
                self.buckets.find_map(primary, |page| {
                    pacer.step()?;
                    for (position, code) in page.hashes(0).enumerate() {
                        if pattern.admits(code) {
                            let (terms, list) = page.body(position)?;
                            visit(terms, list)?;
                        }
                    }
                    Ok(None::<()>)
                })?;
            }
            wanted = bucket.end().and_then(|end| pattern.least_from(end));
        }
        Ok(read)
    }

    pub fn scan(&self) -> impl KeyScan {
        let mut cursor = self.directory.scanner();
        let mut next = move || {
            let is_on_bucket = if cursor.is_valid() {
                cursor.advance()?
            } else {
                cursor.seek_first()?
            };
            is_on_bucket.then(|| bucket_at(&cursor)).transpose()
        };
        self.buckets
            .scan(std::iter::from_fn(move || next().transpose()).fuse())
    }

    pub fn digest(&self, digest: &mut Digest<'_>) -> Result<()> {
        digest.require_sound(&self.directory)?;

        let mut census = Census::new(self.fields);
        self.lists
            .digest(self.scan(), digest, |key, list, digest| {
                let (code, terms) = split_key(key)?;
                digest.require(
                    split(terms).count() == self.fields,
                    "a key lacks a term for each field",
                )?;
                census.add(terms, list.count);

                let bits = |(field, term)| spread(hash_of_term(term), field, self.fields);
                let wanted: u64 = split(terms).enumerate().map(bits).sum();
                digest.require(code == wanted, "terms are filed under the code of others")
            })?;

        digest.require(
            self.wild == census.wild,
            "a partitioned hash mistakes its wildcards",
        )?;
        digest.require(
            self.sketch()?
                .is_none_or(|sketch| *sketch == *census.sketch()),
            "the sketch of a partitioned hash is not that of its keys",
        )
    }
}

/// The bucket on which a cursor of the directory stands, and its primary page.
fn bucket_at(cursor: &TreeCursor) -> Result<(Bucket, BlockRef)> {
    let last = u64::from_be_bytes(cursor.key().try_into().map_err(|_| MALFORMED)?);
    let mut value = Decoder::new(cursor.value());
    let bucket = Bucket::around(last, value.u8()?.into());

    if bucket.depth > MAX_DEPTH || bucket.last() != last {
        return Err(MALFORMED.into());
    }
    Ok((bucket, BlockRef::decode(&mut value)?))
}
