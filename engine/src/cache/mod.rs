//! The bounded cache of decoded blocks and filters, shared by all collections and indexes.
//!
//! Files are immutable and their ids are not reused, so nothing in it is ever stale. While it has
//! room it also takes blocks as they are written, so new data is not cold, and the merge that soon
//! follows need not read it back.

mod door;

use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Weak};

use foldhash::fast::FixedState;
use foldhash::{HashMap, HashSet};
use parking_lot::Mutex;
use quick_cache::Weighter;
use quick_cache::sync::DefaultLifecycle;

use crate::Result;
use crate::array::StripedFile;
use crate::block::Page;
use crate::ids::FileId;
use door::Door;

const TYPICAL_PAGE_BYTES: usize = 4096;
/// About what the cache's own tables, and the allocator, spend on each page.
const OVERHEAD_BYTES: usize = 160;
/// What is lent stays with its tree, used or not, so most of the cache is kept from that.
const LENT_SHARE: usize = 3;
/// With all that is lent, this leaves the pages a little.
const MOST_EIGHTHS_WITHHELD: usize = 5;
/// Resizing and sweeping lock every shard, so each waits until this share of the cache is at stake.
const STEP_SHARE: usize = 32;

#[derive(Clone)]
struct PageWeight;

impl Weighter<(FileId, u64), Page> for PageWeight {
    fn weight(&self, _: &(FileId, u64), page: &Page) -> u64 {
        (page.bytes() + OVERHEAD_BYTES) as u64
    }
}

pub(crate) struct Cache {
    /// No client chooses its keys, so the hash is fixed, and the same history evicts the same pages.
    pages: quick_cache::sync::Cache<(FileId, u64), Page, PageWeight, FixedState>,
    door: Door,
    capacity: usize,
    lent: AtomicUsize,
    /// What the rest of the process has need of.
    withheld: AtomicUsize,
    /// Held while the pages' capacity is brought into line with those two.
    resizing: Mutex<()>,
    /// The files that may have pages here, and their lengths.
    files: Mutex<HashMap<FileId, (Weak<StripedFile>, u64)>>,
}

/// Memory of the cache's that is used outside it, until this is dropped.
pub(crate) struct Loan {
    cache: Arc<Cache>,
    bytes: usize,
}

impl Drop for Loan {
    fn drop(&mut self) {
        let before = self.cache.lent.fetch_sub(self.bytes, Ordering::Relaxed);

        self.cache.resize(before, before - self.bytes);
    }
}

impl Cache {
    pub fn new(bytes: usize) -> Self {
        Self {
            pages: quick_cache::sync::Cache::with(
                bytes / TYPICAL_PAGE_BYTES,
                bytes as u64,
                PageWeight,
                FixedState::default(),
                DefaultLifecycle::default(),
            ),
            door: Door::new(bytes / TYPICAL_PAGE_BYTES),
            capacity: bytes,
            lent: AtomicUsize::new(0),
            withheld: AtomicUsize::new(0),
            resizing: Mutex::new(()),
            files: Mutex::default(),
        }
    }

    pub fn bytes(&self) -> u64 {
        self.pages.weight() + self.lent.load(Ordering::Relaxed) as u64
    }

    /// Looks a page up without making it any likelier to stay.
    pub fn peek(&self, file: FileId, offset: u64) -> Option<Page> {
        self.pages.peek(&(file, offset))
    }

    #[inline]
    pub fn get_or_load(
        &self,
        file: FileId,
        offset: u64,
        load: impl FnOnce() -> Result<Page>,
    ) -> Result<Page> {
        if let Some(page) = self.pages.get(&(file, offset)) {
            return Ok(page);
        }

        let page = load()?;
        if (self.door).admits((file, offset), || self.room() == 0) {
            self.insert(file, offset, page.clone());
        }
        Ok(page)
    }

