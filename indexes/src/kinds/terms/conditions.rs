//! Turns what a filter asks of a field into sets of terms.

use super::Verdict::{Maybe, Sure};
use super::{ABSENT, Absence, Cut, Span, TermSet, successor};
use crate::document::Path;
use crate::document::ordered::{self, NO_ELEMENTS, NULL};
use crate::filter::{Comparison, Condition, Filter, Literal, Pattern, Test};
use crate::json::{Json, Kind};

/// Sets such that a document which matches `filter` has, for `field`, a term in each. One that has
/// a sure term in each does match. There are none if the filter is no test that terms can decide.
pub(in crate::kinds) fn conditions(
    filter: &Filter,
    field: &Path,
    absence: Absence,
) -> Vec<TermSet> {
    let cut = Cut::USUAL;
    let translator = Translator {
        field,
        absence,
        cut,
    };
    let mut sets = Vec::new();
    translator.gather(filter, 0, &mut sets);
    sets
}

/// The position of the first conjunct that asks for single terms of `field`, and those terms.
/// Absence is marked.
pub(in crate::kinds) fn first_points(
    conjuncts: &[&Filter],
    field: &Path,
) -> Option<(usize, TermSet)> {
    first(conjuncts, field, Cut::USUAL, Span::is_point)
}

/// As [`first_points`], where a span may also be all the terms that have some prefix.
pub(in crate::kinds) fn first_prefixes(
    conjuncts: &[&Filter],
    field: &Path,
    cut: Cut,
) -> Option<(usize, TermSet)> {
    first(conjuncts, field, cut, Span::is_prefix)
}

fn first(
    conjuncts: &[&Filter],
    field: &Path,
    cut: Cut,
    suits: fn(&Span) -> bool,
) -> Option<(usize, TermSet)> {
    let absence = Absence::Marked;
    let translator = Translator {
        field,
        absence,
        cut,
    };

    conjuncts.iter().enumerate().find_map(|(position, filter)| {
        // Where a filter has several sets, none is sure, so any one of them will do.
        let mut sets = Vec::new();
        translator.gather(filter, 0, &mut sets);
        let set = sets.into_iter().find(|set| set.spans().iter().all(suits))?;
        Some((position, set))
    })
}

struct Translator<'a> {
    field: &'a Path,
    absence: Absence,
    cut: Cut,
}

