//! Holds the tree to the plain evaluator through build and merge, and feeds it damaged bytes.

use std::collections::BTreeMap;

use fastrand::Rng;
use serde_json::{Value, json};
use terrace_engine::block::Codec;

use super::leaf::{Entry, LEAF_ENTRIES, Leaf};
use super::node::{FAN_OUT, Node};
use super::pack::Packer;
use super::tree::Tree;
use super::*;
use crate::document::Document;
use crate::geometry::{Bounds, Position};
use crate::json::Json;
use crate::ordinals::{Ordinal, OrdinalMap, Ordinals};
use crate::plugin::{Indexed, Interrupt, Part};
use crate::testing::generate::seeded;

fn index() -> RTree {
    let path = Path::parse("at").unwrap();
    RTree { path }
}

fn filter(operator: &str, argument: Value) -> Filter {
    let text = json!({"at": {operator: argument}}).to_string();
    Filter::parse_without_search(Json::trusted(text.as_bytes()), "").unwrap()
}

fn near(at: [f64; 2]) -> Order {
    Order::Near {
        path: index().path,
        point: Position::parse(Json::trusted(json!(at).to_string().as_bytes()), "").unwrap(),
    }
}

/// Places gather at the poles and the antimeridian, often coincide, and have any number of decimals.
struct Places {
    rng: Rng,
    decimals: i32,
}

impl Places {
    fn position(&mut self) -> [f64; 2] {
        let centres = [[180.0, 0.0], [-180.0, 1.0], [9.0, 90.0], [0.0, 0.0]];
        let centre = centres[self.rng.usize(..4)];
        let reach = [0.0, 3.0, 3.0, 200.0][self.rng.usize(..4)];
        self.around(centre, reach)
    }

    fn around(&mut self, centre: [f64; 2], reach: f64) -> [f64; 2] {
        let power = 10_f64.powi(self.decimals);
        [(centre[0], 180.0), (centre[1], 90.0)].map(|(middle, limit)| {
            let degrees = middle + (self.rng.f64() * 2.0 - 1.0) * reach;
            (degrees.clamp(-limit, limit) * power).round() / power
        })
    }

    fn point(&mut self) -> Value {
        json!({"type": "Point", "coordinates": self.position()})
    }

    fn geometry(&mut self, reach: f64) -> Value {
        let a = self.position();
        let [b, c] = [(); 2].map(|()| self.around(a, reach));
        match self.rng.u8(..5) {
            0 => self.point(),
            1 => json!({"type": "LineString", "coordinates": [a, b, c]}),
            2 => json!({"type": "MultiPoint", "coordinates": [a, b]}),
            _ => json!({"type": "Polygon", "coordinates": [[a, b, c, a]]}),
        }
    }

    fn document(&mut self, only_points: bool) -> String {
        let value = match self.rng.u8(..20) {
            0 => json!("nowhere"),
            1 | 2 if !only_points => json!([self.point(), self.geometry(4.0), 7]),
            3..8 if !only_points => self.geometry(4.0),
            _ => self.point(),
        };
        json!({"at": value}).to_string()
    }

    fn filter(&mut self) -> Filter {
        let ([west, a], [east, b]) = (self.position(), self.position());
        let shape = match self.rng.bool() {
            true => json!({"bbox": [west, a.min(b), east, a.max(b)]}),
            false => self.geometry(90.0),
        };
        let meters = [0.0, 2e5, 4e6, 1.9e7, 3e7][self.rng.usize(..5)];

        match self.rng.u8(..4) {
            0 => filter("$intersects", shape),
            1 => filter("$within", shape),
            2 => filter("$contains", shape),
            _ => filter("$dwithin", json!({"point": [west, a], "meters": meters})),
        }
    }
}

struct Segment {
    component: Arc<dyn Component>,
    live: Ordinals,
    interrupt: Interrupt,
}

impl Segment {
    fn write(length: usize, write: impl FnOnce(&mut BlockWriter) -> Vec<u8>) -> Result<Self> {
        let mut out = BlockWriter::in_memory();
        let root = write(&mut out);
        let mut live = Ordinals::new();
        live.insert_range(0..length as u32);

        Ok(Self {
            component: index().open(out.finish()?, &root)?,
            live,
            interrupt: Interrupt::never(),
        })
    }

