//! What is fixed when a collection is created, and how the catalog stores it.
//!
//! The catalog entry is an attachment of the engine's collection, so one manifest edit creates or
//! drops both. It has the [`Schema`] as JSON, so the names of those fields must not change.
//!
//! Its layout is in `docs/formats/documents.md`.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use terrace_indexes::document::{KeyType, MAX_KEY_BYTES};
use terrace_indexes::json::Json;

use super::request::{self, member};
use super::{Error, ErrorKind, Layout, Result, Ttl};

/// The name of the attachment that holds the catalog entry.
pub(super) const ATTACHMENT: &str = "catalog";

const VERSION: u8 = 1;

/// What is fixed when a collection is created.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct Schema {
    /// The top-level member that holds each document's key.
    pub key: String,
    /// The type of every key.
    #[schemars(with = "String", extend("enum" = ["string", "integer"]))]
    pub key_type: KeyType,
    /// When documents expire.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub ttl: Option<Ttl>,
}

/// What a collection is created with.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct Definition {
    /// What stays.
    #[serde(flatten)]
    pub schema: Schema,
    /// What can be changed later.
    #[serde(flatten)]
    pub layout: Layout,
}

impl Default for Schema {
    fn default() -> Self {
        Self {
            key: "_id".into(),
            key_type: KeyType::default(),
            ttl: None,
        }
    }
}

impl Definition {
    /// Reads a JSON object whose members are all optional.
    pub fn parse(body: &[u8]) -> Result<Self> {
        let names = ["key", "key_type", "ttl", "layout", "push"];
        let [key, key_type, ttl, layout, push] = request::members(request::parse(body)?, names)?;
        let key_type = member(key_type, "key_type", "one of: \"string\", \"integer\"")?;
        let default = Schema::default();

        Ok(Self {
            layout: Layout::of_members(layout, push)?,
            schema: Schema {
                key: member(key, "key", "a string, the name of a member")?.unwrap_or(default.key),
                key_type: key_type.unwrap_or(default.key_type),
                ttl: Ttl::parse(ttl)?,
            },
        })
    }
}

impl Schema {
    pub(super) fn check(&self) -> Result<()> {
        if !(1..=MAX_KEY_BYTES).contains(&self.key.len()) {
            return Err(Error::invalid(format!(
                "`key` must be a name of 1 to {MAX_KEY_BYTES} bytes"
            )));
        }

        Ok(())
    }

    /// Appends the engine's key for `value`, which stands in the key member.
    pub(crate) fn encode_key(&self, value: Json<'_>, out: &mut Vec<u8>) -> Result<()> {
        self.key_type
            .encode_into(value, out)
            .map_err(|error| match error {
                terrace_indexes::Error::Invalid { detail, .. } => {
                    Error::invalid(format!("bad key `{}`: {detail}", self.key))
                }
                other => other.into(),
            })
    }

    pub(super) fn to_entry(&self) -> Result<Vec<u8>> {
        Ok([&[VERSION], to_json(self)?.as_bytes()].concat())
    }

    pub(super) fn from_entry(collection: &str, entry: Option<&[u8]>) -> Result<Self> {
        if let Some(&[version, ..]) = entry {
            let what = format_args!("the catalog entry of the collection `{collection}`");
            terrace_engine::Error::check_format(what, version, VERSION)?;
        }

        let fault = match entry {
            Some([_, json @ ..]) => match serde_json::from_slice(json) {
                Ok(schema) => return Ok(schema),
                Err(error) => format!("has a damaged catalog entry: {error}"),
            },
            _ => "has no catalog entry; another program made it through the embedded engine".into(),
        };

        Err(Error::new(
            ErrorKind::Corrupt,
            format!("the collection `{collection}` {fault}"),
        ))
    }
}

pub(super) fn to_json(value: &impl Serialize) -> Result<String> {
    serde_json::to_string(value).map_err(|error| Error::new(ErrorKind::Failed, error.to_string()))
}
