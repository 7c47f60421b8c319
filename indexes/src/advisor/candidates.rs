//! The indexes that are worth a trial. Only this file knows kinds by name.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use serde_json::Map;

use super::example::Example;
use super::sample::Sample;
use crate::document::Path;
use crate::filter::{Filter, Test};
use crate::json::Kind;
use crate::plugin::{Definition, Order};

const BTREE: &str = "btree";
const BITMAP: &str = "bitmap";
const RTREE: &str = "rtree";
const KDTREE: &str = "kdtree";
const INTERVAL: &str = "interval";
const COLUMN: &str = "column";

/// The leading fields of a `btree`. Each further one narrows little, and is in every entry.
const MAX_EQUAL_FIELDS: usize = 3;

/// A `bitmap` suits a field whose values come this often in the sample, on average.
const LEAST_REPEATS: usize = 8;

/// Whether it is of a kind for general use, which wins where another serves no better.
pub(super) fn is_preferred(definition: &Definition) -> bool {
    [BTREE, BITMAP, RTREE].contains(&&*definition.kind)
}

/// For one example of each shape, in their order and each once. Their kinds may yet refuse them.
pub(super) fn list(examples: &[&Example<'_>], sample: &Sample<'_>) -> Vec<Definition> {
    let mut candidates = Candidates {
        sample,
        found: Vec::new(),
        distinct: BTreeMap::new(),
        equated: BTreeMap::new(),
    };

    for example in examples {
        for path in tested(&example.request.filter.conjuncts(), is_equality) {
            *candidates.equated.entry(path).or_default() += 1;
        }
    }
    for example in examples {
        candidates.add_for(example);
    }
    candidates.found
}

struct Candidates<'a> {
    sample: &'a Sample<'a>,
    found: Vec<Definition>,
    /// The number of each field's values in the sample.
    distinct: BTreeMap<Path, usize>,
    /// How many shapes test each field for equality.
    equated: BTreeMap<Path, usize>,
}

impl Candidates<'_> {
    fn add_for(&mut self, example: &Example<'_>) {
        let sorted = match &example.order {
            Some(order @ Order::Fields(_)) => order.paths().into_iter().cloned().collect(),
            _ => Vec::new(),
        };
        self.add_for_filter(&example.request.filter, &sorted);
        self.add(BTREE, &sorted);

        match &example.order {
            Some(Order::Near { path, .. }) => self.add(RTREE, [path]),
            Some(Order::Euclidean { paths, .. }) => self.add(KDTREE, paths),
            _ => {}
        }
        for path in example.request.facet_paths() {
            let has_few_values = self.has_few_values(path);
            self.add(if has_few_values { BITMAP } else { COLUMN }, [path]);
        }
        self.add(COLUMN, example.request.aggregated().iter().map(|it| &it.0));
    }

    fn add_for_filter(&mut self, filter: &Filter, sorted: &[Path]) {
        let conjuncts = filter.conjuncts();

        // What most shapes test comes first, so that they can share the index.
        let mut equal = tested(&conjuncts, is_equality);
        equal.retain(|path| !self.sample.is_key(path));
        equal.sort_by_cached_key(|path| {
            Reverse((self.equated.get(path).copied(), self.distinct(path)))
        });
        equal.truncate(MAX_EQUAL_FIELDS);

        self.add(BTREE, equal.iter().chain(sorted));
        self.add(BTREE, &equal);
        for path in tested(&conjuncts, is_range) {
            self.add(BTREE, equal.iter().chain([&path]));
        }

        let axes = tested(&conjuncts, is_numeric_range);
        if axes.len() > 1 {
            self.add(KDTREE, &axes);
        }

        for conjunct in conjuncts {
            self.add_for_conjunct(conjunct);
        }
    }

    fn add_for_conjunct(&mut self, conjunct: &Filter) {
        match conjunct {
            Filter::Field {
                path,
                test: Test::Spatial(_),
            } => self.add(RTREE, [path]),
            Filter::Field { path, .. } => {
                self.add(BTREE, [path]);
                if self.has_few_values(path) {
                    self.add(BITMAP, [path]);
                }
            }
            Filter::Overlaps(overlap) => {
                self.add(INTERVAL, [&overlap.fields.from, &overlap.fields.to]);
            }
            Filter::Or(branches) => {
                for branch in branches {
                    self.add_for_filter(branch, &[]);
                }
            }
            Filter::Not(negated) => self.add_for_filter(negated, &[]),
            _ => {}
        }
    }

    fn add<'p>(&mut self, kind: &str, paths: impl IntoIterator<Item = &'p Path>) {
        let mut fields = each_once(paths);
        // Every index ends in the key, and the collection itself starts with it.
        if kind == BTREE || kind == BITMAP {
            let key = fields.iter().position(|it| self.sample.is_key(it));
            fields.truncate(key.unwrap_or(fields.len()));
        }

        let definition = Definition {
            kind: kind.to_owned(),
            fields,
            options: Map::new(),
        };
        if !definition.fields.is_empty() && !self.found.contains(&definition) {
            self.found.push(definition);
        }
    }

    fn has_few_values(&mut self, path: &Path) -> bool {
        self.distinct(path) * LEAST_REPEATS <= self.sample.documents.len()
    }

    fn distinct(&mut self, path: &Path) -> usize {
        let known = self.distinct.entry(path.clone());

        *known.or_insert_with(|| self.sample.distinct(path))
    }
}

/// The fields that conjuncts put to such a test.
fn tested(conjuncts: &[&Filter], is_such: fn(&Test) -> bool) -> Vec<Path> {
    each_once(conjuncts.iter().filter_map(|conjunct| match conjunct {
        Filter::Field { path, test } if is_such(test) => Some(path),
        _ => None,
    }))
}

fn each_once<'p>(paths: impl IntoIterator<Item = &'p Path>) -> Vec<Path> {
    let mut distinct = Vec::new();

    for path in paths {
        if !distinct.contains(path) {
            distinct.push(path.clone());
        }
    }
    distinct
}

fn is_equality(test: &Test) -> bool {
    matches!(test, Test::In(_))
}

fn is_range(test: &Test) -> bool {
    matches!(test, Test::Compare(..) | Test::Regex(_))
}

fn is_numeric_range(test: &Test) -> bool {
    matches!(test, Test::Compare(_, literal) if literal.json().kind() == Kind::Number)
}
