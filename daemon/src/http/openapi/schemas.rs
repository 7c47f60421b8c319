//! The schemas of the JSON that is read and written in place, and so has no Rust type to derive one from.

use serde_json::{Value, json};
use terrace_indexes::query::MAX_LIMIT;

pub(super) fn reference(name: &str) -> Value {
    json!({"$ref": format!("#/components/schemas/{name}")})
}

pub(super) fn all() -> impl Iterator<Item = (&'static str, Value)> {
    definitions()
        .into_iter()
        .chain(writes())
        .chain(queries())
        .chain(aggregates())
}

/// An object with no other members than `properties`.
fn closed(required: &[&str], properties: Value) -> Value {
    json!({"type": "object", "required": required, "properties": properties, "additionalProperties": false})
}

fn list(items: Value) -> Value {
    json!({"type": "array", "items": items})
}

fn definitions() -> [(&'static str, Value); 4] {
    let layout = json!({"enum": ["stepped", "leveled", "buffer_tree"]});
    let push = json!({"enum": ["fullest", "all"], "description": "For a buffer tree only."});

    let mut ttl = closed(
        &["field", "seconds"],
        json!({"field": {"type": "string"}, "seconds": {"type": "integer", "minimum": 0}}),
    );
    ttl["type"] = json!(["object", "null"]);

    let collection = json!({
        "key": {"type": "string", "default": "_id", "description": "The member that holds the key."},
        "key_type": {"enum": ["string", "integer"], "default": "string"},
        "layout": layout,
        "push": push,
        "ttl": ttl,
    });
    let index = json!({
        "type": "object",
        "description": "Any other member is an option of the kind.",
        "required": ["kind", "fields"],
        "properties": {"kind": {"type": "string"}, "fields": list(json!({"type": "string"}))},
        "examples": [{"kind": "btree", "fields": ["year"]}],
    });
    let disk = json!({"path": {"type": "string", "description": "One of `array.disks`."}});

    [
        ("CollectionDefinition", closed(&[], collection)),
        (
            "LayoutChange",
            closed(&["layout"], json!({"layout": layout, "push": push})),
        ),
        ("IndexDefinition", index),
        ("Disk", closed(&["path"], disk)),
    ]
}

fn writes() -> [(&'static str, Value); 5] {
    let (document, key) = (reference("Document"), reference("Key"));
    let patch = closed(&["key", "merge"], json!({"key": key, "merge": document}));
    let operation = json!({"oneOf": [
        closed(&["put"], json!({"put": document})),
        closed(&["delete"], json!({"delete": key})),
        closed(&["patch"], json!({"patch": patch})),
    ]});

    [
        ("Document", json!({"type": "object"})),
        (
            "Documents",
            json!({"oneOf": [list(document.clone()), document]}),
        ),
        ("Key", json!({"type": ["string", "integer"]})),
        ("Batch", list(operation)),
        (
            "Deletion",
            closed(&["filter"], json!({"filter": reference("Filter")})),
        ),
    ]
}

fn aggregates() -> [(&'static str, Value); 2] {
    let (text, count) = (
        json!({"type": "string"}),
        json!({"type": "integer", "minimum": 0}),
    );

    let plain = ["count", "sum", "min", "max", "mean"].map(|it| closed(&[it], json!({it: text})));
    let histogram = closed(
        &["histogram", "interval"],
        json!({"histogram": text, "interval": {"type": ["number", "string"]}, "zone": text}),
    );
    let measure = json!({"oneOf": Vec::from_iter(plain.into_iter().chain([histogram]))});
    let request = json!({
        "group_by": list(text.clone()),
        "values": {"type": "object", "additionalProperties": measure},
        "sort": {"type": "string", "default": "-count"},
        "limit": {"type": "integer", "minimum": 0, "maximum": MAX_LIMIT, "default": 100},
    });

    let group = json!({"type": "object", "required": ["count", "values"], "properties": {
        "key": {"type": "object"},
        "count": count,
        "values": {"type": "object"},
    }});
    let groups = json!({"type": "object", "required": ["groups", "total_groups"], "properties": {
        "groups": list(group.clone()),
        "total_groups": count,
    }});

    [
        ("Aggregate", closed(&[], request)),
        ("Aggregated", json!({"oneOf": [group, groups]})),
    ]
}

fn queries() -> [(&'static str, Value); 4] {
    let (text, flag) = (json!({"type": "string"}), json!({"type": "boolean"}));
    let (texts, count) = (list(text.clone()), json!({"type": "integer", "minimum": 0}));

    let filter = json!({
        "type": "object",
        "description": "Conditions as in MongoDB, with `$search`, `$overlaps` and the spatial operators.",
        "examples": [{"country": "FR", "population": {"$gte": 50000}}],
    });
    let point = list(json!({"type": "number"}));
    let near = json!({"oneOf": [
        closed(&["field", "point"], json!({"field": text, "point": point})),
        closed(&["fields", "point"], json!({"fields": texts, "point": point})),
    ]});
    let query = json!({
        "filter": reference("Filter"),
        "sort": texts,
        "near": near,
        "fields": texts,
        "limit": {"type": "integer", "minimum": 0, "maximum": MAX_LIMIT, "default": 100},
        "after": {"type": ["string", "null"], "description": "The `next` of the page before."},
        "count": flag,
        "facets": texts,
        "aggregate": reference("Aggregate"),
        "highlight": flag,
        "use": {"oneOf": [{"enum": ["auto", "scan"]}, texts]},
        "explain": flag,
    });

    let hit = json!({"type": "object", "required": ["key", "doc"], "properties": {
        "key": reference("Key"),
        "doc": reference("Document"),
        "score": {"type": "number"},
        "distance": {"type": "number"},
        "highlights": list(json!({"type": "object", "properties": {"path": text, "start": count, "end": count}})),
    }});
    let bucket = json!({"type": "object", "required": ["value", "count"], "properties": {"value": {}, "count": count}});
    let operator = json!({"type": "object", "required": ["operator", "rows"], "properties": {
        "operator": text,
        "index": text,
        "estimated_rows": count,
        "rows": count,
        "rows_seen": count,
        "abandoned": flag,
        "inputs": list(reference("Operator")),
    }});
    let answer = json!({"type": "object", "required": ["hits", "next"], "properties": {
        "hits": list(hit),
        "next": {"type": ["string", "null"]},
        "count": count,
        "facets": {"type": "object", "additionalProperties": list(bucket)},
        "aggregate": reference("Aggregated"),
        "plan": {"type": "object", "required": ["indexes", "docs_read", "operators"], "properties": {
            "indexes": texts,
            "docs_read": count,
            "operators": list(reference("Operator")),
        }},
    }});

    [
        ("Filter", filter),
        ("Query", closed(&[], query)),
        ("Operator", operator),
        ("Answer", answer),
    ]
}
