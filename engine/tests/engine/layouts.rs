//! What each layout does with its runs, and what all of them do with deletions and idle time.

use std::ops::Range;
use std::time::Duration;

use fastrand::Rng;
use terrace_engine::{
    Batch, Collection, CollectionStatus, Durability, Engine, Layout, NodeStatus, Options, Push,
};

use crate::support::*;

/// One collection with fixed-length keys, beside its model.
struct Store {
    disks: Disks,
    engine: Engine,
    things: Collection,
    model: Model,
    rng: Rng,
}

impl Store {
    fn new(layout: Layout, tune: impl FnOnce(&mut Options)) -> Self {
        let disks = Disks::formatted(1, 0);
        let mut options = tiny();
        tune(&mut options);
        let engine = Engine::open(disks.shared(), options).unwrap();
        let things = collection(&engine, "things");
        things.set_layout(layout).unwrap();

        Self {
            disks,
            engine,
            things,
            model: Model::new(),
            rng: Rng::with_seed(1),
        }
    }

    /// Puts values of `length` bytes, or with none deletes.
    fn write(&mut self, keys: &[u32], length: Option<usize>) {
        let mut batch = Batch::new();
        for key in keys.iter().map(|key| key.to_be_bytes().to_vec()) {
            match length.map(|length| noise(&mut self.rng, length)) {
                Some(value) => {
                    batch.put(&self.things, &key, &value).unwrap();
                    self.model.insert(key, value);
                }
                None => {
                    batch.delete(&self.things, &key).unwrap();
                    self.model.remove(&key);
                }
            }
        }
        self.engine.write(batch, Durability::Buffered).unwrap();
    }

    fn shuffled(&mut self, keys: Range<u32>) -> Vec<u32> {
        let mut keys = Vec::from_iter(keys);
        self.rng.shuffle(&mut keys);
        keys
    }

    fn load(&mut self, keys: &[u32], length: Option<usize>) {
        for keys in keys.chunks(20) {
            self.write(keys, length);
            settle(&self.engine);
        }
    }

    fn flush(&self) {
        self.engine.flush().unwrap();
        settle(&self.engine);
    }

    fn reopen_idle(&mut self) {
        let mut options = self.things.options().as_ref().clone();
        options.idle_after = Some(Duration::ZERO);
        self.engine.close().unwrap();
        self.engine = Engine::open(self.disks.shared(), options).unwrap();
        self.things = collection(&self.engine, "things");
        settle(&self.engine);
    }

    fn check(&self) {
        let snapshot = self.things.snapshot();
        snapshot.verify(|| true, |fault| panic!("{fault}"));
        assert!(try_contents(&snapshot).unwrap() == self.model);
    }

    /// Runs the due jobs, checking after each. Gives the most bytes that one wrote.
    fn settle_checking(&self) -> u64 {
        let mut most = 0;
        loop {
            let before = self.things.status().costs.merged_bytes;
            if !self.engine.run_one_job().unwrap() {
                return most;
            }

            self.check();
            most = most.max(self.things.status().costs.merged_bytes - before);
        }
    }

    fn total(&self, measure: impl Fn(&terrace_engine::LevelStatus) -> u64) -> u64 {
        self.things.status().levels.iter().map(measure).sum()
    }
}

fn assert_within_bounds(node: &NodeStatus, options: &Options) {
    assert!(
        node.bytes <= options.node_bytes() && node.children.len() <= options.fan_out,
        "{node:?}"
    );
    assert!(
        node.runs
            <= if node.children.is_empty() {
                1
            } else {
                2 * options.fan_out
            },
        "{node:?}"
    );

    for child in &node.children {
        assert!(child.children.len() != 1, "{child:?}");
        assert_within_bounds(child, options);
    }
}

#[test]
fn a_buffer_tree_grows_and_shrinks_and_is_sound_after_every_job() {
    for push in [Push::Fullest, Push::All] {
        let mut store = Store::new(Layout::BufferTree(push), |options| {
            (options.l0_size, options.buffer_size) = (4 << 10, Some(4 << 10));
        });
        let options = store.things.options().clone();
        let keys = store.shuffled(0..2500);
        let (mut heights, mut largest_job) = (Vec::new(), 0);

        for length in [Some(60), None] {
            for keys in keys.chunks(50) {
                store.write(keys, length);
                largest_job = largest_job.max(store.settle_checking());

                let CollectionStatus { root, levels, .. } = store.things.status();
                assert_within_bounds(&root.unwrap(), &options);
                heights.push(levels.len());
            }
        }
        store.engine.flush().unwrap();
        store.settle_checking();

        assert!(heights.iter().max() >= Some(&4), "{heights:?}");
        assert!(
            largest_job <= (options.fan_out as u64 + 3) * options.node_bytes(),
            "{largest_job}"
        );
        let nodes: Vec<_> = store
            .things
            .status()
            .levels
            .iter()
            .map(|row| row.nodes)
            .collect();
        assert_eq!((nodes, store.disks.files(".shard").len()), (vec![1, 1], 0));
    }
}

