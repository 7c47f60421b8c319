//! The tests that any kind should pass.

use serde_json::{Value, json};
use terrace_indexes::plugin::Registry;
use terrace_indexes::testing::{Harness, check_lifecycle};
use terrace_trigram::TrigramKind;

const DEFINITION: &str = r#"{"kind": "trigram", "fields": ["name"]}"#;
const PATTERNS: [&str; 4] = ["abc", "^aé.*bca", "(cab)+(aaa)?", "(bbb|cc)abc"];
const SEED: u64 = 1;

fn registry() -> Registry {
    let mut registry = Registry::default();
    registry.register(TrigramKind);
    registry
}

fn documents() -> impl Iterator<Item = String> {
    let mut rng = fastrand::Rng::with_seed(SEED);
    let mut name = move || {
        let letters = (0..rng.usize(..30)).map(|_| ['a', 'b', 'c', 'é'][rng.usize(..4)]);
        String::from_iter(letters)
    };

    (0..400).map(move |number| match number % 10 {
        0 => json!({"name": [name(), 7, [name()], name()]}).to_string(),
        1 => json!({}).to_string(),
        _ => json!({"name": name()}).to_string(),
    })
}

fn filter(pattern: &str) -> Value {
    json!({"name": {"$regex": pattern}})
}

#[test]
fn it_answers_as_the_evaluator_does_through_the_life_of_a_collection() {
    let queries = PATTERNS.map(|it| json!({"filter": filter(it), "count": true}).to_string());

    check_lifecycle(&registry(), DEFINITION, documents(), queries, SEED).unwrap();
}

#[test]
fn it_narrows_what_it_can_and_survives_damage() {
    let harness = Harness::new(&registry(), DEFINITION, documents(), SEED).unwrap();
    let candidates = |pattern| {
        let found = harness.check_filter(&filter(pattern).to_string()).unwrap();
        found.map(|found| found.maybe)
    };

    assert!(candidates("abcab").unwrap() < 40);
    for pattern in ["ab", "abc|b", "(abc)*", "(?i)abc"] {
        assert_eq!(candidates(pattern), None, "{pattern}");
    }

    harness.check_digest().unwrap();
    (harness.check_damage(&filter("abc").to_string(), None, 100)).unwrap();
}
