//! Sends rows in batches, several at a time.
//!
//! A batch leaves only when every earlier one that shares a key with it has been acknowledged. So
//! a key that the file repeats ends with its last value, as if the rows had been sent one by one.

use std::collections::VecDeque;
use std::sync::Arc;
use std::thread::{self, Scope, ScopedJoinHandle};
use std::{fmt, mem, panic};

use indicatif::{HumanCount, ProgressBar};

use super::batch::{Batch, Delivery};
use super::rejects::Rejects;
use super::repeats::Repeats;
use super::rows::{Fault, Rows, Spot};
use super::target::Target;
use crate::cli::client::Client;
use crate::cli::output::counted;

/// Half of the smallest `max_body` that a daemon can have.
const BATCH_BYTES: usize = 512 << 10;

/// Enough that the daemon parses some batches while others wait for their sync.
const MAX_IN_FLIGHT: usize = 4;

#[derive(Default)]
pub(super) struct Tally {
    pub written: u64,
    pub repeats: Repeats,
}

/// An import that ended early, and what it left in the collection.
pub(super) struct Stopped {
    fault: Fault,
    written: u64,
    /// The first and last rows of batches after the fault which went in all the same.
    later: Vec<(Spot, Spot)>,
    /// Whether a batch got no clear answer, and so may be in as well.
    is_uncertain: bool,
    has_rejects: bool,
}

impl Stopped {
    pub fn before_any(fault: Fault) -> Self {
        Self {
            fault,
            written: 0,
            later: Vec::new(),
            is_uncertain: false,
            has_rejects: false,
        }
    }
}

impl fmt::Display for Stopped {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(out, "{}", self.fault)?;

        match self.written {
            0 => write!(out, "No rows are in")?,
            1 => write!(out, "1 row is in")?,
            rows => write!(out, "{} are in", counted(rows, "row"))?,
        }
        if self.written > 0 {
            let except = if self.has_rejects {
                " that were not set aside"
            } else {
                ""
            };
            write!(out, ": all before {}{except}", self.fault.spot)?;
        }
        for (first, last) in &self.later {
            write!(out, ", and {first} to {last}")?;
        }

        out.write_str(match (self.is_uncertain, self.fault.is_fatal) {
            (true, _) => ". Some more may be, whose answer was lost.",
            (false, true) => ".",
            (false, false) => ". --rejects FILE sets bad rows aside, and goes on.",
        })
    }
}

/// Sends every row. Without `rejects`, a bad row stops it once all before that row are in.
pub(super) fn send_all(
    client: &Client,
    rows: &mut dyn Rows,
    target: &mut Target,
    rejects: Option<&mut Rejects>,
    progress: &ProgressBar,
) -> Result<Tally, Stopped> {
    let path = target.documents_path();

    thread::scope(|scope| {
        let mut upload = Upload {
            scope,
            client,
            path: &path,
            progress,
            rejects,
            max_in_flight: if target.is_constrained() {
                1
            } else {
                MAX_IN_FLIGHT
            },
            filling: Batch::default(),
            spare: Vec::new(),
            in_flight: VecDeque::new(),
            tally: Tally::default(),
            stopped: None,
        };

        let read = upload.read(rows, target);
        upload.finish(read.err())
    })
}

struct Upload<'scope, 'env> {
    scope: &'scope Scope<'scope, 'env>,
    client: &'env Client,
    path: &'env str,
    progress: &'env ProgressBar,
    rejects: Option<&'env mut Rejects>,
    max_in_flight: usize,
    filling: Batch,
    /// Batches that have been answered. Fresh memory for each would take a sixth of the time.
    spare: Vec<Batch>,
    /// In the order of the file.
    in_flight: VecDeque<(Arc<Batch>, ScopedJoinHandle<'scope, Delivery>)>,
    tally: Tally,
    /// Set by the first batch that fails. Nothing is sent after that.
    stopped: Option<Stopped>,
}

impl Upload<'_, '_> {
    fn read(&mut self, rows: &mut dyn Rows, target: &mut Target) -> Result<(), Fault> {
        while self.stopped.is_none() {
            match (self.take_row(rows, target), &mut self.rejects) {
                (Ok(true), _) => {}
                (Ok(false), _) => break,
                (Err(fault), Some(rejects)) if !fault.is_fatal => {
                    rejects.add(&fault, rows.original())?
                }
                (Err(fault), _) => return Err(fault),
            }
        }

        Ok(())
    }

