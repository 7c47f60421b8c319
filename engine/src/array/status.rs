//! How each disk fares, and what an operator is to do about it.

use std::path::{Path, PathBuf};
use std::time::SystemTime;

use super::label::LabelError;
use crate::disk::Space;

/// Whether a disk is in use, and if not, why.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum DiskState {
    /// In use.
    Online,
    /// In use, and still being given its share of older files.
    Rebuilding,
    /// The folder is absent, or has no label.
    Missing,
    /// The label is not that of a member of this array.
    Foreign,
    /// It gave an error or no answer, and takes no more writes.
    Failed,
}

impl DiskState {
    /// The state's name, in lower case.
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Online => "online",
            Self::Rebuilding => "rebuilding",
            Self::Missing => "missing",
            Self::Foreign => "foreign",
            Self::Failed => "failed",
        }
    }

    /// What to do about a disk in this state.
    pub fn advice(self) -> Option<&'static str> {
        match self {
            Self::Online | Self::Rebuilding => None,
            Self::Missing => Some(
                "mount it again and it rejoins by itself, or mount an empty disk there and replace or add it",
            ),
            Self::Foreign => Some("mount the right disk there, or an empty one and replace it"),
            Self::Failed => {
                Some("mount an empty disk there and replace it, or reload to try this one again")
            }
        }
    }
}

/// How one disk fares.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct DiskStatus {
    /// Where the disk is, or was last seen.
    pub path: PathBuf,
    /// Whether it is in use.
    pub state: DiskState,
    /// Why it is not.
    pub cause: Option<String>,
    /// When this process found it so.
    pub since: SystemTime,
    /// Whether it is being emptied, to leave the array.
    pub leaving: bool,
    /// Bytes written to it since it came into use.
    pub written_bytes: u64,
    /// Sectors that it had lost or damaged, and that were written again since it came into use.
    pub repaired_sectors: u64,
    /// Its file system's room, as last measured. Absent while it is out of use.
    pub space: Option<Space>,
}

impl DiskStatus {
    pub(super) fn new(path: &Path, state: DiskState, cause: Option<String>) -> Self {
        Self {
            path: path.to_owned(),
            state,
            cause,
            since: SystemTime::now(),
            leaving: false,
            written_bytes: 0,
            repaired_sectors: 0,
            space: None,
        }
    }

    pub(super) fn unlabelled(path: &Path, error: &LabelError) -> Self {
        let state = match error {
            LabelError::Absent => DiskState::Missing,
            LabelError::Newer(_) => DiskState::Foreign,
            LabelError::Damaged | LabelError::Unreadable(_) => DiskState::Failed,
        };

        Self::new(path, state, Some(error.to_string()))
    }

    pub(crate) fn describe(&self) -> String {
        let cause = self.cause.as_deref().unwrap_or("in use");

        format!(
            "{} is {} ({cause})",
            self.path.display(),
            self.state.as_str()
        )
    }

    pub(super) fn log(&self) {
        if let Some(advice) = self.state.advice() {
            tracing::error!("disk {}: {advice}", self.describe());
        }
    }
}
