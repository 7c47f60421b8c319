//! Proves that one filter follows from others, so that a partial index may serve a query.
//!
//! The proof is sound and incomplete: what it cannot show, it denies. In particular `a = 1` never
//! implies `a != 2`, since `a` may be an array.

use super::{Comparison, Condition, Filter, Literal, Test};
use crate::document::Path;

/// Nested `$and` and `$or` on both sides can take exponential time, so the search gives up.
const MAX_STEPS: usize = 100_000;

impl Filter {
    /// Whether it can be shown that a document which matches all `premises` matches this filter.
    pub fn follows_from(&self, premises: &[&Filter]) -> bool {
        Prover { steps: 0 }.follows(premises, self)
    }
}

struct Prover {
    steps: usize,
}

impl Prover {
    fn follows(&mut self, premises: &[&Filter], goal: &Filter) -> bool {
        self.steps += 1;
        match goal {
            _ if self.steps > MAX_STEPS => false,
            Filter::And(goals) => goals.iter().all(|goal| self.follows(premises, goal)),
            Filter::Or(goals) if goals.iter().any(|goal| self.follows(premises, goal)) => true,
            _ => premises.iter().any(|premise| self.implies(premise, goal)),
        }
    }

    fn implies(&mut self, premise: &Filter, goal: &Filter) -> bool {
        self.steps += 1;
        match (premise, goal) {
            _ if self.steps > MAX_STEPS => false,
            (Filter::And(all), _) => self.follows(&all.iter().collect::<Vec<_>>(), goal),
            (Filter::Or(cases), _) => cases.iter().all(|case| self.follows(&[case], goal)),
            (Filter::Not(premise), Filter::Not(goal)) => self.follows(&[goal], premise),
            (
                Filter::Not(denied),
                Filter::Field {
                    path,
                    test: Test::Exists,
                },
            ) => matches_where_absent(denied, path),
            (
                Filter::Field { path, test },
                Filter::Field {
                    path: goal_path,
                    test: goal,
                },
            ) => path == goal_path && self.test_implies(test, goal),
            (Filter::Overlaps(premise), Filter::Overlaps(goal)) => {
                premise.fields == goal.fields && premise.window.and(goal.window) == premise.window
            }
            _ => false,
        }
    }

    /// Whether whatever passes `premise` passes `goal`.
    fn test_implies(&mut self, premise: &Test, goal: &Test) -> bool {
        let scratch = &mut Vec::new();
        match (premise, goal) {
            (_, Test::Exists) => !premise.passes(None, scratch),
            (Test::In(set), Test::In(_) | Test::Compare(..) | Test::Regex(_)) => {
                let mut values = set.as_slice().iter().map(Literal::json);
                values.all(|value| goal.passes_whole(value, scratch))
            }
            (Test::Compare(comparison, bound), Test::Compare(goal_comparison, goal_bound)) => {
                let is_same =
                    comparison == goal_comparison && bound.encoded() == goal_bound.encoded();
                is_upper(*comparison) == is_upper(*goal_comparison)
                    && (is_same || goal.passes_whole(bound.json(), scratch))
            }
            (Test::Regex(premise), Test::Regex(goal)) => premise == goal,
            (Test::Size(premise), Test::Size(goal)) => premise == goal,
            (Test::AnyObject(premise), Test::AnyObject(goal)) => self.follows(&[premise], goal),
            (Test::AnyElement(premise), Test::AnyElement(goal)) => {
                self.condition_implies(premise, goal)
            }
            _ => false,
        }
    }

    fn condition_implies(&mut self, premise: &Condition, goal: &Condition) -> bool {
        self.steps += 1;
        match (premise, goal) {
            _ if self.steps > MAX_STEPS => false,
            (_, Condition::All(goals)) => {
                goals.iter().all(|it| self.condition_implies(premise, it))
            }
            (Condition::All(all), _) => all.iter().any(|it| self.condition_implies(it, goal)),
            (Condition::Not(premise), Condition::Not(goal)) => {
                self.condition_implies(goal, premise)
            }
            (Condition::Test(premise), Condition::Test(goal)) => self.test_implies(premise, goal),
            _ => false,
        }
    }
}

fn is_upper(comparison: Comparison) -> bool {
    matches!(comparison, Comparison::Less | Comparison::LessOrEqual)
}

/// Whether `filter` matches every document that lacks `field`, as `{field: null}` does. A dotted
/// path can also reach nothing, and then not even that matches.
fn matches_where_absent(filter: &Filter, field: &Path) -> bool {
    matches!(filter, Filter::Field { path, test }
        if path == field && path.steps().len() == 1 && test.passes(None, &mut Vec::new()))
}
