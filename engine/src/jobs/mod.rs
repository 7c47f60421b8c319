//! Background work: what is due, who runs it, and the jobs themselves.
//!
//! No job is queued. A free worker looks at the state of things and takes the most pressing job
//! that is not running, so nothing is ever out of date, and a failed job is simply due again.

mod due;
mod flush;
mod merge;
mod output;
mod scheduler;
mod tidy;
mod traffic;
mod turns;

use std::fmt;

pub(crate) use scheduler::{Scheduler, start_worker};

pub(crate) use traffic::Traffic;

use crate::collection::Ticket;
use crate::ids::CollectionId;
use crate::layout::{Claim, Lane, Plan, Purpose};
use crate::run::KeyRange;
use crate::{Collection, Urgency, Work};
use turns::Waiter;

/// Names a job. No two of the same name run at once.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Task {
    Tidy,
    Mend,
    Flush(CollectionId),
    Merge(CollectionId, Lane),
    /// By the follower's lane.
    Follow(CollectionId, u32),
}

enum Job {
    Tidy,
    Mend,
    Flush(Collection),
    Merge(Collection, Merge),
    Follow(Collection, Work),
}

struct Merge {
    plan: Plan,
    /// The range that it is one job of, and the requests for a compaction that this answers.
    sweep: Option<(Ticket, KeyRange)>,
    /// Of the shape that it was planned for.
    layout_changes: u64,
}

impl Job {
    fn task(&self) -> Task {
        match self {
            Self::Tidy => Task::Tidy,
            Self::Mend => Task::Mend,
            Self::Flush(collection) => Task::Flush(collection.state.id),
            Self::Merge(collection, merge) => Task::Merge(collection.state.id, merge.plan.lane),
            Self::Follow(collection, work) => Task::Follow(collection.state.id, work.lane),
        }
    }

    fn urgency(&self) -> Urgency {
        match self {
            Self::Tidy | Self::Flush(_) => Urgency::Prompt,
            Self::Merge(_, merge) if merge.plan.purpose == Purpose::Bulk => Urgency::Bulk,
            Self::Merge(..) | Self::Mend => Urgency::Routine,
            Self::Follow(_, work) => work.urgency,
        }
    }

    fn waiter(&self) -> Waiter {
        Waiter::new(self.task(), self.urgency())
    }

    fn claims(&self) -> Vec<Claim> {
        match self {
            Self::Merge(_, merge) => merge.plan.claims.clone(),
            _ => Vec::new(),
        }
    }
}

impl fmt::Display for Job {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Tidy => write!(formatter, "freeing old logs"),
            Self::Mend => write!(formatter, "rebuilding"),
            Self::Flush(collection) => write!(formatter, "flushing {:?}", collection.name()),
            Self::Merge(collection, _) => {
                write!(formatter, "merging runs of {:?}", collection.name())
            }
            Self::Follow(collection, _) => write!(formatter, "indexing {:?}", collection.name()),
        }
    }
}
