//! Reads documents into points.

use std::marker::PhantomData;

use terrace_engine::block::BlockWriter;

use super::component::Space;
use super::coordinate::{self, ABSENT, SEVERAL};
use super::{ORDINAL, Point, Points, Structure, Supply};
use crate::Result;
use crate::document::{Document, Path};
use crate::json::Json;
use crate::ordinals::Ordinal;
use crate::plugin::{Builder, Indexed};

pub struct PointBuilder<'a, S> {
    fields: &'a [Path],
    points: Points,
    structure: PhantomData<S>,
}

impl<'a, S> PointBuilder<'a, S> {
    pub fn new(fields: &'a [Path]) -> Self {
        Self {
            fields,
            points: Points::new(fields.len() + 1),
            structure: PhantomData,
        }
    }
}

impl<S: Structure> Builder for PointBuilder<'_, S> {
    fn add(&mut self, ordinal: Ordinal, document: &Document<'_>) -> Indexed {
        let mut point = Point::default();
        point[ORDINAL] = ordinal.0.into();
        let mut indexed = Indexed::Yes;

        for (field, place) in self.fields.iter().zip(&mut point[1..]) {
            let mut has_value = false;
            field.visit(document, |value| {
                has_value |= !value.is_null();

                let numbers = value.elements().chain([value]).filter_map(Json::as_f64);
                for found in numbers.map(coordinate::of) {
                    let is_only = *place == ABSENT || *place == found;
                    *place = if is_only { found } else { SEVERAL };
                }
            });

            if has_value && *place == ABSENT {
                indexed = Indexed::Skipped;
            }
        }

        // All that the index serves asks for a number in some field.
        if point[1..].iter().any(|&it| it != ABSENT) {
            self.points.push(&point);
        }
        indexed
    }

    fn finish(self: Box<Self>, out: &mut BlockWriter) -> Result<Vec<u8>> {
        Space::<S>::write(Supply::Fresh(self.points), out)
    }
}
