//! Writes that take effect together, gathered in the form in which they are logged.
//!
//! Its layout is in `docs/formats/log.md`.

use crate::codec::{Decoder, Malformed, put_bytes, put_varint};
use crate::entry::{Entry, Kind};
use crate::ids::{CollectionId, Sequence};
use crate::tree::MAX_KEY_BYTES;
use crate::{Collection, Error, ErrorKind, Result, frame};

/// The longest value, in bytes.
pub const MAX_VALUE_BYTES: usize = 256 << 20;

/// Room for one small entry, which is all that many batches get.
const FIRST_CAPACITY: usize = 256;

/// Puts, deletes and updates, in any collections of one engine, that are applied in order and all or nothing.
pub struct Batch {
    pub(crate) frame: Vec<u8>,
    pub(crate) collections: Vec<Collection>,
    entries: usize,
    pub(crate) has_puts: bool,
    pub(crate) has_updates: bool,
}

impl Default for Batch {
    fn default() -> Self {
        Self::new()
    }
}

impl Batch {
    /// An empty batch.
    pub fn new() -> Self {
        Self::with_capacity(FIRST_CAPACITY)
    }

    /// An empty batch with room for about this many bytes of keys and values.
    pub fn with_capacity(bytes: usize) -> Self {
        Self {
            frame: frame::begin(bytes + bytes / 16 + 16),
            collections: Vec::new(),
            entries: 0,
            has_puts: false,
            has_updates: false,
        }
    }

    /// The number of puts, deletes and updates.
    pub fn len(&self) -> usize {
        self.entries
    }

    /// Whether the batch has no entry.
    pub fn is_empty(&self) -> bool {
        self.entries == 0
    }

    /// Sets a key's value. Fails, leaving the batch as it was, if either is too long.
    pub fn put(&mut self, collection: &Collection, key: &[u8], value: &[u8]) -> Result<()> {
        self.add(collection, Kind::Put, key, value)
    }

    /// Removes a key, which need not be present.
    pub fn delete(&mut self, collection: &Collection, key: &[u8]) -> Result<()> {
        self.add(collection, Kind::Delete, key, &[])
    }

    /// Changes a key's value, which need not be present, without reading it. The collection's
    /// [`MergeOperator`](crate::MergeOperator) says what `operand` means.
    pub fn update(&mut self, collection: &Collection, key: &[u8], operand: &[u8]) -> Result<()> {
        collection.state.operator.get()?;

        let mut operands = Vec::with_capacity(operand.len() + 5);
        put_bytes(&mut operands, operand);
        self.add(collection, Kind::Update, key, &operands)
    }

    fn add(&mut self, collection: &Collection, kind: Kind, key: &[u8], value: &[u8]) -> Result<()> {
        let sizes = [
            ("key", key.len(), MAX_KEY_BYTES),
            ("value", value.len(), MAX_VALUE_BYTES),
            (
                "batch",
                self.frame.len() + key.len() + value.len(),
                frame::MAX_PAYLOAD_BYTES,
            ),
        ];
        if let Some((what, size, limit)) = sizes.into_iter().find(|(_, size, limit)| size > limit) {
            let cause = format_args!("a {what} of {size} bytes exceeds the limit of {limit}");
            return Err(Error::new(ErrorKind::Invalid, cause));
        }

        if !self
            .collections
            .iter()
            .rev()
            .any(|known| known.is(collection))
        {
            self.collections.push(collection.clone());
        }

        put_varint(&mut self.frame, kind.tag(collection.state.id.0));
        put_bytes(&mut self.frame, key);
        put_bytes(&mut self.frame, value);
        self.entries += 1;
        self.has_puts |= kind != Kind::Delete;
        self.has_updates |= kind == Kind::Update;

        Ok(())
    }

    pub(crate) fn payload(&self) -> &[u8] {
        &self.frame[frame::HEADER_BYTES..]
    }
}

/// Reads the entries of a logged batch.
pub(crate) struct BatchReader<'a> {
    decoder: Decoder<'a>,
    /// The sequence of the next entry.
    pub next: Sequence,
}

impl<'a> BatchReader<'a> {
    pub fn new(payload: &'a [u8], first: Sequence) -> Self {
        Self {
            decoder: Decoder::new(payload),
            next: first,
        }
    }

    pub fn unread_bytes(&self) -> usize {
        self.decoder.rest().len()
    }

    /// The collection of the next entry, if there is one.
    #[inline]
    pub fn next_collection(&self) -> Result<Option<CollectionId>, Malformed> {
        let mut ahead = self.decoder;

        (!ahead.is_empty())
            .then(|| Ok(CollectionId(ahead.varint()? >> 2)))
            .transpose()
    }

    /// The next entry, if it belongs to this collection.
    #[inline]
    pub fn next_in(&mut self, collection: CollectionId) -> Result<Option<Entry<'a>>, Malformed> {
        if self.next_collection()? != Some(collection) {
            return Ok(None);
        }

        let entry = Entry {
            kind: Kind::of_tag(self.decoder.varint()?),
            key: self.decoder.bytes()?,
            value: self.decoder.bytes()?,
            sequence: self.next,
        };
        if entry.key.len() > MAX_KEY_BYTES || entry.value.len() > MAX_VALUE_BYTES {
            return Err(Malformed("an entry is too long"));
        }

        if entry.kind == Kind::Spilled {
            return Err(Malformed("an entry is of an unknown kind"));
        }

        self.next.0 += 1;
        Ok(Some(entry))
    }
}