impl Translator<'_> {
    /// `taken` steps of the field lead to the objects that `filter` is applied to.
    fn gather(&self, filter: &Filter, taken: usize, sets: &mut Vec<TermSet>) {
        let Filter::Field { path, test } = filter else {
            return;
        };
        let steps = path.steps().len();
        if !self.field.steps().skip(taken).take(steps).eq(path.steps()) {
            return;
        }

        // Terms do not say which element they came from, so `$elemMatch` only gives candidates.
        if taken + steps == self.field.steps().len() {
            let set = self.test(test);
            sets.extend(if taken > 0 {
                set.map(TermSet::doubted)
            } else {
                set
            });
        } else if let Test::AnyObject(inner) = test {
            for conjunct in inner.conjuncts() {
                self.gather(conjunct, taken + steps, sets);
            }
        }
    }

    fn test(&self, test: &Test) -> Option<TermSet> {
        let mut spans = Vec::new();
        match test {
            Test::In(set) => set
                .as_slice()
                .iter()
                .for_each(|it| self.equal(it, &mut spans)),
            Test::Compare(comparison, literal) => self.compare(*comparison, literal, &mut spans)?,
            Test::Regex(pattern) => spans.push(self.anchored(pattern)?),
            Test::Exists => self.present(&mut spans),
            Test::Size(0) => spans.push(Span::under(vec![NO_ELEMENTS], Sure)),
            Test::AnyElement(condition) => return self.element(condition).map(TermSet::doubted),
            Test::Size(_) | Test::AnyObject(_) | Test::Spatial(_) => return None,
        }
        Some(TermSet::new(spans))
    }

    /// A set that holds the term of any element which meets the condition.
    fn element(&self, condition: &Condition) -> Option<TermSet> {
        match condition {
            Condition::Test(test @ (Test::In(_) | Test::Compare(..) | Test::Regex(_))) => {
                self.test(test)
            }
            Condition::All(all) => {
                let sets: Vec<_> = all.iter().filter_map(|it| self.element(it)).collect();
                (!sets.is_empty()).then(|| TermSet::intersection(&sets))
            }
            Condition::Test(_) | Condition::Not(_) => None,
        }
    }

    fn equal(&self, literal: &Literal, spans: &mut Vec<Span>) {
        let value = literal.json();
        if value.is_null() {
            return self.null(spans);
        }
        spans.push(self.point(literal.encoded().to_vec()));

        // The field may also be this very array, which is filed under its elements.
        if value.kind() == Kind::Array {
            spans.push(match value.elements().next() {
                Some(first) => self.candidates_for(first),
                None => Span::under(vec![NO_ELEMENTS], Sure),
            });
        }
    }

    fn null(&self, spans: &mut Vec<Span>) {
        // A dotted path that reaches nothing sorts as null, but does not equal it.
        let is_mixed = self.absence == Absence::AsNull && self.field.steps().len() > 1;
        spans.push(Span::under(vec![NULL], if is_mixed { Maybe } else { Sure }));
        if self.absence == Absence::Marked {
            spans.push(Span::under(vec![ABSENT], Sure));
        }
    }

    fn present(&self, spans: &mut Vec<Span>) {
        let null = if self.absence == Absence::Marked {
            Sure
        } else {
            Maybe
        };
        spans.push(Span::under(vec![NO_ELEMENTS], Sure));
        spans.push(Span::under(vec![NULL], null));
        spans.push(sure(vec![NULL + 1], vec![ordered::tags(Kind::Bool).end]));
    }

    fn compare(
        &self,
        comparison: Comparison,
        literal: &Literal,
        spans: &mut Vec<Span>,
    ) -> Option<()> {
        use Comparison::{GreaterOrEqual, Less, LessOrEqual};
        let inclusive = matches!(comparison, LessOrEqual | GreaterOrEqual);

        let tags = match literal.json().kind() {
            // The field as a whole may compare, and no term holds that.
            Kind::Array => return None,
            Kind::Null => {
                if inclusive {
                    self.null(spans);
                }
                return Some(());
            }
            kind => ordered::tags(kind),
        };

        let is_long = self.cut.is_long(literal.encoded());
        let edge = self.cut.kept(literal.encoded());
        let takes_edge = inclusive && !is_long;
        spans.push(
            match (matches!(comparison, Less | LessOrEqual), takes_edge) {
                (true, true) => sure(vec![tags.start], successor(edge)),
                (true, false) => sure(vec![tags.start], edge.to_vec()),
                (false, true) => sure(edge.to_vec(), vec![tags.end]),
                (false, false) => sure(successor(edge), vec![tags.end]),
            },
        );
        if is_long {
            spans.push(Span::under(edge.to_vec(), Maybe));
        }
        Some(())
    }

    fn point(&self, mut encoded: Vec<u8>) -> Span {
        self.cut.shorten(&mut encoded, 0);
        let is_long = self.cut.is_long(&encoded);
        Span::under(encoded, if is_long { Maybe } else { Sure })
    }

    fn candidates_for(&self, value: Json<'_>) -> Span {
        let mut encoded = Vec::new();
        ordered::encode(value, &mut encoded);
        Span {
            verdict: Maybe,
            ..self.point(encoded)
        }
    }

    fn anchored(&self, pattern: &Pattern) -> Option<Span> {
        let mut prefix = Vec::new();
        ordered::encode_string_prefix(pattern.prefix()?, &mut prefix);

        let is_sure = pattern.prefix_suffices() && !self.cut.is_long(&prefix);
        Some(Span::under(
            self.cut.kept(&prefix).to_vec(),
            if is_sure { Sure } else { Maybe },
        ))
    }
}

fn sure(start: Vec<u8>, end: Vec<u8>) -> Span {
    let verdict = Sure;
    Span {
        start,
        end,
        verdict,
    }
}
