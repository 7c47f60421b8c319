//! Builds a tree from entries in key order, holding one open node a level.

use std::cmp::Ordering;
use std::mem;

use super::MAX_KEY_BYTES;
use super::child::{Child, TreeRoot};
use super::node::{INNER_RESTART_SHIFT, LEAF_RESTART_SHIFT, NodeEncoder, compare};
use crate::block::{BlockRef, BlockWriter, Codec, Filter, FilterKind, KeyHash};
use crate::{Error, ErrorKind, Result};

const INNER_BYTES: usize = 4096;
/// At ten bits a key this makes a filter of about 5 KB, which is built within the CPU's first cache.
const KEYS_PER_FILTER: usize = 4096;

/// The shape of a tree.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct TreeOptions {
    /// The size of a leaf before compression. An entry larger than this gets a leaf of its own.
    pub leaf_bytes: usize,
    /// How leaves are compressed.
    pub codec: Codec,
    /// Bloom filter bits a key; 0 for no filters.
    pub bloom_bits: u32,
    /// The kind of those filters.
    pub filter: FilterKind,
}

impl Default for TreeOptions {
    fn default() -> Self {
        Self {
            leaf_bytes: 4096,
            codec: Codec::None,
            bloom_bits: 0,
            filter: FilterKind::default(),
        }
    }
}

impl TreeOptions {
    /// The defaults, with leaves that are compressed by `codec`.
    pub fn with_codec(codec: Codec) -> Self {
        Self {
            codec,
            ..Self::default()
        }
    }
}

/// The node being filled on one level.
struct OpenNode {
    encoder: NodeEncoder,
    /// Greater than every key to the node's left, and at most its own first key.
    separator: Vec<u8>,
    first_rank: u64,
}

impl OpenNode {
    fn new(restart_shift: u8) -> Self {
        Self {
            encoder: NodeEncoder::new(restart_shift),
            separator: Vec::new(),
            first_rank: 0,
        }
    }

    fn write(&mut self, out: &mut BlockWriter, codec: Codec) -> Result<Child> {
        Ok(Child {
            rank: self.first_rank,
            block: self.encoder.finish(|bytes| out.write(bytes, codec))?,
            filter: None,
        })
    }
}

/// Builds a [`Tree`](super::Tree). Every call must be given the same writer.
pub struct TreeBuilder {
    options: TreeOptions,
    leaf: OpenNode,
    /// Parents of leaves first.
    inner: Vec<OpenNode>,
    last_key: Vec<u8>,
    entries: u64,
    /// Of the keys under the open parent of leaves, and in the open leaf.
    hashes: Vec<KeyHash>,
}

impl TreeBuilder {
    /// Starts an empty tree.
    pub fn new(options: TreeOptions) -> Self {
        Self {
            options,
            leaf: OpenNode::new(LEAF_RESTART_SHIFT),
            inner: Vec::new(),
            last_key: Vec::new(),
            entries: 0,
            hashes: Vec::new(),
        }
    }

    /// The number of entries so far, which is the rank of the next.
    pub fn entries(&self) -> u64 {
        self.entries
    }

    /// The key added last.
    pub fn last_key(&self) -> &[u8] {
        &self.last_key
    }

    /// Adds an entry. Its key must be greater than all before it.
    #[inline]
    pub fn add(&mut self, out: &mut BlockWriter, key: &[u8], value: &[u8]) -> Result<()> {
        self.add_pieces(out, key, [&[], value])
    }

    /// Adds an entry whose value is two pieces joined.
    pub fn add_pieces(
        &mut self,
        out: &mut BlockWriter,
        key: &[u8],
        value: [&[u8]; 2],
    ) -> Result<()> {
        let (shared, order) = compare(&self.last_key, key);
        if (order != Ordering::Less && self.entries > 0) || key.len() > MAX_KEY_BYTES {
            let cause = "a tree was given a key that is out of order or too long";
            return Err(Error::new(ErrorKind::Invalid, cause));
        }

        let growth = key.len() - shared + value[0].len() + value[1].len();
        if self.entries > 0 && self.leaf.encoder.bytes() + growth > self.options.leaf_bytes {
            self.close_leaf(out)?;
            self.leaf.separator = key[..=shared].to_vec();
            self.leaf.first_rank = self.entries;
        }

        self.leaf.encoder.add(key, shared, value);
        self.last_key.truncate(shared);
        self.last_key.extend_from_slice(&key[shared..]);
        self.entries += 1;

        if self.options.bloom_bits > 0 {
            self.hashes.push(KeyHash::of(key));
        }

        Ok(())
    }

    /// Writes the nodes that are still open.
    pub fn finish(mut self, out: &mut BlockWriter) -> Result<TreeRoot> {
        if self.entries == 0 {
            return Ok(TreeRoot::default());
        }

        let child = if self.inner.is_empty() {
            Child {
                filter: self.write_filter(out)?,
                ..self.leaf.write(out, self.options.codec)?
            }
        } else {
            self.close_leaf(out)?;
            self.close_inner_levels(out)?
        };

        Ok(TreeRoot {
            entries: self.entries,
            height: self.inner.len() as u8,
            child,
        })
    }

    fn close_inner_levels(&mut self, out: &mut BlockWriter) -> Result<Child> {
        let mut level = 0;

        while level + 1 < self.inner.len() {
            if self.inner[level].encoder.entries() > 0 {
                self.close_inner(out, level)?;
            }
            level += 1;
        }

        self.write_inner(out, level)
    }

    fn close_leaf(&mut self, out: &mut BlockWriter) -> Result<()> {
        let child = self.leaf.write(out, self.options.codec)?;
        let separator = mem::take(&mut self.leaf.separator);

        self.add_child(out, 0, separator, child)
    }

    fn close_inner(&mut self, out: &mut BlockWriter, level: usize) -> Result<()> {
        let child = self.write_inner(out, level)?;
        let separator = mem::take(&mut self.inner[level].separator);

        self.add_child(out, level + 1, separator, child)
    }

    fn add_child(
        &mut self,
        out: &mut BlockWriter,
        level: usize,
        separator: Vec<u8>,
        child: Child,
    ) -> Result<()> {
        if level == self.inner.len() {
            self.inner.push(OpenNode::new(INNER_RESTART_SHIFT));
        }

        let node = &mut self.inner[level];
        let mut pointer = Vec::new();
        child.encode(&mut pointer);

        if node.encoder.entries() == 0 {
            // A search never compares with the first separator: it goes to the parent instead.
            node.encoder.add(&[], 0, [&[], &pointer]);
            node.separator = separator;
            node.first_rank = child.rank;
            return Ok(());
        }

        node.encoder.add(&separator, 0, [&[], &pointer]);
        if node.encoder.bytes() >= INNER_BYTES
            || (level == 0 && self.hashes.len() >= KEYS_PER_FILTER)
        {
            self.close_inner(out, level)?;
        }

        Ok(())
    }

    fn write_inner(&mut self, out: &mut BlockWriter, level: usize) -> Result<Child> {
        let filter = if level == 0 {
            self.write_filter(out)?
        } else {
            None
        };

        Ok(Child {
            filter,
            ..self.inner[level].write(out, Codec::None)?
        })
    }

    fn write_filter(&mut self, out: &mut BlockWriter) -> Result<Option<BlockRef>> {
        if self.hashes.is_empty() {
            return Ok(None);
        }

        let filter = Filter::build(self.options.filter, &self.hashes, self.options.bloom_bits)?;
        self.hashes.clear();

        out.write_filter(filter).map(Some)
    }
}
