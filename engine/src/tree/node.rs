//! Writes and searches one node, leaf or inner.
//!
//! A key stores only what differs from the key before it, except at a restart, where it is whole.
//! A search bisects the restarts and then walks. Keys lie apart from values, so the walk touches
//! few cache lines and a compressor sees like beside like.
//!
//! Its layout is in `docs/formats/tree.md`.

use std::cmp::Ordering;
use std::ops::Range;

use super::child::Child;
use crate::block::{Block, BlockRef};
use crate::codec::{Decoder, Malformed, put_u32, put_varint, shared_prefix};

pub(super) const LEAF_RESTART_SHIFT: u8 = 4;
/// Separators are short already, and stored whole they are bisected with no walk.
pub(super) const INNER_RESTART_SHIFT: u8 = 0;

const FOOTER_BYTES: usize = 9;
const RESTART_BYTES: usize = 8;
const OUT_OF_BOUNDS: Malformed = Malformed("a tree node points outside itself");

pub(super) struct NodeEncoder {
    keys: Vec<u8>,
    values: Vec<u8>,
    restarts: Vec<u8>,
    entries: usize,
    restart_shift: u8,
}

impl NodeEncoder {
    pub fn new(restart_shift: u8) -> Self {
        Self {
            keys: Vec::new(),
            values: Vec::new(),
            restarts: Vec::new(),
            entries: 0,
            restart_shift,
        }
    }

    pub fn entries(&self) -> usize {
        self.entries
    }

    pub fn bytes(&self) -> usize {
        self.keys.len() + self.values.len() + self.restarts.len() + FOOTER_BYTES
    }

    /// Adds a key that has `shared` leading bytes in common with the one before. The value is
    /// given in two pieces, so that a caller with a header need not join them first.
    #[inline]
    pub fn add(&mut self, key: &[u8], mut shared: usize, value: [&[u8]; 2]) {
        if self.entries & ((1 << self.restart_shift) - 1) == 0 {
            put_u32(&mut self.restarts, self.keys.len() as u32);
            put_u32(&mut self.restarts, self.values.len() as u32);
            shared = 0;
        }

        put_varint(&mut self.keys, shared as u64);
        put_varint(&mut self.keys, (key.len() - shared) as u64);
        put_varint(&mut self.keys, (value[0].len() + value[1].len()) as u64);
        self.keys.extend_from_slice(&key[shared..]);

        for piece in value.into_iter().filter(|piece| !piece.is_empty()) {
            self.values.extend_from_slice(piece);
        }
        self.entries += 1;
    }

    /// Hands the node to `write`, and starts an empty one.
    pub fn finish<T>(&mut self, write: impl FnOnce(&[u8]) -> T) -> T {
        let values_start = self.keys.len() as u32;

        self.keys.append(&mut self.values);
        self.keys.append(&mut self.restarts);
        put_u32(&mut self.keys, values_start);
        put_u32(&mut self.keys, self.entries as u32);
        self.keys.push(self.restart_shift);

        let written = write(&self.keys);
        self.keys.clear();
        self.entries = 0;

        written
    }
}

/// One entry of a node. Its ranges lie within the node's bytes.
#[derive(Clone, Default)]
pub(super) struct Entry {
    pub index: usize,
    /// How many leading bytes of the key are those of the key before.
    pub shared: usize,
    pub suffix: Range<usize>,
    pub value: Range<usize>,
}

/// A node with at least one entry.
#[derive(Clone)]
pub(super) struct Node {
    at: BlockRef,
    bytes: Block,
    values_start: usize,
    restarts_start: usize,
    entries: usize,
    restart_shift: u8,
}

impl Node {
    pub fn parse(at: BlockRef, bytes: Block) -> Result<Self, Malformed> {
        let footer_start = bytes.len().checked_sub(FOOTER_BYTES).ok_or(OUT_OF_BOUNDS)?;
        let mut footer = Decoder::new(&bytes[footer_start..]);
        let values_start = footer.u32()? as usize;
        let entries = footer.u32()? as usize;
        let restart_shift = footer.u8()?;

        if entries == 0 || restart_shift > 8 {
            return Err(Malformed("a tree node has an impossible footer"));
        }

        let restarts_start = footer_start
            .checked_sub(entries.div_ceil(1 << restart_shift) * RESTART_BYTES)
            .filter(|&start| values_start <= start)
            .ok_or(OUT_OF_BOUNDS)?;

        Ok(Self {
            at,
            bytes,
            values_start,
            restarts_start,
            entries,
            restart_shift,
        })
    }

    /// The footer of a node with these contents, and its offset.
    pub fn footer(
        key_bytes: usize,
        value_bytes: usize,
        entries: usize,
        restart_shift: u8,
    ) -> (usize, [u8; FOOTER_BYTES]) {
        let mut footer = [restart_shift; FOOTER_BYTES];
        footer[..4].copy_from_slice(&(key_bytes as u32).to_le_bytes());
        footer[4..8].copy_from_slice(&(entries as u32).to_le_bytes());
        let restart_bytes = entries.div_ceil(1 << restart_shift) * RESTART_BYTES;

        (key_bytes + value_bytes + restart_bytes, footer)
    }

