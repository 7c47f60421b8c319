//! The durable part of the state, as attachments in the engine's manifest.
//!
//! The index with the empty name is that of [times].
//!
//! The stored segments cover the writes up to `through`. Their dead ordinals may reflect later
//! writes too: the engine makes those durable first, and a start indexes them again from the log.
//!
//! Its layout is in `docs/formats/segment.md`.

use std::collections::BTreeMap;
use std::sync::Arc;

use terrace_engine::block::BlockReader;
use terrace_engine::codec::{Decoder, Malformed, put_bytes, put_list, put_varint};
use terrace_engine::{AttachmentEdit, Attachments, FileId, Sequence};

use super::content::{Segment, SegmentId, decode_ordinals, encode_ordinals};
use super::state::{Listed, Stage, State};
use super::{IndexId, LiveSegment, NamedIndex, times};
use crate::json::Json;
use crate::ordinals::Ordinals;
use crate::plugin::{Definition, Registry};
use crate::{Error, Result};

const ROOT: &str = "segments";
const FORMAT: u8 = 1;
const LACKING: Malformed = Malformed("the indexes lack a record");

fn index_record(id: IndexId) -> String {
    format!("index/{}", id.0)
}

fn segment_record(file: FileId) -> String {
    format!("segment/{}", file.0)
}

fn dead_record(file: FileId) -> String {
    format!("dead/{}", file.0)
}

#[derive(Default)]
pub(super) struct Catalog {
    pub through: Sequence,
    pub records: BTreeMap<String, Vec<u8>>,
    files: BTreeMap<FileId, BlockReader>,
}

impl Catalog {
    pub fn of(state: &State, through: Sequence) -> Result<Self> {
        let mut catalog = Self {
            through,
            ..Self::default()
        };

        for Listed { named, stage, .. } in &*state.indexes {
            let mut record = Vec::new();
            put_bytes(&mut record, named.name.as_bytes());
            record.push((*stage == Stage::Ready).into());
            put_bytes(
                &mut record,
                named.definition.to_json().to_string().as_bytes(),
            );

            catalog.records.insert(index_record(named.id), record);
        }

        let mut stored = Vec::new();
        for segment in &state.segments {
            stored.extend(catalog.add_segment(segment)?);
        }

        let mut root = vec![FORMAT];
        put_varint(&mut root, through.0);
        put_varint(&mut root, state.next_index);
        put_list(&mut root, &*state.indexes, |listed, out| {
            put_varint(out, listed.named.id.0)
        });
        put_list(&mut root, stored, |file, out| put_varint(out, file.0));
        catalog.records.insert(ROOT.to_owned(), root);

        Ok(catalog)
    }

    /// Adds a segment unless it is fresh, and gives its file.
    fn add_segment(
        &mut self,
        LiveSegment { segment, live }: &LiveSegment,
    ) -> Result<Option<FileId>> {
        let Some((file, description)) = segment.description() else {
            return Ok(None);
        };
        self.records.insert(segment_record(file), description);

        for blocks in segment
            .components
            .iter()
            .map(|held| &held.blocks)
            .chain([&segment.home])
        {
            self.files
                .extend(blocks.file_id().map(|id| (id, blocks.clone())));
        }

        if live.len() < segment.len().into() {
            let mut dead = Ordinals::new();
            dead.insert_range(..segment.len());
            dead -= &**live;
            dead.optimize();

            self.records
                .insert(dead_record(file), encode_ordinals(&dead)?);
        }

        Ok(Some(file))
    }

    /// The edit that makes `next` of this catalog.
    pub fn edit_to(&self, next: &Self) -> AttachmentEdit {
        let mut edit = AttachmentEdit::default();

        for (name, value) in next
            .records
            .iter()
            .filter(|(name, value)| self.records.get(*name) != Some(value))
        {
            edit.set(name, value.clone());
        }
        for name in self
            .records
            .keys()
            .filter(|name| !next.records.contains_key(*name))
        {
            edit.remove(name);
        }
        for (_, blocks) in next
            .files
            .iter()
            .filter(|(id, _)| !self.files.contains_key(id))
        {
            edit.add_file(blocks);
        }
        for &id in self.files.keys().filter(|id| !next.files.contains_key(id)) {
            edit.remove_file(id);
        }

        edit
    }
}

