//! Documents, and what is defined over them: paths, keys, patches, times and the order of values.

mod key;
pub mod ordered;
mod patch;
mod path;
mod sort;
mod time;

#[cfg(test)]
mod tests;

pub use key::{KeyType, MAX_KEY_BYTES};
pub use patch::merge_patches;
pub use path::Path;
pub use sort::SortOrder;
pub use time::Millis;
pub(crate) use time::Rfc3339;

use crate::json::{Json, RawMember, RawMembers};

/// A stored JSON object whose top-level members have been located, once for all its readers.
#[derive(Clone, Debug)]
pub struct Document<'a> {
    json: Json<'a>,
    members: Vec<RawMember>,
}

impl<'a> Document<'a> {
    /// Views text that was validated when it was stored. See [`Json::trusted`].
    pub fn new(text: &'a [u8]) -> Self {
        Self::default().reload(text)
    }

    /// Views another document, without allocating again.
    #[doc(hidden)]
    pub fn load(&mut self, text: &'a [u8]) {
        self.json = Json::trusted(text);
        self.members.clear();
        self.members.extend(RawMembers::new(self.json));
    }

    /// [`load`](Self::load) for text of another lifetime, such as a cursor's next value.
    /// `reload(b"")` releases the borrow and keeps the allocation.
    pub(crate) fn reload(self, text: &[u8]) -> Document<'_> {
        let mut document = Document {
            json: Json::NULL,
            members: self.members,
        };
        document.load(text);
        document
    }

    /// The whole document.
    #[inline]
    pub fn json(&self) -> Json<'a> {
        self.json
    }

    /// The last top-level member that has this name.
    #[inline]
    pub fn member(&self, name: &str) -> Option<Json<'a>> {
        let text = self.json.text();
        let member = self.members.iter().rfind(|it| it.is_named(text, name))?;
        Some(member.value(text))
    }
}

/// The empty object.
impl Default for Document<'_> {
    fn default() -> Self {
        Self {
            json: Json::trusted(b"{}"),
            members: Vec::new(),
        }
    }
}
