//! A shape as the manifest holds it. Each node is a record of its own, so that an edit has only
//! those that it changes.
//!
//! Its layout is in `docs/formats/shape.md`.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use super::{Arrangement, Node, Runs, Shape};
use crate::block::BlockReader;
use crate::codec::{Decoder, Malformed, put_bytes, put_list, put_varint};
use crate::ids::{CollectionId, FileId, NodeId, Sequence};
use crate::manifest::{Edit, Key, Part, Records, parts};
use crate::run::{KeyRange, Piece, Run, RunFile};
use crate::{Layout, Push, Result};

const LAYOUTS: [Layout; 4] = [
    Layout::Stepped,
    Layout::Leveled,
    Layout::BufferTree(Push::Fullest),
    Layout::BufferTree(Push::All),
];
/// Each row at least doubles the leaves.
const MOST_ROWS: usize = 64;
const NO_TREE: Malformed = Malformed("the nodes of a buffer tree do not make a tree");

impl Shape {
    /// Adds to `edit` what turns the records of `old` into this shape's.
    pub fn record(&self, old: Option<&Self>, owner: CollectionId, edit: &mut Edit) {
        let key = |part| Key::Of(owner, part);
        edit.set(key(Part::Shape), self.encode());

        let old_nodes = old.map(Self::nodes).unwrap_or_default().into_iter();
        let mut old_nodes: BTreeMap<_, _> = old_nodes.map(|node| (node.id, node)).collect();
        for node in self.nodes() {
            match old_nodes.remove(&node.id) {
                Some(old) if Arc::ptr_eq(old, node) || old.encode() == node.encode() => {}
                _ => edit.set(key(Part::Node(node.id)), node.encode()),
            }
        }
        old_nodes
            .keys()
            .for_each(|&id| edit.remove(key(Part::Node(id))));

        let mut old_files = old.map(Self::files).unwrap_or_default();
        for (id, file) in self.files() {
            if old_files.remove(&id).is_none() {
                edit.add_file(owner, &file.stored);
                edit.set(key(Part::RunFile(id)), file.summary.clone());
            }
        }
        for &id in old_files.keys() {
            edit.remove(key(Part::File(id)));
            edit.remove(key(Part::RunFile(id)));
        }
    }

    fn encode(&self) -> Vec<u8> {
        let mut out = Vec::new();
        put_varint(&mut out, self.flushed.0);
        out.push(LAYOUTS.iter().take_while(|&&it| it != self.layout).count() as u8);
        out.push(self.root().is_some().into());

        match &self.arrangement {
            Arrangement::Levels(levels) => put_list(&mut out, levels, encode_runs),
            Arrangement::Tree(root) => put_varint(&mut out, root.id.0),
        }
        out
    }

    pub fn load(
        records: &Records,
        owner: CollectionId,
        open: impl Fn(FileId) -> Result<BlockReader>,
    ) -> Result<Self> {
        let mut loader = Loader {
            records,
            owner,
            files: BTreeMap::new(),
            seen: BTreeSet::new(),
        };
        for (part, summary) in parts(records, owner) {
            if let Part::RunFile(id) = *part {
                loader
                    .files
                    .insert(id, RunFile::open(open(id)?, summary.clone())?);
            }
        }

        let mut decoder = loader.record(Part::Shape)?;
        let flushed = Sequence(decoder.varint()?);
        let layout = LAYOUTS.get(usize::from(decoder.u8()?));
        let layout = *layout.ok_or(Malformed("a collection has an unknown layout"))?;
        let arrangement = match decoder.u8()? {
            0 => Arrangement::Levels(decoder.list(|decoder| loader.runs(decoder))?),
            _ => {
                Arrangement::Tree(loader.node(NodeId(decoder.varint()?), KeyRange::default(), 0)?)
            }
        };

        let shape = Self::new(flushed, layout, arrangement);
        shape.check_structure()?;
        Ok(shape)
    }
}

impl Node {
    fn encode(&self) -> Vec<u8> {
        let mut out = Vec::new();
        encode_runs(&self.runs, &mut out);
        put_list(&mut out, &self.children, |child, out| {
            put_bytes(out, &child.range.start);
            put_varint(out, child.id.0);
        });

        out
    }
}

fn encode_runs(runs: &Runs, out: &mut Vec<u8>) {
    put_list(out, runs, |run, out| {
        put_list(out, &run.pieces, Piece::encode)
    });
}

struct Loader<'a> {
    records: &'a Records,
    owner: CollectionId,
    files: BTreeMap<FileId, Arc<RunFile>>,
    seen: BTreeSet<NodeId>,
}

impl<'a> Loader<'a> {
    fn record(&self, part: Part) -> Result<Decoder<'a>, Malformed> {
        let record = self.records.get(&Key::Of(self.owner, part));

        Ok(Decoder::new(
            record.ok_or(Malformed("a collection lacks a record"))?,
        ))
    }

    fn runs(&self, decoder: &mut Decoder<'_>) -> Result<Runs, Malformed> {
        decoder.list(|decoder| {
            Ok(Run::new(
                decoder.list(|decoder| Piece::decode(decoder, &self.files))?,
            ))
        })
    }

    fn node(&mut self, id: NodeId, range: KeyRange, row: usize) -> Result<Arc<Node>, Malformed> {
        if row == MOST_ROWS || id.0 > u64::MAX / 2 || !self.seen.insert(id) {
            return Err(NO_TREE);
        }

        let mut decoder = self.record(Part::Node(id))?;
        let runs = self.runs(&mut decoder)?;
        let pointers = decoder.list(|decoder| {
            Ok((
                Arc::<[u8]>::from(decoder.bytes()?),
                NodeId(decoder.varint()?),
            ))
        })?;

        let mut children = Vec::new();
        for (position, (start, child)) in pointers.iter().enumerate() {
            let next = pointers.get(position + 1).map(|(next, _)| next);
            let range = KeyRange {
                start: start.clone(),
                end: next.or(range.end.as_ref()).cloned(),
            };
            children.push(self.node(*child, range, row + 1)?);
        }

        Ok(Arc::new(Node {
            id,
            range,
            runs,
            children,
        }))
    }
}