    /// The bytes that it can take without pushing anything out, give or take the luck of its shards.
    pub fn room(&self) -> usize {
        let taken = self.bytes() as usize + self.withheld.load(Ordering::Relaxed);

        (self.capacity - 2 * (self.capacity / STEP_SHARE)).saturating_sub(taken)
    }

    /// Makes do with up to `bytes` less than its capacity, and gives how many.
    pub fn withhold(&self, bytes: usize) -> usize {
        let bytes = bytes.min(self.capacity / 8 * MOST_EIGHTHS_WITHHELD);
        self.resize(self.withheld.swap(bytes, Ordering::Relaxed), bytes);

        bytes
    }

    pub fn insert(&self, file: FileId, offset: u64, page: Page) {
        self.pages.insert((file, offset), page);
    }

    /// Has the file's pages go, some time after the file has.
    pub fn watch(&self, file: &Arc<StripedFile>) {
        let entry = (Arc::downgrade(file), file.length());

        self.files.lock().insert(file.id(), entry);
    }

    /// Drops the pages of files that have gone, if those were large enough to be worth the pass.
    pub fn sweep(&self) {
        let mut files = self.files.lock();
        let is_gone = |file: &Weak<StripedFile>| file.strong_count() == 0;
        let gone = files.values().filter(|(file, _)| is_gone(file));
        let bytes: u64 = gone
            .map(|(_, length)| length.max(&(TYPICAL_PAGE_BYTES as u64)))
            .sum();
        if bytes < self.step() as u64 {
            return;
        }

        let gone = files.extract_if(|_, (file, _)| is_gone(file));
        let gone: HashSet<FileId> = gone.map(|(id, _)| id).collect();
        drop(files);

        self.pages.retain(|(file, _), _| !gone.contains(file));
    }

    pub fn clear(&self) {
        self.pages.clear();
    }

    /// Drops the pages of a file that was never finished.
    pub fn forget(&self, file: FileId) {
        self.pages.retain(|(other, _), _| *other != file);
    }

    #[inline]
    pub fn lend(self: &Arc<Self>, bytes: usize) -> Option<Loan> {
        let bytes = bytes + OVERHEAD_BYTES;
        let add = |lent: usize| Some(lent + bytes).filter(|&all| all <= self.capacity / LENT_SHARE);
        let before = (self.lent)
            .try_update(Ordering::Relaxed, Ordering::Relaxed, add)
            .ok()?;

        self.resize(before, before + bytes);
        Some(Loan {
            cache: self.clone(),
            bytes,
        })
    }

    fn step(&self) -> usize {
        (self.capacity / STEP_SHARE).max(1)
    }

    fn resize(&self, before: usize, now: usize) {
        if before.div_ceil(self.step()) != now.div_ceil(self.step()) {
            let _resizing = self.resizing.lock();
            let parts = [&self.lent, &self.withheld].map(|part| part.load(Ordering::Relaxed));
            let set_aside = parts[0].next_multiple_of(self.step()) + parts[1];

            (self.pages).set_capacity(self.capacity.saturating_sub(set_aside) as u64);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn pages_make_way_for_loans_and_the_process_and_get_the_room_back() {
        let cache = Arc::new(Cache::new(1 << 20));
        let fill = |file| {
            for offset in 0..2000 {
                cache.insert(FileId(file), offset, Page::Block([0; 1000].into()));
            }
            cache.pages.weight()
        };

        assert!(fill(1) > 1_000_000);
        let loans: Vec<_> = (0..1000).map_while(|_| cache.lend(1000)).collect();
        assert_eq!(loans.len(), (1 << 20) / 3 / (1000 + OVERHEAD_BYTES));
        assert!(cache.bytes() <= 1 << 20 && fill(2) < 700_000);

        drop(loans);
        assert!(fill(3) > 1_000_000);

        assert_eq!(cache.withhold(usize::MAX), 5 << 17);
        assert!(cache.bytes() <= 3 << 17 && fill(4) > 350_000);
        cache.withhold(0);
        assert!(fill(5) > 1_000_000);
    }
}
