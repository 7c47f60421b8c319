//! Where a collection's documents lie, and what that costs. The names of the fields are part of the
//! HTTP interface.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use terrace_engine as engine;

/// A collection's levels or nodes, and what its reads and writes have cost.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct Storage {
    /// The memory that its L0 takes.
    pub l0_bytes: u64,
    /// The size of its runs' files, without parity.
    pub file_bytes: u64,
    /// How far its flushes and merges are behind. Writers are slowed above 0.5, and wait from 1 on.
    pub debt: f64,
    /// The most runs that a lookup may have to ask.
    pub longest_path: u64,
    /// Youngest first. For a buffer tree, the rows of nodes from the root down to the leaves.
    pub levels: Vec<LevelStatus>,
    /// The top of its buffer tree, if it has one: as many whole rows as make 1,000 nodes at most.
    pub tree: Option<NodeStatus>,
    /// What its layout costs.
    pub amplification: Amplification,
}

/// What one level, or one row of a buffer tree, holds.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct LevelStatus {
    /// Its nodes; 0 where there is no tree.
    pub nodes: usize,
    /// Its runs.
    pub runs: usize,
    /// The files that they have entries in.
    pub files: usize,
    /// Their entries, with deletions, patches and replaced documents.
    pub entries: u64,
    /// About how many are deletions.
    pub deletions: u64,
    /// About how many are patches that have yet to be applied.
    pub patches: u64,
    /// Their size, without parity.
    pub bytes: u64,
}

/// What one node of a buffer tree holds.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct NodeStatus {
    /// The runs of its buffer, or of its documents if it is a leaf.
    pub runs: usize,
    /// Their size, without parity.
    pub bytes: u64,
    /// In key order.
    pub children: Vec<NodeStatus>,
}

/// Each is absent while there is nothing to measure it by. Parity and the log's copies do not count.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct Amplification {
    /// Since the start: bytes written to the log and the runs, for each byte of entries taken in.
    pub write: Option<f64>,
    /// The same for its indexes.
    pub index_write: Option<f64>,
    /// Since the start: leaves read for each lookup by key, from the cache or the disks.
    pub read: Option<f64>,
    /// The files whose filters each lookup asked.
    pub filters: Option<f64>,
    /// The size of its runs' files, for each byte that its documents take in them.
    pub space: Option<f64>,
}

fn ratio(part: u64, whole: u64) -> Option<f64> {
    (whole > 0).then(|| part as f64 / whole as f64)
}

impl Storage {
    pub(super) fn of(status: &engine::CollectionStatus, documents: u64) -> Self {
        let (levels, costs) = (&status.levels, status.costs);
        let written = costs.logged_bytes + costs.flushed_bytes + costs.merged_bytes;

        // Documents are taken to be of one size, and those in L0 to be in the runs as well.
        let bytes: u64 = levels.iter().map(|level| level.bytes).sum();
        let puts = levels.iter().map(|level| {
            level
                .entries
                .saturating_sub(level.deletions + level.updates)
        });
        let live_share = ratio(documents, puts.sum()).map_or(1.0, |share| share.min(1.0));

        Self {
            l0_bytes: status.l0_bytes,
            file_bytes: status.file_bytes,
            debt: status.debt,
            longest_path: status.longest_path,
            levels: levels.iter().map(LevelStatus::from).collect(),
            tree: status.root.as_ref().map(NodeStatus::from),
            amplification: Amplification {
                write: ratio(written, costs.logged_bytes),
                index_write: ratio(costs.attached_bytes, costs.logged_bytes),
                read: ratio(costs.leaves_read, costs.lookups),
                filters: ratio(costs.files_searched, costs.lookups),
                space: ratio(status.file_bytes, (bytes as f64 * live_share) as u64),
            },
        }
    }
}

impl From<&engine::LevelStatus> for LevelStatus {
    fn from(level: &engine::LevelStatus) -> Self {
        Self {
            nodes: level.nodes,
            runs: level.runs,
            files: level.files,
            entries: level.entries,
            deletions: level.deletions,
            patches: level.updates,
            bytes: level.bytes,
        }
    }
}

impl From<&engine::NodeStatus> for NodeStatus {
    fn from(node: &engine::NodeStatus) -> Self {
        Self {
            runs: node.runs,
            bytes: node.bytes,
            children: node.children.iter().map(Self::from).collect(),
        }
    }
}
