//! What the database says about its array. The names of the fields are part of the HTTP interface.

use std::path::Path;
use std::time::SystemTime;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use terrace_engine::ArrayState;

use super::{Database, Error, ErrorKind, Result};

const ADVICE_BEYOND_PARITY: &str = "do not wipe it: mount it again and reload, or if too few can return, stop the daemon and salvage";
const ADVICE_FOR_A_STRANGER: &str =
    "it is not a member: add it if it is new and empty, or else take it off the list";

/// How the array stands.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct ArrayStatus {
    /// `healthy`, `degraded`, `rebuilding` or `failed`.
    pub state: String,
    /// How many disks of a healthy array may be lost.
    pub parity: usize,
    /// Set when the array may be stale, or lacks the parity that it is configured to have.
    pub warning: Option<String>,
    /// In the order of the configuration, then any members that it does not list.
    pub disks: Vec<DiskStatus>,
    /// The rebuild or change of geometry that is under way.
    pub rebuild: Option<Rebuild>,
    /// One message for each file that is known to be damaged beyond parity.
    pub lost: Vec<String>,
    /// The last scrub since the database was opened.
    pub last_scrub: Option<Scrub>,
    /// The scrub that is under way.
    pub scrubbing: Option<ScrubProgress>,
}

/// How one disk fares. The counts start when it comes into use.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct DiskStatus {
    /// Where it is, or was last seen.
    pub path: String,
    /// `online`, `rebuilding`, `missing`, `foreign` or `failed`.
    pub state: String,
    /// Why it is not in use.
    pub cause: Option<String>,
    /// When this process took it into use, or found it unusable, in RFC 3339.
    pub since: String,
    /// What an operator is to do about it.
    pub advice: Option<String>,
    /// Whether it is being emptied, to leave the array.
    pub leaving: bool,
    /// The bytes written to it.
    pub written_bytes: u64,
    /// The sectors that it lost or damaged, and that were written again.
    pub repaired_sectors: u64,
    /// The room that is left on its file system, while it is in use.
    pub free_bytes: Option<u64>,
    /// The size of that file system.
    pub total_bytes: Option<u64>,
}

/// How far a rebuild has come.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct Rebuild {
    /// The size of the files that are done, without parity.
    pub done_bytes: u64,
    /// That, and the size of those that are left.
    pub total_bytes: u64,
    /// The disks that are being given their share.
    pub onto: Vec<String>,
}

/// How far a scrub has come. The sizes are without parity.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct ScrubProgress {
    /// The size of the files that are done.
    pub done_bytes: u64,
    /// That of all files when it began.
    pub total_bytes: u64,
}

/// What a scrub found.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct Scrub {
    /// When it ended, in RFC 3339.
    pub ended: String,
    /// The bytes of striped files that it read, parity included.
    pub checked_bytes: u64,
    /// The sectors, log frames, manifests and labels that it wrote again.
    pub repaired: u64,
    /// One message for each file that it could not wholly repair.
    pub lost: Vec<String>,
}

impl Database {
    /// Reads everything from the disks, parity too, and repairs what it can.
    pub fn scrub(&self) -> Result<Scrub> {
        Ok(self.engine.scrub()?.into())
    }

    /// Fails, with the cause, while the array is failed or a background job is failing.
    pub fn check_ready(&self) -> Result<()> {
        let status = self.engine.status();

        let cause = if status.array.state == ArrayState::Failed {
            let unusable = status.array.disks.iter().filter_map(|disk| {
                let (path, state) = (disk.path.display(), disk.state.as_str());
                Some(format!("{path} is {state} ({})", disk.cause.as_ref()?))
            });

            format!(
                "more disks are out of use than parity {} covers: {}",
                status.array.parity,
                unusable.collect::<Vec<_>>().join("; ")
            )
        } else if !status.failures.is_empty() {
            format!(
                "background work is failing: {}",
                messages(&status.failures).join("; ")
            )
        } else {
            return Ok(());
        };

        Err(Error::new(ErrorKind::Unavailable, cause))
    }
}

impl From<terrace_engine::ArrayStatus> for ArrayStatus {
    fn from(array: terrace_engine::ArrayStatus) -> Self {
        let advice = |usual| match array.state {
            // Every member is in use, so a disk that is not is no member.
            ArrayState::Healthy | ArrayState::Rebuilding => ADVICE_FOR_A_STRANGER,
            ArrayState::Failed => ADVICE_BEYOND_PARITY,
            _ => usual,
        };
        let disks = array.disks.into_iter().map(|disk| DiskStatus {
            path: shown(&disk.path),
            state: disk.state.as_str().into(),
            cause: disk.cause,
            since: timestamp(disk.since),
            advice: disk.state.advice().map(advice).map(String::from),
            leaving: disk.leaving,
            written_bytes: disk.written_bytes,
            repaired_sectors: disk.repaired_sectors,
            free_bytes: disk.space.map(|space| space.free),
            total_bytes: disk.space.map(|space| space.total),
        });

        Self {
            state: array.state.as_str().into(),
            parity: array.parity,
            warning: array.warning,
            disks: disks.collect(),
            rebuild: array.rebuild.map(|rebuild| Rebuild {
                done_bytes: rebuild.done_bytes,
                total_bytes: rebuild.total_bytes,
                onto: rebuild.onto.iter().map(|path| shown(path)).collect(),
            }),
            lost: messages(&array.lost),
            last_scrub: array.scrub.map(Scrub::from),
            scrubbing: array.scrubbing.map(|scrub| ScrubProgress {
                done_bytes: scrub.done_bytes,
                total_bytes: scrub.total_bytes,
            }),
        }
    }
}

impl From<terrace_engine::Scrub> for Scrub {
    fn from(scrub: terrace_engine::Scrub) -> Self {
        Self {
            ended: timestamp(scrub.ended),
            checked_bytes: scrub.checked_bytes,
            repaired: scrub.repaired,
            lost: messages(&scrub.lost),
        }
    }
}

fn messages(errors: &[terrace_engine::Error]) -> Vec<String> {
    errors.iter().map(ToString::to_string).collect()
}

fn shown(path: &Path) -> String {
    path.display().to_string()
}

fn timestamp(time: SystemTime) -> String {
    humantime::format_rfc3339_seconds(time.max(SystemTime::UNIX_EPOCH)).to_string()
}
