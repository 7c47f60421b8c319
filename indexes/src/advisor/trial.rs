//! One index, built over the sample, and what it then says scaled up to the collection.

use std::cell::OnceCell;
use std::sync::Arc;
use std::time::{Duration, Instant};

use terrace_engine::block::BlockWriter;

use super::sample::Sample;
use crate::Result;
use crate::document::Document;
use crate::ordinals::{Ordinal, Ordinals};
use crate::plugin::{Component, Index, OrderedScan, Part, Selection};

/// It is built when a query first has a use for it.
pub(super) struct Trial<'a> {
    /// Its place among all the indexes that are tried.
    pub number: usize,
    pub index: &'a dyn Index,
    pub sample: &'a Sample<'a>,
    whole: OnceCell<Built>,
    /// Over one document. What a search costs there, it costs in every segment.
    least: OnceCell<Built>,
}

struct Built {
    component: Arc<dyn Component>,
    live: Ordinals,
    bytes: u64,
    time: Duration,
}

/// What an index costs.
#[derive(Clone, Copy)]
pub(super) struct Price {
    /// For each document.
    pub ingest_nanos: f64,
    /// For the collection.
    pub bytes: f64,
}

/// What a search of the collection finds, and costs.
#[derive(Clone, Copy)]
pub(super) struct Search {
    /// The share of the documents that are candidates.
    pub share: f64,
    /// The share of the candidates that must be read and checked.
    pub unsure: f64,
    pub nanos: f64,
    /// The time for their number alone.
    pub counting_nanos: f64,
}

impl<'a> Trial<'a> {
    pub fn new(number: usize, index: &'a dyn Index, sample: &'a Sample<'a>) -> Self {
        Self {
            number,
            index,
            sample,
            whole: OnceCell::new(),
            least: OnceCell::new(),
        }
    }

    pub fn price(&self) -> Result<Price> {
        let documents = &self.sample.documents;
        let first = self.built(&self.whole, documents)?;
        // The faster of two builds is the less disturbed.
        let time = first.time.min(self.build(documents)?.time);

        Ok(Price {
            ingest_nanos: time.as_nanos() as f64 / documents.len() as f64,
            bytes: first.bytes as f64 * self.sample.scale(),
        })
    }

    pub fn search(&self, selection: &dyn Selection) -> Result<Search> {
        let sample = self.sample;
        let whole = self.part(&self.whole, &sample.documents)?;
        let least = self.part(&self.least, &sample.documents[..1])?;

        let start_nanos = selection.estimate(least)?.nanos;
        let growing_nanos = (selection.estimate(whole)?.nanos - start_nanos).max(0.0);
        let starts_nanos = start_nanos * sample.segments;
        let nanos = starts_nanos + growing_nanos * sample.scale();

        let matches = selection.search(whole, None)?;
        let candidates = matches.sure.len() + matches.maybe.len();

        Ok(Search {
            share: sample.share(candidates),
            unsure: matches.maybe.len() as f64 / candidates.max(1) as f64,
            nanos,
            counting_nanos: selection.count(whole)?.map_or(nanos, |_| starts_nanos),
        })
    }

    /// The documents that must be read to find the first, where a scan orders them only roughly.
    pub fn ties(&self, scan: &dyn OrderedScan) -> Result<f64> {
        let mut rows = scan.open(self.part(&self.whole, &self.sample.documents)?, None)?;
        let first = match rows.next()? {
            Some(row) if !row.exact => row.bound.to_vec(),
            _ => return Ok(0.0),
        };

        let mut ties = 0.0;
        while rows.next()?.is_some_and(|row| row.bound == first) {
            ties += self.sample.scale();
        }
        Ok(ties)
    }

    fn part<'s>(&self, cell: &'s OnceCell<Built>, documents: &[Document<'_>]) -> Result<Part<'s>>
    where
        'a: 's,
    {
        let built = self.built(cell, documents)?;

        Ok(Part {
            component: &*built.component,
            length: documents.len() as u32,
            live: &built.live,
            interrupt: self.sample.interrupt,
        })
    }

    fn built<'s>(
        &self,
        cell: &'s OnceCell<Built>,
        documents: &[Document<'_>],
    ) -> Result<&'s Built> {
        if let Some(built) = cell.get() {
            return Ok(built);
        }
        let built = self.build(documents)?;

        Ok(cell.get_or_init(|| built))
    }

    fn build(&self, documents: &[Document<'_>]) -> Result<Built> {
        self.sample.interrupt.check()?;

        let began = Instant::now();
        let (mut builder, mut out) = (self.index.builder(), BlockWriter::in_memory());
        for (ordinal, document) in (0..).zip(documents) {
            builder.add(Ordinal(ordinal), document);
        }
        let root = builder.finish(&mut out)?;

        Ok(Built {
            time: began.elapsed(),
            bytes: out.bytes(),
            component: self.index.open(out.finish()?, &root)?,
            live: (0..documents.len() as u32).collect(),
        })
    }
}
