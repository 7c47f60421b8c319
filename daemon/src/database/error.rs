//! The database's error type.

use std::{fmt, io};

/// The result of an operation on the database.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// What a caller can do about an [`Error`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The request is wrong.
    Invalid,
    /// The collection, index or document does not exist.
    Absent,
    /// The name has another definition, or a unique value is taken.
    Conflict,
    /// The document is not in the version that the request expects.
    ConditionFailed,
    /// The request, or its answer, exceeds a limit.
    TooLarge,
    /// The time limit passed.
    TimedOut,
    /// The caller interrupted the work.
    Cancelled,
    /// Too few disks are usable, or the database is closed.
    Unavailable,
    /// The disks are full.
    Full,
    /// Stored bytes are damaged beyond what parity can rebuild.
    Corrupt,
    /// Stored bytes are in the format of a newer version.
    Unsupported,
    /// The operating system reported a failure, or the program has a defect.
    Failed,
}

/// Which of a request's many documents or operations is at fault.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Place {
    /// A line of NDJSON, counted from 1.
    Line(usize),
    /// An element of a JSON array, counted from 0.
    Position(usize),
}

impl fmt::Display for Place {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Line(line) => write!(out, "line {line}"),
            Self::Position(position) => write!(out, "element [{position}]"),
        }
    }
}

/// A failure, with a message that names its cause.
#[derive(Clone, Debug)]
pub struct Error {
    kind: ErrorKind,
    place: Option<Place>,
    detail: String,
}

impl Error {
    #[cold]
    pub(crate) fn new(kind: ErrorKind, detail: impl Into<String>) -> Self {
        Self {
            kind,
            place: None,
            detail: detail.into(),
        }
    }

    pub(crate) fn invalid(detail: impl Into<String>) -> Self {
        Self::new(ErrorKind::Invalid, detail)
    }

    pub(crate) fn at(self, place: Place) -> Self {
        Self {
            place: Some(place),
            ..self
        }
    }

    /// What sort of failure this is.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    /// Where in the request it lies, if the request has many parts.
    pub fn place(&self) -> Option<Place> {
        self.place
    }
}

impl fmt::Display for Error {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.place {
            Some(place) => write!(out, "{place}: {}", self.detail),
            None => out.write_str(&self.detail),
        }
    }
}

impl std::error::Error for Error {}

/// So that it can pass through a reader or a writer, and come out as it was.
impl From<Error> for io::Error {
    fn from(error: Error) -> Self {
        Self::other(error)
    }
}

impl From<io::Error> for Error {
    fn from(error: io::Error) -> Self {
        (error.downcast()).unwrap_or_else(|other| Self::new(ErrorKind::Failed, other.to_string()))
    }
}

impl From<terrace_engine::Error> for Error {
    fn from(error: terrace_engine::Error) -> Self {
        use terrace_engine::ErrorKind as Engine;

        let kind = match error.kind() {
            Engine::Invalid => ErrorKind::Invalid,
            Engine::Absent => ErrorKind::Absent,
            Engine::Exists => ErrorKind::Conflict,
            Engine::Full => ErrorKind::Full,
            Engine::Unavailable | Engine::Closed => ErrorKind::Unavailable,
            Engine::Corrupt => ErrorKind::Corrupt,
            Engine::Unsupported => ErrorKind::Unsupported,
            _ => ErrorKind::Failed,
        };

        Self::new(kind, error.to_string())
    }
}

impl From<terrace_indexes::Error> for Error {
    fn from(error: terrace_indexes::Error) -> Self {
        use terrace_indexes::Error as Indexes;

        let kind = match error {
            Indexes::Storage(error) => return error.into(),
            Indexes::Invalid { .. } => ErrorKind::Invalid,
            Indexes::Conflict(_) => ErrorKind::Conflict,
            Indexes::Absent(_) => ErrorKind::Absent,
            Indexes::TooLarge(_) => ErrorKind::TooLarge,
            Indexes::TimedOut => ErrorKind::TimedOut,
            Indexes::Cancelled => ErrorKind::Cancelled,
            _ => ErrorKind::Failed,
        };

        Self::new(kind, error.to_string())
    }
}
