//! The kinds of index that come with Terrace, one folder each.
//!
//! `terms` and `dictionary` are no kinds, but what `btree` and `bitmap` have in common.

mod bitmap;
mod btree;
mod column;
mod dictionary;
mod hash;
mod hashing;
mod partitioned_hash;
mod postings;
mod radix;
mod grid;
mod kdtree;
mod quadtree;
mod rtree;
mod space;
mod terms;
mod text;
mod zorder;

use std::sync::Arc;

use crate::plugin::IndexKind;

/// One of each kind, for the standard registry.
pub(crate) fn standard() -> Vec<Arc<dyn IndexKind>> {
    vec![
        Arc::new(bitmap::BitmapKind),
        Arc::new(btree::BtreeKind),
        Arc::new(column::ColumnKind),
        Arc::new(hash::HashKind),
        Arc::new(partitioned_hash::PartitionedHashKind),
        Arc::new(radix::RadixKind),
        Arc::new(grid::GridKind::default()),
        Arc::new(kdtree::KdTreeKind::default()),
        Arc::new(quadtree::QuadtreeKind::default()),
        Arc::new(rtree::RTreeKind),
        Arc::new(text::TextKind),
        Arc::new(zorder::ZOrderKind::default()),
    ]
}
