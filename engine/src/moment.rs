//! All collections at one instant, as immutable layers that a backup can copy one by one.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;
use std::sync::Arc;

use crate::codec::Decoder;
use crate::collection::CollectionState;
use crate::entry::{Entry, Kind};
use crate::ids::random_u64;
use crate::manifest::{Part, parts};
use crate::run::{Piece, Run, RunCursor, RunFile};
use crate::shared::Shared;
use crate::{Blob, Error, Layout, Result, Snapshot};

/// One collection of a [moment](crate::Engine::moment).
///
/// Its layers and blobs each hold on to their own files, so drop each once it has been read.
#[non_exhaustive]
#[doc(hidden)]
pub struct CollectionMoment {
    /// Its name.
    pub name: String,
    /// How its runs were arranged.
    pub layout: Layout,
    /// Its attachments, by name.
    pub attachments: BTreeMap<String, Arc<[u8]>>,
    /// Oldest first. Writing them to an empty collection in this order gives its keys and values.
    pub layers: Vec<Layer>,
    /// In order of name.
    pub blobs: Vec<Blob>,
}

/// Writes that never change: those of one file, or those that no file had yet.
#[doc(hidden)]
pub struct Layer {
    fingerprint: u128,
    source: Source,
}

enum Source {
    File(Arc<RunFile>, Vec<Piece>),
    Unflushed(Snapshot),
}

/// What one write of a [`Layer`] does to its key.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[doc(hidden)]
pub enum Effect<'a> {
    /// See [`Batch::put`](crate::Batch::put).
    Put(&'a [u8]),
    /// See [`Batch::delete`](crate::Batch::delete).
    Delete,
    /// See [`Batch::update`](crate::Batch::update).
    Update(&'a [u8]),
}

impl<'a> Effect<'a> {
    /// The value or the operand. A deletion's is empty.
    pub fn value(self) -> &'a [u8] {
        match self {
            Self::Put(bytes) | Self::Update(bytes) => bytes,
            Self::Delete => &[],
        }
    }
}

impl Layer {
    fn of_pieces(pieces: &[Piece]) -> Self {
        let file = &pieces[0].file;

        Self {
            fingerprint: fingerprint(file.id().0, file.stamp),
            source: Source::File(file.clone(), pieces.to_vec()),
        }
    }

    /// Layers that share it, in whichever moments, [read](Self::read) alike.
    pub fn fingerprint(&self) -> u128 {
        self.fingerprint
    }

    /// The room that it takes on the array, without parity, or in memory.
    pub fn bytes(&self) -> u64 {
        match &self.source {
            Source::File(file, _) => file.stored.length(),
            Source::Unflushed(snapshot) => snapshot.version.l0_bytes() as u64,
        }
    }

    /// The keys whose writes count, in order; `None` for all. Merges have taken the others elsewhere.
    pub fn ranges(&self) -> Option<Vec<RangeInclusive<&[u8]>>> {
        match &self.source {
            Source::File(_, pieces) if !pieces[0].is_whole() => {
                Some(pieces.iter().map(|it| &*it.first..=&*it.last).collect())
            }
            _ => None,
        }
    }

    /// Visits each write with its key, past the cache, whether its [range](Self::ranges) counts or not.
    pub fn read<E: From<Error>>(
        &self,
        mut visit: impl FnMut(&[u8], Effect<'_>) -> Result<(), E>,
    ) -> Result<(), E> {
        match &self.source {
            Source::Unflushed(snapshot) => {
                let changes = snapshot.changes_after(snapshot.version.shape.flushed)?;

                (changes.entries()).try_for_each(|entry| visit_entry(entry, &mut visit))
            }
            Source::File(file, _) => {
                let mut cursor = RunCursor::new(Run::new(vec![Piece::whole(file.clone())]), true);
                cursor.seek(&[])?;

                while let Some(entry) = cursor.entry() {
                    match entry.kind {
                        Kind::Spilled => visit_entry(file.load(entry)?.borrowed(), &mut visit)?,
                        _ => visit_entry(entry, &mut visit)?,
                    }
                    cursor.step()?;
                }
                Ok(())
            }
        }
    }
}

fn visit_entry<E: From<Error>>(
    entry: Entry<'_>,
    visit: &mut impl FnMut(&[u8], Effect<'_>) -> Result<(), E>,
) -> Result<(), E> {
    match entry.kind {
        Kind::Put | Kind::Spilled => visit(entry.key, Effect::Put(entry.value)),
        Kind::Delete => visit(entry.key, Effect::Delete),
        Kind::Update => {
            let mut operands = Decoder::new(entry.value);
            while !operands.is_empty() {
                let operand = operands.bytes().map_err(Error::from)?;
                visit(entry.key, Effect::Update(operand))?;
            }
            Ok(())
        }
    }
}

/// An id alone would not do: disks that were cloned, or rolled back, give the same ids out again.
pub(crate) fn fingerprint(id: u64, stamp: u64) -> u128 {
    u128::from(id) << 64 | u128::from(stamp)
}

impl Shared {
    pub(crate) fn moment(&self) -> Result<Vec<CollectionMoment>> {
        self.check_open()?;

        // No write becomes visible meanwhile, so the instant is that at which the blobs are listed.
        let applying = self.commits.applying();
        let (states, mut blobs) = (self.collections(), self.blobs.all());
        let snapshots = states
            .iter()
            .map(|state| Snapshot::new(state.version(), self.visible()));
        let snapshots = Vec::from_iter(snapshots);
        let attachments = Vec::from_iter(states.iter().map(|state| self.attachments(state)));
        drop(applying);

        let found = states.iter().zip(snapshots).zip(attachments);
        let moments = found.filter_map(|((state, snapshot), attachments)| {
            Some(CollectionMoment {
                name: state.name.clone(),
                layout: snapshot.version.shape.layout,
                attachments: attachments?,
                layers: layers(snapshot),
                blobs: blobs.remove(&state.id).unwrap_or_default(),
            })
        });

        Ok(moments.collect())
    }

    /// `None` for a collection that is being dropped.
    fn attachments(&self, state: &CollectionState) -> Option<BTreeMap<String, Arc<[u8]>>> {
        let records = self.manifest.records();
        let mut parts = parts(&records, state.id);
        parts.next()?;

        let attachments = parts.filter_map(|(part, value)| match part {
            Part::Attachment(name) => Some((name.clone(), value.clone())),
            _ => None,
        });
        Some(attachments.collect())
    }
}

fn layers(snapshot: Snapshot) -> Vec<Layer> {
    let oldest_first = snapshot.version.shape.runs().into_iter().rev();
    let files = oldest_first.flat_map(|run| run.pieces.chunk_by(|a, b| a.file.id() == b.file.id()));
    let mut layers = Vec::from_iter(files.map(Layer::of_pieces));

    let oldest_unflushed = snapshot.version.oldest_unflushed();
    if oldest_unflushed.is_some_and(|oldest| oldest <= snapshot.sequence()) {
        layers.push(Layer {
            fingerprint: fingerprint(0, random_u64()),
            source: Source::Unflushed(snapshot),
        });
    }
    layers
}
