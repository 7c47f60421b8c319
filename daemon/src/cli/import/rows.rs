//! What every format gives: documents, each with its place in the file.

use std::fmt::{self, Display};

use terrace_indexes::json::{Json, Kind};

use crate::database::MAX_DOCUMENT_BYTES;

/// A document of the largest size, with room for white space. It bounds the memory that a file with
/// no end to a row can take.
pub(super) const MAX_ROW_BYTES: usize = 2 * MAX_DOCUMENT_BYTES;

pub(super) trait Rows {
    /// Moves to the next row, and tells whether there is one.
    fn advance(&mut self) -> Result<bool, Fault>;

    fn spot(&self) -> Spot;

    /// An object, with no line end in its text.
    fn document(&self) -> Json<'_>;

    /// The document's key member, which always has the same name.
    fn key(&self, name: &str) -> Option<Json<'_>> {
        self.document().get(name)
    }

    /// The row as the file has it, in UTF-8 if it can be. It is there for a bad row too.
    fn original(&self) -> &[u8];

    /// What must come before such rows, for a file of them to be read again.
    fn heading(&self) -> &[u8] {
        b""
    }

    /// What had to be assumed, or was left out, so far.
    fn notes(&self) -> Vec<String>;
}

/// Where a row starts. All count from 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Spot {
    Line(u64),
    /// Where rows may share a line.
    RowInLine(u64, u64),
    Row(u64),
}

impl Display for Spot {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Line(line) => write!(out, "line {line}"),
            Self::RowInLine(row, line) => write!(out, "line {line} (row {row})"),
            Self::Row(row) => write!(out, "row {row}"),
        }
    }
}

/// What is wrong, and where.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{spot}: {cause}")]
pub(super) struct Fault {
    pub spot: Spot,
    pub cause: String,
    /// Whether the rows after it cannot be read either.
    pub is_fatal: bool,
}

impl Fault {
    pub fn of_row(spot: Spot, cause: impl Display) -> Self {
        Self {
            spot,
            cause: format!("{cause:#}"),
            is_fatal: false,
        }
    }

    pub fn fatal(spot: Spot, cause: impl Display) -> Self {
        Self {
            is_fatal: true,
            ..Self::of_row(spot, cause)
        }
    }

    pub fn unreadable(spot: Spot, cause: impl Display) -> Self {
        Self::fatal(spot, format_args!("cannot read on: {cause}"))
    }
}

pub(super) fn expect_object(value: Json<'_>) -> Result<(), String> {
    match value.kind() {
        Kind::Object => Ok(()),
        kind => Err(format!("a row must be a JSON object, not {kind}")),
    }
}

/// Users' text in a message: cut short, with nothing that a terminal would act on.
pub(super) fn quoted(text: &str) -> String {
    match text.char_indices().nth(60) {
        Some((end, _)) => format!("{:?}...", &text[..end]),
        None => format!("{text:?}"),
    }
}

/// The first few of some names.
pub(super) fn listed(names: impl IntoIterator<Item = impl AsRef<str>>) -> String {
    let mut names = names.into_iter().map(|name| quoted(name.as_ref()));
    let mut shown = Vec::from_iter(names.by_ref().take(30));
    shown.extend(names.next().map(|_| "...".to_owned()));

    shown.join(", ")
}
