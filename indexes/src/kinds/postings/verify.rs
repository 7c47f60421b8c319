//! Lists a component's entries, and checks its lists and the order of its keys on the way.

use super::list::ListReader;
use super::{KeyScan, List, Lists};
use crate::Result;
use crate::ordinals::Ordinal;
use crate::plugin::Digest;

impl Lists {
    /// Adds an entry for each key of each document. The kind has its own `check` of each key.
    pub fn digest(
        &self,
        mut keys: impl KeyScan,
        digest: &mut Digest<'_>,
        mut check: impl FnMut(&[u8], List<'_>, &Digest<'_>) -> Result<()>,
    ) -> Result<()> {
        digest.require_sound(&self.pages)?;

        let mut reader = ListReader::new(self.pages.scanner());
        let mut previous = Vec::new();
        let (mut lists, mut entries) = (0, 0);

        while keys.advance()? {
            let (key, list) = (keys.key(), keys.list()?);
            digest.require(&previous[..] < key, "the keys of an index are out of order")?;
            key.clone_into(&mut previous);
            check(key, list, digest)?;

            reader.start(list)?;
            loop {
                for &ordinal in &reader.batch {
                    digest.add(Ordinal(ordinal), &[key])?;
                }
                if !reader.advance()? {
                    break;
                }
            }
            lists += 1;
            entries += u64::from(list.count);
        }

        let is_counted = (lists, entries) == (self.keys, self.entries);
        digest.require(is_counted, "an index miscounts its keys or entries")
    }
}
