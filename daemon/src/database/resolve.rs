//! Works out the documents that a request's changes leave, reading those that it patches.

use std::borrow::Cow;

use foldhash::HashMap;
use terrace_indexes::document::merge_patches;
use terrace_indexes::json::Json;

use super::changes::{self, Change, Changes};
use super::{Collection, Error, ErrorKind, Result, patches};

/// How many bytes of documents one request's patches may read and write. A short patch can name a
/// large document, so the size of the body bounds neither the memory nor the time.
pub(super) const MAX_PATCHED_BYTES: usize = 128 << 20;

/// A key, and the document that it has afterwards. That is owned if a patch made it.
type Resolved<'a> = (&'a [u8], Option<Cow<'a, [u8]>>);

impl Collection {
    /// Plays the changes in order, and gives each key once, with the document that it ends with.
    pub(super) fn resolve<'a>(&self, changes: &'a Changes<'_>) -> Result<Vec<Resolved<'a>>> {
        let mut resolved: Vec<Resolved<'a>> = Vec::with_capacity(changes.len());
        let mut slots = HashMap::default();
        let mut patched_bytes = 0;

        for (key, change) in changes.iter() {
            let slot = *slots.entry(key).or_insert(resolved.len());

            let document = if let Change::Patch(patch) = change {
                let patched = match resolved.get(slot) {
                    Some((_, earlier)) => self.apply_patch(key, earlier.as_deref(), patch)?,
                    None => {
                        let stored = self.stored().get(key)?.map(|record| record.value);
                        patched_bytes += stored.as_ref().map_or(0, Vec::len);
                        self.apply_patch(key, stored.as_deref(), patch)?
                    }
                };

                patched_bytes += patched.len();
                check_patched_bytes(patched_bytes)?;
                Some(Cow::Owned(patched))
            } else {
                change.document().map(Cow::Borrowed)
            };

            match resolved.get_mut(slot) {
                Some((_, earlier)) => *earlier = document,
                None => resolved.push((key, document)),
            }
        }

        Ok(resolved)
    }

    /// An absent document is patched as one that has only its key.
    fn apply_patch(&self, key: &[u8], base: Option<&[u8]>, patch: Json<'_>) -> Result<Vec<u8>> {
        let base = match base {
            Some(base) => Cow::Borrowed(base),
            None => Cow::Owned(patches::bare_document(self.schema(), key)?),
        };

        let patched = merge_patches(Json::trusted(&base), [patch]);
        changes::check_size(patched.len())?;

        Ok(patched)
    }
}

fn check_patched_bytes(bytes: usize) -> Result<()> {
    if bytes > MAX_PATCHED_BYTES {
        let detail = format!(
            "the patches read and write more than {}MiB of documents; send them in parts",
            MAX_PATCHED_BYTES >> 20
        );
        return Err(Error::new(ErrorKind::TooLarge, detail));
    }

    Ok(())
}
