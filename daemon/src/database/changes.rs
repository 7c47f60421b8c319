//! Turns the body of a write into a checked list of changes, without reading what is stored.
//!
//! This is the hot path. A document is validated once and left where it lies in the body. Keys go
//! into one buffer. Another takes the documents that need rewriting, because they lack their key
//! or have white space between tokens. Nothing is allocated for each document.

use std::ops::Range;

use terrace_indexes::document::KeyType;
use terrace_indexes::json::{self, Json, Prefix};
use uuid::Uuid;

use super::request::{self, expect_object};
use super::{Error, ErrorKind, Result, Schema};

/// The largest document, as it is stored.
pub const MAX_DOCUMENT_BYTES: usize = 16 << 20;

/// The most changes in one request. Each costs some memory however short its text is.
const MAX_CHANGES: usize = 1_000_000;

/// The most that one request may grow by the key member's name, where that has to be added.
const MAX_ADDED_NAME_BYTES: usize = 16 << 20;

/// What a request does to one key.
#[derive(Clone, Copy)]
pub(super) enum Change<'a> {
    Put(&'a [u8]),
    Delete,
    /// A merge patch that leaves the key member as it is.
    Patch(Json<'a>),
}

impl<'a> Change<'a> {
    /// The document of a put.
    pub fn document(self) -> Option<&'a [u8]> {
        match self {
            Self::Put(document) => Some(document),
            Self::Delete | Self::Patch(_) => None,
        }
    }
}

/// The changes of one request, in order.
pub(super) struct Changes<'a> {
    schema: &'a Schema,
    entries: Vec<Entry<'a>>,
    keys: Vec<u8>,
    rewritten: Vec<u8>,
    added_name_bytes: usize,
}

struct Entry<'a> {
    key: Range<usize>,
    action: Action<'a>,
}

enum Action<'a> {
    AsSent(Change<'a>),
    PutRewritten(Range<usize>),
}

impl<'a> Changes<'a> {
    pub fn new(schema: &'a Schema) -> Self {
        Self {
            schema,
            entries: Vec::new(),
            keys: Vec::new(),
            rewritten: Vec::new(),
            added_name_bytes: 0,
        }
    }

    /// Reads NDJSON, a JSON array of documents, or one document on several lines.
    pub fn of_documents(schema: &'a Schema, body: &'a [u8]) -> Result<Self> {
        let mut changes = Self::new(schema);

        if request::is_array(body) {
            request::for_each_element(body, |document| changes.put(document))?;
        } else if let Err(error) = request::for_each_line(body, &schema.key, |document, key| {
            changes.put_keyed(document, key)
        }) {
            match request::parse_value(body) {
                Ok(document) if document.json.text().contains(&b'\n') => changes.put(document)?,
                _ => return Err(error),
            }
        }

        Ok(changes)
    }

    /// Reads a JSON array of puts, deletes and patches.
    pub fn of_operations(schema: &'a Schema, body: &'a [u8]) -> Result<Self> {
        if !request::is_array(body) {
            return Err(Error::invalid(
                "a batch must be a JSON array, such as [{\"put\": {...}}, {\"delete\": KEY}]",
            ));
        }

        let mut changes = Self::new(schema);
        request::for_each_element(body, |operation| changes.operation(operation))?;

        Ok(changes)
    }

    pub fn len(&self) -> usize {
        self.entries.len()
    }

    pub fn iter(&self) -> impl Iterator<Item = (&[u8], Change<'_>)> + Clone {
        self.entries.iter().map(|entry| {
            let change = match &entry.action {
                Action::AsSent(change) => *change,
                Action::PutRewritten(text) => Change::Put(&self.rewritten[text.clone()]),
            };

            (&self.keys[entry.key.clone()], change)
        })
    }

    /// Adds a put under a key from outside the document, which the document may repeat.
    pub fn put_at(&mut self, key: &[u8], document: Prefix<'a>) -> Result<()> {
        expect_object(document.json, "a document")?;
        let key = self.copy_key(key);
        let has_key = self.repeats_key(document.json, &key)?;

        self.push_put(key, document, has_key)
    }

    pub fn patch_at(&mut self, key: &[u8], patch: Json<'a>) -> Result<()> {
        let key = self.copy_key(key);

        self.push_patch(key, patch)
    }

    pub fn delete_at(&mut self, key: &[u8]) -> Result<()> {
        let key = self.copy_key(key);

        self.push(key, Action::AsSent(Change::Delete))
    }

    fn put(&mut self, document: Prefix<'a>) -> Result<()> {
        self.put_keyed(document, document.json.get(&self.schema.key))
    }

    /// `given` is the document's key member.
    fn put_keyed(&mut self, document: Prefix<'a>, given: Option<Json<'_>>) -> Result<()> {
        expect_object(document.json, "a document")?;

        let key = match (given, self.schema.key_type) {
            (Some(value), _) => self.encode_key(value)?,
            (None, KeyType::String) => {
                let mut text = Uuid::encode_buffer();
                self.copy_key(
                    Uuid::now_v7()
                        .hyphenated()
                        .encode_lower(&mut text)
                        .as_bytes(),
                )
            }
            (None, _) => {
                let key = &self.schema.key;
                return Err(Error::invalid(format!(
                    "the key `{key}` is missing, and only string keys are generated"
                )));
            }
        };

        self.push_put(key, document, given.is_some())
    }

