//! What is wrong with a file of settings, and where.

use std::fmt;
use std::path::{Path, PathBuf};

/// A configuration file, or one that it names, that cannot be used.
#[derive(Debug)]
pub struct Error {
    file: PathBuf,
    fault: Fault,
}

impl Error {
    /// `detail` gives the cause and the remedy.
    #[doc(hidden)]
    pub fn new(file: &Path, line: Option<usize>, detail: impl Into<String>) -> Self {
        let detail = detail.into();

        Fault { line, detail }.in_file(file)
    }

    /// The line at fault, counted from 1, unless the file as a whole is.
    pub fn line(&self) -> Option<usize> {
        self.fault.line
    }
}

impl fmt::Display for Error {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "{}", self.file.display())?;
        if let Some(line) = self.fault.line {
            write!(out, ", line {line}")?;
        }

        write!(out, ": {}", self.fault.detail)
    }
}

impl std::error::Error for Error {}

/// An [`Error`] before its file is known.
#[derive(Debug)]
pub(crate) struct Fault {
    line: Option<usize>,
    detail: String,
}

impl Fault {
    pub fn of_file(detail: impl Into<String>) -> Self {
        Self {
            line: None,
            detail: detail.into(),
        }
    }

    /// A fault at a byte offset of `text`, whose lines end in `\n`.
    pub fn at(text: &str, offset: usize, detail: impl Into<String>) -> Self {
        let before = text.bytes().take(offset);

        Self {
            line: Some(1 + before.filter(|&byte| byte == b'\n').count()),
            detail: detail.into(),
        }
    }

    pub fn in_file(self, file: &Path) -> Error {
        Error {
            file: file.to_owned(),
            fault: self,
        }
    }
}
