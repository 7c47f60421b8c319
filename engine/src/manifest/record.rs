//! The manifest's content: records by key, and changes to them.
//!
//! Its layout is in `docs/formats/manifest.md`.

use std::collections::BTreeMap;
use std::sync::Arc;

use crate::codec::{Decoder, Malformed, put_bytes, put_list, put_varint};
use crate::ids::{CollectionId, FileId, NodeId};

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Key {
    Membership,
    NextId,
    LastScrub,
    /// The last sequence from which any run or attachment may be derived.
    ReliedOn,
    Log(FileId),
    Of(CollectionId, Part),
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Part {
    /// Sorts first among a collection's records.
    Definition,
    Shape,
    Node(NodeId),
    File(FileId),
    RunFile(FileId),
    Attachment(String),
    Blob(String),
}

pub(crate) type Records = BTreeMap<Key, Arc<[u8]>>;

/// A record's new value, or its removal.
pub(crate) type Change = (Key, Option<Arc<[u8]>>);

impl Key {
    fn encode(&self, out: &mut Vec<u8>) {
        let mut put = |tag: u8, numbers: &[u64]| {
            out.push(tag);
            numbers.iter().for_each(|&number| put_varint(out, number));
        };

        match self {
            Self::Membership => put(0, &[]),
            Self::NextId => put(1, &[]),
            Self::LastScrub => put(8, &[]),
            Self::ReliedOn => put(11, &[]),
            Self::Log(file) => put(2, &[file.0]),
            Self::Of(owner, Part::Definition) => put(3, &[owner.0]),
            Self::Of(owner, Part::Shape) => put(4, &[owner.0]),
            Self::Of(owner, Part::Node(node)) => put(9, &[owner.0, node.0]),
            Self::Of(owner, Part::File(file)) => put(5, &[owner.0, file.0]),
            Self::Of(owner, Part::RunFile(file)) => put(6, &[owner.0, file.0]),
            Self::Of(owner, Part::Attachment(name)) => {
                put(7, &[owner.0]);
                put_bytes(out, name.as_bytes());
            }
            Self::Of(owner, Part::Blob(name)) => {
                put(10, &[owner.0]);
                put_bytes(out, name.as_bytes());
            }
        }
    }

    fn decode(decoder: &mut Decoder<'_>) -> Result<Self, Malformed> {
        let tag = decoder.u8()?;
        let owner = match tag {
            0 => return Ok(Self::Membership),
            1 => return Ok(Self::NextId),
            8 => return Ok(Self::LastScrub),
            11 => return Ok(Self::ReliedOn),
            2 => return Ok(Self::Log(FileId(decoder.varint()?))),
            _ => CollectionId(decoder.varint()?),
        };

        let part = match tag {
            3 => Part::Definition,
            4 => Part::Shape,
            9 => Part::Node(NodeId(decoder.varint()?)),
            5 => Part::File(FileId(decoder.varint()?)),
            6 => Part::RunFile(FileId(decoder.varint()?)),
            7 => Part::Attachment(decoder.text()?.to_owned()),
            10 => Part::Blob(decoder.text()?.to_owned()),
            _ => return Err(Malformed("the manifest has a record of an unknown kind")),
        };

        Ok(Self::Of(owner, part))
    }
}

pub(super) fn encode_changes(changes: &[Change], out: &mut Vec<u8>) {
    put_list(out, changes, |(key, value), out| {
        key.encode(out);
        out.push(value.is_some().into());

        if let Some(value) = value {
            put_bytes(out, value);
        }
    });
}

pub(super) fn decode_changes(decoder: &mut Decoder<'_>) -> Result<Vec<Change>, Malformed> {
    decoder.list(|decoder| {
        let key = Key::decode(decoder)?;

        Ok(match decoder.u8()? {
            0 => (key, None),
            _ => (key, Some(decoder.bytes()?.into())),
        })
    })
}

pub(super) fn apply(records: &mut Records, changes: impl IntoIterator<Item = Change>) {
    for (key, value) in changes {
        match value {
            Some(value) => records.insert(key, value),
            None => records.remove(&key),
        };
    }
}

/// The records of one collection.
pub(crate) fn parts(
    records: &Records,
    owner: CollectionId,
) -> impl Iterator<Item = (&Part, &Arc<[u8]>)> {
    records
        .range(Key::Of(owner, Part::Definition)..)
        .map_while(move |(key, value)| match key {
            Key::Of(id, part) if *id == owner => Some((part, value)),
            _ => None,
        })
}
