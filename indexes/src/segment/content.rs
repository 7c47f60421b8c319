//! What one segment consists of, and how it is described in its file's footer and in the manifest.
//!
//! Its layout is in `docs/formats/segment.md`.

use std::sync::Arc;

use terrace_engine::block::{BlockReader, BlockRef, BlockWriter, Codec};
use terrace_engine::codec::{Decoder, Malformed, put_bytes, put_list, put_varint};
use terrace_engine::{Attachments, FileId};

use super::keys::{KeyRoot, KeyTable};
use super::{IndexId, NamedIndex};
use crate::Result;
use crate::ordinals::Ordinals;
use crate::plugin::Component;

const MAGIC: &[u8] = b"TERRACE-SEGMENT";
const FORMAT: u8 = 1;

pub(super) fn encode_ordinals(ordinals: &Ordinals) -> Result<Vec<u8>> {
    let mut bytes = Vec::with_capacity(ordinals.serialized_size());
    ordinals
        .serialize_into(&mut bytes)
        .map_err(terrace_engine::Error::from)?;

    Ok(bytes)
}

pub(super) fn decode_ordinals(bytes: &[u8]) -> Result<Ordinals, Malformed> {
    Ordinals::deserialize_from(bytes).map_err(|_| Malformed("a set of ordinals does not decode"))
}

/// Where a component lies among the blocks of a writer.
#[derive(Clone)]
pub(super) struct Written {
    pub index: IndexId,
    root: Vec<u8>,
    pub bytes: u64,
    skipped: Option<BlockRef>,
}

impl Written {
    /// Has `write` write a component, and notes the documents whose values it could not use.
    pub fn by(
        index: IndexId,
        skipped: &Ordinals,
        out: &mut BlockWriter,
        write: impl FnOnce(&mut BlockWriter) -> Result<Vec<u8>>,
    ) -> Result<Self> {
        let before = out.bytes();
        let root = write(out)?;
        let skipped = match skipped.is_empty() {
            true => None,
            false => Some(out.write(&encode_ordinals(skipped)?, Codec::None)?),
        };

        Ok(Self {
            index,
            root,
            bytes: out.bytes() - before,
            skipped,
        })
    }

    pub fn open(self, index: &NamedIndex, blocks: &BlockReader) -> Result<Held> {
        let component = index.index.open(blocks.clone(), &self.root);

        Ok(Held {
            component: component.map_err(|it| it.within(format_args!("index {:?}", index.name)))?,
            blocks: blocks.clone(),
            written: self,
        })
    }

    fn encode(&self, file: Option<FileId>, out: &mut Vec<u8>) {
        put_varint(out, self.index.0);
        put_varint(out, file.map_or(0, |file| file.0));
        put_bytes(out, &self.root);
        put_varint(out, self.bytes);
        out.push(self.skipped.is_some().into());

        if let Some(skipped) = self.skipped {
            skipped.encode(out);
        }
    }

    fn decode(decoder: &mut Decoder<'_>) -> Result<(Self, Option<FileId>), Malformed> {
        let (index, file) = (IndexId(decoder.varint()?), decoder.varint()?);
        let written = Self {
            index,
            root: decoder.bytes()?.to_vec(),
            bytes: decoder.varint()?,
            skipped: match decoder.u8()? {
                0 => None,
                _ => Some(BlockRef::decode(decoder)?),
            },
        };

        Ok((written, (file != 0).then_some(FileId(file))))
    }
}

/// An open component.
#[derive(Clone)]
pub(super) struct Held {
    pub written: Written,
    pub blocks: BlockReader,
    pub component: Arc<dyn Component>,
}

impl Held {
    pub fn skipped(&self) -> Result<Ordinals> {
        let Some(at) = self.written.skipped else {
            return Ok(Ordinals::new());
        };

        Ok(decode_ordinals(&self.blocks.read(at)?)
            .map_err(|cause| self.blocks.corrupt(at, cause))?)
    }
}

/// Names a segment for as long as the collection is open. Later segments have greater ones.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct SegmentId(pub u64);

/// What the merge policy knows of a segment's past.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Age {
    /// In memory, made of this many bytes of documents.
    Fresh { source_bytes: usize },
    /// On the array. A flush gives level 0, and a level's segments merge into the next.
    Stored { level: u8 },
}

