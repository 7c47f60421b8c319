//! Encodes and decodes one node or link of a trie.
//!
//! Its layout is in `docs/formats/radix.md`.

use std::ops::Range;

use terrace_engine::block::BlockRef;
use terrace_engine::codec::{Decoder, Malformed, put_bytes, put_varint};

pub(super) const MALFORMED: Malformed = Malformed("a trie is malformed");

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Form {
    Leaf = 0,
    Branch = 1,
    Link = 2,
}

pub(super) fn put_node(
    out: &mut Vec<u8>,
    form: Form,
    first: u8,
    entries: u64,
    label: &[u8],
    content: &[u8],
) {
    let length_bytes = (label.len() | 1).ilog2() as usize / 7 + 1;
    put_header(
        out,
        form,
        first,
        entries,
        length_bytes + label.len() + content.len(),
    );
    put_bytes(out, label);
    out.extend_from_slice(content);
}

pub(super) fn put_link(out: &mut Vec<u8>, first: u8, entries: u64, page: BlockRef) {
    let mut content = Vec::new();
    page.encode(&mut content);
    put_header(out, Form::Link, first, entries, content.len());
    out.extend(content);
}

fn put_header(out: &mut Vec<u8>, form: Form, first: u8, entries: u64, size: usize) {
    out.push(first);
    put_varint(out, entries);
    put_varint(out, 4 * size as u64 + form as u64);
}

/// A node or a link, by the places of its parts in its page.
pub(super) struct Item {
    pub form: Form,
    pub first: u8,
    pub entries: u64,
    pub start: usize,
    /// Empty in a link.
    pub label: Range<usize>,
    /// A list, children or a page's reference. The next item starts at its end.
    pub content: Range<usize>,
}

impl Item {
    /// Reads the first of the items in a range of a page.
    #[inline]
    pub fn parse(page: &[u8], items: Range<usize>) -> Result<Self, Malformed> {
        let mut decoder = Decoder::new(page.get(items.clone()).ok_or(MALFORMED)?);
        let (first, entries) = (decoder.u8()?, decoder.varint()?);
        let size_and_form: usize = decoder.varint_as()?;
        let mut body = Decoder::new(decoder.take(size_and_form / 4)?);
        let end = items.end - decoder.rest().len();

        let (form, label_bytes) = match size_and_form % 4 {
            0 => (Form::Leaf, body.bytes()?.len()),
            1 => (Form::Branch, body.bytes()?.len()),
            2 => (Form::Link, 0),
            _ => return Err(MALFORMED),
        };
        let content = end - body.rest().len()..end;

        Ok(Self {
            form,
            first,
            entries,
            start: items.start,
            label: content.start - label_bytes..content.start,
            content,
        })
    }

    /// The page to which a link leads.
    pub fn target(&self, page: &[u8]) -> Result<BlockRef, Malformed> {
        BlockRef::decode(&mut Decoder::new(&page[self.content.clone()]))
    }
}
