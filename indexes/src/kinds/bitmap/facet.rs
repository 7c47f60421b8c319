//! Counts the values of a `bitmap`'s field among some documents.

use std::borrow::Cow;
use std::ops::Range;

use super::component::{BitmapComponent, ChunkReader};
use super::selection::Reader;
use crate::Result;
use crate::kinds::dictionary::Pacer;
use crate::kinds::terms;
use crate::ordinals::Ordinals;
use crate::plugin::{Facet, Part};

pub(super) struct BitmapFacet;

impl Facet for BitmapFacet {
    fn count(
        &self,
        part: Part<'_>,
        within: &Ordinals,
        add: &mut dyn FnMut(&[u8], u64),
    ) -> Result<Ordinals> {
        let component = part.downcast::<BitmapComponent>()?;

        let uncounted = with_long_terms(component, part, within)?;
        let counted = if uncounted.is_empty() {
            Cow::Borrowed(within)
        } else {
            Cow::Owned(within - &uncounted)
        };
        let counts_all = counted.len() == u64::from(part.length);

        let mut chunks = ChunkReader::new(component.chunks.cursor());
        visit_terms(component, part, |term, positions| {
            if !terms::is_value(term) || terms::is_long(term) {
                return Ok(());
            }

            let count = if counts_all {
                positions.end - positions.start
            } else {
                chunks.positions = positions;
                count_among(&mut chunks, &counted)?
            };
            if count > 0 {
                add(term, count);
            }
            Ok(())
        })?;
        Ok(uncounted)
    }
}

/// The documents that have a value of which the index keeps only the start.
fn with_long_terms(
    component: &BitmapComponent,
    part: Part<'_>,
    within: &Ordinals,
) -> Result<Ordinals> {
    let mut ranges: Vec<Range<u64>> = Vec::new();
    visit_terms(component, part, |term, positions| {
        match ranges.last_mut() {
            _ if !terms::is_long(term) => {}
            Some(last) if last.end == positions.start => last.end = positions.end,
            _ => ranges.push(positions),
        }
        Ok(())
    })?;

    let reader = Reader {
        component,
        part,
        within: Some(within),
    };
    Ok(reader.unite(ranges.into_iter().map(Ok))? & within)
}

pub(super) fn visit_terms(
    component: &BitmapComponent,
    part: Part<'_>,
    mut visit: impl FnMut(&[u8], Range<u64>) -> Result<()>,
) -> Result<()> {
    let mut cursor = component.dictionary.cursor();
    let mut pacer = Pacer::new(part.interrupt);

    cursor.keys.seek_first()?;
    while cursor.keys.is_valid() {
        pacer.step()?;
        visit(cursor.keys.key(), cursor.positions()?)?;
        cursor.keys.advance()?;
    }
    Ok(())
}

fn count_among(chunks: &mut ChunkReader, set: &Ordinals) -> Result<u64> {
    let mut count = 0;
    while let Some(chunk) = chunks.next()? {
        if let Some(ordinals) = chunk.listed() {
            count += ordinals.filter(|&ordinal| set.contains(ordinal)).count() as u64;
        } else if chunk.may_meet(set) {
            count += chunk.decode()?.intersection_len(set);
        }
    }
    Ok(count)
}