#[test]
fn a_push_goes_to_the_fullest_child_or_to_all() {
    for (push, leaves_waiting) in [(Push::Fullest, true), (Push::All, false)] {
        let mut store = Store::new(Layout::BufferTree(push), |options| options.fan_out = 16);
        let keys = store.shuffled(0..600);
        store.load(&keys, Some(100));
        store.engine.compact().unwrap();
        settle(&store.engine);
        assert!(store.things.status().levels[1].nodes > 2);

        // Far more for the last leaf than a buffer holds, and one entry for the first.
        store.write(&Vec::from_iter((600..900).chain([0])), Some(100));
        store.flush();

        assert_eq!(
            store.things.status().levels[0].entries,
            u64::from(leaves_waiting)
        );
        store.check();
    }
}

#[test]
fn a_child_that_gets_little_keeps_neither_many_runs_nor_many_files_alive() {
    let mut store = Store::new(Layout::BufferTree(Push::Fullest), |_| {});
    let keys = store.shuffled(0..400);
    store.load(&keys, Some(100));

    for round in 0..200 {
        store.load(&Vec::from_iter((340..400).chain([round])), Some(100));
        assert_within_bounds(
            &store.things.status().root.unwrap(),
            &store.things.options(),
        );
    }
    assert!(store.things.status().file_bytes < 3 * 400 * 110);
}

#[test]
fn leveled_merge_keeps_one_run_a_level_each_a_factor_larger() {
    let mut store = Store::new(Layout::Leveled, |options| options.size_factor = 3);
    let keys = store.shuffled(0..8000);
    let mut largest_job = 0;
    for keys in keys.chunks(20) {
        store.write(keys, Some(60));
        let before = store.things.status().costs.merged_bytes;
        if store.engine.run_one_job().unwrap() {
            largest_job = largest_job.max(store.things.status().costs.merged_bytes - before);
        }
    }
    store.flush();

    let CollectionStatus {
        levels, file_bytes, ..
    } = store.things.status();
    assert!(
        levels.len() >= 4 && levels[1..].iter().all(|level| level.runs == 1),
        "{levels:?}"
    );
    assert!(
        levels[1..].is_sorted_by(|upper, lower| 3 * upper.bytes <= lower.bytes + file_bytes / 8),
        "{levels:?}"
    );
    assert!(
        largest_job < file_bytes / 4,
        "{largest_job} of {file_bytes}"
    );
    store.check();
}

#[test]
fn ascending_keys_are_hardly_rewritten_under_any_layout() {
    for layout in LAYOUTS {
        let mut store = Store::new(layout, |options| options.file_size = 16 << 10);
        store.load(&Vec::from_iter(0..6000), Some(100));

        let costs = store.things.status().costs;
        assert!(
            costs.merged_bytes < costs.flushed_bytes / 10,
            "{layout}: {costs:?}"
        );
        store.check();
    }
}

#[test]
fn space_returns_after_deletions_with_no_compaction() {
    for (layout, is_scattered) in LAYOUTS
        .into_iter()
        .flat_map(|layout| [(layout, false), (layout, true)])
    {
        let mut store = Store::new(layout, |_| {});
        let keys = store.shuffled(0..3000);
        store.load(&keys, Some(100));
        store.flush();
        let full = store.things.status().file_bytes;

        let doomed = if is_scattered {
            keys[..2700].to_vec()
        } else {
            Vec::from_iter(100..2800)
        };
        store.write(&doomed, None);
        settle(&store.engine);

        let left = store.things.status().file_bytes;
        assert!(left < full / 4, "{layout}: {left} of {full}");
        store.check();
    }
}

#[test]
fn a_deletion_with_nothing_under_it_is_never_stored() {
    let mut store = Store::new(Layout::Stepped, |options| options.runs_per_level = 100);
    store.write(&Vec::from_iter((0..4000).step_by(2)), Some(10));
    store.flush();

    store.write(&Vec::from_iter((1..400).step_by(2).chain([10, 12])), None);
    store.flush();

    // The few beyond two are the filter's false hits.
    assert!((2..8).contains(&store.total(|level| level.deletions)));
    store.check();
}

