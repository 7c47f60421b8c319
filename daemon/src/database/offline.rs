//! Reads the catalog of an array that no daemon has open.

use std::sync::Arc;

use serde_json::{Map, Value, json};
use terrace_engine::offline::OfflineCollection;
use terrace_indexes::segment::stored_definitions;

use super::{Definition, Result, Schema, schema};

pub(crate) fn schema_of(collection: &OfflineCollection<'_>) -> Result<Schema> {
    let entry = collection.attachment(schema::ATTACHMENT);

    Schema::from_entry(collection.name(), entry.as_deref())
}

/// The bodies of the requests that create the collection and its indexes.
pub(crate) fn definitions_of(collection: &OfflineCollection<'_>) -> Result<Value> {
    let indexes = index_definitions(|name| collection.attachment(name))?;
    let definition = Definition {
        schema: schema_of(collection)?,
        layout: collection.layout().into(),
    };

    Ok(json!({"collection": definition, "indexes": indexes}))
}

/// By name, oldest first.
pub(super) fn index_definitions(
    attachment: impl Fn(&str) -> Option<Arc<[u8]>>,
) -> Result<Map<String, Value>> {
    let definitions = stored_definitions(attachment)?.into_iter();

    Ok(definitions.map(|(name, it)| (name, it.to_json())).collect())
}
