//! Decides what to merge next. A layout only looks at a shape; a job carries its plan out.

mod buffer_tree;
mod leveled;
mod plan;
mod stepped;
#[cfg(test)]
mod tests;

use std::fmt;

use parking_lot::Mutex;

pub(crate) use plan::{Claim, Lane, Plan, Purpose, Step, Work};

use crate::Options;
use crate::shape::{Arrangement, Runs, Shape};

/// How a collection arranges its runs.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Layout {
    /// Up to `runs_per_level` runs a level, merged into one run of the next: the fastest ingest
    /// of keys in no order.
    #[default]
    Stepped,
    /// One run a level, each `size_factor` times as large as the last: the least space, and the
    /// fastest reads.
    Leveled,
    /// A B+-tree whose inner nodes hold buffers: no job's size grows with the collection.
    BufferTree(Push),
}

/// Where a full buffer goes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Push {
    /// To the child that has most waiting.
    #[default]
    Fullest,
    /// To all children.
    All,
}

impl fmt::Display for Layout {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(match self {
            Self::Stepped => "stepped",
            Self::Leveled => "leveled",
            Self::BufferTree(Push::Fullest) => "buffer tree, pushing to the fullest",
            Self::BufferTree(Push::All) => "buffer tree, pushing to all",
        })
    }
}

/// One shape's plans, with the settings that they were worked out for, since those can change.
#[derive(Default)]
pub(crate) struct PlanMemo(Mutex<Option<([u64; 4], Vec<Plan>)>>);

/// The jobs that the layout has due, most pressing first. None needs what is `claimed`.
pub(crate) fn due(shape: &Shape, claimed: &[Claim], options: &Options) -> Vec<Plan> {
    let is_free = |plan: &&Plan| plan.claims.iter().all(|claim| !claimed.contains(claim));
    let free_among = |work_out: &dyn Fn() -> Vec<Plan>| {
        let mut memo = shape.plans.0.lock();
        let settings = [
            options.runs_per_level as u64,
            options.size_factor as u64,
            options.node_bytes(),
            options.fan_out as u64,
        ];

        memo.take_if(|(then, _)| *then != settings);
        let (_, plans) = memo.get_or_insert_with(|| (settings, work_out()));
        plans.iter().filter(is_free).cloned().collect()
    };

    match (&shape.arrangement, shape.layout) {
        (Arrangement::Levels(levels), Layout::Stepped) => stepped::due(levels, claimed, options),
        (Arrangement::Levels(levels), Layout::Leveled) => {
            free_among(&|| leveled::due(levels, options))
        }
        (Arrangement::Tree(_), Layout::BufferTree(push)) => {
            free_among(&|| buffer_tree::due(shape, push, options))
        }
        _ => Vec::from_iter(claimed.is_empty().then(Plan::conversion)),
    }
}

/// A merge that would speed reads up, and costs at most a few times what it takes out of their way.
pub(crate) fn worthwhile(shape: &Shape) -> Option<Plan> {
    let step = match &shape.arrangement {
        Arrangement::Levels(levels) => Step::joining_newest(&levels.concat(), shape.top()),
        Arrangement::Tree(_) => buffer_tree::worthwhile(shape),
    };

    step.map(|step| Plan::sole(Purpose::Idle, step))
}

/// How far merges are behind, on the scale of [`Follower::debt`](crate::Follower::debt). Runs that
/// are `excused` are no backlog.
pub(crate) fn debt(shape: &Shape, excused: &[Claim], options: &Options) -> f64 {
    match &shape.arrangement {
        Arrangement::Levels(levels) => crowding(levels, excused, options.runs_per_level),
        Arrangement::Tree(root) => buffer_tree::debt(root, options),
    }
}

/// 0 while merges keep up; 1 when a level has five times its runs.
fn crowding(levels: &[Runs], excused: &[Claim], runs_per_level: usize) -> f64 {
    let counted = |runs: &Runs| {
        runs.iter()
            .filter(|run| !excused.contains(&Claim::Run(run.id)))
            .count()
    };
    let most_runs = levels.iter().map(counted).max().unwrap_or(0);

    most_runs.saturating_sub(runs_per_level) as f64 / (4 * runs_per_level) as f64
}

/// The size at which a run on this level goes on in a new file. A layout that moves single files
/// needs enough of them.
pub(crate) fn file_bytes(shape: &Shape, level_bytes: u64, options: &Options) -> u64 {
    let most = match shape.layout {
        Layout::Stepped => u64::MAX,
        Layout::Leveled => (level_bytes / leveled::FILES_A_LEVEL).max(options.l0_size as u64),
        Layout::BufferTree(_) => options.node_bytes() / 2,
    };

    most.min(options.file_size as u64)
}
