use std::collections::BTreeSet;

use super::KdTree;
use super::page::FAN_OUT;
use crate::kinds::space::LEAF_POINTS;
use crate::kinds::space::tests::{Spread, assert_disjoint, build, made_each_way, visit};
use crate::testing::generate::seeded;

#[test]
fn regions_are_disjoint_and_leaves_lie_at_one_depth() {
    let (mut rng, _) = seeded();

    for (spread, fields) in Spread::ALL.into_iter().zip([8, 2, 3, 2, 3]) {
        for tree in made_each_way::<KdTree>(&mut rng, spread, fields, 10_000) {
            let mut depths = BTreeSet::new();
            visit(&tree, |depth, _, children| {
                assert!(children.len() <= FAN_OUT);
                assert_disjoint(children);
                depths.extend(children.is_empty().then_some(depth));
            });
            assert!(matches!(Vec::from_iter(depths)[..], [2 | 3]), "{spread:?}");
        }
    }
}

#[test]
fn distinct_values_fill_every_leaf_however_skewed() {
    let (mut rng, _) = seeded();
    let rows = (0..77 * LEAF_POINTS).map(|_| [(); 3].map(|()| (rng.f64() * 600.0).exp()));

    visit(&build::<KdTree>(rows, 3), |_, region, children| {
        assert!(!children.is_empty() || region.summary.points as usize == LEAF_POINTS);
    });
}
