//! Updates: changes to a value that are stored without reading it, and applied later.
//!
//! Two operands need not compose into one, so they are kept in order until they meet their base.
//!
//! Its layout is in `docs/formats/log.md`.

use std::fmt::Debug;
use std::sync::Arc;

use crate::block::KeyHash;
use crate::codec::Decoder;
use crate::entry::Kind;
use crate::run::Run;
use crate::{Error, ErrorKind, MAX_VALUE_BYTES, Record, Result, Sequence};

/// Gives the operands of [`Batch::update`](crate::Batch::update) their meaning.
///
/// It runs on reads, flushes and merges, long after a write was acknowledged, so it cannot refuse an
/// operand. It must not call the engine. Applying operands all at once or in several steps must
/// give the same value, of at most [`MAX_VALUE_BYTES`].
pub trait MergeOperator: Debug + Send + Sync {
    /// The name by which a collection asks for it. It is stored.
    fn name(&self) -> &str;

    /// The value that `operands`, oldest first, make of `base`, which is absent if the key was.
    fn apply(&self, key: &[u8], base: Option<&[u8]>, operands: &[&[u8]]) -> Vec<u8>;
}

/// A collection's merge operator, as far as it has one.
#[derive(Clone, Default)]
pub(crate) struct Operator {
    pub name: Option<Arc<str>>,
    supplied: Option<Arc<dyn MergeOperator>>,
}

impl Operator {
    pub fn find(name: Option<&str>, among: &[Arc<dyn MergeOperator>]) -> Self {
        Self {
            name: name.map(Arc::from),
            supplied: among.iter().find(|it| Some(it.name()) == name).cloned(),
        }
    }

    /// Fails if the collection names one that the engine was not given.
    pub fn check(&self) -> Result<()> {
        self.name.as_ref().map_or(Ok(()), |_| self.get().map(drop))
    }

    pub fn get(&self) -> Result<&dyn MergeOperator> {
        self.supplied.as_deref().ok_or_else(|| {
            let cause = match &self.name {
                Some(name) => format!("the merge operator {name:?} is not among the options"),
                None => "the collection was created without a merge operator".to_owned(),
            };
            Error::new(ErrorKind::Invalid, cause)
        })
    }
}

const RUNS_AT_ONCE: usize = 8;

/// Gathers one key's entries, newest first, until one of them needs no older one.
#[derive(Default)]
pub(crate) struct Lookup {
    /// That of the newest entry.
    pub sequence: Sequence,
    /// The values of update entries, newest first.
    updates: Vec<Vec<u8>>,
    /// The put or the deletion under them, once it has been met.
    base: Option<Option<Vec<u8>>>,
    pub files_searched: u32,
    pub leaves_read: u32,
}

impl Lookup {
    #[inline]
    pub fn add(&mut self, sequence: Sequence, kind: Kind, value: Vec<u8>) {
        self.sequence = self.sequence.max(sequence);

        match kind {
            Kind::Update => self.updates.push(value),
            Kind::Delete => self.base = Some(None),
            Kind::Put | Kind::Spilled => self.base = Some(Some(value)),
        }
    }

    #[inline]
    pub fn has_base(&self) -> bool {
        self.base.is_some()
    }

    /// Goes on through `runs`, newest first, as far as it needs.
    ///
    /// It takes each step for several runs before the next, so that their waits for memory overlap.
    #[inline]
    pub fn search<'a>(
        &mut self,
        key: &[u8],
        hash: KeyHash,
        runs: impl Iterator<Item = &'a Arc<Run>>,
    ) -> Result<()> {
        let mut files = runs.filter_map(|run| run.file_for(key));

        while !self.has_base() {
            let mut group = [None; RUNS_AT_ONCE];
            for (member, file) in group.iter_mut().zip(&mut files) {
                *member = Some((file, file.tree.kept_partition(key)));
            }
            for (_, partition) in group.iter().flatten() {
                partition.prefetch(hash);
            }

            for member in group {
                let Some((file, partition)) = member.filter(|_| !self.has_base()) else {
                    return Ok(());
                };

                self.files_searched += 1;
                if !partition.rules_out(hash) {
                    file.look_up(key, hash, self)?;
                }
            }
        }
        Ok(())
    }

    /// Oldest first.
    pub fn operands(&self) -> Result<Vec<&[u8]>> {
        let mut operands = Vec::with_capacity(self.updates.len());

        for update in self.updates.iter().rev() {
            let mut decoder = Decoder::new(update);
            while !decoder.is_empty() {
                operands.push(decoder.bytes()?);
            }
        }

        Ok(operands)
    }

    /// The value of one update entry that stands for all that were gathered.
    pub fn chain(&self) -> Vec<u8> {
        self.updates.iter().rev().flatten().copied().collect()
    }

    /// What a read gives, if nothing older is left to add.
    #[inline]
    pub fn resolve(mut self, key: &[u8], operator: &Operator) -> Result<Option<Record>> {
        let mut value = self.base.take().flatten();
        if !self.updates.is_empty() {
            value = Some(self.apply(key, value.as_deref(), operator)?);
        }

        Ok(value.map(|value| Record {
            value,
            sequence: self.sequence,
        }))
    }

    fn apply(&self, key: &[u8], base: Option<&[u8]>, operator: &Operator) -> Result<Vec<u8>> {
        let operator = operator.get()?;
        let value = operator.apply(key, base, &self.operands()?);
        if value.len() <= MAX_VALUE_BYTES {
            return Ok(value);
        }

        let (name, bytes, key) = (operator.name(), value.len(), key.escape_ascii());
        let cause = format_args!(
            "the merge operator {name:?} gives the key \"{key}\" a value of {bytes} bytes, and the limit is {MAX_VALUE_BYTES}"
        );
        Err(Error::new(ErrorKind::Invalid, cause))
    }
}
