use super::{ZOrder, key};
use crate::kinds::space::tests::{Spread, made_each_way, visit};
use crate::kinds::space::{LEAF_POINTS, curve, point_of};
use crate::testing::generate::seeded;

#[test]
fn keys_interleave_bits_from_the_highest() {
    let key = key::encode(&[7, 0xf << 60, 3]);
    assert_eq!(key[..2], [0b1010_1010, 0]);
    assert_eq!(key[15..], [0b0101, 0, 0, 0, 7]);
}

#[test]
fn keys_sort_as_the_curve_and_a_common_cell_holds_all_between() {
    let (mut rng, _) = seeded();

    for axes in (3..=9).cycle().take(2000) {
        let (base, mask) = (rng.u64(..), rng.u64(..) >> rng.u32(..64) >> 1);
        let mut points = [(); 3].map(|()| {
            let mut point = Vec::from_iter((0..axes).map(|_| base ^ (rng.u64(..) & mask)));
            point[0] = rng.u32(..).into();
            point
        });
        points.sort_by(|a, b| curve::compare(a, b));

        let keys = points.each_ref().map(|point| key::encode(point));
        let [first, middle, last] = points.map(|point| point_of(&point));
        assert!(keys.is_sorted());
        assert_eq!(key::decode(&keys[1], axes), Ok(middle));
        assert!(key::common_cell(&first, &last).holds(&middle));
    }
}

#[test]
fn leaves_are_full_and_the_same_however_they_were_made() {
    let (mut rng, _) = seeded();

    for (spread, fields) in Spread::ALL.into_iter().zip([8, 2, 3, 2, 3]) {
        let made = made_each_way::<ZOrder>(&mut rng, spread, fields, 20_000).map(|index| {
            let mut boxes = Vec::new();
            visit(&index, |_, region, children| {
                if children.is_empty() {
                    boxes.push(region.summary.bounds.low[1..].to_vec());
                }
            });

            assert_eq!(boxes.len(), 20_000_usize.div_ceil(LEAF_POINTS));
            assert_eq!(index.structure().unwrap().tree.len(), boxes.len() as u64);
            boxes
        });
        assert!(made.iter().all(|boxes| *boxes == made[0]));
    }
}
