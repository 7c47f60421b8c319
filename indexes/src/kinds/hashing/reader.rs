//! Reads buckets: the chain of one, or the keys of all.

use terrace_engine::block::{Block, BlockReader, BlockRef, BlockScanner};
use terrace_engine::codec::{Decoder, Malformed};

use super::page::Page;
use super::{Bucket, Table};
use crate::Result;
use crate::kinds::postings::{KeyScan, List};

/// The pages of one component.
pub(in crate::kinds) struct Buckets {
    blocks: BlockReader,
    pub overflow: Table,
}

impl Buckets {
    pub fn open(blocks: &BlockReader, root: &mut Decoder<'_>) -> Result<Self> {
        Ok(Self {
            blocks: blocks.clone(),
            overflow: Table::open(blocks, root)?,
        })
    }

    /// Visits the pages of a bucket until `visit` gives something.
    #[inline]
    pub fn find_map<T>(
        &self,
        primary: BlockRef,
        mut visit: impl FnMut(&Page) -> Result<Option<T>>,
    ) -> Result<Option<T>> {
        let (mut at, mut least) = (primary, 0);
        loop {
            let page = self.parse(at, self.blocks.read(at)?)?;
            if let Some(found) = visit(&page)? {
                return Ok(Some(found));
            }
            match self.follow(&page, &mut least)? {
                Some(next) => at = next,
                None => return Ok(None),
            }
        }
    }

    /// One pass over the keys of the buckets that a directory lists. It stays out of the cache.
    pub fn scan<D>(&self, directory: D) -> BucketScan<'_, D> {
        BucketScan {
            buckets: self,
            scanner: self.blocks.scanner(),
            directory,
            bucket: None,
            least_overflow: 0,
            page: Page::default(),
            taken: 0,
            key: Vec::new(),
        }
    }

    #[inline]
    fn parse(&self, at: BlockRef, block: Block) -> Result<Page> {
        Page::parse(block).map_err(|cause| self.blocks.corrupt(at, cause).into())
    }

    /// The page after this one in its chain. Numbers must rise from `least`, so every chain ends.
    #[inline]
    fn follow(&self, page: &Page, least: &mut u64) -> Result<Option<BlockRef>> {
        let Some(number) = page.next else {
            return Ok(None);
        };
        if number < *least {
            return Err(Malformed("a chain of overflow pages leads back").into());
        }
        *least = number + 1;
        self.overflow.get(number).map(Some)
    }
}

/// Fails on a key or a page that is not where a lookup would seek it.
pub(in crate::kinds) struct BucketScan<'a, D> {
    buckets: &'a Buckets,
    scanner: BlockScanner,
    directory: D,
    bucket: Option<Bucket>,
    least_overflow: u64,
    page: Page,
    /// How many of the page's keys have been reached.
    taken: usize,
    key: Vec<u8>,
}

impl<D: Iterator<Item = Result<(Bucket, BlockRef)>>> BucketScan<'_, D> {
    fn turn_page(&mut self) -> Result<bool> {
        let at = match self.buckets.follow(&self.page, &mut self.least_overflow)? {
            Some(at) => at,
            None => {
                let Some((bucket, primary)) = self.directory.next().transpose()? else {
                    return Ok(false);
                };
                if self
                    .bucket
                    .replace(bucket)
                    .is_some_and(|it| it.last() >= bucket.first)
                {
                    return Err(Malformed("the buckets of a hash table overlap").into());
                }
                primary
            }
        };

        self.page = self.buckets.parse(at, self.scanner.read(at)?)?;
        self.taken = 0;

        let owns = |bucket: Bucket| {
            bucket.depth == self.page.depth && self.page.hashes(0).all(|it| bucket.holds(it))
        };
        if !self.bucket.is_some_and(owns) {
            let cause = Malformed("a page does not belong to its bucket");
            return Err(self.buckets.blocks.corrupt(at, cause).into());
        }
        Ok(true)
    }
}

impl<D: Iterator<Item = Result<(Bucket, BlockRef)>>> KeyScan for BucketScan<'_, D> {
    #[inline]
    fn advance(&mut self) -> Result<bool> {
        loop {
            if let Some(hash) = self.page.hashes(self.taken).next() {
                self.key.clear();
                self.key.extend(hash.to_be_bytes());
                self.key.extend_from_slice(self.page.body(self.taken)?.0);
                self.taken += 1;
                return Ok(true);
            }
            if !self.turn_page()? {
                return Ok(false);
            }
        }
    }

    #[inline]
    fn key(&self) -> &[u8] {
        &self.key
    }

    #[inline]
    fn list(&self) -> Result<List<'_>> {
        Ok(self.page.body(self.taken.saturating_sub(1))?.1)
    }
}
