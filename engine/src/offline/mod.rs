//! Reads an array that no engine has open, however damaged it is, and changes nothing.
//!
//! [`OfflineArray::inspect`] prints what is stored. [`OfflineCollection::salvage`] copies out what
//! is left when more is lost than parity covers.

mod blobs;
mod disk;
mod inspect;
mod log;
mod salvage;

use std::cell::OnceCell;
use std::collections::BTreeMap;
use std::sync::Arc;

pub use inspect::{Subject, inspect_label};
pub use salvage::Salvaged;

use crate::array::{Array, Placement, StripedFile, Stripes};
use crate::block::BlockReader;
use crate::cache::Cache;
use crate::codec::{Decoder, Malformed};
use crate::collection::Definition;
use crate::disk::Disk;
use crate::ids::{CollectionId, FileId};
use crate::log::{LogRecord, holds_batches};
use crate::manifest::{Key, Part, Reading};
use crate::shape::Shape;
use crate::update::Operator;
use crate::{Error, Layout, MergeOperator, Options, Result};
use disk::ReadOnlyDisk;
use salvage::Unflushed;

/// Only inner nodes and filters are cached.
const CACHE_BYTES: usize = 16 << 20;

/// The disks of one array, locked and read-only.
pub struct OfflineArray {
    array: Arc<Array>,
    manifest: Result<Reading>,
    cache: Arc<Cache>,
    is_vouched_for: bool,
    merge_operators: Vec<Arc<dyn MergeOperator>>,
    unflushed: OnceCell<Result<Unflushed>>,
}

/// A collection as the manifest of an [`OfflineArray`] has it.
pub struct OfflineCollection<'a> {
    array: &'a OfflineArray,
    manifest: &'a Reading,
    id: CollectionId,
    name: &'a str,
    operator: Operator,
    shape: Shape,
}

impl OfflineArray {
    /// Locks the array's disks, of which at least one must have its label.
    pub fn open(disks: &[Arc<dyn Disk>]) -> Result<Self> {
        let options = Options {
            workers: 0,
            ..Options::default()
        };
        let disks: Vec<_> = disks.iter().map(ReadOnlyDisk::over).collect();
        let array = Arc::new(Array::assemble(&disks, &options)?);

        // A released array attempts no repair, so no disk is judged by a refused write.
        array.release();

        let manifest = Reading::of(&array);
        if let Ok(manifest) = &manifest {
            array.set_roster(manifest.roster.clone());
            array.guess_unlabelled()?;
        }

        Ok(Self {
            array,
            manifest,
            cache: Arc::new(Cache::new(CACHE_BYTES)),
            is_vouched_for: false,
            merge_operators: Vec::new(),
            unflushed: OnceCell::new(),
        })
    }

    /// Supplies a merge operator. A collection that names one cannot be salvaged without it.
    pub fn add_merge_operator(&mut self, operator: Arc<dyn MergeOperator>) {
        self.merge_operators.push(operator);
    }

    /// Takes the operator's word that the array never ran without these disks. It lifts no
    /// [doubt](Self::doubt) but that which comes from their being few.
    pub fn assume_current(&mut self) {
        self.is_vouched_for = true;
    }

    /// Why the manifest may not be the array's last, if so. Then nothing is sure to be current.
    pub fn doubt(&self) -> Result<Option<String>> {
        let Reading {
            witnesses, roster, ..
        } = self.manifest()?;

        Ok(if let Some((id, _)) = self.unnamed_logs()?.first() {
            let log = id.log_name();
            Some(format!("the manifest has lost edits: {log} is newer"))
        } else if *witnesses == 0 {
            Some("no disk has a whole manifest, so its last edits may be lost".to_owned())
        } else if *witnesses <= roster.parity && !self.is_vouched_for {
            Some(format!(
                "only {witnesses} of the {} disks can give a whole manifest, and with parity {} the others may have gone on without them",
                roster.members.len(),
                roster.parity,
            ))
        } else {
            None
        })
    }

