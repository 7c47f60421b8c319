//! Primary keys, as bytes that the engine keeps in the right order.
//!
//! Its layout is in `docs/formats/documents.md`.

use std::fmt;

use serde::{Deserialize, Serialize};
use terrace_engine::codec::Malformed;

use crate::json::{Json, Kind, write_string};
use crate::{Error, Result};

/// The longest string key, in bytes of UTF-8.
pub const MAX_KEY_BYTES: usize = 1024;

/// The type of every primary key in a collection.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum KeyType {
    /// A string of 1 to [`MAX_KEY_BYTES`] bytes, ordered by code point.
    #[default]
    String,
    /// A signed integer of 64 bits.
    Integer,
}

impl KeyType {
    /// The engine's key for a JSON value. An error's place is `key`.
    #[doc(hidden)]
    pub fn encode(self, value: Json<'_>) -> Result<Vec<u8>> {
        let mut key = Vec::new();
        self.encode_into(value, &mut key)?;
        Ok(key)
    }

    /// Appends what [`encode`](Self::encode) gives.
    #[doc(hidden)]
    pub fn encode_into(self, value: Json<'_>, out: &mut Vec<u8>) -> Result<()> {
        match (self, value.as_utf8()) {
            (Self::String, Some(text)) => put_string(&text, out),
            (Self::String, None) => Err(self.mismatch(value.kind())),
            (Self::Integer, _) => {
                let integer = exact_integer(value).ok_or_else(|| match value.kind() {
                    Kind::Number => self.mismatch("a fraction or a larger number"),
                    kind => self.mismatch(kind),
                })?;
                out.extend_from_slice(&integer_bytes(integer));
                Ok(())
            }
        }
    }

    /// The engine's key for bare text, as a URL has it.
    #[doc(hidden)]
    pub fn encode_text(self, text: &str) -> Result<Vec<u8>> {
        let mut key = Vec::new();
        match (self, text.parse()) {
            (Self::String, _) => put_string(text.as_bytes(), &mut key)?,
            (Self::Integer, Ok(integer)) => key.extend_from_slice(&integer_bytes(integer)),
            (Self::Integer, Err(_)) => return Err(self.mismatch(format_args!("\"{text:.40}\""))),
        }
        Ok(key)
    }

    /// Appends the JSON value that an engine's key stands for.
    #[doc(hidden)]
    pub fn write_json(self, key: &[u8], out: &mut Vec<u8>) -> Result<()> {
        match self {
            Self::String => {
                let text = str::from_utf8(key).map_err(|_| Malformed("a key is not UTF-8"))?;
                write_string(text, out);
            }
            Self::Integer => {
                let bytes = key
                    .try_into()
                    .map_err(|_| Malformed("an integer key is not 8 bytes long"))?;
                let integer = i64::from_be_bytes(bytes) ^ i64::MIN;
                out.extend_from_slice(integer.to_string().as_bytes());
            }
        }
        Ok(())
    }

    fn mismatch(self, found: impl fmt::Display) -> Error {
        let expected = match self {
            Self::String => "strings",
            Self::Integer => "signed 64-bit integers",
        };
        let detail = format!("this collection's keys are {expected}, but this is {found}");
        Error::invalid("key", detail)
    }
}

/// Takes `7.0` for 7, but no such spelling above 2^53, where rounding would make two keys one.
fn exact_integer(value: Json<'_>) -> Option<i64> {
    let integer = value.as_number()?.as_i64()?;
    let is_plain = || !value.text().iter().any(|byte| b".eE".contains(byte));
    (integer.unsigned_abs() < 1 << 53 || is_plain()).then_some(integer)
}

fn integer_bytes(integer: i64) -> [u8; 8] {
    (integer ^ i64::MIN).to_be_bytes()
}

fn put_string(text: &[u8], out: &mut Vec<u8>) -> Result<()> {
    let length = text.len();
    if !(1..=MAX_KEY_BYTES).contains(&length) {
        let detail = format!("a key has 1 to {MAX_KEY_BYTES} bytes, but this has {length}");
        return Err(Error::invalid("key", detail));
    }
    out.extend_from_slice(text);
    Ok(())
}
