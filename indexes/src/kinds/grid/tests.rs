use super::directory::PAGE_BITS;
use super::{Branch, Grid};
use crate::kinds::space::tests::{Spread, assert_disjoint, build, made_each_way, visit};
use crate::kinds::space::{LEAF_POINTS, Link};
use crate::testing::generate::seeded;

#[test]
fn buckets_are_disjoint_and_overflow_only_in_single_cells() {
    let (mut rng, _) = seeded();

    for (spread, fields) in Spread::ALL.into_iter().zip([8, 2, 3, 2, 3]) {
        for grid in made_each_way::<Grid>(&mut rng, spread, fields, 20_000) {
            visit(&grid, |_, region, children| {
                assert_disjoint(children);

                if let (Link::Branch(Branch::Cells(cells)), [only]) = (region.link, children)
                    && let Link::Branch(Branch::Overflow(_)) = only.link
                {
                    assert_eq!(cells.count(), 1);
                }
            });
        }
    }
}

#[test]
fn scales_follow_skew_and_cells_share_buckets_over_several_pages() {
    let (mut rng, _) = seeded();
    let grid = build::<Grid>(Spread::Skewed.rows(&mut rng, 2, 40_000), 2);
    let cells = grid.structure().unwrap().directory.shape.all_cells();
    assert!(cells.bits > PAGE_BITS);

    let mut leaves = 0;
    visit(&grid, |_, region, _| match region.link {
        Link::Leaf(_) => leaves += 1,
        Link::Branch(branch) => assert!(matches!(branch, Branch::Cells(_))),
    });
    assert!(leaves < cells.count() && leaves < 2 * 40_000 / LEAF_POINTS);
}

#[test]
fn a_field_with_few_values_leaves_its_slabs_to_the_others() {
    let rows = (0..8192).map(|n| [f64::from(n % 2), 7.0, f64::from(n)]);
    let grid = build::<Grid>(rows, 3);

    let shape = &grid.structure().unwrap().directory.shape;
    assert_eq!([1, 2, 3].map(|axis| shape.slabs(axis)), [2, 1, 64]);
}