    /// All collections, oldest first.
    pub fn collections(&self) -> Result<Vec<OfflineCollection<'_>>> {
        let manifest = self.manifest()?;
        let mut collections = Vec::new();

        for (key, definition) in &manifest.records {
            if let Key::Of(id, Part::Definition) = *key {
                let definition = Definition::decode(definition)?;
                collections.push(OfflineCollection {
                    array: self,
                    manifest,
                    id,
                    name: definition.name,
                    operator: Operator::find(definition.merge_operator, &self.merge_operators),
                    shape: self.shape_of(id)?,
                });
            }
        }

        Ok(collections)
    }

    fn manifest(&self) -> Result<&Reading> {
        self.manifest.as_ref().map_err(Error::clone)
    }

    fn record(&self, id: CollectionId, part: Part) -> Result<Decoder<'_>> {
        let record = self.manifest()?.records.get(&Key::Of(id, part));

        Ok(Decoder::new(
            record.ok_or(Malformed("a collection lacks a record"))?,
        ))
    }

    fn file(&self, owner: CollectionId, id: FileId) -> Result<Arc<StripedFile>> {
        let placement = Placement::decode(&mut self.record(owner, Part::File(id))?)?;
        let stripes = Stripes::new(self.array.clone(), id, placement);
        stripes.set_kept(true);

        Ok(StripedFile::new(stripes))
    }

    fn shape_of(&self, id: CollectionId) -> Result<Shape> {
        Shape::load(&self.manifest()?.records, id, |file| {
            Ok(BlockReader::of_file(
                self.file(id, file)?,
                self.cache.clone(),
            ))
        })
    }

    /// The logs that the manifest names, oldest first.
    fn named_logs(&self) -> Result<Vec<(FileId, LogRecord)>> {
        let mut logs = Vec::new();

        for (key, value) in &self.manifest()?.records {
            if let Key::Log(id) = *key {
                logs.push((id, LogRecord::decode(value)?));
            }
        }

        Ok(logs)
    }

    /// Logs that have writes, and are newer than all that the manifest names; oldest first.
    fn unnamed_logs(&self) -> Result<Vec<(FileId, LogRecord)>> {
        let newest = self.named_logs()?.last().map(|&(id, _)| id);
        let mut logs = self.found_logs();
        logs.retain(|&id, _| Some(id) > newest);

        Ok(logs.into_iter().collect())
    }

    /// The logs with writes in the folders that can be listed, whatever the manifest says.
    fn found_logs(&self) -> BTreeMap<FileId, LogRecord> {
        let mut logs = BTreeMap::new();

        for member in self.array.all_members().values() {
            for name in member.names().into_iter().flatten() {
                let id = FileId::in_name(&name).filter(|id| name == id.log_name());

                // A copy that cannot be read through may hold any.
                let has_writes = |id: &FileId| {
                    member.open(&name).is_ok_and(|copy| {
                        holds_batches(copy, self.array.seed(id.0)).unwrap_or(true)
                    })
                };

                if let Some(id) = id.filter(has_writes) {
                    let record = logs.entry(id).or_insert(LogRecord {
                        first: log::UNKNOWN,
                        holders: Vec::new(),
                        seal: None,
                    });
                    record.holders.push(member.slot());
                }
            }
        }

        logs
    }
}

impl OfflineCollection<'_> {
    /// The name that it was created with.
    pub fn name(&self) -> &str {
        self.name
    }

    /// The layout that was last asked for.
    pub fn layout(&self) -> Layout {
        self.shape.layout
    }

    /// See [`Attachments::get`](crate::Attachments::get).
    pub fn attachment(&self, name: &str) -> Option<Arc<[u8]>> {
        let key = Key::Of(self.id, Part::Attachment(name.to_owned()));

        self.manifest.records.get(&key).cloned()
    }
}
