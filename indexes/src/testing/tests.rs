//! The harness accepts every standard kind, and catches a kind that errs.

use std::sync::Arc;

use terrace_engine::block::{BlockReader, BlockWriter};

use super::Harness;
use super::generate::{pick, seeded};
use crate::Result;
use crate::document::Path;
use crate::filter::Filter;
use crate::geometry::Position;
use crate::json::Json;
use crate::ordinals::OrdinalMap;
use crate::plugin::{
    Builder, Component, Definition, Digest, Index, IndexKind, MergeInput, Order, Registry,
    Selection,
};

#[test]
fn the_text_kind_conforms() {
    let (mut rng, seed) = seeded();
    let documents = (0..300).map(|_| {
        let words = (0..rng.u8(..8)).map(|_| pick(&mut rng, &["red", "fox", "dog", "dot", "a"]));
        format!(r#"{{"t":"{}"}}"#, words.collect::<Vec<_>>().join(" "))
    });
    let definition = r#"{"kind":"text","fields":["t"]}"#;
    let harness = Harness::new(&Registry::standard(), definition, documents, seed).unwrap();

    for query in ["fox", "red OR dog", "do* -a", r#"\"red fox\""#] {
        let filter = format!(r#"{{"$search":{{"index":"t","query":"{query}"}}}}"#);

        assert!(harness.check_filter(&filter).unwrap().is_some());
        assert!(harness.check_damage(&filter, None, 100).unwrap() > 0);
    }
}

#[test]
fn the_rtree_kind_conforms() {
    let (mut rng, seed) = seeded();
    let documents = (0..300).map(|_| {
        let position = [rng.i32(-180..=180), rng.i32(-90..=90)];
        format!(r#"{{"at":{{"type":"Point","coordinates":{position:?}}}}}"#)
    });
    let definition = r#"{"kind":"rtree","fields":["at"]}"#;
    let harness = Harness::new(&Registry::standard(), definition, documents, seed).unwrap();

    let filter = r#"{"at":{"$intersects":{"bbox":[100,-60,-100,60]}}}"#;
    let near = Order::Near {
        path: Path::parse("at").unwrap(),
        point: Position::parse(Json::trusted(b"[170,10]"), "point").unwrap(),
    };

    assert!(harness.check_filter(filter).unwrap().is_some());
    assert!(harness.check_order(&near, filter).unwrap().is_some());
    assert!(harness.check_damage(filter, Some(&near), 300).unwrap() > 0);
}

#[test]
fn every_kind_has_a_digest_that_depends_on_the_documents_alone() {
    let (mut rng, seed) = seeded();
    let values = [
        "null",
        "[]",
        "7",
        "[1,2,2,[3]]",
        r#""a red fox, a red dog""#,
        r#"["dog dog dog","\u6771\u4eac",5]"#,
        r#"{"type":"Point","coordinates":[-0.0,0.1234567890123456]}"#,
        r#"{"type":"Point","coordinates":[-0.0,2]}"#,
        r#"[{"type":"LineString","coordinates":[[1,2],[3,4]]},{"type":"Point","coordinates":[1,2]}]"#,
    ];
    let mut value = || pick(&mut rng, &values);
    let documents: Vec<_> = (0..700)
        .map(|_| format!(r#"{{"a":{},"b":{}}}"#, value(), value()))
        .collect();

    for definition in [
        r#"{"kind":"btree","fields":["a","b"],"include":["c"]}"#,
        r#"{"kind":"btree","fields":["a"],"where":{"b":7}}"#,
        r#"{"kind":"bitmap","fields":["a"]}"#,
        r#"{"kind":"text","fields":["a","b"],"language":"english"}"#,
        r#"{"kind":"rtree","fields":["a"]}"#,
    ] {
        let harness = Harness::new(&Registry::standard(), definition, documents.clone(), seed);

        assert!(harness.unwrap().check_digest().unwrap() > 0);
    }
}

#[test]
fn a_merge_that_forgets_to_renumber_is_caught() {
    let mut registry = Registry::default();
    registry.register(Forgetful(None));
    let documents = (0..50).map(|n| format!(r#"{{"n":{n}}}"#));
    let definition = r#"{"kind":"forgetful","fields":["n"]}"#;
    let harness = Harness::new(&registry, definition, documents.clone(), 7).unwrap();

    let failure = harness
        .check_filter(r#"{"n":{"$gt":20}}"#)
        .unwrap_err()
        .to_string();

    assert!(
        failure.contains("seed 7") && failure.contains("a merged segment"),
        "{failure}"
    );
    assert!(harness.check_digest().is_err());

    let query = r#"{"filter":{"n":{"$gt":20}}}"#;
    let outcome = super::check_lifecycle(&registry, definition, documents, [query], 7);
    let failure = outcome.unwrap_err().to_string();
    assert!(
        failure.contains("seed 7") && failure.contains(" at "),
        "{failure}"
    );
}

/// A `btree` whose merges ignore their maps. It is a kind until it is defined.
struct Forgetful(Option<Arc<dyn Index>>);

impl Forgetful {
    fn btree(&self) -> &dyn Index {
        self.0.as_deref().unwrap()
    }
}

impl IndexKind for Forgetful {
    fn name(&self) -> &'static str {
        "forgetful"
    }

    fn define(&self, definition: &Definition) -> Result<Arc<dyn Index>> {
        let btree = Definition {
            kind: "btree".into(),
            ..definition.clone()
        };
        Ok(Arc::new(Self(Some(Registry::standard().define(&btree)?))))
    }
}

impl Index for Forgetful {
    fn builder(&self) -> Box<dyn Builder + '_> {
        self.btree().builder()
    }

    fn open(&self, blocks: BlockReader, root: &[u8]) -> Result<Arc<dyn Component>> {
        self.btree().open(blocks, root)
    }

    fn merge(
        &self,
        inputs: &[MergeInput<'_>],
        length: u32,
        out: &mut BlockWriter,
    ) -> Result<Vec<u8>> {
        let map = &OrdinalMap::identity();
        let inputs: Vec<_> = inputs
            .iter()
            .map(|&input| MergeInput { map, ..input })
            .collect();
        self.btree().merge(&inputs, length, out)
    }

    fn digest(&self, component: &dyn Component, digest: &mut Digest<'_>) -> Result<()> {
        self.btree().digest(component, digest)
    }

    fn select(&self, conjuncts: &[&Filter]) -> Option<Box<dyn Selection>> {
        self.btree().select(conjuncts)
    }
}