    pub fn at(&self) -> BlockRef {
        self.at
    }

    #[inline]
    pub fn bytes(&self) -> &Block {
        &self.bytes
    }

    #[inline]
    pub fn entries(&self) -> usize {
        self.entries
    }

    /// The index of the last restart at or before `index`.
    #[inline]
    pub fn restart_before(&self, index: usize) -> usize {
        index >> self.restart_shift << self.restart_shift
    }

    /// The entry at `index`, which must be a restart.
    #[inline]
    pub fn restart(&self, index: usize) -> Result<Entry, Malformed> {
        let start = self.restarts_start + (index >> self.restart_shift) * RESTART_BYTES;
        let mut restart = Decoder::new(self.bytes.get(start..).ok_or(OUT_OF_BOUNDS)?);
        let key_offset = restart.u32()? as usize;
        let value_offset = restart.u32()? as usize;

        self.decode(index, key_offset, self.values_start + value_offset)
    }

    /// The entry that follows one which is not the last.
    #[inline]
    pub fn after(&self, entry: &Entry) -> Result<Entry, Malformed> {
        self.decode(entry.index + 1, entry.suffix.end, entry.value.end)
    }

    #[inline(always)]
    fn decode(
        &self,
        index: usize,
        key_offset: usize,
        value_start: usize,
    ) -> Result<Entry, Malformed> {
        let keys = self.bytes.get(key_offset..self.values_start);
        let mut decoder = Decoder::new(keys.ok_or(OUT_OF_BOUNDS)?);
        let shared = decoder.varint_as::<u32>()? as usize;
        let suffix_length = decoder.varint_as::<u32>()? as usize;
        let value_length = decoder.varint_as::<u32>()? as usize;

        let suffix_start = self.values_start - decoder.rest().len();
        let suffix = suffix_start..suffix_start + suffix_length;
        let value = value_start..value_start + value_length;
        if suffix.end > self.values_start || value.end > self.restarts_start {
            return Err(OUT_OF_BOUNDS);
        }

        Ok(Entry {
            index,
            shared,
            suffix,
            value,
        })
    }

    #[inline]
    pub fn suffix(&self, entry: &Entry) -> &[u8] {
        &self.bytes[entry.suffix.clone()]
    }

    /// The index of the last restart that `is_at_or_before` accepts, or of the first.
    #[inline]
    fn bisect(
        &self,
        is_at_or_before: impl Fn(&Entry) -> Result<bool, Malformed>,
    ) -> Result<usize, Malformed> {
        let (mut low, mut high) = (0, self.entries.div_ceil(1 << self.restart_shift));

        while high - low > 1 {
            let middle = low + (high - low) / 2;
            if is_at_or_before(&self.restart(middle << self.restart_shift)?)? {
                low = middle;
            } else {
                high = middle;
            }
        }

        Ok(low << self.restart_shift)
    }

    /// The index of the last restart whose key is at most `key`. In an inner node, that is the
    /// child under which `key` belongs.
    #[inline]
    pub fn route(&self, key: &[u8]) -> Result<usize, Malformed> {
        self.bisect(|entry| Ok(compare(self.suffix(entry), key).1 != Ordering::Greater))
    }

    /// In an inner node, the child under which the entry of this rank lies.
    pub fn route_rank(&self, rank: u64) -> Result<usize, Malformed> {
        self.bisect(|entry| Ok(Decoder::new(&self.bytes[entry.value.clone()]).varint()? <= rank))
    }

    #[inline]
    pub fn child(&self, index: usize) -> Result<Child, Malformed> {
        Child::decode(&mut Decoder::new(&self.bytes[self.restart(index)?.value]))
    }

    /// The first entry whose key is at least `key`, and whether it is equal. That entry's key is
    /// the first `shared` bytes of `key`, then its suffix.
    pub fn lower_bound(&self, key: &[u8]) -> Result<Option<(Entry, bool)>, Malformed> {
        let mut entry = self.restart(self.route(key)?)?;

        // The bytes that `key` shares with the previous entry, which is smaller. An entry that
        // keeps more than that of the previous one is smaller for the same reason, so no key has
        // to be put together.
        let mut matched = 0;
        loop {
            if entry.shared <= matched {
                let (shared, order) = compare(self.suffix(&entry), &key[entry.shared..]);
                if order != Ordering::Less {
                    return Ok(Some((entry, order == Ordering::Equal)));
                }
                matched = entry.shared + shared;
            }

            if entry.index + 1 == self.entries {
                return Ok(None);
            }
            entry = self.after(&entry)?;
        }
    }
}

/// The length of the common prefix of two strings, and their order.
#[inline]
pub(super) fn compare(a: &[u8], b: &[u8]) -> (usize, Ordering) {
    let shared = shared_prefix(a, b);

    (shared, a.get(shared).cmp(&b.get(shared)))
}
