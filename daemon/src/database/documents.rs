//! Reads and writes of a collection's documents, by key.

use terrace_engine::{Durability, Record, Sequence};

use super::changes::Changes;
use super::{Collection, Condition, Error, ErrorKind, Result, request};

impl Collection {
    /// A document and its version.
    pub fn get(&self, key: &str) -> Result<Record> {
        let record = self.stored().get(&self.encode(key)?)?;
        self.reveal(record.as_ref().map(|record| record.sequence));

        record.ok_or_else(|| self.no_document(key))
    }

    /// Stores one document, adding its key member if that is absent. Gives the new version.
    pub fn put(
        &self,
        key: &str,
        body: &[u8],
        condition: &Condition,
        durability: Durability,
    ) -> Result<Sequence> {
        let mut changes = Changes::new(self.schema());
        changes.put_at(&self.encode(key)?, request::parse_value(body)?)?;

        self.commit_if(condition, &changes, durability)
    }

    /// Applies an RFC 7396 merge patch to a document that exists. Gives the new version.
    pub fn patch(
        &self,
        key: &str,
        body: &[u8],
        condition: &Condition,
        durability: Durability,
    ) -> Result<Sequence> {
        let mut changes = Changes::new(self.schema());
        changes.patch_at(&self.encode(key)?, request::parse(body)?)?;

        let exists_as_expected = |stored: Option<Sequence>| match stored {
            Some(_) => condition.check(stored),
            None => Err(self.no_document(key)),
        };
        self.commit(&changes, Some(&exists_as_expected), durability)
    }

    /// Deletes one document. That it is absent already is no error.
    pub fn delete(&self, key: &str, condition: &Condition, durability: Durability) -> Result<()> {
        let mut changes = Changes::new(self.schema());
        changes.delete_at(&self.encode(key)?)?;

        self.commit_if(condition, &changes, durability).map(drop)
    }

    /// Stores the documents of NDJSON or of a JSON array, and gives their number.
    pub fn upsert(&self, body: &[u8], durability: Durability) -> Result<usize> {
        self.commit_all(&Changes::of_documents(self.schema(), body)?, durability)
    }

    /// Applies a JSON array of puts, deletes and patches in order, and gives their number.
    pub fn batch(&self, body: &[u8], durability: Durability) -> Result<usize> {
        self.commit_all(&Changes::of_operations(self.schema(), body)?, durability)
    }

    fn commit_if(
        &self,
        condition: &Condition,
        changes: &Changes<'_>,
        durability: Durability,
    ) -> Result<Sequence> {
        if condition.always_holds() {
            self.commit(changes, None, durability)
        } else {
            self.commit(changes, Some(&|stored| condition.check(stored)), durability)
        }
    }

    fn commit_all(&self, changes: &Changes<'_>, durability: Durability) -> Result<usize> {
        if changes.len() > 0 {
            self.commit(changes, None, durability)?;
        }

        Ok(changes.len())
    }

    fn encode(&self, key: &str) -> Result<Vec<u8>> {
        Ok(self.schema().key_type.encode_text(key)?)
    }

    fn no_document(&self, key: &str) -> Error {
        Error::new(
            ErrorKind::Absent,
            format!(
                "the collection `{}` has no document with the key `{key}`",
                self.name()
            ),
        )
    }
}
