//! Conditions on the stored version of a document or a blob.

use terrace_engine::Sequence;

use super::{Error, ErrorKind, Result};

/// Some versions of a document. A version is the sequence number of the write that made it,
/// or a blob's own number.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Versions {
    /// Whichever is stored.
    Any,
    /// Only these.
    OneOf(Vec<Sequence>),
}

impl Versions {
    fn include(&self, stored: Option<Sequence>) -> bool {
        match self {
            Self::Any => stored.is_some(),
            Self::OneOf(versions) => stored.is_some_and(|stored| versions.contains(&stored)),
        }
    }
}

/// What must hold of a document for a write of it to go ahead. The default always holds.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Condition {
    /// The document must exist in one of these versions: `If-Match`.
    pub expected: Option<Versions>,
    /// The document must exist in none of these versions: `If-None-Match`.
    pub excluded: Option<Versions>,
}

impl Condition {
    /// Holds if the document exists in one of these versions.
    pub fn expecting(versions: Versions) -> Self {
        Self {
            expected: Some(versions),
            excluded: None,
        }
    }

    /// Holds unless the document exists in one of these versions.
    pub fn excluding(versions: Versions) -> Self {
        Self {
            expected: None,
            excluded: Some(versions),
        }
    }

    pub(super) fn always_holds(&self) -> bool {
        self.expected.is_none() && self.excluded.is_none()
    }

    pub(super) fn check(&self, stored: Option<Sequence>) -> Result<()> {
        self.check_expected(stored)?;
        if self.excludes(stored) {
            return Err(Error::new(
                ErrorKind::ConditionFailed,
                "If-None-Match failed: it exists",
            ));
        }

        Ok(())
    }

    pub(crate) fn check_expected(&self, stored: Option<Sequence>) -> Result<()> {
        if self
            .expected
            .as_ref()
            .is_none_or(|expected| expected.include(stored))
        {
            return Ok(());
        }

        let detail = match stored {
            Some(stored) => format!("If-Match failed: its ETag is now \"{}\"", stored.0),
            None => "If-Match failed: it does not exist".into(),
        };
        Err(Error::new(ErrorKind::ConditionFailed, detail))
    }

    pub(crate) fn excludes(&self, stored: Option<Sequence>) -> bool {
        self.excluded
            .as_ref()
            .is_some_and(|excluded| excluded.include(stored))
    }
}
