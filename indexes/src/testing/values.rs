//! Checks the values that an index gives to aggregations.

use super::{Checked, Harness, require};
use crate::document::{Document, Path, ordered};
use crate::json::{Kind, Number};
use crate::ordinals::Ordinal;
use crate::plugin::{Detail, Held};

impl Harness {
    /// Checks the [`Values`](crate::plugin::Values) for a path. Gives false if the index has none.
    pub fn check_values(&self, path: &str, detail: Detail) -> Checked<bool> {
        let path = Path::parse(path)?;
        let Some(values) = self.index.values(&path, detail) else {
            return Ok(false);
        };
        let needed = |mut items: Vec<Vec<u8>>| {
            if detail == Detail::Distinct {
                items.sort();
                items.dedup();
            }
            items
        };

        self.each_segment(format_args!("the values of {path}"), |segment| {
            for within in [segment.live.clone(), self.some_of(segment)] {
                let mut reader = values.open(segment.part())?;

                for (ordinal, document) in self.live(segment).filter(|it| within.contains(it.0)) {
                    let given = items_held(reader.read(Ordinal(ordinal))?).map(needed);
                    let is_right = given.is_none_or(|it| it == needed(items_of(&document, &path)));
                    require(is_right, "it has another value than", &document)?;
                }
            }
            Ok(true)
        })
    }
}

/// The encodings of an array's elements, or that of the one value.
fn items_held(held: Held<'_>) -> Option<Vec<Vec<u8>>> {
    let encode = |number| {
        let mut encoded = Vec::new();
        ordered::encode_number(number, &mut encoded);
        encoded
    };

    match held {
        Held::Absent => Some(Vec::new()),
        Held::Number(it) => Some(Vec::from_iter(Number::from_f64(it).map(encode))),
        Held::Encoded(it) => Some(ordered::spread(it).map(Vec::from).collect()),
        Held::Unknown => None,
    }
}

fn items_of(document: &Document<'_>, path: &Path) -> Vec<Vec<u8>> {
    let mut items = Vec::new();

    path.visit(document, |value| {
        let whole = (value.kind() != Kind::Array).then_some(value);
        for item in value.elements().chain(whole) {
            let mut encoded = Vec::new();
            ordered::encode(item, &mut encoded);
            items.push(encoded);
        }
    });
    items
}
