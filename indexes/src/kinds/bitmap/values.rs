//! Gives each document's value from a `bitmap`, by turning its bitmaps around, a window at a time.

use super::component::{BitmapComponent, ChunkReader};
use super::facet::visit_terms;
use crate::Result;
use crate::document::ordered;
use crate::kinds::terms;
use crate::ordinals::{Ordinal, Ordinals};
use crate::plugin::{Held, Part, ValueReader, Values};

/// The ordinals whose terms are in memory at once.
const WINDOW: u32 = 1 << 20;

/// The documents of any further terms are read.
const MOST_TERMS: usize = 4096;

/// Stands for a document that has no term yet, or else one that is not kept or more than one.
const NONE: u16 = u16::MAX;
const UNKNOWN: u16 = u16::MAX - 1;

pub(super) struct BitmapValues;

impl Values for BitmapValues {
    fn overhead_nanos(&self) -> f64 {
        4.0
    }

    fn open<'a>(&'a self, part: Part<'a>) -> Result<Box<dyn ValueReader + 'a>> {
        Ok(Box::new(Inversion {
            part,
            first: None,
            terms: Vec::new(),
            positions: Vec::new(),
        }))
    }
}

struct Inversion<'a> {
    part: Part<'a>,
    /// The first ordinal of the window.
    first: Option<u32>,
    terms: Vec<Vec<u8>>,
    /// For each ordinal of the window, where its term is.
    positions: Vec<u16>,
}

impl Inversion<'_> {
    fn fill(&mut self, first: u32) -> Result<()> {
        let component = self.part.downcast::<BitmapComponent>()?;
        let length = WINDOW.min(self.part.length.saturating_sub(first));
        let (mut chunks, mut window) =
            (ChunkReader::new(component.chunks.cursor()), Ordinals::new());

        window.insert_range(first..first + length);
        self.positions = vec![NONE; length as usize];
        self.terms.clear();

        visit_terms(component, self.part, |term, positions| {
            let is_kept = self.terms.len() < MOST_TERMS && !terms::is_long(term);
            let position = if is_kept {
                self.terms.len() as u16
            } else {
                UNKNOWN
            };
            self.terms.extend(is_kept.then(|| term.to_vec()));

            let mut note = |ordinal: u32| {
                if let Some(held) = self.positions.get_mut(ordinal.wrapping_sub(first) as usize) {
                    *held = if *held == NONE { position } else { UNKNOWN };
                }
            };
            chunks.positions = positions;
            while let Some(chunk) = chunks.next()? {
                match chunk.listed() {
                    Some(ordinals) => ordinals.for_each(&mut note),
                    None if chunk.may_meet(&window) => chunk.decode()?.iter().for_each(&mut note),
                    None => {}
                }
            }
            Ok(())
        })
    }
}

impl ValueReader for Inversion<'_> {
    fn read(&mut self, Ordinal(ordinal): Ordinal) -> Result<Held<'_>> {
        let first = ordinal - ordinal % WINDOW;
        if self.first.replace(first) != Some(first) {
            self.fill(first)?;
        }

        let position = self.positions.get((ordinal - first) as usize);
        Ok(
            match position.and_then(|&it| self.terms.get(usize::from(it))) {
                // A term that is an array stands for an element, and would be taken for the whole.
                Some(term) if terms::is_value(term) && !ordered::is_array(term) => {
                    Held::Encoded(term)
                }
                Some(term) if !terms::is_value(term) => Held::Absent,
                _ => Held::Unknown,
            },
        )
    }
}