/// Reads a collection's state back. Its segments get the ids from 0 on.
pub(super) fn load(attachments: Attachments<'_>, registry: &Registry) -> Result<State> {
    let name = attachments.collection_name();

    decode(attachments, registry).map_err(|it| it.within(format_args!("collection {name:?}")))
}

fn decode(attachments: Attachments<'_>, registry: &Registry) -> Result<State> {
    let record = |name: &str| attachments.get(name).ok_or(LACKING);

    let root = record(ROOT)?;
    let mut root = Decoder::new(&root);
    let (mut state, ids) = decode_head(&mut root)?;

    let indexes = ids
        .into_iter()
        .map(|id| load_index(id, &record(&index_record(id))?, attachments, registry));
    let indexes = indexes.collect::<Result<Vec<_>>>()?;
    let named: Vec<NamedIndex> = indexes.iter().map(|listed| listed.named.clone()).collect();
    state.change_indexes(|none| *none = indexes);

    for (id, file) in (0..)
        .map(SegmentId)
        .zip(root.list(Decoder::varint)?.into_iter().map(FileId))
    {
        let segment = Segment::load(
            id,
            file,
            &record(&segment_record(file))?,
            &named,
            attachments,
        );
        let segment = segment.map_err(|it| it.within(format_args!("segment {}", file.0)))?;
        let mut segment = LiveSegment::all_live(segment);
        if let Some(dead) = attachments.get(&dead_record(file)) {
            segment.clear(&decode_ordinals(&dead)?);
        }

        state.segments.push(segment);
    }

    Ok(state)
}

/// The names and definitions of the indexes of a collection that is not open, from its attachments.
pub fn stored_definitions(
    attachment: impl Fn(&str) -> Option<Arc<[u8]>>,
) -> Result<Vec<(String, Definition)>> {
    let record = |name: &str| attachment(name).ok_or(LACKING);

    let root = record(ROOT)?;
    let (_, ids) = decode_head(&mut Decoder::new(&root))?;
    let definitions = ids.into_iter().map(|id| {
        let (name, _, definition) = decode_index(&record(&index_record(id))?)?;
        Ok((name, definition))
    });

    let mut definitions = definitions.collect::<Result<Vec<_>>>()?;
    definitions.retain(|(name, _)| name != times::NAME);
    Ok(definitions)
}

/// Reads the root up to its files: a state with nothing in it yet, and the indexes.
fn decode_head(root: &mut Decoder<'_>) -> Result<(State, Vec<IndexId>)> {
    terrace_engine::Error::check_format("the list of segments", root.u8()?, FORMAT)?;
    let state = State {
        through: Sequence(root.varint()?),
        next_index: root.varint()?,
        ..State::default()
    };

    Ok((state, root.list(|root| root.varint().map(IndexId))?))
}

/// An index's name, whether it is ready, and its definition.
fn decode_index(record: &[u8]) -> Result<(String, bool, Definition)> {
    let mut decoder = Decoder::new(record);

    Ok((
        decoder.text()?.to_owned(),
        decoder.u8()? != 0,
        Definition::parse(Json::trusted(decoder.bytes()?))?,
    ))
}

fn load_index(
    id: IndexId,
    record: &[u8],
    attachments: Attachments<'_>,
    registry: &Registry,
) -> Result<Listed> {
    let (name, is_ready, definition) = decode_index(record)?;

    let index = match name == times::NAME {
        true => times::define(&definition),
        false => registry.define(&definition),
    };
    let index = index.map_err(|error| {
        Error::invalid(
            format!(
                "the index {name:?} of the collection {:?}",
                attachments.collection_name()
            ),
            refusal(&definition, registry, &error),
        )
    })?;

    let stage = if is_ready {
        Stage::Ready
    } else {
        Stage::Building
    };
    Ok(Listed::new(
        NamedIndex {
            id,
            name,
            definition,
            index,
        },
        stage,
    ))
}

/// Why an index cannot be opened, and what to do.
fn refusal(definition: &Definition, registry: &Registry, cause: &Error) -> String {
    let kind = &definition.kind;
    let cause = match registry.names().any(|name| name == kind) {
        true => format!("this program's kind {kind:?} refuses its definition ({cause})"),
        false => format!("this program lacks its kind, {kind:?}"),
    };

    format!("{cause}. Nothing is lost: run the program that made the index, which can also drop it")
}
