//! Reads everything from the media, parity too, and repairs what it can.

use std::time::{Duration, SystemTime};

use crate::array::Findings;
use crate::codec::Decoder;
use crate::manifest::{Edit, Key};
use crate::shared::Shared;
use crate::{Error, Result};

/// What a scrub found.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Scrub {
    /// When it ended.
    pub ended: SystemTime,
    /// The bytes of shards that it read, parity included.
    pub checked_bytes: u64,
    /// The sectors, trailers, log frames, manifests and labels that it wrote again.
    pub repaired: u64,
    /// One error for each file that cannot be wholly rebuilt, naming its collection.
    pub lost: Vec<Error>,
}

/// How far a scrub has come. The sizes are those of files, without parity.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct ScrubProgress {
    /// Checked, or merged away since it began.
    pub done_bytes: u64,
    /// All that there were when it began.
    pub total_bytes: u64,
}

impl Shared {
    pub fn scrub(&self) -> Result<Scrub> {
        let _scrubbing = self.care.scrubbing.lock();
        self.check_open()?;
        self.look_for_members();

        let mut findings = Findings::default();
        for member in self.array.online() {
            match member.mend_label() {
                Ok(was_damaged) => findings.repaired += u64::from(was_damaged),
                Err(_) if !member.is_online() => {}
                Err(error) => return Err(error),
            }
        }
        self.array
            .despite_failures(|| self.manifest.scrub(&mut findings))?;
        self.log.scrub(&mut findings)?;
        let scrubbed = self.scrub_files(&mut findings);
        *self.care.scrub_progress.lock() = None;
        scrubbed?;

        let ended = SystemTime::now();
        self.record_scrub(ended)?;
        self.announce();

        let Findings {
            checked_bytes,
            repaired,
            lost,
            ..
        } = findings;
        tracing::info!(
            "a scrub read {checked_bytes} bytes, made {repaired} repairs, and found {} files with losses",
            lost.len()
        );

        Ok(self
            .care
            .last_scrub
            .lock()
            .insert(Scrub {
                ended,
                checked_bytes,
                repaired,
                lost,
            })
            .clone())
    }

    fn scrub_files(&self, findings: &mut Findings) -> Result<()> {
        let mut owed = 0;
        let mut pace = |bytes| {
            self.tuning
                .scrubs
                .pass(&mut owed, bytes, || self.check_open())
        };

        // Ids alone are kept, so that a long scrub keeps no merged file alive.
        let files: Vec<_> = (self.manifest.files().iter())
            .map(|(&id, (_, file))| (id, file.length()))
            .collect();
        let mut progress = ScrubProgress {
            done_bytes: 0,
            total_bytes: files.iter().map(|(_, length)| length).sum(),
        };

        for (id, length) in files {
            *self.care.scrub_progress.lock() = Some(progress);
            progress.done_bytes += length;

            let Some((owner, file)) = self.manifest.files().get(&id).cloned() else {
                continue;
            };

            let known = findings.lost.len();
            self.array.despite_failures(|| {
                let stripes = file.stripes();
                findings.lost.truncate(known);
                stripes.mend(&stripes.shards_at_hand(), findings, &mut pace)
            })?;

            let name = self
                .collections
                .read()
                .get(&owner)
                .map(|state| state.name.clone())
                .unwrap_or_default();
            let loss = findings
                .lost
                .drain(known..)
                .next()
                .map(|error| error.context(format_args!("collection {name:?}")));
            findings.lost.extend(loss.clone());
            self.note_loss(id, loss);
        }

        Ok(())
    }

    pub fn scrub_progress(&self) -> Option<ScrubProgress> {
        *self.care.scrub_progress.lock()
    }

    pub fn last_scrub(&self) -> Option<Scrub> {
        self.care.last_scrub.lock().clone()
    }

    /// Scrubs if the schedule says so. It counts from the end of the last scrub, across restarts.
    pub(super) fn scrub_if_due(&self, interval: Duration) -> Result<()> {
        let record = self.manifest.records().get(&Key::LastScrub).cloned();
        let Some(record) = record else {
            return self.record_scrub(SystemTime::now());
        };

        let last =
            SystemTime::UNIX_EPOCH.checked_add(Duration::from_millis(Decoder::new(&record).u64()?));
        match last.and_then(|last| last.elapsed().ok()) {
            Some(elapsed) if elapsed < interval => Ok(()),
            Some(_) => self.scrub().map(drop),
            // The clock has been set back.
            None => self.record_scrub(SystemTime::now()),
        }
    }

    fn record_scrub(&self, ended: SystemTime) -> Result<()> {
        let millis = ended
            .duration_since(SystemTime::UNIX_EPOCH)
            .unwrap_or_default()
            .as_millis() as u64;
        let mut edit = Edit::default();
        edit.set(Key::LastScrub, millis.to_le_bytes());

        self.manifest.commit(edit)
    }
}
