//! The order in which due jobs start: by urgency, but so that none waits for ever.

use foldhash::HashMap;

use super::Task;
use crate::Urgency;
use crate::layout::Lane;

/// How many later arrivals of the most urgent kind may start before a job.
fn patience(urgency: Urgency) -> u64 {
    match urgency {
        Urgency::Prompt => 0,
        Urgency::Routine => 64,
        Urgency::Bulk => 128,
    }
}

/// What waits for a turn. A collection's merges share one, so that their layout's order holds.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Waiter(Task, Urgency);

impl Waiter {
    pub fn new(task: Task, urgency: Urgency) -> Self {
        match task {
            Task::Merge(collection, _) => Self(Task::Merge(collection, Lane::Sole), urgency),
            _ => Self(task, urgency),
        }
    }
}

#[derive(Default)]
pub(super) struct Turns {
    started: u64,
    /// For each waiter, how many jobs had started when it fell due.
    arrivals: HashMap<Waiter, u64>,
}

impl Turns {
    /// Takes note of all that is due and not running, and forgets the rest.
    pub fn line_up(&mut self, waiting: impl Iterator<Item = Waiter>) {
        self.arrivals = waiting.map(|it| (it, self.arrival(it))).collect();
    }

    /// The least goes first.
    pub fn rank(&self, waiter: Waiter) -> u64 {
        self.arrival(waiter) + patience(waiter.1)
    }

    pub fn start(&mut self, waiter: Waiter) {
        self.arrivals.remove(&waiter);
        self.started += 1;
    }

    fn arrival(&self, waiter: Waiter) -> u64 {
        self.arrivals.get(&waiter).copied().unwrap_or(self.started)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::ids::CollectionId;

    /// Which of some jobs start, in turn, if each is due again at once.
    fn starts(urgencies: &[Urgency], count: usize) -> Vec<usize> {
        let waiter = |job| Waiter::new(Task::Flush(CollectionId(job as u64)), urgencies[job]);
        let (mut turns, jobs) = (Turns::default(), 0..urgencies.len());

        let mut start = || {
            turns.line_up(jobs.clone().map(waiter));
            let rank = |&job: &usize| turns.rank(waiter(job));
            let first = jobs.clone().min_by_key(rank).unwrap();
            turns.start(waiter(first));
            first
        };
        (0..count).map(|_| start()).collect()
    }

    #[test]
    fn equally_urgent_jobs_take_turns() {
        assert_eq!(starts(&[Urgency::Routine; 3], 7), [0, 1, 2, 0, 1, 2, 0]);
    }

    #[test]
    fn urgent_jobs_go_first_but_starve_none() {
        let starts = starts(&[Urgency::Bulk, Urgency::Routine, Urgency::Prompt], 130);
        let first = |job| starts.iter().position(|&it| it == job);

        assert_eq!([2, 1, 0].map(first), [Some(0), Some(64), Some(128)]);
    }
}
