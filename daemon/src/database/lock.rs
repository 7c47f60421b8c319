//! A fair lock over keys, which takes all that a write needs at once.
//!
//! A write that reads before it writes must not be overtaken by another write of the same key. One
//! mutex would do that, but it would be held across the sync, and so end group commit. Here keys
//! hash to buckets, which blind writes share and the others take for themselves.
//!
//! Invariants:
//!
//! - The queue lists every holder and waiter in order of arrival.
//! - An entry holds the lock once no earlier entry conflicts with it. So nobody starves, and
//!   writers that do not conflict never wait for each other.
//! - A writer asks for all its buckets in one step, so there is no deadlock.

use std::hash::{BuildHasher, Hash};
use std::sync::{Arc, LazyLock};

use foldhash::quality::RandomState;
use parking_lot::{Condvar, Mutex};

/// Enough that single writes seldom collide, and few enough that a set is eight cache lines.
const BUCKETS: usize = 4096;

static HASHER: LazyLock<RandomState> = LazyLock::new(RandomState::default);

/// A set of buckets.
#[derive(Clone)]
pub(super) struct Buckets([u64; BUCKETS / 64]);

impl Default for Buckets {
    fn default() -> Self {
        Self([0; BUCKETS / 64])
    }
}

impl Buckets {
    /// Adds the bucket of `item`, and tells whether that is new to the set.
    pub fn insert(&mut self, item: impl Hash) -> bool {
        let bucket = HASHER.hash_one(item) as usize % BUCKETS;
        let (word, bit) = (&mut self.0[bucket / 64], 1 << (bucket % 64));
        let is_new = *word & bit == 0;
        *word |= bit;

        is_new
    }

    fn is_full(&self) -> bool {
        self.0.iter().all(|&word| word == u64::MAX)
    }

    fn meets(&self, other: &Self) -> bool {
        self.0
            .iter()
            .zip(&other.0)
            .fold(0, |both, (ours, theirs)| both | ours & theirs)
            != 0
    }
}

/// What one writer needs.
#[derive(Clone, Default)]
pub(super) struct Demand {
    pub shared: Buckets,
    /// `None` for a blind write, which makes the usual test for a conflict one comparison.
    exclusive: Option<Buckets>,
}

impl Demand {
    pub fn exclusive(&mut self) -> &mut Buckets {
        self.exclusive.get_or_insert_default()
    }

    pub fn excludes_all(&self) -> bool {
        self.exclusive.as_ref().is_some_and(Buckets::is_full)
    }

    fn conflicts_with(&self, other: &Self) -> bool {
        self.excludes(other) || other.excludes(self)
    }

    fn excludes(&self, other: &Self) -> bool {
        self.exclusive.as_ref().is_some_and(|ours| {
            ours.meets(&other.shared)
                || other
                    .exclusive
                    .as_ref()
                    .is_some_and(|theirs| ours.meets(theirs))
        })
    }
}

#[derive(Default)]
pub(super) struct KeyLock {
    queue: Mutex<Vec<Entry>>,
}

struct Entry {
    writer: Arc<Writer>,
    /// How many earlier entries conflict with this one.
    blockers: usize,
}

struct Writer {
    demand: Demand,
    /// Signalled, under the queue's lock, when the last blocker leaves.
    turn: Condvar,
}

/// Holds the buckets until it is dropped.
#[must_use]
pub(super) struct Held<'a> {
    lock: &'a KeyLock,
    writer: Arc<Writer>,
}

impl KeyLock {
    pub fn lock(&self, demand: Demand) -> Held<'_> {
        let writer = Arc::new(Writer {
            demand,
            turn: Condvar::new(),
        });

        let mut queue = self.queue.lock();
        let blockers = queue
            .iter()
            .filter(|earlier| earlier.writer.demand.conflicts_with(&writer.demand))
            .count();
        queue.push(Entry {
            writer: writer.clone(),
            blockers,
        });

        let is_blocked = |entry: &Entry| entry.blockers > 0 && Arc::ptr_eq(&entry.writer, &writer);
        writer
            .turn
            .wait_while(&mut queue, |queue| queue.iter().any(is_blocked));

        Held { lock: self, writer }
    }
}

impl Drop for Held<'_> {
    fn drop(&mut self) {
        let mut queue = self.lock.queue.lock();
        let Some(position) = queue
            .iter()
            .position(|entry| Arc::ptr_eq(&entry.writer, &self.writer))
        else {
            return;
        };
        queue.remove(position);

        for later in &mut queue[position..] {
            if later.blockers > 0 && later.writer.demand.conflicts_with(&self.writer.demand) {
                later.blockers -= 1;
                if later.blockers == 0 {
                    later.writer.turn.notify_one();
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use std::thread;

    use parking_lot::RwLock;

    use super::*;

    fn demand(shared: &[u32], exclusive: &[u32]) -> Demand {
        let mut demand = Demand::default();
        for key in shared {
            demand.shared.insert(key);
        }
        for key in exclusive {
            demand.exclusive().insert(key);
        }

        demand
    }

    #[test]
    fn writers_that_do_not_conflict_hold_the_lock_together() {
        let mut taken = Buckets::default();
        let keys: Vec<u32> = (0..).filter(|key| taken.insert(key)).take(3).collect();
        let lock = KeyLock::default();

        let _held = [
            lock.lock(demand(&keys[..1], &[])),
            lock.lock(demand(&keys[..1], &keys[1..2])),
            lock.lock(demand(&keys[2..], &keys[2..])),
        ];
        assert_eq!(lock.queue.lock().len(), 3);
    }

    #[test]
    fn a_blind_writer_does_not_overtake_a_waiting_exclusive_one() {
        let (lock, order) = (&KeyLock::default(), &Mutex::new(Vec::new()));

        thread::scope(|scope| {
            let first = lock.lock(demand(&[1], &[]));
            for (ahead, name, demand) in [
                (1, "exclusive", demand(&[], &[1])),
                (2, "blind", demand(&[1], &[])),
            ] {
                scope.spawn(move || {
                    let _held = lock.lock(demand);
                    order.lock().push(name);
                });
                while lock.queue.lock().len() == ahead && order.lock().is_empty() {
                    thread::yield_now();
                }
            }

            order.lock().push("first");
            drop(first);
        });

        assert_eq!(*order.lock(), ["first", "exclusive", "blind"]);
    }

    #[test]
    fn random_demands_exclude_each_other_as_a_lock_for_each_key_would() {
        let seed = fastrand::u64(..);
        println!("seed {seed}");
        let (lock, model) = (&KeyLock::default(), &<[RwLock<()>; 8]>::default());

        thread::scope(|scope| {
            for thread in 0..6 {
                scope.spawn(move || {
                    let mut rng = fastrand::Rng::with_seed(seed.wrapping_add(thread));
                    for _ in 0..300 {
                        let mut keys: Vec<u32> = (0..8).collect();
                        rng.shuffle(&mut keys);
                        let (shared, exclusive) = keys[..3].split_at(rng.usize(1..=3));

                        let _held = lock.lock(demand(shared, exclusive));
                        let _read: Vec<_> = shared
                            .iter()
                            .map(|&key| model[key as usize].try_read().unwrap())
                            .collect();
                        let _written: Vec<_> = exclusive
                            .iter()
                            .map(|&key| model[key as usize].try_write().unwrap())
                            .collect();
                        thread::sleep(std::time::Duration::from_micros(1));
                    }
                });
            }
        });

        assert!(lock.queue.lock().is_empty());
    }
}
