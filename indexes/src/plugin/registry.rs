//! The kinds of index that a program knows.

use std::collections::BTreeMap;
use std::sync::Arc;

use serde_json::{Map, Value};

use super::{Definition, Index, IndexKind};
use crate::{Error, Result, kinds};

/// Kinds of index, by name. The default has none.
#[derive(Clone, Default)]
pub struct Registry {
    kinds: BTreeMap<&'static str, Arc<dyn IndexKind>>,
}

impl Registry {
    /// The kinds that come with this crate.
    pub fn standard() -> Self {
        let kinds = kinds::standard().into_iter();
        Self {
            kinds: kinds.map(|kind| (kind.name(), kind)).collect(),
        }
    }

    /// Adds a kind, in place of any that has its name.
    pub fn register(&mut self, kind: impl IndexKind + 'static) {
        self.kinds.insert(kind.name(), Arc::new(kind));
    }

    /// The names of the kinds, in alphabetical order.
    pub fn names(&self) -> impl Iterator<Item = &'static str> {
        self.kinds.keys().copied()
    }

    /// Has the kind that a definition names check it.
    pub fn define(&self, definition: &Definition) -> Result<Arc<dyn Index>> {
        let Some(kind) = self.kinds.get(definition.kind.as_str()) else {
            let known = self.names().collect::<Vec<_>>().join(", ");
            let detail = format!("unknown kind {:?}: the kinds are {known}", definition.kind);
            return Err(Error::invalid("kind", detail));
        };

        kind.define(definition).map_err(|error| match error {
            Error::Invalid { place, detail } => {
                Error::invalid(place, format!("{detail}. {}", self.advice(definition)))
            }
            other => other,
        })
    }

    /// Names the kinds that take the fields and options of a definition which its own kind refuses.
    fn advice(&self, definition: &Definition) -> String {
        let takers = |options: &Map<String, Value>| {
            let takes = |&(&name, kind): &(&&str, &Arc<dyn IndexKind>)| {
                let other = Definition {
                    kind: name.to_owned(),
                    fields: definition.fields.clone(),
                    options: options.clone(),
                };
                kind.define(&other).is_ok()
            };
            Vec::from_iter(self.kinds.iter().filter(takes).map(|(name, _)| *name)).join(", ")
        };

        match (takers(&definition.options), takers(&Map::new())) {
            (_, bare) if bare.is_empty() => "No kind takes these fields".to_owned(),
            (whole, bare) if whole.is_empty() => {
                format!("No kind takes these options as they are; without them: {bare}")
            }
            (whole, _) => format!("These kinds take such a definition: {whole}"),
        }
    }
}
