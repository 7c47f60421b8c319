//! The part of a file that belongs to a run.
//!
//! Cutting a piece writes nothing. That is how a merge frees its inputs as it goes, how a node
//! splits with its buffer, and how one child's share leaves a buffer.
//!
//! Its layout is in `docs/formats/shape.md`.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;

use super::{KeyRange, RunFile};
use crate::Result;
use crate::codec::{Decoder, Malformed, put_bytes, put_varint};
use crate::ids::FileId;

pub(super) const NOT_IN_FILE: Malformed = Malformed("a run takes keys from outside its file");

/// Consecutive entries of one file, and at least one.
#[derive(Clone)]
pub(crate) struct Piece {
    pub file: Arc<RunFile>,
    pub first: Arc<[u8]>,
    pub last: Arc<[u8]>,
    pub ranks: Range<u64>,
}

impl Piece {
    pub fn whole(file: Arc<RunFile>) -> Self {
        Self {
            first: file.first_key.clone(),
            last: file.last_key.clone(),
            ranks: 0..file.tree.len(),
            file,
        }
    }

    pub fn is_whole(&self) -> bool {
        self.entries() == self.file.tree.len()
    }

    pub fn entries(&self) -> u64 {
        self.ranks.end - self.ranks.start
    }

    pub fn range(&self) -> KeyRange {
        KeyRange::spanning(&self.first, &self.last)
    }

    /// Its share of a total of the file's, as if all entries were alike.
    pub fn share_of(&self, total: u64) -> u64 {
        let share = u128::from(total) * u128::from(self.entries());

        share.div_ceil(self.file.tree.len().max(1).into()) as u64
    }

    pub fn bytes(&self) -> u64 {
        self.share_of(self.file.stored.length())
    }

    /// Keeps the entries before `key`, and gives the rest. It must have some of both.
    pub fn split_off(&mut self, key: &[u8]) -> Result<Self> {
        let mut cursor = self.file.tree.cursor();
        cursor.seek(key)?;
        let (rank, first) = (cursor.rank(), Arc::from(cursor.key()));
        if rank <= self.ranks.start || rank >= self.ranks.end || !cursor.retreat()? {
            return Err(self.file.fault(NOT_IN_FILE));
        }

        let right = Self {
            first,
            ranks: rank..self.ranks.end,
            ..self.clone()
        };
        self.last = cursor.key().into();
        self.ranks.end = rank;

        Ok(right)
    }

    /// Takes in `next` if that is what follows it in the same file.
    pub fn absorb(&mut self, next: &Self) -> bool {
        let follows = self.file.id() == next.file.id() && self.ranks.end == next.ranks.start;
        if follows {
            self.last = next.last.clone();
            self.ranks.end = next.ranks.end;
        }

        follows
    }

    /// The key of its entry that has `index` entries before it.
    pub fn key_at(&self, index: u64) -> Result<Arc<[u8]>> {
        let mut cursor = self.file.tree.cursor();

        match cursor.seek_rank(self.ranks.start + index)? {
            true => Ok(cursor.key().into()),
            false => Err(self.file.fault(NOT_IN_FILE)),
        }
    }

    /// Checks its keys against its ranks.
    pub fn verify(&self) -> Result<()> {
        match self.key_at(0)? == self.first && self.key_at(self.entries() - 1)? == self.last {
            true => Ok(()),
            false => Err(self.file.fault(NOT_IN_FILE)),
        }
    }

    pub fn encode(&self, out: &mut Vec<u8>) {
        put_varint(out, self.file.id().0);
        out.push((!self.is_whole()).into());

        if !self.is_whole() {
            put_bytes(out, &self.first);
            put_bytes(out, &self.last);
            put_varint(out, self.ranks.start);
            put_varint(out, self.entries());
        }
    }

    pub fn decode(
        decoder: &mut Decoder<'_>,
        files: &BTreeMap<FileId, Arc<RunFile>>,
    ) -> Result<Self, Malformed> {
        let file = files.get(&FileId(decoder.varint()?));
        let mut piece = Self::whole(
            file.ok_or(Malformed("a run names an unknown file"))?
                .clone(),
        );

        if decoder.u8()? != 0 {
            piece.first = decoder.bytes()?.into();
            piece.last = decoder.bytes()?.into();
            piece.ranks.start = decoder.varint()?;
            piece.ranks.end = piece.ranks.start.saturating_add(decoder.varint()?);
        }

        let is_in_file = piece.ranks.end <= piece.file.tree.len() && !piece.ranks.is_empty();
        match is_in_file && piece.first <= piece.last {
            true => Ok(piece),
            false => Err(NOT_IN_FILE),
        }
    }
}
