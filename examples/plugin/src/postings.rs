//! The data of the index in one segment: one of the engine's B+-trees, with empty values.
//!
//! ```text
//! root = version:u8 (1)  tree
//! key  = trigram:3 bytes  ordinal:u32, big-endian
//! ```

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::iter;

use terrace_engine::block::{BlockReader, BlockWriter};
use terrace_engine::codec::{Decoder, Malformed};
use terrace_engine::tree::{Tree, TreeBuilder, TreeCursor, TreeOptions, TreeRoot};
use terrace_indexes::Result;
use terrace_indexes::ordinals::{Ordinal, OrdinalMap, Ordinals};
use terrace_indexes::plugin::{Component, Digest, Interrupt, MergeInput};

const VERSION: u8 = 1;
const POSTINGS_A_CHECK: u64 = 1024;

pub(crate) type Trigram = [u8; 3];
pub(crate) type Posting = (Trigram, Ordinal);

pub(crate) struct Postings(Tree);

impl Component for Postings {}

impl Postings {
    /// Takes postings in ascending order, and gives the root.
    pub fn write(
        postings: impl Iterator<Item = Result<Posting>>,
        out: &mut BlockWriter,
    ) -> Result<Vec<u8>> {
        let mut tree = TreeBuilder::new(TreeOptions::default());
        for posting in postings {
            tree.add(out, &key_of(posting?), &[])?;
        }

        let mut root = vec![VERSION];
        tree.finish(out)?.encode(&mut root);
        Ok(root)
    }

    pub fn open(blocks: BlockReader, root: &[u8]) -> Result<Self> {
        let mut root = Decoder::new(root);
        terrace_engine::Error::check_format("a trigram index", root.u8()?, VERSION)?;

        Ok(Self(Tree::open(blocks, TreeRoot::decode(&mut root)?)?))
    }

    /// Renumbering keeps the order of ordinals, so each input stays sorted, and the merge streams.
    pub fn merge(inputs: &[MergeInput<'_>], out: &mut BlockWriter) -> Result<Vec<u8>> {
        let (mut cursors, mut heads) = (Vec::new(), BinaryHeap::new());
        for (position, input) in inputs.iter().enumerate() {
            let mut cursor = input.downcast::<Self>()?.0.scanner();
            cursor.seek_first()?;
            heads.extend(take(&mut cursor, input.map)?.map(|it| Reverse((it, position))));
            cursors.push(cursor);
        }

        let merged = iter::from_fn(|| {
            let Reverse((posting, position)) = heads.pop()?;
            let refill = take(&mut cursors[position], inputs[position].map)
                .map(|next| heads.extend(next.map(|it| Reverse((it, position)))));
            Some(refill.map(|()| posting))
        });
        Self::write(merged, out)
    }

    pub fn digest(&self, digest: &mut Digest<'_>) -> Result<()> {
        digest.require_sound(&self.0)?;

        let mut cursor = self.0.scanner();
        cursor.seek_first()?;
        while let Some((trigram, ordinal)) = take(&mut cursor, &OrdinalMap::identity())? {
            digest.add(ordinal, &[&trigram])?;
        }
        Ok(())
    }

    /// How many documents have the trigram, from the ranks of its ends.
    pub fn count(&self, trigram: Trigram) -> Result<u64> {
        let mut cursor = self.0.cursor();
        cursor.seek(&trigram)?;
        let first = cursor.rank();
        cursor.seek(&key_of((trigram, Ordinal(u32::MAX))))?;

        Ok(cursor.rank().saturating_sub(first))
    }

    /// The documents that have the trigram.
    pub fn holders(&self, trigram: Trigram, interrupt: &Interrupt) -> Result<Ordinals> {
        let (mut cursor, mut holders) = (self.0.cursor(), Ordinals::new());
        cursor.seek(&trigram)?;

        while cursor.key().starts_with(&trigram) {
            if cursor.rank().is_multiple_of(POSTINGS_A_CHECK) {
                interrupt.check()?;
            }
            let (_, Ordinal(ordinal)) = posting_of(cursor.key())?;
            holders.insert(ordinal);
            cursor.advance()?;
        }
        Ok(holders)
    }
}

/// Moves past the next posting that the map keeps, and gives it renumbered.
fn take(cursor: &mut TreeCursor, map: &OrdinalMap) -> Result<Option<Posting>> {
    while cursor.is_valid() {
        let (trigram, old) = posting_of(cursor.key())?;
        cursor.advance()?;

        if let Some(new) = map.get(old) {
            return Ok(Some((trigram, new)));
        }
    }
    Ok(None)
}

fn key_of(([a, b, c], Ordinal(ordinal)): Posting) -> [u8; 7] {
    let [d, e, f, g] = ordinal.to_be_bytes();
    [a, b, c, d, e, f, g]
}

fn posting_of(key: &[u8]) -> Result<Posting, Malformed> {
    match *key {
        [a, b, c, d, e, f, g] => Ok(([a, b, c], Ordinal(u32::from_be_bytes([d, e, f, g])))),
        _ => Err(Malformed("a trigram index has a key of the wrong length")),
    }
}
