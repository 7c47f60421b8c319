//! Checks an index's filters, scores and facets.

use std::collections::{BTreeMap, BTreeSet};

use fastrand::Rng;

use super::segments::Segment;
use super::{Checked, Failure, Found, Harness, require, satisfies};
use crate::Result;
use crate::document::{Path, ordered};
use crate::filter::Filter;
use crate::json::Kind;
use crate::ordinals::{Ordinal, Ordinals};
use crate::plugin::{Search, Selection, Top};

impl Harness {
    /// Checks the [`Selection`] for a filter, and the scores of any `$search` in it. Gives `None` if
    /// the index declines the filter.
    pub fn check_filter(&self, filter: &str) -> Checked<Option<Found>> {
        let parsed = self.parse(filter)?;
        let conjuncts = parsed.conjuncts();
        let Some(selection) = self.index.select(&conjuncts) else {
            return Ok(None);
        };

        let found = self.each_segment(filter, |segment| {
            for conjunct in &conjuncts {
                if let Filter::Search { search, .. } = conjunct {
                    self.check_scores(segment, &**search)?;
                }
            }
            self.check_selection(segment, &*selection, &conjuncts)
        })?;
        Ok(Some(found))
    }

    /// Checks the [`Facet`](crate::plugin::Facet) for a path. Gives false if the index has none.
    pub fn check_facet(&self, path: &str) -> Checked<bool> {
        let path = Path::parse(path)?;
        let Some(facet) = self.index.facet(&path) else {
            return Ok(false);
        };

        self.each_segment(format_args!("the facet {path}"), |segment| {
            for within in [segment.live.clone(), self.some_of(segment)] {
                let mut counts = BTreeMap::new();
                let uncounted = facet.count(segment.part(), &within, &mut |value, count| {
                    *counts.entry(value.to_vec()).or_insert(0) += count;
                })?;

                if counts != self.count_values(segment, &path, &(within - uncounted)) {
                    return Err(Failure("the counts differ".into()));
                }
            }
            Ok(true)
        })
    }

    fn check_selection(
        &self,
        segment: &Segment,
        selection: &dyn Selection,
        conjuncts: &[&Filter],
    ) -> Checked<Found> {
        let part = segment.part();
        let estimate = selection.estimate(part)?;
        if ![estimate.rows, estimate.nanos]
            .iter()
            .all(|it| (0.0..f64::INFINITY).contains(it))
        {
            return Err(Failure(format!("the estimate is {estimate:?}")));
        }

        let within = self.some_of(segment);
        let all = selection.search(part, None)?;
        let hinted = selection.search(part, Some(&within))?;

        let mut satisfying = 0;
        for (ordinal, document) in self.live(segment) {
            let is_served = satisfies(&document, conjuncts, selection.served());
            let is_match = is_served && conjuncts.iter().all(|it| it.matches(&document));
            satisfying += u64::from(is_served);

            for matches in [Some(&all), within.contains(ordinal).then_some(&hinted)]
                .into_iter()
                .flatten()
            {
                let (sure, maybe) = (
                    matches.sure.contains(ordinal),
                    matches.maybe.contains(ordinal),
                );
                require(!(sure && maybe), "both sets hold", &document)?;
                require(is_served || !sure, "it is wrongly sure of", &document)?;
                require(!is_match || sure || maybe, "it misses", &document)?;
            }
        }

        if let Some(count) = selection.count(part)?.filter(|&count| count != satisfying) {
            return Err(Failure(format!("it counts {count}, not {satisfying}")));
        }
        self.check_rows(segment, selection, (&all.sure | &all.maybe) & &within)?;

        Ok(Found {
            sure: all.sure.len(),
            maybe: all.maybe.len(),
        })
    }

    fn check_rows(
        &self,
        segment: &Segment,
        selection: &dyn Selection,
        mut wanted: Ordinals,
    ) -> Checked {
        let mut rows = Vec::new();
        selection.rows(segment.part(), &wanted, &mut |ordinal, row| {
            rows.push((ordinal.0, row.to_vec()));
            Ok(())
        })?;

        for (ordinal, row) in rows {
            match self.document(segment, ordinal) {
                Some(document) if wanted.remove(ordinal) => self.check_row(&row, &document)?,
                _ => {
                    return Err(Failure(format!(
                        "the row of {ordinal} is unwanted or repeated"
                    )));
                }
            }
        }
        Ok(())
    }

    fn check_scores(&self, segment: &Segment, search: &dyn Search) -> Checked {
        let scorer = search.scorer(&search.statistics(&[segment.part()])?)?;
        let matches = self.live(segment).filter(|(_, it)| search.matches(it));
        let scores: BTreeMap<_, _> = matches.map(|(at, it)| (at, scorer.score(&it))).collect();

        let mut ascending: Vec<f32> = scores.values().copied().collect();
        ascending.sort_by(f32::total_cmp);
        let high = ascending.get(ascending.len() * 9 / 10).copied();

        for (threshold, within) in [(None, segment.live.clone()), (high, self.some_of(segment))] {
            let mut offers = Offers {
                threshold: threshold.unwrap_or(f32::NEG_INFINITY),
                list: Vec::new(),
            };
            scorer.top(segment.part(), &within, &mut offers)?;
            offers.list.sort_by_key(|offer| offer.0);

            let expected = scores.iter().filter(|(at, _)| within.contains(**at));
            let expected = expected.map(|(&at, &score)| (at, score));
            let competes = |offer: &(u32, f32)| offer.1 >= offers.threshold;
            if !offers
                .list
                .iter()
                .copied()
                .filter(competes)
                .eq(expected.filter(competes))
            {
                return Err(Failure(format!("the scores from {threshold:?} up differ")));
            }
        }
        Ok(())
    }

    fn count_values(
        &self,
        segment: &Segment,
        path: &Path,
        among: &Ordinals,
    ) -> BTreeMap<Vec<u8>, u64> {
        let mut counts = BTreeMap::new();
        for (_, document) in self.live(segment).filter(|(at, _)| among.contains(*at)) {
            let mut values = Vec::new();
            path.visit(&document, |value| match value.kind() {
                Kind::Array => values.extend(value.elements()),
                _ => values.push(value),
            });

            let encodings = values.into_iter().map(|value| {
                let mut encoded = Vec::new();
                ordered::encode(value, &mut encoded);
                encoded
            });
            for encoded in encodings.collect::<BTreeSet<_>>() {
                *counts.entry(encoded).or_insert(0) += 1;
            }
        }
        counts
    }

    /// A random half of the live documents below a random ordinal.
    pub(super) fn some_of(&self, segment: &Segment) -> Ordinals {
        let mut rng = Rng::with_seed(self.seed);
        let end = rng.u32(segment.length / 4..=segment.length);
        segment.live.range(..end).filter(|_| rng.bool()).collect()
    }
}

/// Takes every offer, under a fixed threshold.
pub(super) struct Offers {
    pub threshold: f32,
    pub list: Vec<(u32, f32)>,
}

impl Top for Offers {
    fn threshold(&self) -> f32 {
        self.threshold
    }

    fn offer(&mut self, ordinal: Ordinal, score: f32) -> Result<()> {
        self.list.push((ordinal.0, score));
        Ok(())
    }
}
