//! One file of a run: a tree over a range of keys, with one entry for each.
//!
//! Its summary is the file's footer, and the manifest has a copy, so a start reads no run.
//!
//! Its layout is in `docs/formats/run.md`.

use std::sync::Arc;

use super::spill;
use super::tally::Tally;
use crate::array::StripedFile;
use crate::block::{BlockReader, BlockWriter, KeyHash};
use crate::codec::{Decoder, Malformed, put_bytes, put_u64, put_varint};
use crate::entry::{Entry, Kind, OwnedEntry};
use crate::ids::{FileId, Sequence, random_u64};
use crate::tree::{Tree, TreeBuilder, TreeOptions, TreeRoot};
use crate::update::Lookup;
use crate::{Error, Result};

const MAGIC: &[u8] = b"TERRACE-RUN";
const FORMAT: u8 = 1;

#[derive(Clone)]
pub(crate) struct RunFile {
    pub stored: Arc<StripedFile>,
    pub tree: Tree,
    pub first_key: Arc<[u8]>,
    pub last_key: Arc<[u8]>,
    pub tally: Tally,
    /// Random, to tell it from a file that a copy of the array gave the same id.
    pub stamp: u64,
    pub summary: Arc<[u8]>,
}

impl RunFile {
    pub fn open(blocks: BlockReader, summary: Arc<[u8]>) -> Result<Arc<Self>> {
        let stored = blocks.file().ok_or(Malformed("a run has no file"))?.clone();
        let mut decoder = Decoder::new(
            summary
                .strip_prefix(MAGIC)
                .ok_or(Malformed("a run's file is no run"))?,
        );
        Error::check_format(&stored, decoder.u8()?, FORMAT)?;

        let file = Self {
            stored,
            tree: Tree::open(blocks, TreeRoot::decode(&mut decoder)?)?,
            first_key: decoder.bytes()?.into(),
            last_key: decoder.bytes()?.into(),
            tally: Tally::decode(&mut decoder)?,
            stamp: decoder.u64()?,
            summary: summary.clone(),
        };

        match file.tally.puts + file.tally.updates + file.tally.deletions == file.tree.len() {
            true => Ok(Arc::new(file)),
            false => Err(file.fault(Malformed("its summary has the wrong count of entries"))),
        }
    }

    pub fn id(&self) -> FileId {
        self.stored.id()
    }

    pub fn fault(&self, cause: Malformed) -> Error {
        Error::from(cause).context(&self.stored)
    }

    /// Reads an entry of this file's tree.
    #[inline]
    pub fn entry<'a>(&self, key: &'a [u8], tree_value: &'a [u8]) -> Result<Entry<'a>> {
        let mut decoder = Decoder::new(tree_value);
        let tag = decoder.varint().map_err(|cause| self.fault(cause))?;

        Ok(Entry {
            key,
            sequence: Sequence(tag >> 2),
            kind: Kind::of_tag(tag),
            value: decoder.rest(),
        })
    }

    /// Copies an entry of this file, with its whole value if that was spilled.
    pub fn load(&self, entry: Entry<'_>) -> Result<OwnedEntry> {
        let (kind, value) = self.value_of(entry)?;

        Ok(OwnedEntry {
            key: entry.key.to_vec(),
            sequence: entry.sequence,
            kind,
            value,
        })
    }

    #[inline]
    fn value_of(&self, entry: Entry<'_>) -> Result<(Kind, Vec<u8>)> {
        match entry.kind {
            Kind::Spilled => spill::read(self.tree.blocks(), entry.value)
                .map(|value| (Kind::Put, value))
                .map_err(|error| error.context(format_args!("a large value in {}", self.stored))),
            kind => Ok((kind, entry.value.to_vec())),
        }
    }

    /// Gives `lookup` an entry of this file.
    #[inline]
    pub fn give(&self, entry: Entry<'_>, lookup: &mut Lookup) -> Result<()> {
        let (kind, value) = self.value_of(entry)?;
        lookup.add(entry.sequence, kind, value);

        Ok(())
    }

    #[inline]
    pub fn look_up(&self, key: &[u8], hash: KeyHash, lookup: &mut Lookup) -> Result<()> {
        let Some(leaf) = self.tree.leaf_for(key, hash)? else {
            return Ok(());
        };

        lookup.leaves_read += 1;
        match self.tree.get_in(leaf, key)? {
            Some(found) => self.give(self.entry(key, found.value())?, lookup),
            None => Ok(()),
        }
    }
}

/// Builds a [`RunFile`] from entries in key order.
pub(crate) struct RunFileBuilder {
    out: BlockWriter,
    options: TreeOptions,
    tree: TreeBuilder,
    first_key: Vec<u8>,
    tally: Tally,
    header: Vec<u8>,
}

impl RunFileBuilder {
    pub fn new(out: BlockWriter, options: TreeOptions, first_key: &[u8]) -> Self {
        Self {
            out,
            options,
            tree: TreeBuilder::new(options),
            first_key: first_key.to_vec(),
            tally: Tally::default(),
            header: Vec::new(),
        }
    }

    pub fn bytes(&self) -> u64 {
        self.out.bytes()
    }

    /// Adds an entry that has its whole value.
    #[inline]
    pub fn add(&mut self, entry: Entry<'_>) -> Result<()> {
        self.tally.add(entry.key, entry.kind, entry.value.len());

        let spilled;
        let (kind, value) = match entry.kind {
            Kind::Put if spill::is_large(entry.value, &self.options) => {
                spilled = spill::write(&mut self.out, entry.value, &self.options)?;
                (Kind::Spilled, &spilled[..])
            }
            kind => (kind, entry.value),
        };

        self.header.clear();
        put_varint(&mut self.header, kind.tag(entry.sequence.0));
        self.tree
            .add_pieces(&mut self.out, entry.key, [&self.header, value])
    }

    pub fn finish(mut self) -> Result<Arc<RunFile>> {
        let last_key = self.tree.last_key().to_vec();
        let mut summary = [MAGIC, &[FORMAT]].concat();

        self.tree.finish(&mut self.out)?.encode(&mut summary);
        put_bytes(&mut summary, &self.first_key);
        put_bytes(&mut summary, &last_key);
        self.tally.encode(&mut summary);
        put_u64(&mut summary, random_u64());

        RunFile::open(self.out.finish_with_footer(&summary)?, summary.into())
    }
}