    fn operation(&mut self, operation: Prefix<'a>) -> Result<()> {
        expect_object(operation.json, "an operation")?;

        match request::members(operation.json, ["put", "delete", "patch"])? {
            [Some(json), None, None] => self.put(Prefix { json, ..operation }),
            [None, Some(key), None] => {
                let key = self.encode_key(key)?;
                self.push(key, Action::AsSent(Change::Delete))
            }
            [None, None, Some(patch)] => {
                expect_object(patch, "`patch`")?;
                let [Some(key), Some(merge)] = request::members(patch, ["key", "merge"])? else {
                    return Err(Error::invalid("`patch` needs both `key` and `merge`"));
                };

                let key = self.encode_key(key)?;
                self.push_patch(key, merge)
            }
            _ => Err(Error::invalid(
                "an operation has exactly one of `put`, `delete` and `patch`",
            )),
        }
    }

    fn push_put(&mut self, key: Range<usize>, document: Prefix<'a>, has_key: bool) -> Result<()> {
        if has_key && document.compact {
            check_size(document.json.text().len())?;
            return self.push(key, Action::AsSent(Change::Put(document.json.text())));
        }

        let start = self.rewritten.len();
        if has_key {
            document.json.write_compact(&mut self.rewritten);
        } else {
            self.rewrite_with_key(&key, document.json)?;
        }

        check_size(self.rewritten.len() - start)?;
        self.push(key, Action::PutRewritten(start..self.rewritten.len()))
    }

    fn rewrite_with_key(&mut self, key: &Range<usize>, document: Json<'_>) -> Result<()> {
        self.count_added_name()?;
        open_with_key(self.schema, &self.keys[key.clone()], &mut self.rewritten)?;

        // The document's own opening brace becomes what follows the key member.
        let brace = self.rewritten.len();
        document.write_compact(&mut self.rewritten);
        if self.rewritten[brace..] == *b"{}" {
            self.rewritten.remove(brace);
        } else {
            self.rewritten[brace] = b',';
        }

        Ok(())
    }

    fn push_patch(&mut self, key: Range<usize>, patch: Json<'a>) -> Result<()> {
        expect_object(patch, "a patch")?;
        self.repeats_key(patch, &key)?;
        self.count_added_name()?;

        self.push(key, Action::AsSent(Change::Patch(patch)))
    }

    fn push(&mut self, key: Range<usize>, action: Action<'a>) -> Result<()> {
        if self.entries.len() == MAX_CHANGES {
            let detail =
                format!("one request may change {MAX_CHANGES} documents; send these in parts");
            return Err(Error::new(ErrorKind::TooLarge, detail));
        }

        self.entries.push(Entry { key, action });
        Ok(())
    }

    /// A document that lacks its key gets the member's name, and so does every stored patch.
    fn count_added_name(&mut self) -> Result<()> {
        let escaped = |byte: u8| if byte < b' ' { r"\u0000".len() } else { 1 };
        self.added_name_bytes += self.schema.key.bytes().map(escaped).sum::<usize>();

        if self.added_name_bytes > MAX_ADDED_NAME_BYTES {
            let detail = format!(
                "the name of the key would add over {}MiB to this request; send it in parts",
                MAX_ADDED_NAME_BYTES >> 20
            );
            return Err(Error::new(ErrorKind::TooLarge, detail));
        }

        Ok(())
    }

    /// Whether `object` has the key member. Any value there but `key` is an error.
    fn repeats_key(&mut self, object: Json<'_>, key: &Range<usize>) -> Result<bool> {
        let Some(value) = object.get(&self.schema.key) else {
            return Ok(false);
        };

        match self.encode_key(value) {
            Ok(repeated) if self.keys[repeated.clone()] == self.keys[key.clone()] => Ok(true),
            _ => Err(Error::invalid(format!(
                "`{}` is {:.60}, which is not the key that the request names; a key cannot be changed or removed",
                self.schema.key,
                value.to_string(),
            ))),
        }
    }

    fn encode_key(&mut self, value: Json<'_>) -> Result<Range<usize>> {
        let start = self.keys.len();
        self.schema.encode_key(value, &mut self.keys)?;

        Ok(start..self.keys.len())
    }

    fn copy_key(&mut self, key: &[u8]) -> Range<usize> {
        let start = self.keys.len();
        self.keys.extend_from_slice(key);

        start..self.keys.len()
    }
}

/// Appends the start of a document, up to the end of its key member.
pub(super) fn open_with_key(schema: &Schema, key: &[u8], out: &mut Vec<u8>) -> Result<()> {
    out.push(b'{');
    json::write_string(&schema.key, out);
    out.push(b':');

    Ok(schema.key_type.write_json(key, out)?)
}

pub(crate) fn check_size(document_bytes: usize) -> Result<()> {
    if document_bytes > MAX_DOCUMENT_BYTES {
        let detail = format!(
            "the document has {document_bytes} bytes, and the limit is {}MiB",
            MAX_DOCUMENT_BYTES >> 20
        );
        return Err(Error::new(ErrorKind::TooLarge, detail));
    }

    Ok(())
}
