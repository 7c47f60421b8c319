//! Answers from a `bitmap` component any Boolean combination of tests on its field.

use std::ops::Range;

use roaring::MultiOps;

use super::component::{BitmapComponent, ChunkReader};
use crate::Result;
use crate::document::Path;
use crate::filter::Filter;
use crate::kinds::dictionary::{Dictionary, Pacer, SPAN_NANOS};
use crate::kinds::terms::{Absence, TermSet, conditions};
use crate::ordinals::{Ordinal, OrdinalCollector, Ordinals};
use crate::plugin::{Estimate, Matches, Part, Selection};

/// About what an ordinal adds to the cost of decoding its chunk.
const ENTRY_NANOS: f64 = 0.6;

/// About what it costs to step to the chunk of the next term.
const CHUNK_NANOS: f64 = 40.0;

/// How many decoded chunks wait to be united at once.
const MAX_PENDING_CHUNKS: usize = 256;

pub(super) struct BitmapSelection {
    served: Vec<usize>,
    expression: Expression,
    /// The terms that match, for documents that have only one.
    terms: TermSet,
}

/// `And` and `Or` have at least one branch.
enum Expression {
    /// The document has one of these terms.
    Terms(TermSet),
    And(Vec<Expression>),
    Or(Vec<Expression>),
    Not(Box<Expression>),
}

impl Expression {
    fn new(filter: &Filter, field: &Path) -> Option<Self> {
        let each = |filters: &[Filter]| -> Option<Vec<Self>> {
            let expressions = filters.iter().map(|it| Self::new(it, field));
            expressions
                .collect::<Option<Vec<_>>>()
                .filter(|all| !all.is_empty())
        };

        match filter {
            Filter::And(filters) => each(filters).map(Self::all),
            Filter::Or(filters) => each(filters).map(Self::Or),
            Filter::Not(filter) => Some(Self::Not(Box::new(Self::new(filter, field)?))),
            Filter::Field { .. } | Filter::Overlaps(_) | Filter::Search { .. } => {
                let sets = conditions(filter, field, Absence::Marked);
                (!sets.is_empty()).then(|| Self::all(sets.into_iter().map(Self::Terms).collect()))
            }
        }
    }

    fn all(expressions: Vec<Self>) -> Self {
        <[_; 1]>::try_from(expressions).map_or_else(Self::And, |[only]| only)
    }

    /// The terms that match, for documents that have only one.
    fn terms(&self) -> TermSet {
        let each = |all: &[Self]| all.iter().map(Self::terms).collect::<Vec<_>>();
        match self {
            Self::Terms(terms) => terms.clone(),
            Self::And(all) => TermSet::intersection(&each(all)),
            Self::Or(any) => TermSet::union(&each(any)),
            Self::Not(expression) => expression.terms().complement(),
        }
    }

    /// About what [`evaluate`](Self::evaluate) costs.
    fn nanos(&self, dictionary: &Dictionary) -> Result<f64> {
        Ok(match self {
            Self::Terms(terms) => {
                reading_nanos(terms, dictionary.estimate(terms.spans())?, dictionary)
            }
            Self::Not(expression) => expression.nanos(dictionary)?,
            // One branch stands for the others, which keeps an estimate cheap.
            Self::And(all) | Self::Or(all) => all[0].nanos(dictionary)? * all.len() as f64,
        })
    }

    fn evaluate(&self, reader: &Reader<'_>) -> Result<Matches> {
        let fold = |expressions: &[Self], combine: fn(&mut Matches, Matches)| {
            let mut matches = expressions[0].evaluate(reader)?;
            for expression in &expressions[1..] {
                reader.part.interrupt.check()?;
                combine(&mut matches, expression.evaluate(reader)?);
            }
            Ok(matches)
        };

        match self {
            Self::Terms(terms) => reader.with_any_of(terms),
            Self::And(all) => fold(all, Matches::intersect),
            Self::Or(any) => fold(any, Matches::unite),
            Self::Not(expression) => Ok(reader.negate(expression.evaluate(reader)?)),
        }
    }
}

impl BitmapSelection {
    pub fn new(field: &Path, conjuncts: &[&Filter]) -> Option<Self> {
        let (served, expressions): (Vec<_>, _) = (conjuncts.iter().enumerate())
            .filter_map(|(position, conjunct)| Some((position, Expression::new(conjunct, field)?)))
            .unzip();
        if served.is_empty() {
            return None;
        }

        let expression = Expression::all(expressions);
        Some(Self {
            served,
            terms: expression.terms(),
            expression,
        })
    }