    fn take_row(&mut self, rows: &mut dyn Rows, target: &mut Target) -> Result<bool, Fault> {
        if !rows.advance()? {
            return Ok(false);
        }

        let (spot, document) = (rows.spot(), rows.document());
        let key = target.admit(self.client, rows)?;
        if self.filling.bytes() + document.text().len() >= BATCH_BYTES {
            self.send();
        }

        let original = self.rejects.as_ref().map_or(&[][..], |_| rows.original());
        self.filling.push(spot, key, document.text(), original);
        Ok(true)
    }

    fn finish(mut self, bad_row: Option<Fault>) -> Result<Tally, Stopped> {
        self.send();
        self.wait_for(self.in_flight.len());

        match self.stopped.or(bad_row.map(Stopped::before_any)) {
            None => Ok(self.tally),
            Some(stopped) => Err(Stopped {
                written: self.tally.written,
                has_rejects: self.rejects.is_some(),
                ..stopped
            }),
        }
    }

    fn send(&mut self) {
        let next = self.spare.pop().unwrap_or_default();
        let batch = Arc::new(mem::replace(&mut self.filling, next));

        let shares_key = |(other, _): &(Arc<Batch>, _)| !other.keys.is_disjoint(&batch.keys);
        let sharing = self.in_flight.iter().rposition(shares_key);
        let surplus = (self.in_flight.len() + 1).saturating_sub(self.max_in_flight);
        self.wait_for(surplus.max(sharing.map_or(0, |position| position + 1)));

        if self.stopped.is_none() && !batch.rows.is_empty() {
            let (client, path, sent) = (self.client, self.path, batch.clone());
            let goes_on = self.rejects.is_some();
            let delivery = self
                .scope
                .spawn(move || sent.deliver(client, path, goes_on));

            self.in_flight.push_back((batch, delivery));
        }
    }

    /// Takes the answers to the oldest `count` batches.
    fn wait_for(&mut self, count: usize) {
        for (batch, delivery) in Vec::from_iter(self.in_flight.drain(..count)) {
            let delivery = delivery
                .join()
                .unwrap_or_else(|it| panic::resume_unwind(it));
            self.account(&batch, delivery);
            self.spare
                .extend(Arc::into_inner(batch).map(Batch::emptied));
        }

        let (rows, seconds) = (self.tally.written, self.progress.elapsed().as_secs_f64());
        let rate = HumanCount((rows as f64 / seconds) as u64);
        self.progress
            .set_message(format!("{}  {rate}/s", counted(rows, "row")));
    }

    fn account(&mut self, batch: &Batch, delivery: Delivery) {
        let (reached, mut stop) = (&batch.rows[..delivery.reached], delivery.stop);
        let mut refused = delivery.refused.into_iter().peekable();

        for (number, row) in reached.iter().enumerate() {
            match (refused.next_if(|(it, _)| *it == number), &mut self.rejects) {
                (Some((_, fault)), Some(rejects)) => {
                    stop = stop.or(rejects.add(&fault, batch.original(number)).err());
                }
                _ => {
                    self.tally.written += 1;
                    row.key.inspect(|&key| self.tally.repeats.add(key));
                }
            }
        }

        match &mut self.stopped {
            Some(stopped) => (stopped.later).extend(
                reached
                    .first()
                    .zip(reached.last())
                    .map(|(a, b)| (a.spot, b.spot)),
            ),
            None => self.stopped = stop.map(Stopped::before_any),
        }
        if let Some(stopped) = &mut self.stopped {
            stopped.is_uncertain |= delivery.is_uncertain;
        }
    }
}
