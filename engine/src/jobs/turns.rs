//! The order in which due jobs start: by urgency, but so that none waits for ever.

use foldhash::HashMap;

use super::Task;
use crate::Urgency;

/// How many later arrivals of the most urgent kind may start before a job.
fn patience(urgency: Urgency) -> u64 {
    match urgency {
        Urgency::Prompt => 0,
        Urgency::Routine => 64,
        Urgency::Bulk => 128,
    }
}

#[derive(Default)]
pub(super) struct Turns {
    started: u64,
    /// For each waiting task, how many jobs had started when it fell due.
    arrivals: HashMap<Task, u64>,
}

impl Turns {
    /// Takes note of all tasks that are due and not running, and forgets the others.
    pub fn line_up(&mut self, waiting: impl Iterator<Item = Task>) {
        self.arrivals = waiting.map(|task| (task, self.arrival(task))).collect();
    }

    /// The least goes first.
    pub fn rank(&self, task: Task, urgency: Urgency) -> u64 {
        self.arrival(task) + patience(urgency)
    }

    pub fn start(&mut self, task: Task) {
        self.arrivals.remove(&task);
        self.started += 1;
    }

    fn arrival(&self, task: Task) -> u64 {
        self.arrivals.get(&task).copied().unwrap_or(self.started)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::ids::CollectionId;

    /// Which of some jobs start, in turn, if each is due again at once.
    fn starts(urgencies: &[Urgency], count: usize) -> Vec<usize> {
        let task = |job: usize| Task::Flush(CollectionId(job as u64));
        let (mut turns, jobs) = (Turns::default(), 0..urgencies.len());

        let mut start = || {
            turns.line_up(jobs.clone().map(task));
            let rank = |&job: &usize| turns.rank(task(job), urgencies[job]);
            let first = jobs.clone().min_by_key(rank).unwrap();
            turns.start(task(first));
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