    fn build(documents: &[String]) -> Self {
        let index = index();
        let mut builder = index.builder();
        for (document, ordinal) in documents.iter().zip(0..) {
            builder.add(Ordinal(ordinal), &Document::new(document.as_bytes()));
        }
        Self::write(documents.len(), |out| builder.finish(out).unwrap()).unwrap()
    }

    /// Deals the documents among several inputs, mixed with others that the merge drops.
    fn merge(documents: &[String], places: &mut Places) -> Self {
        let mut hands = vec![(Vec::new(), Vec::new()); places.rng.usize(1..6)];
        for (document, ordinal) in documents.iter().zip(0..) {
            let hand = places.rng.usize(..hands.len());
            let (held, table) = &mut hands[hand];
            if places.rng.u8(..5) == 0 {
                held.push(places.document(false));
                table.push(OrdinalMap::DEAD);
            }
            held.push(document.clone());
            table.push(ordinal);
        }

        let built: Vec<_> = hands
            .into_iter()
            .map(|(held, table)| (Self::build(&held), OrdinalMap::new(table)))
            .collect();
        let inputs: Vec<_> = built
            .iter()
            .map(|(segment, map)| MergeInput {
                component: &*segment.component,
                map,
            })
            .collect();
        Self::write(documents.len(), |out| merge::merge(&inputs, out).unwrap()).unwrap()
    }

    fn part(&self) -> Part<'_> {
        Part {
            component: &*self.component,
            length: self.live.len() as u32,
            live: &self.live,
            interrupt: &self.interrupt,
        }
    }
}

fn passing(documents: &[String], conjuncts: &[&Filter]) -> Ordinals {
    let numbered = documents.iter().zip(0..);
    let passes = |text: &String| {
        let document = Document::new(text.as_bytes());
        conjuncts.iter().all(|filter| filter.matches(&document))
    };
    numbered
        .filter_map(|(text, ordinal)| passes(text).then_some(ordinal))
        .collect()
}

/// Runs `check` on trees of every height up to three, with and without geometries other than points.
fn for_random_segments(check: impl Fn(&mut Places, &[String], &Segment, bool)) {
    let (mut rng, _) = seeded();

    for length in [0, 1, 40, 300, 1000, LEAF_ENTRIES * (FAN_OUT + 4)] {
        for only_points in [true, false] {
            let mut places = Places {
                decimals: [0, 0, 5, 12, 16][rng.usize(..5)],
                rng: rng.fork(),
            };
            let documents: Vec<_> = (0..length).map(|_| places.document(only_points)).collect();

            for segment in [
                Segment::build(&documents),
                Segment::merge(&documents, &mut places),
            ] {
                for _ in 0..(20_000 / (length + 500)) {
                    check(&mut places, &documents, &segment, only_points);
                }
            }
        }
    }
}

#[test]
fn searches_and_counts_agree_with_the_evaluator() {
    for_random_segments(|places, documents, segment, only_points| {
        let filters = [places.filter(), places.filter()];
        let conjuncts = &filters.each_ref()[..places.rng.usize(1..=2)];
        let expected = passing(documents, conjuncts);

        let selection = index().select(conjuncts).unwrap();
        let found = selection.search(segment.part(), None).unwrap();
        assert!(found.sure.is_subset(&expected) && found.sure.is_disjoint(&found.maybe));
        assert!(expected.is_subset(&(&found.sure | &found.maybe)));
        assert!(!only_points || found.maybe.is_empty());

        match selection.count(segment.part()).unwrap() {
            Some(count) => assert_eq!(count, expected.len()),
            None => assert!(!only_points || conjuncts.len() > 1),
        }
    });
}

