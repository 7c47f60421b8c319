//! The record of what a query did, for `explain` and for the log of slow queries.

use std::cell::{Cell, RefCell};
use std::time::Instant;

use serde::Serialize;

use crate::Result;
use crate::segment::NamedIndex;

/// One step that ran.
#[derive(Clone, Serialize)]
pub(super) struct Operator {
    operator: &'static str,
    #[serde(skip_serializing_if = "Option::is_none")]
    index: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    estimated_rows: Option<u64>,
    rows: u64,
    /// The rows of an index that it went through to find those.
    #[serde(skip_serializing_if = "Option::is_none")]
    rows_seen: Option<u64>,
    /// It ran past its budget, and the next operator took over.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    abandoned: bool,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    inputs: Vec<Operator>,
}

impl Operator {
    pub fn new(operator: &'static str, estimated_rows: f64, rows: u64) -> Self {
        Self::perhaps_estimated(operator, Some(estimated_rows), rows)
    }

    pub fn perhaps_estimated(
        operator: &'static str,
        estimated_rows: Option<f64>,
        rows: u64,
    ) -> Self {
        Self {
            operator,
            index: None,
            estimated_rows: estimated_rows.map(|rows| rows.round() as u64),
            rows,
            rows_seen: None,
            abandoned: false,
            inputs: Vec::new(),
        }
    }

    pub fn on(self, index: &NamedIndex) -> Self {
        let index = Some(index.name.clone());
        Self { index, ..self }
    }

    pub fn seeing(self, rows: u64) -> Self {
        let rows_seen = Some(rows);
        Self { rows_seen, ..self }
    }

    pub fn abandoned(self, abandoned: bool) -> Self {
        Self { abandoned, ..self }
    }

    pub fn with_inputs(self, inputs: Vec<Operator>) -> Self {
        Self { inputs, ..self }
    }

    fn collect_indexes(&self, names: &mut Vec<String>) {
        if let Some(name) = self.index.as_ref().filter(|name| !names.contains(name)) {
            names.push(name.clone());
        }
        for input in &self.inputs {
            input.collect_indexes(names);
        }
    }
}

/// The reply's `plan`.
#[derive(Serialize)]
pub(super) struct Explanation {
    indexes: Vec<String>,
    docs_read: u64,
    operators: Vec<Operator>,
}

pub(super) struct Trace {
    /// In the order in which they finished.
    operators: RefCell<Vec<Operator>>,
    /// Whether the request asks for them.
    is_asked: bool,
    /// Estimates take time, so a query that does not ask is traced only once it has become slow.
    slow_from: Option<Instant>,
    documents_read: Cell<u64>,
}

impl Trace {
    pub fn new(is_asked: bool, slow_from: Option<Instant>) -> Self {
        Self {
            operators: RefCell::default(),
            is_asked,
            slow_from,
            documents_read: Cell::new(0),
        }
    }

    pub fn is_slow(&self) -> bool {
        self.slow_from.is_some_and(|from| Instant::now() >= from)
    }

    /// Returns how many have been read, this one included.
    pub fn count_document(&self) -> u64 {
        self.documents_read.update(|read| read + 1);
        self.documents_read.get()
    }

    /// Calls `describe` only while it is tracing, so it may ask for estimates that the plan did not need.
    pub fn record(&self, describe: impl FnOnce() -> Result<Operator>) -> Result<()> {
        self.record_any(|| describe().map(Some))
    }

    /// [`record`](Self::record), for a step that may have done nothing.
    pub fn record_any(&self, describe: impl FnOnce() -> Result<Option<Operator>>) -> Result<()> {
        if self.is_asked || self.is_slow() {
            let operator = describe()?;
            self.operators.borrow_mut().extend(operator);
        }
        Ok(())
    }

    /// The plan for the reply, if that is to have one.
    pub fn finish(&self) -> Option<Explanation> {
        self.is_asked.then(|| self.after(Vec::new()))
    }

    /// The plan, with `operators` before those that were recorded.
    pub fn after(&self, mut operators: Vec<Operator>) -> Explanation {
        operators.extend(self.operators.borrow().iter().cloned());

        let mut indexes = Vec::new();
        for operator in &operators {
            operator.collect_indexes(&mut indexes);
        }

        Explanation {
            indexes,
            docs_read: self.documents_read.get(),
            operators,
        }
    }
}
