//! Checks how much each kind reads, and how well it guesses that.

use std::iter;

use super::{POOL_BYTES, Spread, build, for_each_kind, merge, visit};
use crate::document::Path;
use crate::filter::Filter;
use crate::geometry::Verdict;
use crate::json::Json;
use crate::kinds::space::component::Space;
use crate::kinds::space::conditions::Conditions;
use crate::kinds::space::estimate::estimate;
use crate::kinds::space::nearest::Nearest;
use crate::kinds::space::walk::Walk;
use crate::kinds::space::{LEAF_POINTS, Structure, Summary};
use crate::ordinals::{Ordinal, Ordinals};
use crate::plugin::{Interrupt, OrderedScan, Part};

for_each_kind!(
    a_box_reads_little_and_is_estimated_well,
    a_million_equal_points_are_divided_by_ordinal,
);

fn conditions(filter: &str) -> Conditions {
    let fields = ["a", "b"].map(|name| Path::parse(name).unwrap());
    let filter = Filter::parse_without_search(Json::trusted(filter.as_bytes()), "filter").unwrap();
    Conditions::of(&fields, &filter.conjuncts())
}

/// The points that a search reads, and those that pass.
fn search<S: Structure>(space: &Space<S>, conditions: &Conditions) -> (usize, usize) {
    let (mut walk, mut read, mut passed) = (Walk::new(space), 0, 0);
    let enters = |it: &Summary| conditions.judge_region(&it.bounds) != Verdict::No;

    while walk.next_leaf(enters).unwrap().is_some() {
        let verdicts = walk.points.iter().map(|it| conditions.judge_point(it));
        read += verdicts.len();
        passed += verdicts.filter(|it| *it == Verdict::Yes).count();
    }
    (read, passed)
}

fn a_box_reads_little_and_is_estimated_well<S: Structure>() {
    let rng = &mut fastrand::Rng::with_seed(1);

    for spread in [Spread::Uniform, Spread::Diagonal] {
        let mut rows = spread.rows(rng, 2, 100_000);
        rows.extend([vec![1e300, 0.0], vec![0.5, f64::NEG_INFINITY]]);
        let space = build::<S>(&rows, 2);

        for (a, b) in [(0.0, 0.0), (0.7, 0.0), (-0.5, -0.5), (0.3, 0.31)] {
            for reach in [0.01, 0.05, 0.3] {
                let [a, b] =
                    [a, b].map(|it| format!(r#"{{"$gt":{},"$lt":{}}}"#, it - reach, it + reach));
                let conditions = conditions(&format!(r#"{{"a":{a},"b":{b}}}"#));

                let (read, passed) = search(&space, &conditions);
                let guess = estimate(&space, &conditions).unwrap().rows as usize;
                let case = format!("{spread:?} {a} {b}: {passed} of {read}, guessed {guess}");
                assert!(read < 2 * passed + 3000, "{case}");
                assert!(guess.max(passed) < 3 * guess.min(passed) + 200, "{case}");
            }
        }

        // A leaf of the curve can span a jump, and so has a wider box than a cell.
        let most = if S::FOLLOWS_CURVE { 12_500 } else { 8000 };
        for partial in [r#"{"a":0.123}"#, r#"{"b":-0.77}"#] {
            let (read, _) = search(&space, &conditions(partial));
            assert!(read < most, "{spread:?} {partial}: {read}");
        }
    }
}

fn a_million_equal_points_are_divided_by_ordinal<S: Structure>() {
    const HALF: u32 = 500_000;
    let rows = || iter::repeat_n([0.3, -0.7], HALF as usize - 1).chain([[5.0, 5.0]]);
    let space = merge(&[(); 2].map(|()| build::<S>(rows(), 2)), POOL_BYTES);

    let mut regions = 0;
    visit(&space, |depth, _, children| {
        assert!(depth < 24 && children.len() <= 32);
        regions += 1;
    });
    assert!(regions < 4 * HALF as usize / LEAF_POINTS);
    assert!(search(&space, &conditions(r#"{"a":5}"#)).0 <= LEAF_POINTS);

    let part = Part {
        component: &space,
        length: 2 * HALF,
        live: &Ordinals::new(),
        interrupt: &Interrupt::never(),
    };
    let nearest = Nearest::<S>::new(vec![(1, 0.0), (2, 0.0)], conditions("{}"));
    let mut rows = nearest.open(part, None).unwrap();
    assert_eq!(rows.next().unwrap().unwrap().ordinal, Ordinal(0));

    rows.skip_ties(Ordinal(900_000)).unwrap();
    let later = iter::from_fn(|| rows.next().unwrap().map(|row| row.ordinal.0));
    assert!(later.take_while(|&it| it != 900_000).count() < 4 * LEAF_POINTS);
}