#[test]
fn nearest_rows_agree_with_the_evaluator_from_any_page() {
    for_random_segments(|places, documents, segment, only_points| {
        let (order, filter) = (near(places.position()), places.filter());
        let conjuncts = &[&filter][..places.rng.usize(..=1)];
        let rank = |ordinal: u32| {
            let mut rank = Vec::new();
            let document = Document::new(documents[ordinal as usize].as_bytes());
            order.rank(&document, &mut rank).then_some(rank)
        };

        let passing = passing(documents, conjuncts);
        let mut missing: BTreeMap<_, _> = passing
            .iter()
            .filter_map(|ordinal| Some((ordinal, rank(ordinal)?)))
            .collect();
        let from = missing.values().nth(places.rng.usize(..=missing.len() * 2));
        let from = from.cloned();
        missing.retain(|_, rank| Some(&*rank) >= from.as_ref());

        let scan = index().order(&order, conjuncts).unwrap();
        let mut rows = scan.open(segment.part(), from.as_deref()).unwrap();
        let mut previous = (Vec::new(), None);
        while let Some(row) = rows.next().unwrap() {
            let (ordinal, rank) = (row.ordinal.0, rank(row.ordinal.0).unwrap());
            let place = (row.bound.to_vec(), row.exact.then_some(ordinal));
            assert!(previous < place || (previous == place && !row.exact));
            previous = place;

            assert!(!row.exact || row.bound == rank);
            assert!(!row.sure || passing.contains(ordinal));
            assert!(!only_points || (row.exact && row.sure));
            if row.bound <= &rank[..] {
                missing.remove(&ordinal);
            }
        }
        assert_eq!(missing, BTreeMap::new());
    });
}

#[test]
fn estimates_are_close_on_even_data() {
    let point = |n| json!({"at": {"type": "Point", "coordinates": [n % 150, n / 150]}});
    let documents: Vec<_> = (0..150 * 80).map(|n| point(n).to_string()).collect();
    let segment = Segment::build(&documents);

    for filter in [
        filter("$within", json!({"bbox": [10.5, 10.5, 30.5, 20.5]})),
        filter("$within", json!({"bbox": [20, 5, -100, 70]})),
        filter("$dwithin", json!({"point": [70, 40], "meters": 2e6})),
    ] {
        let selection = index().select(&[&filter]).unwrap();
        let guess = selection.estimate(segment.part()).unwrap().rows;
        let ratio = guess / passing(&documents, &[&filter]).len() as f64;
        assert!((0.5..2.0).contains(&ratio), "{ratio}");
    }
}

#[test]
fn only_malformed_values_are_skipped() {
    let point = json!({"type": "Point", "coordinates": [1, 2]});
    let empty = json!({"type": "MultiPoint", "coordinates": []});
    let add = |document: Value| {
        let text = document.to_string();
        let document = Document::new(text.as_bytes());
        index().builder().add(Ordinal(0), &document)
    };

    assert_eq!(add(json!({})), Indexed::Yes);
    for value in [json!(null), json!([]), json!([point, null]), empty] {
        assert_eq!(add(json!({"at": value})), Indexed::Yes, "{value}");
    }
    for value in [json!([1, 2]), json!([point, 2]), json!({"type": "Point"})] {
        assert_eq!(add(json!({"at": value})), Indexed::Skipped, "{value}");
    }
}

fn entry(longitude: f64, latitude: f64, ordinal: u32) -> Entry {
    Entry {
        bounds: Bounds::point(longitude, latitude),
        ordinal: Ordinal(ordinal),
        shared: false,
    }
}

#[test]
fn a_million_equal_points_come_in_order_a_leaf_at_a_time() {
    let segment = Segment::write(1_000_000, |out| {
        let mut packer = Packer::new(out);
        (0..1_000_000).for_each(|ordinal| packer.add(entry(2.5, 48.5, ordinal)).unwrap());
        Tree::encode_root(packer.finish().unwrap())
    });
    let segment = segment.unwrap();

    let spot = filter("$within", json!({"bbox": [2.5, 48.5, 2.5, 48.5]}));
    let count = index().select(&[&spot]).unwrap().count(segment.part());
    assert_eq!(count.unwrap(), Some(1_000_000));

    let scan = index().order(&near([0.0, 0.0]), &[]).unwrap();
    let mut rows = scan.open(segment.part(), None).unwrap();
    assert_eq!(rows.next().unwrap().unwrap().ordinal, Ordinal(0));

    let leaf_start = 5000 * LEAF_ENTRIES as u32;
    rows.skip_ties(Ordinal(leaf_start + 7)).unwrap();
    assert_eq!(rows.next().unwrap().unwrap().ordinal.0, leaf_start + 7);

    // From here any read fails, which shows that nothing past this leaf had been read.
    segment.interrupt.cancel();
    for ordinal in leaf_start + 8..leaf_start + LEAF_ENTRIES as u32 {
        assert_eq!(rows.next().unwrap().unwrap().ordinal, Ordinal(ordinal));
    }
    assert!(rows.next().is_err());
}

