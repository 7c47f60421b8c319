//! The kinds of index that come with Terrace, one folder each.
//!
//! The other folders hold what kinds have in common:
//!
//! | Folder | Holds | For |
//! |---|---|---|
//! | `terms` | A field's values as keys, and the keys that a filter allows | `btree`, `bitmap`, `hash`, `partitioned_hash`, `radix` |
//! | `dictionary` | Merges of sorted trees | `btree`, `bitmap` |
//! | `postings` | Keys with lists of ordinals | `hash`, `partitioned_hash`, `radix` |
//! | `hashing` | Buckets and directories | `hash`, `partitioned_hash` |
//! | `space` | Points, regions and searches | `kdtree`, `quadtree`, `grid`, `zorder` |
//! | `packing` | Trees that are built from the bottom up | `rtree`, `interval` |

mod bitmap;
mod btree;
mod column;
mod dictionary;
mod grid;
mod hash;
mod hashing;
mod interval;
mod kdtree;
mod packing;
mod partitioned_hash;
mod postings;
mod quadtree;
mod radix;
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
        Arc::new(grid::GridKind::default()),
        Arc::new(hash::HashKind),
        Arc::new(interval::IntervalKind),
        Arc::new(kdtree::KdTreeKind::default()),
        Arc::new(partitioned_hash::PartitionedHashKind),
        Arc::new(quadtree::QuadtreeKind::default()),
        Arc::new(radix::RadixKind),
        Arc::new(rtree::RTreeKind),
        Arc::new(text::TextKind),
        Arc::new(zorder::ZOrderKind::default()),
    ]
}
