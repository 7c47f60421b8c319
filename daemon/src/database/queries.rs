//! Answers a collection's queries, and remembers them for the advisor.

use std::time::Instant;

use terrace_indexes::advisor;
use terrace_indexes::plugin::Interrupt;
use terrace_indexes::query::{self, Watch};

use super::advice::Advice;
use super::{Collection, Error, ErrorKind, Result};

impl Collection {
    /// Answers a JSON query with a JSON reply.
    pub fn query(&self, body: &[u8], interrupt: &Interrupt) -> Result<Vec<u8>> {
        self.query_watched(body, interrupt, &mut Watch::default())
    }

    /// As [`query`](Self::query), under a [`Watch`].
    pub(crate) fn query_watched(
        &self,
        body: &[u8],
        interrupt: &Interrupt,
        watch: &mut Watch,
    ) -> Result<Vec<u8>> {
        let (view, key) = (self.view_for_query()?, &self.schema().key);
        let began = Instant::now();
        let answer = query::run_watched(&view, key, body, &self.limits, interrupt, watch);
        let answer = answer.map_err(Error::from);

        // One that was given up on is in the greatest need of an index.
        let failure = answer.as_ref().err().map(Error::kind);
        if let None | Some(ErrorKind::TimedOut | ErrorKind::Cancelled) = failure {
            let time = began.elapsed();
            self.history.note(&view, body, watch.used(), time);
        }
        answer
    }

    /// The indexes that its recent queries call for, and those that none has used.
    pub fn advice(&self, interrupt: &Interrupt) -> Result<Advice> {
        Ok(advisor::advise(&self.indexes, &self.schema().key, &self.history, interrupt)?.into())
    }
}