#[test]
fn a_leaf_gives_back_every_bit_and_packs_decimals_tightly() {
    let (mut rng, _) = seeded();

    for decimals in 0..18 {
        let mut places = Places {
            rng: rng.fork(),
            decimals,
        };
        let entries: Vec<_> = (0..LEAF_ENTRIES)
            .map(|_| places.around([-100.0, 0.0], 1.0))
            .map(|[longitude, latitude]| entry(longitude, latitude, rng.u32(..1 << 16)))
            .collect();

        let mut block = Vec::new();
        Leaf::encode(&entries, &mut block);
        let leaf = Leaf::decode(&block, entries.len() as u64).unwrap();
        assert!(leaf.rows().map(|row| leaf.entry(row)).eq(entries));
        assert!(decimals > 5 || block.len() < 7 * LEAF_ENTRIES);
    }
}

/// Copies a tree of one branch, passing each block and the root record through `damage`.
fn copy_tree(tree: &Tree, out: &mut BlockWriter, mut damage: impl FnMut(&mut Vec<u8>)) -> Vec<u8> {
    let mut write = |mut block: Vec<u8>| {
        damage(&mut block);
        out.write(&block, Codec::None).unwrap()
    };

    let (root, mut branch) = (*tree.root().unwrap(), Vec::new());
    let copy_leaf = |leaf: Node| {
        let block = write(tree.read(&leaf)?.to_vec());
        Node { block, ..leaf }.encode(&mut branch);
        Ok(())
    };
    tree.children(&root, copy_leaf).unwrap();

    let block = write(branch);
    let mut record = Tree::encode_root(Some(Node { block, ..root }));
    damage(&mut record);
    record
}

#[test]
fn damaged_bytes_never_panic_and_a_cut_block_is_an_error() {
    let (mut rng, _) = seeded();
    let mut places = Places {
        rng: rng.fork(),
        decimals: 16,
    };
    let documents: Vec<_> = (0..150).map(|_| places.document(false)).collect();
    let sound = Segment::build(&documents);

    let mut read_all = |damage: &mut dyn FnMut(&mut Vec<u8>)| -> Result<()> {
        let tree = sound.part().downcast()?;
        let segment = Segment::write(documents.len(), |out| copy_tree(tree, out, damage))?;
        let part = segment.part();

        let selection = index().select(&[&places.filter()]).unwrap();
        selection.estimate(part)?;
        selection.count(part)?;
        selection.search(part, None)?;

        let input = MergeInput {
            component: part.component,
            map: &OrdinalMap::identity(),
        };
        merge::merge(&[input], &mut BlockWriter::in_memory())?;

        let scan = index().order(&near(places.position()), &[]).unwrap();
        let mut rows = scan.open(part, None)?;
        while rows.next()?.is_some() {}
        Ok(())
    };

    read_all(&mut |_| {}).unwrap();
    let mut refused = 0;
    for _ in 0..1500 {
        let outcome = read_all(&mut |block| {
            let at = rng.usize(..block.len() * 3) >> rng.u32(..4);
            if let Some(byte) = block.get_mut(at) {
                *byte = rng.u8(..);
            }
        });
        refused += usize::from(outcome.is_err());
    }
    assert!(refused > 0);

    // Two leaves, the branch and the root record.
    for victim in 0..4 {
        let mut blocks = 0..;
        let outcome = read_all(&mut |block| {
            if blocks.next() == Some(victim) {
                block.truncate(rng.usize(2..block.len()));
            }
        });
        assert!(outcome.is_err());
    }
}
