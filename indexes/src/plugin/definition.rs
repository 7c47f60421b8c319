//! What a user asks of an index: its kind, fields and options.

use std::collections::BTreeSet;

use serde_json::{Map, Value};

use crate::document::Path;
use crate::json::{Json, Kind};
use crate::{Error, Result};

const MAX_FIELDS: usize = 32;

/// A definition is parsed into a tree, and kept in the manifest, so it has to be small.
const MAX_DEFINITION_BYTES: usize = 64 << 10;

/// Replies show it inside several objects of their own, and must stay within the usual limit of 128.
const MAX_DEFINITION_NESTING: usize = 100;

/// The definition of an index: `{"kind": ..., "fields": [...]}`, and options beside them.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Definition {
    /// The name of an [`IndexKind`](super::IndexKind).
    pub kind: String,
    /// The indexed paths: at least one, and none twice.
    pub fields: Vec<Path>,
    /// Every other member, for the kind to read.
    pub options: Map<String, Value>,
}

impl Definition {
    /// Reads a definition. Its kind and options are checked when it is
    /// [defined](super::Registry::define).
    pub fn parse(json: Json<'_>) -> Result<Self> {
        if json.kind() != Kind::Object {
            let detail = format!("expected an object, found {}", json.kind());
            return Err(Error::invalid("index", detail));
        }
        check_size(json.text().len())?;
        check_members(json, 1)?;

        let mut options: Map<String, Value> = serde_json::from_slice(json.text())
            .map_err(|error| Error::invalid("index", error.to_string()))?;
        let Some(Value::String(kind)) = options.shift_remove("kind") else {
            let detail = r#"expected the name of a kind of index, such as "btree""#;
            return Err(Error::invalid("kind", detail));
        };
        let fields = options.shift_remove("fields").unwrap_or_default();

        Ok(Self {
            kind,
            fields: parse_paths(&fields, "fields")?,
            options,
        })
    }

    /// Refuses a definition that could not be read again from its stored text, which may be longer
    /// than the one that was parsed: `1e9` becomes `1000000000.0`.
    pub(crate) fn check_storable(&self) -> Result<()> {
        let stored = self.to_json().to_string();

        Self::parse(Json::trusted(stored.as_bytes())).map(drop)
    }

    /// The JSON that [`parse`](Self::parse) reads.
    pub fn to_json(&self) -> Value {
        let fields = self.fields.iter().map(Path::as_str).collect();

        let mut members = Map::new();
        members.insert("kind".into(), self.kind.as_str().into());
        members.insert("fields".into(), fields);
        members.extend(self.options.clone());
        Value::Object(members)
    }

    /// Refuses any option that is not among `known`.
    pub fn check_options(&self, known: &[&str]) -> Result<()> {
        let mut names = self.options.keys();
        let Some(unknown) = names.find(|name| !known.contains(&name.as_str())) else {
            return Ok(());
        };

        let kind = &self.kind;
        let detail = match known {
            [] => format!("unknown option: the kind {kind} has none"),
            _ => format!("unknown option: the kind {kind} has {}", known.join(", ")),
        };
        Err(Error::invalid(unknown, detail))
    }

    /// The field of a kind that takes exactly one.
    pub fn only_field(&self) -> Result<&Path> {
        let [field] = self.fields.as_slice() else {
            let kind = &self.kind;
            let detail = format!("the kind {kind} takes one field");
            return Err(Error::invalid("fields", detail));
        };
        Ok(field)
    }

    /// An option that is true or false, and false when absent.
    pub fn flag(&self, option: &str) -> Result<bool> {
        let value = self.options.get(option).map_or(Some(false), Value::as_bool);
        value.ok_or_else(|| Error::invalid(option, "expected true or false"))
    }

    /// An option that lists field paths, and lists none when absent.
    pub fn paths(&self, option: &str) -> Result<Vec<Path>> {
        let list = self.options.get(option);
        list.map_or(Ok(Vec::new()), |list| parse_paths(list, option))
    }
}

fn check_size(bytes: usize) -> Result<()> {
    if bytes > MAX_DEFINITION_BYTES {
        let detail = format!(
            "a definition has at most {MAX_DEFINITION_BYTES} bytes, with its numbers written out, and this has {bytes}"
        );
        return Err(Error::invalid("index", detail));
    }

    Ok(())
}

/// A tree would keep only the last of two members of one name, where a filter means both.
fn check_members(json: Json<'_>, depth: usize) -> Result<()> {
    let mut names = BTreeSet::new();

    match json.kind() {
        Kind::Array | Kind::Object if depth > MAX_DEFINITION_NESTING => {
            let detail = format!("a definition nests at most {MAX_DEFINITION_NESTING} deep");
            Err(Error::invalid("index", detail))
        }
        Kind::Array => (json.elements()).try_for_each(|it| check_members(it, depth + 1)),
        Kind::Object => json.members().try_for_each(|(name, value)| {
            if let Some(name) = names.replace(name) {
                let detail = format!("the member {name:.100?} stands twice in one object");
                return Err(Error::invalid("index", detail));
            }
            check_members(value, depth + 1)
        }),
        _ => Ok(()),
    }
}

fn parse_paths(list: &Value, place: &str) -> Result<Vec<Path>> {
    let names = list.as_array().map_or(&[][..], Vec::as_slice);
    if !(1..=MAX_FIELDS).contains(&names.len()) {
        let detail = format!("expected an array of 1 to {MAX_FIELDS} field paths");
        return Err(Error::invalid(place, detail));
    }

    let mut paths = Vec::new();
    for (position, name) in names.iter().enumerate() {
        let place = format!("{place}[{position}]");
        let Some(name) = name.as_str() else {
            return Err(Error::invalid(place, "expected a field path as a string"));
        };

        let path = Path::parse_at(name, &place)?;
        if paths.contains(&path) {
            return Err(Error::invalid(place, format!("{name:?} is listed twice")));
        }
        paths.push(path);
    }
    Ok(paths)
}
