//! Rows that travel in one request, and the search for those of them that the daemon refuses.

use std::ops::Range;

use foldhash::HashSet;

use super::repeats::KeyHash;
use super::rows::{Fault, Spot};
use crate::cli::client::{Client, Refusal};
use crate::database::Place;

#[derive(Default)]
pub(super) struct Batch {
    body: Vec<u8>,
    originals: Vec<u8>,
    pub rows: Vec<Row>,
    /// Two that collide only make a batch wait.
    pub keys: HashSet<u64>,
}

pub(super) struct Row {
    pub spot: Spot,
    /// Absent if the daemon is to make the key.
    pub key: Option<KeyHash>,
    body: Range<usize>,
    original: Range<usize>,
}

/// What became of a batch.
#[derive(Default)]
pub(super) struct Delivery {
    /// The rows before this one are in, unless they were refused.
    pub reached: usize,
    /// In order.
    pub refused: Vec<(usize, Fault)>,
    /// Why it did not get further.
    pub stop: Option<Fault>,
    /// Whether rows beyond got no clear answer, and so may be in as well.
    pub is_uncertain: bool,
}

impl Batch {
    pub fn bytes(&self) -> usize {
        self.body.len()
    }

    pub fn emptied(mut self) -> Self {
        self.body.clear();
        self.originals.clear();
        self.rows.clear();
        self.keys.clear();

        self
    }

    pub fn push(&mut self, spot: Spot, key: Option<KeyHash>, document: &[u8], original: &[u8]) {
        let starts = (self.body.len(), self.originals.len());
        self.body.extend_from_slice(document);
        self.body.push(b'\n');
        self.originals.extend_from_slice(original);

        self.keys.extend(key.map(|hash| hash as u64));
        self.rows.push(Row {
            spot,
            key,
            body: starts.0..self.body.len(),
            original: starts.1..self.originals.len(),
        });
    }

    pub fn original(&self, row: usize) -> &[u8] {
        &self.originals[self.rows[row].original.clone()]
    }

    /// A request is all or nothing, so one that is refused is halved until the row at fault stands
    /// alone. Unless it `goes_on`, that row ends it.
    pub fn deliver(&self, client: &Client, path: &str, goes_on: bool) -> Delivery {
        let mut delivery = Delivery::default();
        let mut ends = vec![self.rows.len()];

        while let Some(&end) = ends.last() {
            let (first, last) = (&self.rows[delivery.reached], &self.rows[end - 1]);
            let outcome = client.post(path, &self.body[first.body.start..last.body.end]);

            match outcome
                .as_ref()
                .map_err(|it| (it, it.downcast_ref::<Refusal>()))
            {
                Ok(_) => {}
                Err((_, Some(refusal))) if [400, 409, 413].contains(&refusal.status) => {
                    if end - delivery.reached > 1 {
                        ends.push(delivery.reached.midpoint(end));
                        continue;
                    }

                    let cause = refusal
                        .detail
                        .trim_start_matches(&format!("{}: ", Place::Line(1)));
                    let fault = Fault::of_row(first.spot, cause);
                    if !goes_on {
                        delivery.stop = Some(fault);
                        break;
                    }
                    delivery.refused.push((delivery.reached, fault));
                }
                Err((error, refusal)) => {
                    let cause =
                        format_args!("the batch from here to {} failed: {error:#}", last.spot);
                    delivery.stop = Some(Fault::fatal(first.spot, cause));
                    delivery.is_uncertain = refusal.is_none_or(|it| it.status >= 500);
                    break;
                }
            }

            delivery.reached = end;
            ends.pop();
        }

        delivery
    }
}
