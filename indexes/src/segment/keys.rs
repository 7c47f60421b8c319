//! A segment's key table: a tree of primary keys, in which a key's rank is its ordinal.

use terrace_engine::block::{BlockReader, BlockWriter, FilterKind, KeyHash};
use terrace_engine::codec::{Decoder, Malformed, put_bytes};
use terrace_engine::tree::{Tree, TreeBuilder, TreeCursor, TreeOptions, TreeRoot};

use crate::Result;
use crate::ordinals::{Ordinal, Ordinals};

/// Every written key asks the filter of every segment, so a false match must be rare: about 1 in 800.
const BLOOM_BITS: u32 = 14;

/// Where a key table lies, and the range of its keys.
#[derive(Clone, Default)]
pub(super) struct KeyRoot {
    tree: TreeRoot,
    first: Vec<u8>,
    last: Vec<u8>,
}

impl KeyRoot {
    pub fn len(&self) -> u32 {
        self.tree.len() as u32
    }

    pub fn encode(&self, out: &mut Vec<u8>) {
        self.tree.encode(out);
        put_bytes(out, &self.first);
        put_bytes(out, &self.last);
    }

    pub fn decode(decoder: &mut Decoder<'_>) -> Result<Self, Malformed> {
        let tree = TreeRoot::decode(decoder)?;
        if tree.len() >= u32::MAX.into() {
            return Err(Malformed("a segment has more keys than ordinals"));
        }

        Ok(Self {
            tree,
            first: decoder.bytes()?.to_vec(),
            last: decoder.bytes()?.to_vec(),
        })
    }
}

pub(super) struct KeyTableBuilder {
    tree: TreeBuilder,
    first: Vec<u8>,
}

impl KeyTableBuilder {
    pub fn new() -> Self {
        let mut options = TreeOptions::default();
        options.bloom_bits = BLOOM_BITS;
        options.filter = FilterKind::Spread;

        Self {
            tree: TreeBuilder::new(options),
            first: Vec::new(),
        }
    }

    /// Adds a key that is greater than all before it.
    #[inline]
    pub fn add(&mut self, out: &mut BlockWriter, key: &[u8]) -> Result<Ordinal> {
        let ordinal = Ordinal(self.tree.entries() as u32);
        if ordinal.0 == 0 {
            self.first = key.to_vec();
        }

        self.tree.add(out, key, &[])?;
        Ok(ordinal)
    }

    pub fn finish(self, out: &mut BlockWriter) -> Result<KeyRoot> {
        Ok(KeyRoot {
            first: self.first,
            last: self.tree.last_key().to_vec(),
            tree: self.tree.finish(out)?,
        })
    }
}

#[derive(Clone)]
pub(super) struct KeyTable {
    pub root: KeyRoot,
    tree: Tree,
}

impl KeyTable {
    pub fn open(blocks: BlockReader, root: KeyRoot) -> Result<Self> {
        Ok(Self {
            tree: Tree::open(blocks, root.tree)?,
            root,
        })
    }

    pub fn cursor(&self) -> KeyCursor {
        KeyCursor(self.tree.cursor())
    }

    /// A cursor for one pass over all keys.
    pub fn scanner(&self) -> KeyCursor {
        KeyCursor(self.tree.scanner())
    }

    /// Reports each fault of the tree, and of the range of keys that is kept beside it.
    pub fn verify(&self, report: &mut dyn FnMut(terrace_engine::Error)) {
        let range = &self.root.first[..]..=&self.root.last[..];
        let mut is_inside = true;

        self.tree
            .verify(|key, _| is_inside &= range.contains(&key), &mut *report);
        if !is_inside {
            report(Malformed("it has keys outside its range").into());
        }
    }

    /// The ordinals of those of the ascending `keys` that the table holds.
    pub fn find_all(&self, keys: &[(&[u8], KeyHash)]) -> Result<Ordinals> {
        let keys = &keys[keys.partition_point(|(key, _)| **key < *self.root.first)..];
        let keys = &keys[..keys.partition_point(|(key, _)| **key <= *self.root.last)];

        let mut found = Ordinals::new();
        let mut prober = self.tree.prober();
        for &(key, hash) in keys {
            if let Some(rank) = prober.rank_of(key, hash)? {
                found.insert(rank as u32);
            }
        }

        Ok(found)
    }
}

/// Translates between one segment's ordinals and its primary keys.
pub struct KeyCursor(TreeCursor);

impl KeyCursor {
    /// The key that has this ordinal. Ascending ordinals are the fastest.
    #[inline]
    pub fn key(&mut self, ordinal: Ordinal) -> Result<&[u8]> {
        let rank = u64::from(ordinal.0);
        let found = match self.0.is_valid() && self.0.rank() + 1 == rank {
            true => self.0.advance()?,
            false => self.0.seek_rank(rank)?,
        };

        match found {
            true => Ok(self.0.key()),
            false => Err(Malformed("an index names a document beyond its segment").into()),
        }
    }

    /// The key that was looked up last.
    #[inline]
    pub(super) fn current(&self) -> &[u8] {
        self.0.key()
    }

    /// The ordinal of the first key that is not less than `key`, or else the segment's length.
    pub fn first_from(&mut self, key: &[u8]) -> Result<Ordinal> {
        self.0.seek(key)?;

        Ok(Ordinal(self.0.rank() as u32))
    }

    /// The ordinal of the first key that is greater than `key`, or else the segment's length.
    pub fn first_after(&mut self, key: &[u8]) -> Result<Ordinal> {
        let is_held = self.0.seek(key)? && self.0.key() == key;

        Ok(Ordinal(self.0.rank() as u32 + u32::from(is_held)))
    }
}
