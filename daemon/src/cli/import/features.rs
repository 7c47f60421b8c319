//! Makes a document of a GeoJSON feature: its `id` as the key, its properties, and its geometry.

use std::collections::BTreeSet;

use terrace_indexes::json::{Json, Kind};

use super::reshape::{Object, Step};
use super::rows::{listed, quoted};
use crate::export::ID_NAMES;

const KNOWN: [&str; 4] = ["type", "id", "properties", "geometry"];
const MOST_NAMES: usize = 32;

pub(super) struct Features {
    key: String,
    geometry: String,
    left_out: BTreeSet<String>,
    /// Where an `id` went when a property was the key.
    id_member: Option<&'static str>,
}

impl Features {
    pub fn new(key: &str, geometry: &str) -> Self {
        Self {
            key: key.to_owned(),
            geometry: geometry.to_owned(),
            left_out: BTreeSet::new(),
            id_member: None,
        }
    }

    fn add_id(
        &mut self,
        id: Json<'_>,
        properties: Json<'_>,
        out: &mut Object<'_>,
    ) -> Result<(), String> {
        match properties.get(&self.key) {
            None => out.add(&self.key, id.text()),
            Some(key) if key.text() == id.text() => {}
            Some(_) => {
                let free = ID_NAMES
                    .into_iter()
                    .rev()
                    .find(|it| properties.get(it).is_none());
                let free = free.ok_or("the feature has an `id`, and properties named `id` and `_id`; name a new member for it with --key")?;

                out.add(free, id.text());
                self.id_member = Some(free);
            }
        }

        Ok(())
    }
}

impl Step for Features {
    fn apply(&mut self, feature: Json<'_>, out: &mut Object<'_>) -> Result<(), String> {
        let [kind, id, properties, geometry] =
            KNOWN.map(|name| feature.get(name).filter(|it| !it.is_null()));
        if kind.and_then(Json::as_str).is_none_or(|it| it != "Feature") {
            return Err(
                "this is no GeoJSON Feature; --format json takes objects as they are".into(),
            );
        }
        let properties = properties.unwrap_or(Json::trusted(b"{}"));
        if properties.kind() != Kind::Object {
            return Err(format!(
                "`properties` must be an object, not {}",
                properties.kind()
            ));
        }

        id.map(|id| self.add_id(id, properties, out)).transpose()?;
        properties
            .members()
            .for_each(|(name, value)| out.add(&name, value.text()));
        match (properties.get(&self.geometry), geometry) {
            (None, _) => out.add(&self.geometry, geometry.map_or(b"null", Json::text)),
            (Some(_), None) => {}
            (Some(_), Some(_)) => {
                let name = quoted(&self.geometry);
                return Err(format!(
                    "the feature has a property {name}; name another member for its geometry with --geometry"
                ));
            }
        }

        for (name, _) in feature
            .members()
            .filter(|(name, _)| !KNOWN.contains(&&**name))
        {
            if self.left_out.len() < MOST_NAMES {
                self.left_out.insert(name.into_owned());
            }
        }
        Ok(())
    }

    fn notes(&self) -> Vec<String> {
        let left_out = format!(
            "left out of features, as neither property nor geometry: {}",
            listed(&self.left_out)
        );
        let moved = self.id_member.map(|member| {
            format!(
                "the property {} is the key, so a feature's own id is kept as {member:?}",
                quoted(&self.key)
            )
        });

        moved
            .into_iter()
            .chain((!self.left_out.is_empty()).then_some(left_out))
            .collect()
    }
}
