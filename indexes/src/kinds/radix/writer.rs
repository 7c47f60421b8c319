//! Writes a `radix` component from the bottom up, holding the open branches of one path.
//!
//! A branch holds its children in itself while they fit a page, so a page has whole subtrees. Beyond
//! that they are dealt out to pages of neighbouring nodes, and the branch holds a link to each.
//!
//! Its layout is in `docs/formats/radix.md`.

use std::mem;

use terrace_engine::block::{BlockWriter, Codec};
use terrace_engine::codec::{Malformed, shared_prefix};

use super::item::{Form, put_link, put_node};
use crate::Result;
use crate::kinds::postings::{KeyWriter, List};

pub(super) const VERSION: u8 = 1;

pub(super) const PAGE_BYTES: usize = 4096;

#[derive(Default)]
pub(super) struct TrieWriter {
    /// The deepest open branch on the path of `key`, and those above it.
    branch: Branch,
    ancestors: Vec<Branch>,
    /// The last key. Where its leaf hangs depends on the next.
    key: Vec<u8>,
    list: Vec<u8>,
    count: u32,
}

impl TrieWriter {
    /// Hangs up the last leaf, and closes the branches that are deeper than `shared` bytes.
    fn close_to(&mut self, out: &mut BlockWriter, shared: usize) -> Result<()> {
        if self.key.is_empty() {
            return Ok(());
        }

        if self.branch.depth < shared {
            self.ancestors
                .push(mem::replace(&mut self.branch, Branch::at(shared)));
        }
        self.branch
            .add(out, Form::Leaf, &self.key, self.count.into(), &self.list)?;

        while self.branch.depth > shared {
            let parent = self.ancestors.pop_if(|it| it.depth >= shared);
            let closed = mem::replace(
                &mut self.branch,
                parent.unwrap_or_else(|| Branch::at(shared)),
            );
            let (key, entries) = (&self.key[..closed.depth], closed.entries);
            let children = closed.finish(out)?;
            self.branch
                .add(out, Form::Branch, key, entries, &children)?;
        }
        Ok(())
    }
}

impl KeyWriter for TrieWriter {
    fn add(&mut self, out: &mut BlockWriter, key: &[u8], list: List<'_>) -> Result<()> {
        let shared = shared_prefix(&self.key, key);
        if shared > 0 && shared == self.key.len() {
            return Err(Malformed("a key of a trie is a prefix of another").into());
        }
        self.close_to(out, shared)?;

        self.key.truncate(shared);
        self.key.extend_from_slice(&key[shared..]);
        self.list.clear();
        list.encode(&mut self.list);
        self.count = list.count;
        Ok(())
    }

    fn finish(mut self, out: &mut BlockWriter) -> Result<Vec<u8>> {
        self.close_to(out, 0)?;
        let top = self.branch.finish(out)?;

        let mut root = vec![VERSION];
        out.write(&top, Codec::Lz4)?.encode(&mut root);
        Ok(root)
    }
}

#[derive(Default)]
struct Branch {
    /// The length of its key.
    depth: usize,
    entries: u64,
    links: Vec<u8>,
    linked_entries: u64,
    /// The children since the last link.
    nodes: Vec<u8>,
}

impl Branch {
    fn at(depth: usize) -> Self {
        Self {
            depth,
            ..Self::default()
        }
    }

    /// Adds the child that has this key, which is longer than the branch's.
    fn add(
        &mut self,
        out: &mut BlockWriter,
        form: Form,
        key: &[u8],
        entries: u64,
        content: &[u8],
    ) -> Result<()> {
        let start = self.nodes.len();
        put_node(
            &mut self.nodes,
            form,
            key[self.depth],
            entries,
            &key[self.depth + 1..],
            content,
        );

        if start > 0 && self.nodes.len() > PAGE_BYTES {
            self.link(out, start)?;
        }
        self.entries += entries;
        Ok(())
    }

    /// Moves the nodes before `end` to a page.
    fn link(&mut self, out: &mut BlockWriter, end: usize) -> Result<()> {
        let page = out.write(&self.nodes[..end], Codec::Lz4)?;
        put_link(
            &mut self.links,
            self.nodes[0],
            self.entries - self.linked_entries,
            page,
        );

        self.linked_entries = self.entries;
        self.nodes.drain(..end);
        Ok(())
    }

    /// Gives its children.
    fn finish(mut self, out: &mut BlockWriter) -> Result<Vec<u8>> {
        if self.links.is_empty() {
            return Ok(self.nodes);
        }
        self.link(out, self.nodes.len())?;
        Ok(self.links)
    }
}
