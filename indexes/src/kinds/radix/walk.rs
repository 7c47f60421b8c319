//! Walks the leaves of a trie or a subtree in order, and checks all that a descent relies on.
//!
//! Each item spends its entries out of its parent's, and lengthens a key that has a limit. So a
//! walk ends even where damaged links form a cycle.

use std::ops::Range;

use terrace_engine::block::{Block, BlockReader, BlockScanner};

use super::CUT;
use super::item::{Form, Item, MALFORMED};
use crate::Result;
use crate::kinds::postings::{KeyScan, List};

/// Where a walk gets its pages.
pub(super) enum Pages {
    Cached(BlockReader),
    Scanned(BlockScanner),
}

pub(super) struct Walk {
    pages: Pages,
    /// The items among which the walk stands, and those of each level above.
    level: Level,
    above: Vec<Level>,
    key: Vec<u8>,
    /// The current leaf's list, in the page of `level`.
    list: Range<usize>,
}

/// Children of one branch that lie together.
struct Level {
    page: Block,
    /// Those still to come, and their entries.
    items: Range<usize>,
    entries: u64,
    /// The length of the branch's key.
    depth: usize,
    /// The first byte of the branch's last node so far.
    previous: Option<u8>,
    is_behind_link: bool,
}

impl Walk {
    /// Starts before some children, with so many entries, of the branch that has `key`.
    pub fn new(pages: Pages, key: &[u8], page: Block, items: Range<usize>, entries: u64) -> Self {
        Self {
            pages,
            level: Level::new(page, items, entries, key.len()),
            above: Vec::new(),
            key: key.to_vec(),
            list: 0..0,
        }
    }

    fn descend(&mut self, level: Level) {
        self.above.push(std::mem::replace(&mut self.level, level));
    }

    /// Leaves a level that has no more items, unless it is the highest.
    fn ascend(&mut self) -> Result<bool> {
        require(self.level.entries == 0)?;
        let Some(mut level) = self.above.pop() else {
            return Ok(false);
        };

        if self.level.is_behind_link {
            level.previous = self.level.previous;
        }
        self.level = level;
        Ok(true)
    }

    fn follow(&mut self, link: &Item) -> Result<()> {
        let at = link.target(&self.level.page)?;
        let page = match &mut self.pages {
            Pages::Cached(reader) => reader.read(at)?,
            Pages::Scanned(scanner) => scanner.read(at)?,
        };
        require(!self.level.is_behind_link && page.first() == Some(&link.first))?;

        let items = 0..page.len();
        self.descend(Level {
            is_behind_link: true,
            ..Level::new(page, items, link.entries, self.level.depth)
        });
        Ok(())
    }
}

impl Level {
    fn new(page: Block, items: Range<usize>, entries: u64, depth: usize) -> Self {
        Self {
            page,
            items,
            entries,
            depth,
            previous: None,
            is_behind_link: false,
        }
    }

    #[inline]
    fn take(&mut self) -> Result<Item> {
        let item = Item::parse(&self.page, self.items.clone())?;
        require((1..=self.entries).contains(&item.entries) && self.previous < Some(item.first))?;

        self.items.start = item.content.end;
        self.entries -= item.entries;
        self.previous = Some(item.first);
        Ok(item)
    }
}

impl KeyScan for Walk {
    fn advance(&mut self) -> Result<bool> {
        loop {
            while self.level.items.is_empty() {
                if !self.ascend()? {
                    return Ok(false);
                }
            }

            let item = self.level.take()?;
            if item.form == Form::Link {
                self.follow(&item)?;
                continue;
            }

            self.key.truncate(self.level.depth);
            self.key.push(item.first);
            self.key.extend_from_slice(&self.level.page[item.label]);
            require(self.key.len() <= CUT.longest_term())?;

            if item.form == Form::Leaf {
                self.list = item.content;
                require(u64::from(self.list()?.count) == item.entries)?;
                return Ok(true);
            }
            let page = self.level.page.clone();
            self.descend(Level::new(page, item.content, item.entries, self.key.len()));
        }
    }

    #[inline]
    fn key(&self) -> &[u8] {
        &self.key
    }

    #[inline]
    fn list(&self) -> Result<List<'_>> {
        List::parse(self.level.page.get(self.list.clone()).ok_or(MALFORMED)?)
    }
}

#[inline]
fn require(holds: bool) -> Result<()> {
    if holds { Ok(()) } else { Err(MALFORMED.into()) }
}
