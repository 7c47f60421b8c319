//! Hands due jobs to workers, remembers failures, and lets callers wait for progress.

use std::panic::{self, AssertUnwindSafe};
use std::sync::Arc;

use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use parking_lot::{Condvar, Mutex};

use super::due::Claims;
use super::turns::Turns;
use super::{Job, Task, due, flush, merge};
use crate::ids::CollectionId;
use crate::layout::Claim;
use crate::shared::Shared;
use crate::{Error, ErrorKind, Result, Urgency};

/// The least that a failed job rests. Workers look for work this often even when nothing is announced.
const RETRY_AFTER: Duration = Duration::from_secs(1);
/// The most that a prompt job rests, and that anyone waits for a job that does.
const SHORT_REST: Duration = Duration::from_secs(4);

#[derive(Default)]
pub(crate) struct Scheduler {
    board: Mutex<Board>,
    changed: Condvar,
}

#[derive(Default)]
struct Board {
    running: Vec<Running>,
    turns: Turns,
    /// The jobs whose last run failed, and that are still due.
    failures: Vec<Failure>,
    /// Counts announcements, so that a waiter misses none.
    generation: u64,
}

struct Running {
    task: Task,
    urgency: Urgency,
    claims: Vec<Claim>,
    began: Instant,
}

struct Failure {
    task: Task,
    error: Error,
    generation: u64,
    rests_until: Instant,
    /// The array's count of changes. A disk that comes or goes may be all that the job needs.
    array_changes: u64,
}

impl Failure {
    fn rest_left(&self, shared: &Shared) -> Duration {
        match shared.options.workers > 0 && self.array_changes == shared.array.alarm.changes() {
            true => self.rests_until.saturating_duration_since(Instant::now()),
            false => Duration::ZERO,
        }
    }
}

impl Board {
    fn due(&self, shared: &Arc<Shared>) -> Vec<Job> {
        due::jobs(shared, |collection| self.claims_in(collection))
    }

    fn claims_in(&self, collection: CollectionId) -> Claims {
        let mut claims = Claims::default();

        for running in &self.running {
            if matches!(running.task, Task::Merge(id, _) if id == collection) {
                claims.all.extend(&running.claims);
                if running.urgency == Urgency::Bulk {
                    claims.bulk.extend(&running.claims);
                }
            }
        }
        claims
    }

    /// One worker is kept for prompt jobs, and a second from bulk ones. A rebuild has its own.
    fn has_room_for(&self, job: &Job, workers: usize) -> bool {
        let has_room = |(class, reserved): (Urgency, usize)| {
            let running = self.running.iter();
            let running =
                running.filter(|running| running.task != Task::Mend && running.urgency >= class);

            job.urgency() < class || running.count() < workers.saturating_sub(reserved).max(1)
        };

        job.task() == Task::Mend
            || [(Urgency::Routine, 1), (Urgency::Bulk, 2)]
                .into_iter()
                .all(has_room)
    }

    /// `choose` is told how many jobs can start, and gives the rank of one: 0 for the most pressing.
    fn take(&mut self, shared: &Arc<Shared>, choose: impl FnOnce(usize) -> usize) -> Option<Job> {
        let workers = shared.options.workers;
        let mut jobs = self.due(shared);
        if self.running.is_empty() {
            self.failures
                .retain(|failure| jobs.iter().any(|job| job.task() == failure.task));
        }

        jobs.retain(|job| self.running.iter().all(|it| it.task != job.task()));
        self.turns.line_up(jobs.iter().map(Job::waiter));

        let is_resting = |task| {
            let mut failures = self.failures.iter();
            failures.any(|failure| failure.task == task && !failure.rest_left(shared).is_zero())
        };
        jobs.retain(|job| self.has_room_for(job, workers) && !is_resting(job.task()));

        jobs.sort_by_key(|job| self.turns.rank(job.waiter()));
        let last = jobs.len().checked_sub(1)?;
        let job = jobs.swap_remove(choose(jobs.len()).min(last));
        self.turns.start(job.waiter());
        self.running.push(Running {
            task: job.task(),
            urgency: job.urgency(),
            claims: job.claims(),
            began: Instant::now(),
        });

        Some(job)
    }
}

pub(crate) fn start_worker(shared: &Arc<Shared>) -> Result<JoinHandle<()>> {
    let shared = shared.clone();
    let work = move || {
        let mut board = shared.scheduler.board.lock();

        while shared.check_open().is_ok() {
            let Some(job) = board.take(&shared, |_| 0) else {
                shared.scheduler.changed.wait_for(&mut board, RETRY_AFTER);
                continue;
            };

            drop(board);
            // The failure is on the board by now, for status and for those who wait on the job.
            drop(shared.run(job));
            board = shared.scheduler.board.lock();
        }
    };

    Ok(thread::Builder::new()
        .name("terrace-worker".to_owned())
        .spawn(work)?)
}

