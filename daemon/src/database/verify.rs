//! Checks every collection, and gathers the problems.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use terrace_indexes::plugin::Interrupt;

use super::{Database, Error, ErrorKind, Result};

/// One fault can make a problem of every document, so only this many are listed.
const MAX_LISTED: usize = 100;

/// What [`Database::verify`] found.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct Verification {
    /// Whether there is no problem.
    pub ok: bool,
    /// The first problems, each with its collection and place.
    pub problems: Vec<String>,
    /// The number of further problems.
    pub unlisted: u64,
    /// The number of documents in the collections that were checked.
    pub documents: u64,
    /// The number of blobs that were read.
    pub blobs: u64,
}

impl Verification {
    fn add(&mut self, collection: &str, problem: &str) {
        if self.problems.len() < MAX_LISTED {
            let problem = format!("collection `{collection}`: {problem}");
            tracing::error!("verify: {}", problem.escape_debug());
            self.problems.push(problem);
        } else {
            self.unlisted += 1;
        }
    }
}

impl Database {
    /// Checks every tree, and every index against the documents, and reads every blob. Each
    /// collection's documents are seen at one moment, and writes go on meanwhile.
    pub fn verify(&self, interrupt: &Interrupt) -> Result<Verification> {
        let mut found = Verification::default();

        for collection in self.collections() {
            let (name, key_member) = (collection.name(), &collection.schema().key);

            // After the view is taken, or its newest blocks would be read as their writer cached them.
            let view = collection.indexes.view().map_err(Error::from);
            self.engine.clear_cache();

            match view {
                Ok(view) => {
                    found.documents += view.len();
                    view.verify(key_member, interrupt, &mut |it| found.add(name, &it))?;
                }
                Err(dropped) if dropped.kind() == ErrorKind::Absent => {}
                Err(error) if error.kind() == ErrorKind::Corrupt => {
                    found.add(name, &format!("new writes cannot be indexed: {error}"));
                }
                Err(error) => return Err(error),
            }

            found.blobs += collection.verify_blobs(interrupt, &mut |it| found.add(name, &it))?;
        }

        found.ok = found.problems.is_empty();
        Ok(found)
    }
}
