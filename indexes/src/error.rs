//! The crate's error type.

use std::fmt::Display;

use terrace_engine::codec::Malformed;

/// The result of anything in this crate that can fail.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why an operation on documents, indexes or queries failed.
#[derive(Clone, Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The engine failed, or stored bytes are corrupt.
    #[error(transparent)]
    Storage(#[from] terrace_engine::Error),

    /// The request is wrong.
    #[error("{place}: {detail}")]
    Invalid {
        /// Where in the request, such as `filter.$and[1].age.$gt`.
        place: String,
        /// What is wrong there.
        detail: String,
    },

    /// The request clashes with what is stored: a unique value, or another definition.
    #[error("{0}")]
    Conflict(String),

    /// The request names something that does not exist.
    #[error("{0}")]
    Absent(String),

    /// The request, or its answer, exceeds a limit.
    #[error("{0}")]
    TooLarge(String),

    /// The time limit passed.
    #[error("the query ran past its time limit")]
    TimedOut,

    /// Whoever asked for the work no longer wants it.
    #[error("the operation was cancelled")]
    Cancelled,
}

impl Error {
    /// An [`Error::Invalid`].
    pub fn invalid(place: impl Into<String>, detail: impl Into<String>) -> Self {
        Self::Invalid {
            place: place.into(),
            detail: detail.into(),
        }
    }

    /// Says in what a failure of storage happened.
    pub(crate) fn within(self, place: impl Display) -> Self {
        match self {
            Self::Storage(error) => error.context(place).into(),
            other => other,
        }
    }
}

impl From<Malformed> for Error {
    fn from(malformed: Malformed) -> Self {
        Self::Storage(malformed.into())
    }
}