    /// Whether to read the matching terms, rather than work through the expression.
    ///
    /// The two sides of a range overlap in most terms, so their intersection is far less to read.
    /// A negation is the reverse: the terms that it denies are usually the fewer.
    fn reads_terms(&self, component: &BitmapComponent) -> bool {
        match self.expression {
            Expression::Terms(_) => true,
            Expression::And(_) | Expression::Or(_) => !component.has_several,
            Expression::Not(_) => false,
        }
    }
}

/// About what it costs to read the bitmaps of some terms, which have this many entries.
fn reading_nanos(terms: &TermSet, entries: f64, dictionary: &Dictionary) -> f64 {
    let spans = terms.spans();
    let are_ranges = spans.first().is_some_and(|span| !span.is_point());
    let terms_in_ranges = if are_ranges {
        entries * dictionary.variety()
    } else {
        0.0
    };

    spans.len() as f64 * SPAN_NANOS + terms_in_ranges * CHUNK_NANOS + entries * ENTRY_NANOS
}

impl Selection for BitmapSelection {
    fn served(&self) -> &[usize] {
        &self.served
    }

    fn estimate(&self, part: Part<'_>) -> Result<Estimate> {
        let component = part.downcast::<BitmapComponent>()?;
        let dictionary = &component.dictionary;
        let entries = dictionary.estimate(self.terms.spans())?;

        let nanos = if self.reads_terms(component) {
            reading_nanos(&self.terms, entries, dictionary)
        } else {
            self.expression.nanos(dictionary)?
        };
        let rows = entries.min(part.length.into());
        Ok(Estimate { rows, nanos })
    }

    fn search(&self, part: Part<'_>, within: Option<&Ordinals>) -> Result<Matches> {
        let component = part.downcast::<BitmapComponent>()?;
        let reader = Reader {
            component,
            part,
            within,
        };

        if self.reads_terms(component) {
            reader.with_any_of(&self.terms)
        } else {
            self.expression.evaluate(&reader)
        }
    }

    fn count(&self, part: Part<'_>) -> Result<Option<u64>> {
        let dictionary = &part.downcast::<BitmapComponent>()?.dictionary;

        // Every live document has a term, so if there are no more entries, each has exactly one.
        if !part.all_live() || dictionary.entries() != u64::from(part.length) {
            return Ok(None);
        }
        dictionary.count_sure(self.terms.spans(), part.interrupt)
    }
}

/// Reads bitmaps, and skips the chunks that cannot matter.
pub(super) struct Reader<'a> {
    pub component: &'a BitmapComponent,
    pub part: Part<'a>,
    pub within: Option<&'a Ordinals>,
}

impl Reader<'_> {
    fn with_any_of(&self, terms: &TermSet) -> Result<Matches> {
        let mut dictionary = self.component.dictionary.cursor();
        let mut read = |sure: bool| {
            let spans = terms.spans().iter().filter(|span| span.is_sure() == sure);
            self.unite(spans.map(|span| dictionary.find(span)))
        };
        Ok(Matches::new(read(true)?, read(false)?))
    }

    /// The union of the chunks at some ranges of positions.
    pub fn unite(&self, ranges: impl Iterator<Item = Result<Range<u64>>>) -> Result<Ordinals> {
        let mut chunks = ChunkReader::new(self.component.chunks.cursor());
        let mut pacer = Pacer::new(self.part.interrupt);
        let mut listed = OrdinalCollector::new(self.part.length);
        let mut decoded = Vec::new();

        for positions in ranges {
            pacer.step()?;
            chunks.positions = positions?;
            while let Some(chunk) = chunks.next()? {
                pacer.step()?;
                if let Some(ordinals) = chunk.listed() {
                    ordinals.for_each(|ordinal| listed.add(Ordinal(ordinal)));
                } else if self.within.is_none_or(|within| chunk.may_meet(within)) {
                    decoded.push(chunk.decode()?);
                }

                if decoded.len() == MAX_PENDING_CHUNKS {
                    decoded = vec![decoded.union()];
                }
            }
        }

        decoded.push(listed.finish());
        decoded.retain(|set| !set.is_empty());
        Ok(<[_; 1]>::try_from(decoded).map_or_else(MultiOps::union, |[only]| only))
    }

    /// Outside `within` a skipped chunk looks empty, so a negation must stay inside.
    fn negate(&self, matches: Matches) -> Matches {
        let mut sure = match self.within {
            Some(within) => within & self.part.live,
            None => self.part.live.clone(),
        };
        sure -= matches.sure;
        sure -= &matches.maybe;
        Matches {
            sure,
            maybe: matches.maybe,
        }
    }
}
