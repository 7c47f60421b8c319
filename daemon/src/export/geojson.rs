//! A FeatureCollection by RFC 7946, with one feature on each line.

use std::borrow::Cow;
use std::io::Write;

use terrace_indexes::geometry::visit_bounds;
use terrace_indexes::json::{Json, Kind, write_string};
use terrace_indexes::plugin::Interrupt;

use crate::database::{Result, Schema, Selection};

/// The member that holds a feature's geometry, unless another is named.
pub(crate) const GEOMETRY: &str = "geometry";

/// A key of such a name is the feature's `id` alone. Any other is a property too.
pub(crate) const ID_NAMES: [&str; 2] = ["_id", "id"];

pub(super) fn write(
    selection: &Selection,
    interrupt: &Interrupt,
    geometry: Option<&str>,
    out: &mut impl Write,
) -> Result<()> {
    let (mut feature, mut separator) = (Vec::new(), "\n");
    out.write_all(br#"{"type":"FeatureCollection","features":["#)?;

    selection.for_each(interrupt, |key, document| {
        feature.clear();
        feature.extend_from_slice(std::mem::replace(&mut separator, ",\n").as_bytes());
        write_feature(&selection.schema, (key, document), geometry, &mut feature)?;

        Ok(out.write_all(&feature)?)
    })?;

    Ok(out.write_all(b"\n]}\n")?)
}

fn write_feature(
    schema: &Schema,
    (key, document): (&[u8], Json<'_>),
    wanted: Option<&str>,
    out: &mut Vec<u8>,
) -> Result<()> {
    let geometry = find_geometry(document, wanted);
    let is_property = |name: &str| {
        let is_id = name == schema.key && ID_NAMES.contains(&name);
        !is_id && geometry.as_ref().is_none_or(|(member, _)| member != name)
    };

    out.extend_from_slice(br#"{"type":"Feature","id":"#);
    schema.key_type.write_json(key, out)?;
    out.extend_from_slice(br#","properties":{"#);
    for (name, value) in document.members().filter(|(name, _)| is_property(name)) {
        write_string(&name, out);
        out.push(b':');
        out.extend_from_slice(value.text());
        out.push(b',');
    }
    out.pop_if(|last| *last == b',');

    out.extend_from_slice(br#"},"geometry":"#);
    out.extend_from_slice(geometry.map_or(b"null", |(_, value)| value.text()));
    out.push(b'}');
    Ok(())
}

/// A value that is no geometry stays a property, so that the file is valid and nothing is lost.
fn find_geometry<'a>(
    document: Json<'a>,
    wanted: Option<&'a str>,
) -> Option<(Cow<'a, str>, Json<'a>)> {
    let is_geometry = |value: Json<'_>| value.kind() == Kind::Object && visit_bounds(value, |_| ());
    let name = wanted.unwrap_or(GEOMETRY);

    match document.get(name) {
        Some(value) => (value.is_null() || is_geometry(value)).then_some((name.into(), value)),
        None if wanted.is_some() => None,
        None => document.members().find(|(_, value)| is_geometry(*value)),
    }
}
