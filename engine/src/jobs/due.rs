//! Works out which jobs are due, and how far behind they are.

use std::sync::Arc;
use std::sync::atomic::Ordering;

use super::{Job, Merge};
use crate::Collection;
use crate::collection::{CollectionState, Ticket, Version};
use crate::ids::CollectionId;
use crate::layout::{self, Claim, Plan, Purpose, Step};
use crate::run::KeyRange;
use crate::shared::Shared;

/// With this many L0s waiting for a flush, writers wait too: each slows every read.
const MOST_FROZEN: f64 = 8.0;
/// From this debt on, a layout's own merges take turns with those that go first.
const PRESSING_DEBT: f64 = 0.25;

/// What the running merges of one collection hold.
#[derive(Default)]
pub(super) struct Claims {
    pub all: Vec<Claim>,
    /// Those of merges whose size grows with the collection.
    pub bulk: Vec<Claim>,
}

/// Every job that could start now, were it not running.
pub(super) fn jobs(shared: &Arc<Shared>, claims_in: impl Fn(CollectionId) -> Claims) -> Vec<Job> {
    let mut jobs = Vec::new();
    if shared.is_untidy() {
        jobs.push(Job::Tidy);
    }

    for state in shared.collections() {
        let collection = Collection::new(shared, state.clone());

        if !state.version().frozen.is_empty() && state.check_writable().is_ok() {
            jobs.push(Job::Flush(collection.clone()));
        }
        if state.operator.check().is_ok() {
            let merges = merges(shared, &state, &claims_in(state.id));
            jobs.extend(
                merges
                    .into_iter()
                    .map(|merge| Job::Merge(collection.clone(), merge)),
            );
        }
        for work in state
            .follower()
            .iter()
            .flat_map(|follower| follower.due(&collection))
        {
            jobs.push(Job::Follow(collection.clone(), work));
        }
    }

    if shared.needs_mending() {
        jobs.push(Job::Mend);
    }

    jobs
}

/// First comes a range that was asked for or is dense with deletions, then what the layout's rule
/// has due, and last what only saves space or speeds reads up.
fn merges(shared: &Shared, state: &CollectionState, claims: &Claims) -> Vec<Merge> {
    if claims.all.contains(&Claim::Everything) {
        return Vec::new();
    }

    // Read before the shape, so that the shape has all that was flushed before the request.
    let compaction = state.compactions.lock().pending();
    let version = state.version();
    let (shape, options) = (&version.shape, &*shared.tuning.options());
    let merge = |plan, sweep| Merge {
        plan,
        sweep,
        layout_changes: shape.layout_changes,
    };
    let sink = |purpose, range: &KeyRange| Plan::sole(purpose, Step::sinking(shape, range));

    let mut plans = layout::due(shape, &claims.all, options);
    if let Some((purpose, ticket, range)) =
        first_range(compaction, &version).filter(|_| shape.suits_layout())
    {
        let rule_has_turn = !plans.is_empty()
            && state.last_merge_was_sole.load(Ordering::Relaxed)
            && layout::debt(shape, &[], options) > PRESSING_DEBT;

        if !claims.bulk.is_empty() {
            // It waits for the long merge. Others go on as far as writers would else have to wait too.
            let is_pressing = layout::debt(shape, &claims.bulk, options) > PRESSING_DEBT;
            plans.retain(|plan| is_pressing || plan.purpose != Purpose::Bulk);
        } else if !claims.all.is_empty() {
            plans.clear();
        } else if !rule_has_turn {
            return vec![merge(sink(purpose, &range), Some((ticket, range)))];
        }
    }

    if plans.is_empty() && claims.all.is_empty() {
        let litter = shape.census().littered.as_ref();
        let when_idle = || shared.is_idle().then(|| layout::worthwhile(shape))?;
        plans.extend(
            litter
                .map(|range| sink(Purpose::Litter, range))
                .or_else(when_idle),
        );
    }

    plans.into_iter().map(|plan| merge(plan, None)).collect()
}

fn first_range(
    compaction: Option<(Ticket, KeyRange)>,
    version: &Version,
) -> Option<(Purpose, Ticket, KeyRange)> {
    let asked = compaction.map(|(ticket, rest)| (Purpose::Compaction, ticket, rest));
    let slow = || {
        let stretch = version.meters.slow_stretch()?;
        let is_flushed = !version.l0s().any(|l0| stretch.may_lie_in(l0));

        is_flushed.then_some((Purpose::SlowSeeks, Ticket::default(), stretch.range))
    };
    let dense = || {
        Some((
            Purpose::Deletions,
            Ticket::default(),
            version.shape.census().dense.clone()?,
        ))
    };

    asked.or_else(slow).or_else(dense)
}

/// Works out each collection's merge debt. The runs of bulk merges are no backlog, however many.
pub(super) fn reckon_debts(shared: &Shared, claims_in: impl Fn(CollectionId) -> Claims) {
    let options = shared.tuning.options();

    for state in shared.collections() {
        let version = state.version();
        let runs = layout::debt(&version.shape, &claims_in(state.id).bulk, &options);
        let follower = state.follower().map_or(0.0, |follower| follower.debt());

        state.set_debt(
            runs.max(follower)
                .max(version.frozen.len() as f64 / MOST_FROZEN),
        );
    }
}
