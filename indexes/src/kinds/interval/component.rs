//! The data of an `interval` index in one segment: a tree of [`Period`]s for each [`Sorting`].
//!
//! Its layout is in `docs/formats/interval.md`.

use terrace_engine::block::BlockReader;
use terrace_engine::codec::{Decoder, Malformed};
use twox_hash::XxHash3_64;

use super::node::Node;
use super::tree::Tree;
use crate::Result;
use crate::filter::Period;
use crate::plugin::Component;

const VERSION: u8 = 1;

/// Far more than 2^64 entries need.
const MAX_LEVELS: u8 = 16;

/// The lengths in one lane differ by less than two to this power.
const LANE_OCTAVES: u32 = 3;

/// What the lanes of a tree are.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Sorting {
    /// Each period once, in its [`length_lane`].
    ByLength,
    /// Each period in the [`group_lane`] of each group of its document.
    ByGroup,
}

impl Sorting {
    pub const BOTH: [Self; 2] = [Self::ByLength, Self::ByGroup];
}

/// A third of the length's exponent, as an `f64` has it; the last lane for a period with no end.
pub(super) fn length_lane(period: Period) -> u32 {
    let exponent = |length: f64| (length.to_bits() >> 52) as u32;

    (period.length()).map_or(u32::MAX, |length| exponent(length) / LANE_OCTAVES)
}

/// Also has the documents with too many groups, so that the check of a new index meets them.
pub(super) const UNRULY_LANE: u32 = 0;

/// The low bits of the group's XXH3. Groups may share a lane.
pub(super) fn group_lane(group: &[u8]) -> u32 {
    XxHash3_64::oneshot(group) as u32
}

pub(super) struct IntervalComponent([Tree; 2]);

impl Component for IntervalComponent {}

impl IntervalComponent {
    /// Has `write` make each tree and give its top node. Gives the root.
    pub fn write(mut write: impl FnMut(Sorting) -> Result<Option<Node>>) -> Result<Vec<u8>> {
        let mut root = vec![VERSION];

        for sorting in Sorting::BOTH {
            match write(sorting)? {
                None => root.push(0),
                Some(top) => {
                    root.push(top.height + 1);
                    Node::encode_all(&[top], &mut root);
                }
            }
        }
        Ok(root)
    }

    pub fn open(blocks: &BlockReader, root: &[u8]) -> Result<Self> {
        let root = &mut Decoder::new(root);
        terrace_engine::Error::check_format("an interval index", root.u8()?, VERSION)?;

        let tops = [decode_top(root)?, decode_top(root)?];
        if !root.is_empty() {
            return Err(BAD_ROOT.into());
        }
        Ok(Self(tops.map(|top| Tree::new(blocks.clone(), top))))
    }

    pub fn tree(&self, sorting: Sorting) -> &Tree {
        &self.0[sorting as usize]
    }
}

const BAD_ROOT: Malformed = Malformed("an interval index has an impossible root");

fn decode_top(root: &mut Decoder<'_>) -> Result<Option<Node>, Malformed> {
    match root.u8()? {
        0 => Ok(None),
        levels @ ..=MAX_LEVELS => match Node::decode_all(root, levels - 1)?[..] {
            [top] => Ok(Some(top)),
            _ => Err(BAD_ROOT),
        },
        _ => Err(BAD_ROOT),
    }
}
