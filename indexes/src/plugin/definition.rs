//! What a user asks of an index: its kind, fields and options.

use serde_json::{Map, Value};

use crate::document::Path;
use crate::json::{Json, Kind};
use crate::{Error, Result};

const MAX_FIELDS: usize = 32;

/// A definition is parsed into a tree, and kept in the manifest, so it has to be small.
const MAX_DEFINITION_BYTES: usize = 64 << 10;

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
        if json.text().len() > MAX_DEFINITION_BYTES {
            let detail = format!("a definition has at most {MAX_DEFINITION_BYTES} bytes");
            return Err(Error::invalid("index", detail));
        }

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
