//! Opens a `radix` component, and descends it to the subtree of a prefix.

use std::ops::Range;

use terrace_engine::block::{Block, BlockReader, BlockRef};
use terrace_engine::codec::Decoder;

use super::item::{Form, Item, MALFORMED};
use super::walk::{Pages, Walk};
use super::writer::VERSION;
use crate::Result;
use crate::kinds::postings::Lists;
use crate::plugin::Component;

pub(super) struct Trie {
    pub blocks: BlockReader,
    pub top: BlockRef,
    pub lists: Lists,
}

impl Component for Trie {}

/// The highest node whose key starts with some prefix.
pub(super) struct Subtree {
    page: Block,
    node: Item,
    /// The length of its parent's key.
    depth: usize,
}

impl Subtree {
    pub fn entries(&self) -> u64 {
        self.node.entries
    }
}

impl Trie {
    pub fn open(blocks: BlockReader, root: &[u8]) -> Result<Self> {
        let root = &mut Decoder::new(root);
        terrace_engine::Error::check_format("a radix index", root.u8()?, VERSION)?;

        Ok(Self {
            top: BlockRef::decode(root)?,
            lists: Lists::open(&blocks, root)?,
            blocks,
        })
    }

    /// The subtree of the keys that start with `prefix`, which is not empty.
    pub fn find(&self, prefix: &[u8]) -> Result<Option<Subtree>> {
        let mut page = self.blocks.read(self.top)?;
        let mut children = 0..page.len();
        let mut depth = 0;

        while let Some((&byte, rest)) = prefix[depth..].split_first() {
            let Some(node) = self.child(&mut page, children, byte)? else {
                break;
            };

            let label = &page[node.label.clone()];
            if label.starts_with(rest) {
                return Ok(Some(Subtree { page, node, depth }));
            }
            if node.form == Form::Leaf || !rest.starts_with(label) {
                break;
            }
            depth += 1 + label.len();
            children = node.content;
        }
        Ok(None)
    }

    /// The child that starts with `byte`. If it lies behind a link, `page` becomes its page.
    fn child(&self, page: &mut Block, children: Range<usize>, byte: u8) -> Result<Option<Item>> {
        let is_link = |item: &&Item| item.form == Form::Link;
        let mut item = last_up_to(page, children, byte)?;

        if let Some(link) = item.as_ref().filter(is_link) {
            *page = self.blocks.read(link.target(page)?)?;
            item = last_up_to(page, 0..page.len(), byte)?;
        }
        match item {
            Some(item) if item.form == Form::Link => Err(MALFORMED.into()),
            item => Ok(item.filter(|node| node.first == byte)),
        }
    }

    /// A walk over the leaves of the subtree that was found for `prefix`.
    pub fn walk(&self, prefix: &[u8], Subtree { page, node, depth }: Subtree) -> Walk {
        let pages = Pages::Cached(self.blocks.clone());
        let items = node.start..node.content.end;
        Walk::new(pages, &prefix[..depth], page, items, node.entries)
    }

    /// A walk over all leaves that stays out of the cache.
    pub fn scan(&self) -> Result<Walk> {
        let mut scanner = self.blocks.scanner();
        let top = scanner.read(self.top)?;
        let items = 0..top.len();
        Ok(Walk::new(
            Pages::Scanned(scanner),
            &[],
            top,
            items,
            self.lists.entries,
        ))
    }
}

/// The last of some items whose first byte is at most `byte`.
#[inline]
fn last_up_to(page: &[u8], mut items: Range<usize>, byte: u8) -> Result<Option<Item>> {
    let mut last = None;
    while page[items.clone()]
        .first()
        .is_some_and(|&first| first <= byte)
    {
        let item = Item::parse(page, items.clone())?;
        items.start = item.content.end;
        last = Some(item);
    }
    Ok(last)
}