/// Immutable. Adding or dropping an index makes a new one with the same id and ordinals.
#[derive(Clone)]
pub(super) struct Segment {
    pub id: SegmentId,
    pub age: Age,
    /// The blocks of the key table, and of the components that were written with it.
    pub home: BlockReader,
    pub keys: KeyTable,
    pub components: Vec<Held>,
    /// Whether `home` holds components of indexes that have been dropped.
    pub has_waste: bool,
}

impl Segment {
    /// Finishes the writer that a key table and these components went to.
    pub fn finish(
        id: SegmentId,
        age: Age,
        keys: KeyRoot,
        components: Vec<(&NamedIndex, Written)>,
        out: BlockWriter,
    ) -> Result<Self> {
        let home = match age {
            Age::Fresh { .. } => out.finish()?,
            Age::Stored { level } => out.finish_with_footer(&describe(
                level,
                false,
                &keys,
                components.iter().map(|(_, written)| (written, None)),
            ))?,
        };
        let components = components
            .into_iter()
            .map(|(index, written)| written.open(index, &home));

        Ok(Self {
            id,
            age,
            components: components.collect::<Result<_>>()?,
            keys: KeyTable::open(home.clone(), keys)?,
            home,
            has_waste: false,
        })
    }

    /// Opens the stored segment in `file` that [`description`](Self::description) described.
    pub fn load(
        id: SegmentId,
        file: FileId,
        description: &[u8],
        indexes: &[NamedIndex],
        attachments: Attachments<'_>,
    ) -> Result<Self> {
        let mut decoder = Decoder::new(
            description
                .strip_prefix(MAGIC)
                .ok_or(Malformed("a segment is none"))?,
        );
        terrace_engine::Error::check_format("its description", decoder.u8()?, FORMAT)?;

        let home = attachments.open_file(file)?;
        let age = Age::Stored {
            level: decoder.u8()?,
        };
        let has_waste = decoder.u8()? != 0;
        let keys = KeyTable::open(home.clone(), KeyRoot::decode(&mut decoder)?)?;

        let mut components = Vec::new();
        for (written, own_file) in decoder.list(Written::decode)? {
            let index = indexes.iter().find(|index| index.id == written.index);
            let blocks = attachments.open_file(own_file.unwrap_or(file))?;
            components.push(written.open(
                index.ok_or(Malformed("a segment has an unknown index"))?,
                &blocks,
            )?);
        }

        Ok(Self {
            id,
            age,
            home,
            keys,
            components,
            has_waste,
        })
    }

    /// The file of a stored segment, and all that the manifest must keep to open it.
    pub fn description(&self) -> Option<(FileId, Vec<u8>)> {
        let (Age::Stored { level }, Some(home)) = (self.age, self.home.file_id()) else {
            return None;
        };
        let components = self.components.iter().map(|held| {
            (
                &held.written,
                held.blocks.file_id().filter(|&file| file != home),
            )
        });

        Some((
            home,
            describe(level, self.has_waste, &self.keys.root, components),
        ))
    }

    pub fn len(&self) -> u32 {
        self.keys.root.len()
    }

    pub fn is_fresh(&self) -> bool {
        matches!(self.age, Age::Fresh { .. })
    }

    pub fn keep_components(&mut self, is_listed: impl Fn(IndexId) -> bool) {
        for dropped in self
            .components
            .extract_if(.., |held| !is_listed(held.written.index))
        {
            self.has_waste |= dropped.blocks.file_id() == self.home.file_id();
        }
    }

    pub fn held(&self, index: IndexId) -> Option<&Held> {
        self.components
            .iter()
            .find(|held| held.written.index == index)
    }
}

fn describe<'a>(
    level: u8,
    has_waste: bool,
    keys: &KeyRoot,
    components: impl ExactSizeIterator<Item = (&'a Written, Option<FileId>)>,
) -> Vec<u8> {
    let mut out = [MAGIC, &[FORMAT, level, has_waste.into()]].concat();

    keys.encode(&mut out);
    put_list(&mut out, components, |(written, file), out| {
        written.encode(file, out)
    });

    out
}

/// The footer of a file that holds a single component: a description with no keys.
pub(super) fn describe_alone(written: &Written) -> Vec<u8> {
    describe(0, false, &KeyRoot::default(), [(written, None)].into_iter())
}