impl Shared {
    /// Tells workers and waiters that something has changed. The caller must hold no follower's lock.
    pub fn announce(&self) {
        let mut board = self.scheduler.board.lock();

        due::reckon_debts(self, |collection| board.claims_in(collection));
        board.generation += 1;
        self.scheduler.changed.notify_all();
    }

    pub fn run_one_job(self: &Arc<Self>) -> Result<bool> {
        self.run_chosen_job(|_| 0)
    }

    pub fn run_chosen_job(self: &Arc<Self>, choose: impl FnOnce(usize) -> usize) -> Result<bool> {
        self.check_open()?;
        let job = self.scheduler.board.lock().take(self, choose);

        job.map_or(Ok(false), |job| self.run(job).map(|()| true))
    }

    /// Waits until `is_done`. Fails as soon as a job that `is_awaited` fails, so no one hangs on it.
    pub fn wait_until(
        self: &Arc<Self>,
        is_awaited: impl Fn(&Task) -> bool,
        is_done: impl Fn() -> bool,
    ) -> Result<()> {
        let began = self.scheduler.board.lock().generation;

        loop {
            let seen = self.scheduler.board.lock().generation;
            if is_done() {
                return Ok(());
            }
            if self.options.workers == 0 && self.run_one_job()? {
                continue;
            }
            self.check_open()?;

            let mut board = self.scheduler.board.lock();
            let mut failures = board.failures.iter();
            let is_decisive = |failure: &Failure| {
                failure.generation >= began || failure.rest_left(self) > SHORT_REST
            };
            if let Some(failure) =
                failures.find(|failure| is_decisive(failure) && is_awaited(&failure.task))
            {
                return Err(failure.error.clone());
            }
            if board.generation == seen {
                self.scheduler.changed.wait_for(&mut board, RETRY_AFTER);
            }
        }
    }

    /// Whether no job is running or due, and the errors of those that keep failing.
    pub fn background_status(self: &Arc<Self>) -> (bool, Vec<Error>) {
        let board = self.scheduler.board.lock();
        let is_idle = board.running.is_empty() && board.due(self).is_empty();
        if !is_idle {
            // A reader that lets go of a file makes work without announcing it.
            self.scheduler.changed.notify_all();
        }

        (
            is_idle,
            board
                .failures
                .iter()
                .map(|failure| failure.error.clone())
                .collect(),
        )
    }

    pub fn announcements(&self) -> u64 {
        self.scheduler.board.lock().generation
    }

    /// Whether one flush has been running since before `then`.
    pub fn is_flushing_since(&self, then: Instant) -> bool {
        let board = self.scheduler.board.lock();

        (board.running.iter())
            .any(|running| matches!(running.task, Task::Flush(_)) && running.began < then)
    }

    fn run(self: &Arc<Self>, job: Job) -> Result<()> {
        let began = Instant::now();
        let attempt = || match &job {
            Job::Tidy => self.tidy(),
            Job::Mend => self.mend(),
            Job::Flush(collection) => self.array.despite_failures(|| flush::run(collection)),
            Job::Merge(collection, merge) => merge::run(collection, merge),
            Job::Follow(collection, work) => match collection.state.follower() {
                Some(follower) => self
                    .array
                    .despite_failures(|| follower.work(collection, work.lane)),
                None => Ok(()),
            },
        };

        let outcome = match panic::catch_unwind(AssertUnwindSafe(attempt)) {
            Err(_) => Err(Error::new(ErrorKind::Bug, "it panicked")),
            // It was cut short because its result is no longer wanted.
            Ok(Err(error)) if matches!(error.kind(), ErrorKind::Absent | ErrorKind::Closed) => {
                Ok(())
            }
            Ok(outcome) => outcome,
        };
        let outcome = outcome.map_err(|error| error.context(&job));
        let (task, urgency) = (job.task(), job.urgency());
        drop(job);
        self.cache.sweep();

        let mut board = self.scheduler.board.lock();
        board.running.retain(|running| running.task != task);
        let previous = board
            .failures
            .extract_if(.., |failure| failure.task == task)
            .next();

        if let Err(error) = &outcome {
            if previous.is_none() {
                tracing::error!("{error}; it will be tried again");
            }

            // A long job that keeps failing must not take most of the machine.
            let rest = RETRY_AFTER.max(4 * began.elapsed());
            let rest = if urgency == Urgency::Prompt {
                rest.min(SHORT_REST)
            } else {
                rest
            };
            let generation = board.generation;
            board.failures.push(Failure {
                task,
                error: error.clone(),
                generation,
                rests_until: Instant::now() + rest,
                array_changes: self.array.alarm.changes(),
            });
        }
        drop(board);

        self.announce();
        outcome
    }
}