#[test]
fn deletions_that_slow_seeks_are_merged_away_though_they_are_few() {
    for layout in LAYOUTS {
        let mut store = Store::new(layout, |options| {
            (options.l0_size, options.file_size) = (256 << 10, 1 << 20);
            options.buffer_size = Some(4 << 20);
        });
        store.write(&Vec::from_iter(0..40_000), Some(4));
        store.engine.compact().unwrap();
        store.write(&Vec::from_iter(0..2048), None);
        settle(&store.engine);
        assert_eq!(store.total(|level| level.entries), 40_000);
        let before = store.things.status().costs.merged_bytes;

        for _ in 0..40 {
            assert!(store.things.snapshot().cursor().seek_first().unwrap());
        }
        settle(&store.engine);

        assert_eq!(
            store.total(|level| level.entries),
            40_000 - 2048,
            "{layout}"
        );
        assert_eq!(store.things.status().costs.merged_bytes, before);
        store.check();
    }
}

#[test]
fn an_idle_engine_merges_toward_fewer_runs_but_not_at_any_price() {
    for layout in LAYOUTS {
        let roomy = |options: &mut Options| {
            (options.runs_per_level, options.buffer_size) = (100, Some(1 << 20))
        };
        let mut store = Store::new(layout, roomy);
        let keys = store.shuffled(0..600);
        store.load(&keys, Some(100));
        store.flush();
        assert!(store.things.status().longest_path > 3);

        store.reopen_idle();
        assert_eq!(store.things.status().longest_path, 1, "{layout}");

        let before = store.things.status().costs.merged_bytes;
        store.write(&[0, 599], Some(100));
        store.flush();
        assert_eq!(store.things.status().costs.merged_bytes, before, "{layout}");
        store.check();
    }
}

#[test]
fn young_levels_get_more_filter_bits_than_the_last() {
    let mut store = Store::new(Layout::Stepped, |options| {
        (options.bloom_bits, options.l0_size, options.file_size) = (4, 256 << 10, 1 << 20);
    });
    store.write(&Vec::from_iter((0..8000).step_by(2)), Some(4));
    store.flush();
    let false_hits = |store: &Store| {
        let before = store.things.status().costs.leaves_read;
        for key in (1..8000u32).step_by(2) {
            assert!(store.things.get(&key.to_be_bytes()).unwrap().is_none());
        }
        store.things.status().costs.leaves_read - before
    };
    let young = false_hits(&store);

    store.write(&[0, 7998], Some(4));
    store.engine.compact().unwrap();

    assert!(2 * young < false_hits(&store) && young > 0);
}

#[test]
fn a_change_of_layout_is_durable_at_once_and_ends_in_that_layouts_shape() {
    let mut store = Store::new(Layout::Stepped, |_| {});
    let keys = store.shuffled(0..2000);

    for (round, layout) in [2, 1, 3, 0, 1, 0, 2, 3]
        .map(|index| LAYOUTS[index])
        .into_iter()
        .enumerate()
    {
        store.load(&keys[round * 200..][..600], Some(60));
        store.things.set_layout(layout).unwrap();
        assert_eq!(
            collection(&store.disks.crashed(&mut store.rng).open(), "things").layout(),
            layout
        );
        store.settle_checking();

        let CollectionStatus { root, levels, .. } = store.things.status();
        assert_eq!(root.is_some(), matches!(layout, Layout::BufferTree(_)));
        root.inspect(|root| assert_within_bounds(root, &store.things.options()));
        assert!(
            matches!(layout, Layout::BufferTree(_)) || levels.iter().all(|level| level.runs <= 1),
            "{levels:?}"
        );
    }
}

#[test]
fn a_merge_that_ends_after_a_few_files_does_not_begin_with_the_same_again() {
    let mut store = Store::new(Layout::BufferTree(Push::Fullest), |options| {
        (options.l0_size, options.file_size, options.buffer_size) =
            (256 << 10, 64 << 10, Some(1 << 20));
        options.fan_out = 8;
    });
    let mut next = 0;
    for count in [10, 100, 10, 100, 10, 100, 10, 100, 10, 200] {
        store.write(&Vec::from_iter(next..next + count), Some(100));
        store.flush();
        next += count;
    }

    store.reopen_idle();
    assert_eq!(store.things.status().longest_path, 1);
    store.check();
}

#[test]
fn clustered_deletions_leave_no_job_due_for_ever() {
    for seed in 0..40 {
        let mut store = Store::new(LAYOUTS[seed % 4], |options| {
            options.buffer_size = Some(3 << 10)
        });
        store.rng = Rng::with_seed(seed as u64);

        for _ in 0..40 {
            let (start, length) = (store.rng.u32(..1000), (store.rng.u8(..3) > 0).then_some(60));
            let keys =
                (0..store.rng.u32(1..60)).map(|n| start + n + n / 8 * 50 * (seed as u32 % 3));
            store.write(&Vec::from_iter(keys), length);
            store.flush();
        }
        store.check();
    }
}
