//! Describes the parameters in paths, query strings and headers.

use serde_json::{Value, json};
use terrace_indexes::document::MAX_KEY_BYTES;

use crate::export::Format;
use crate::http::blobs::{DEFAULT_LIMIT, MAX_LIMIT};

#[derive(Clone, Copy)]
pub(in crate::http) enum Parameter {
    Durability,
    Wait,
    Prefix,
    After,
    Limit,
    IfMatch,
    IfNoneMatch,
    IfRange,
    Range,
    Format,
    Filter,
    Fields,
    Raw,
    Bom,
    Geometry,
}

impl Parameter {
    pub(super) fn describe(&self) -> Value {
        let text = json!({"type": "string"});
        let flag = json!({"type": "boolean", "default": false});
        let tags = json!({"type": "string", "pattern": r#"^(\*|(W/)?"[!#-+\--~]*"(, ?(W/)?"[!#-+\--~]*")*)$"#});
        let (place, name, schema, description) = match self {
            Self::Durability => (
                "query",
                "durability",
                json!({"type": "string", "enum": ["synced", "buffered"], "default": "synced"}),
                "`buffered` gives up the sync alone.",
            ),
            Self::Wait => (
                "query",
                "wait",
                json!({"type": "boolean", "default": true}),
                "Whether to answer only once the index is built.",
            ),
            Self::Prefix => ("query", "prefix", text, "What the names start with."),
            Self::After => ("query", "after", text, "The `next` of the page before."),
            Self::Limit => (
                "query",
                "limit",
                json!({"type": "integer", "minimum": 1, "maximum": MAX_LIMIT, "default": DEFAULT_LIMIT}),
                "The most on one page.",
            ),
            Self::IfMatch => ("header", "If-Match", tags, "ETags, or `*` for any."),
            Self::IfNoneMatch => ("header", "If-None-Match", tags, "ETags, or `*` for any."),
            Self::IfRange => (
                "header",
                "If-Range",
                text,
                "The ETag for which `Range` holds.",
            ),
            Self::Range => ("header", "Range", text, "One range, such as `bytes=0-99`."),
            Self::Format => (
                "query",
                "format",
                json!({"type": "string", "enum": Format::ALL.map(Format::name), "default": "ndjson"}),
                "The format of the file.",
            ),
            Self::Filter => ("query", "filter", text, "A filter, as JSON."),
            Self::Fields => ("query", "fields", text, "Field paths, separated by commas."),
            Self::Raw => ("query", "raw", flag, "In CSV, no `'` before a formula."),
            Self::Bom => ("query", "bom", flag, "In CSV, a byte-order mark."),
            Self::Geometry => (
                "query",
                "geometry",
                text,
                "In GeoJSON, the member that is it.",
            ),
        };

        json!({"name": name, "in": place, "description": description, "schema": schema})
    }
}

/// Those that a path has in braces.
pub(super) fn of_path(path: &str) -> impl Iterator<Item = Value> {
    let segments = path.split('/').filter(|segment| segment.starts_with('{'));

    segments.map(|segment| {
        let name = segment.trim_matches(['{', '*', '}']);
        let schema = match name {
            "collection" | "index" => {
                json!({"type": "string", "pattern": "^[A-Za-z0-9_][A-Za-z0-9_.-]{0,127}$"})
            }
            "key" => json!({"type": "string", "minLength": 1, "maxLength": MAX_KEY_BYTES}),
            _ => json!({"type": "string", "minLength": 1}),
        };

        json!({"name": name, "in": "path", "required": true, "schema": schema})
    })
}
