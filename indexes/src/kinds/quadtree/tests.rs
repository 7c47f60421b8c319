use super::Quadtree;
use super::build::shared_depth;
use crate::kinds::space::tests::{Spread, build, made_each_way, visit};
use crate::kinds::space::{Bounds, LEAF_POINTS, Link};
use crate::testing::generate::seeded;

fn cell_depth(bounds: &Bounds) -> u32 {
    shared_depth(&bounds.low, &bounds.high)
}

#[test]
fn only_crowded_cells_are_divided_and_each_into_its_own_children() {
    let (mut rng, _) = seeded();

    for (spread, fields) in Spread::ALL.into_iter().zip([8, 2, 3, 2, 3]) {
        for tree in made_each_way::<Quadtree>(&mut rng, spread, fields, 10_000) {
            visit(&tree, |_, node, children| {
                let is_crowded = node.summary.points as usize > LEAF_POINTS;
                assert_eq!(is_crowded, children.len() >= 2);

                let depth = cell_depth(&node.summary.bounds);
                assert!(children.len() <= if depth < 64 { 1 << fields } else { 16 });

                let nodes = children
                    .iter()
                    .filter(|it| matches!(it.link, Link::Branch(_)));
                let nodes = Vec::from_iter(nodes.map(|it| it.summary.bounds));
                assert!(nodes.iter().all(|child| cell_depth(child) > depth));
                assert!(nodes.is_sorted_by(|a, b| shared_depth(&a.low, &b.low) == depth));
            });
        }
    }
}

#[test]
fn an_outlier_adds_one_node_and_a_page_holds_many() {
    let (mut rng, _) = seeded();
    let cluster = Vec::from_iter((0..20_000).map(|_| [(); 2].map(|()| 1.0 + rng.f64() / 1024.0)));

    let shapes = [None, Some([-1e300, 1e300])].map(|outlier| {
        let (mut nodes, mut pages) = (0, Vec::new());
        let tree = build::<Quadtree>(cluster.iter().copied().chain(outlier), 2);

        visit(&tree, |_, region, _| {
            if let Link::Branch(node) = region.link {
                nodes += 1;
                pages.extend((!pages.contains(&node.page)).then_some(node.page));
            }
        });
        assert!((2..nodes / 8).contains(&pages.len()));
        nodes
    });
    assert_eq!(shapes[0] + 1, shapes[1]);
}
