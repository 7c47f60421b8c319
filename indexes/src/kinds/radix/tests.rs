//! Holds `radix` to the evaluator, and checks that its trie is compressed and paged.

use std::ops::Range;

use super::component::Trie;
use super::item::{Form, Item};
use super::writer::PAGE_BYTES;
use crate::kinds::postings::lab::{Specimen, found, harness, refusal};
use crate::testing::generate::{self, seeded};

const DEFINITION: &str = r#"{"kind":"radix","fields":["v"]}"#;

fn document(text: impl std::fmt::Display) -> String {
    format!(r#"{{"v":"{text}"}}"#)
}

fn regex(pattern: &str) -> String {
    format!(r#"{{"v":{{"$regex":"{pattern}"}}}}"#)
}

/// What a trie is made of.
#[derive(Debug, Default)]
struct Survey {
    leaves: usize,
    pages: usize,
    largest_page: usize,
    /// The most pages on the way to a leaf.
    height: usize,
}

impl Survey {
    fn of(trie: &Trie) -> Self {
        let mut survey = Self::default();
        survey.page(trie, &trie.blocks.read(trie.top).unwrap(), 1);
        survey
    }

    fn page(&mut self, trie: &Trie, page: &[u8], height: usize) -> usize {
        self.pages += 1;
        self.largest_page = self.largest_page.max(page.len());
        self.height = self.height.max(height);
        self.children(trie, page, 0..page.len(), height)
    }

    /// Gives their number.
    fn children(
        &mut self,
        trie: &Trie,
        page: &[u8],
        mut items: Range<usize>,
        height: usize,
    ) -> usize {
        let mut count = 0;
        while !items.is_empty() {
            let item = Item::parse(page, items.clone()).unwrap();
            items.start = item.content.end;

            count += match item.form {
                Form::Link => {
                    let linked = trie.blocks.read(item.target(page).unwrap()).unwrap();
                    self.page(trie, &linked, height + 1)
                }
                Form::Branch => {
                    let children = self.children(trie, page, item.content, height);
                    assert!(children > 1, "a path is not compressed");
                    1
                }
                Form::Leaf => {
                    self.leaves += 1;
                    1
                }
            };
        }
        count
    }
}

#[test]
fn filters_and_digests_agree_with_the_evaluator() {
    let (mut rng, seed) = seeded();

    for (field, arrays) in [("a", false), ("a", true), ("o.k", true), ("a.0", true)] {
        let definition = format!(r#"{{"kind":"radix","fields":["{field}"]}}"#);
        let harness = harness(
            &definition,
            generate::documents(&mut rng, 300, arrays),
            seed,
        );
        let filters = (0..150).map(|_| generate::filter(&mut rng, &[field], 1));
        let served = filters.filter_map(|it| harness.check_filter(&it).unwrap());

        assert!(served.count() > 20);
        assert!(harness.check_digest().unwrap() >= 300);
    }
}

#[test]
fn prefixes_and_patterns_are_answered_surely_across_pages() {
    let (_, seed) = seeded();
    let url = |n| {
        document(format_args!(
            "https://example.com/{}/{}",
            n % 30,
            n / 30 % 100
        ))
    };
    let harness = harness(DEFINITION, (0..6000).map(url), seed);

    for (filter, count) in [
        (regex("^"), 6000),
        (regex("^https://exa"), 6000),
        (regex(r"^https://example\\.com/7/1"), 22),
        (regex(r"^https://example\\.com/7/1$"), 2),
        (regex(r"^https://example.com/2./\\d5$"), 180),
        (regex("^https://examples"), 0),
        (document("https://example.com/29/99"), 2),
        (document("https://example.com/29/"), 0),
        (document("https://example.com/29/990"), 0),
    ] {
        assert_eq!(
            harness.check_filter(&filter).unwrap(),
            found(count, 0),
            "{filter}"
        );
    }
    assert_eq!(harness.check_filter(&regex("example")).unwrap(), None);
}

#[test]
fn odd_strings_are_matched_as_the_evaluator_matches_them() {
    let texts = [
        "",
        "a",
        r"a\n",
        r"a\u0000b",
        r"a\ud83d\ude00",
        "aé",
        r#"a\"b"#,
        r"a\\b",
    ];
    let documents = texts.map(document).into_iter();
    let harness = harness(
        DEFINITION,
        documents.chain([r#"{"v":["ab","ac",1]}"#.into()]),
        1,
    );

    for (pattern, count) in [
        ("^$", 1),
        ("^a$", 2),
        ("^a.$", 3),
        ("^a.b", 3),
        ("^aé", 1),
        ("^a", 8),
    ] {
        assert_eq!(
            harness.check_filter(&regex(pattern)).unwrap(),
            found(count, 0),
            "{pattern}"
        );
    }
}

#[test]
fn only_strings_beyond_the_cut_are_in_doubt() {
    let text = |length: usize| "x".repeat(length);
    let lengths = [1000, 1022, 1023, 1024, 5000, 5001];
    let harness = harness(DEFINITION, lengths.map(|it| document(text(it))), 1);

    for (filter, wanted) in [
        (document(text(1022)), found(1, 0)),
        (document(text(1023)), found(0, 1)),
        (document(text(5000)), found(0, 1)),
        (regex(&format!("^{}", text(1023))), found(4, 0)),
        (regex(&format!("^{}", text(1024))), found(0, 4)),
        (regex("^x+$"), found(2, 4)),
    ] {
        assert_eq!(
            harness.check_filter(&filter).unwrap(),
            wanted,
            "{}",
            filter.len()
        );
    }
    assert_eq!(harness.check_digest().unwrap(), 6);
}

#[test]
fn a_shared_prefix_is_stored_once_and_pages_are_few_and_full() {
    let prefix = "shared/".repeat(100);
    let paths = (0..30_000).map(|n| document(format_args!("{prefix}{}/{n}", n % 70)));
    let specimen = Specimen::build(DEFINITION, paths).multiplied(1);
    let survey = Survey::of(specimen.inside());
    let bytes = specimen.blocks.bytes() as usize;

    assert_eq!(survey.leaves, 30_000);
    assert!(bytes < 15 * 30_000, "{bytes} bytes");
    assert!(
        survey.height <= 3 && survey.largest_page <= PAGE_BYTES,
        "{survey:?}"
    );
    assert!(bytes / survey.pages > PAGE_BYTES / 3, "{survey:?}");

    let (estimate, sure) = specimen.ask(&regex(&format!("^{prefix}69/")));
    assert_eq!((estimate.rows, sure), (428.0, 428));
}

#[test]
fn a_trie_that_branches_at_every_byte_still_packs_its_pages() {
    let comb = (0..1000).map(|length| document("a".repeat(length)));
    let specimen = Specimen::build(DEFINITION, comb).multiplied(2);
    let survey = Survey::of(specimen.inside());

    assert!(survey.leaves == 1000 && survey.pages < 12, "{survey:?}");
    assert_eq!(
        specimen.ask(&regex(&format!("^{}", "a".repeat(900)))).1,
        200
    );
}

#[test]
fn a_million_equal_values_take_one_leaf() {
    let specimen =
        Specimen::build(DEFINITION, (0..20_000).map(|_| document("same"))).multiplied(50);
    let (estimate, sure) = specimen.ask(&regex("^sa"));

    assert_eq!(Survey::of(specimen.inside()).leaves, 1);
    assert_eq!((estimate.rows, sure), (1e6, 1_000_000));
}

#[test]
fn damaged_bytes_give_errors_and_no_panic() {
    let (_, seed) = seeded();

    for (count, pattern) in [(10, "^/"), (1200, "^/1"), (1200, "^/.*7$")] {
        let path = |n| document(format_args!("/{}", if n % 4 == 0 { 1 } else { n * 37 }));
        let harness = harness(DEFINITION, (0..count).map(path), seed);
        assert!(harness.check_damage(&regex(pattern), None, 300).unwrap() > 50);
    }
}

#[test]
fn several_fields_and_options_are_refused() {
    assert!(refusal(r#"{"kind":"radix","fields":["a","b"]}"#).contains("takes one field"));
    assert!(refusal(r#"{"kind":"radix","fields":["a"],"unique":true}"#).contains("btree"));
}
