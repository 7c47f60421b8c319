//! The background job that gives each file what it needs, one file at a time, weakest first.

use std::collections::{BTreeMap, VecDeque};
use std::path::PathBuf;
use std::sync::Arc;

use super::plan::{Need, Survey};
use crate::array::{FileWriter, Findings, StripedFile, Stripes};
use crate::ids::{FileId, Slot};
use crate::manifest::Edit;
use crate::shared::Shared;
use crate::{Error, ErrorKind, Result};

const COPY_BYTES: usize = 1 << 20;

/// How far a rebuild or a change of geometry has come.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Rebuild {
    /// The size of the files that are done, without parity.
    pub done_bytes: u64,
    /// That, and the size of those that are left.
    pub total_bytes: u64,
    /// The disks that are being given shards.
    pub onto: Vec<PathBuf>,
}

#[derive(Default)]
pub(super) struct Backlog {
    /// The array's count of upsets when `files` was drawn up.
    surveyed_at: Option<u64>,
    /// With their lengths.
    files: VecDeque<(FileId, u64)>,
    done_bytes: u64,
    onto: Vec<Slot>,
    /// Checks go before `files`, but not from the failure of a check to that of one of those.
    has_check_failed: bool,
    /// Files with a stripe that cannot be rebuilt. They are tried again when a disk comes or goes.
    lost: BTreeMap<FileId, Error>,
}

impl Shared {
    pub fn needs_mending(&self) -> bool {
        let backlog = self.care.backlog.lock();

        backlog.surveyed_at != Some(self.array.alarm.upsets())
            || (self.array.check_writable().is_ok()
                && (!backlog.files.is_empty()
                    || self.array.damaged.next_due().is_some()
                    || self.emptied_member().is_some()))
    }

    /// Takes one step.
    pub fn mend(&self) -> Result<()> {
        if self.care.backlog.lock().surveyed_at != Some(self.array.alarm.upsets()) {
            return self.survey();
        }

        let backlog = self.care.backlog.lock();
        let next = backlog.files.front().copied();
        let may_check = next.is_none() || !backlog.has_check_failed;
        drop(backlog);

        if may_check && let Some(mark) = self.array.damaged.next_due() {
            let outcome = self.tend(mark.file, |file| self.check(file));
            self.care.backlog.lock().has_check_failed = outcome.is_err();
            match outcome {
                Ok(()) => self.array.damaged.clear(mark),
                Err(_) => self.array.damaged.pass_over(mark),
            }

            return outcome;
        }

        let Some((id, length)) = next else {
            return self.see_off();
        };
        let outcome = self.tend(id, |file| self.provide(file));

        // One that fails goes to the back, so that it holds up no other.
        let mut backlog = self.care.backlog.lock();
        backlog.files.pop_front();
        backlog.has_check_failed &= outcome.is_ok();
        match outcome {
            Ok(()) => backlog.done_bytes += length,
            Err(_) => backlog.files.push_back((id, length)),
        }

        outcome
    }

    fn survey(&self) -> Result<()> {
        let surveyed_at = Some(self.array.alarm.upsets());

        let (mut files, mut onto) = (Vec::new(), Vec::new());
        if let Ok(survey) = Survey::of(&self.array) {
            self.manifest.record_attendance()?;

            for (_, file) in self.manifest.files().values() {
                let placement = &file.stripes().placement;
                if survey.need(placement).is_some() {
                    files.push((survey.protection(placement), file.id(), file.length()));
                    onto.extend(
                        survey
                            .homes
                            .iter()
                            .filter(|slot| !placement.slots.contains(slot)),
                    );
                }
            }
        }
        files.sort_unstable();
        onto.sort_unstable();
        onto.dedup();

        let mut backlog = self.care.backlog.lock();
        if backlog.files.is_empty() {
            backlog.done_bytes = 0;
        }
        backlog.files = files
            .into_iter()
            .map(|(_, id, length)| (id, length))
            .collect();
        (backlog.surveyed_at, backlog.onto) = (surveyed_at, onto);
        self.array.damaged.add(backlog.lost.keys().copied());
        self.array.damaged.resume();

        Ok(())
    }

    /// Does `work` on a file, if it is still there. Data that is lost is noted, and is no failure.
    fn tend(
        &self,
        id: FileId,
        work: impl Fn(&Arc<StripedFile>) -> Result<Option<Error>>,
    ) -> Result<()> {
        let Ok(file) = self.manifest.file(id) else {
            return Ok(());
        };

        match self.array.despite_failures(|| work(&file)) {
            Ok(loss) => self.note_loss(id, loss),
            Err(error) if error.kind() == ErrorKind::Corrupt => self.note_loss(id, Some(error)),
            Err(error) if error.kind() == ErrorKind::Absent => {}
            Err(error) => return Err(error),
        }

        Ok(())
    }

    pub(super) fn note_loss(&self, id: FileId, loss: Option<Error>) {
        let lost = &mut self.care.backlog.lock().lost;

        match loss {
            Some(error) if lost.insert(id, error.clone()).is_none() => tracing::error!("{error}"),
            Some(_) => {}
            None => _ = lost.remove(&id),
        }
    }

    fn check(&self, file: &StripedFile) -> Result<Option<Error>> {
        tracing::debug!(job = "check file", %file);
        let (stripes, roster) = (file.stripes(), self.array.roster());
        let shards = stripes.shards_at_hand();

        // The damage may be on a member that is out of use, and be there still when it returns.
        let holders = stripes.placement.holders();
        if shards.len() < holders.filter(|&slot| roster.has(slot)).count() {
            self.array.damaged.postpone(file.id());
        }

        self.mend_shards(&stripes, &shards, false)
    }

    fn mend_shards(
        &self,
        stripes: &Stripes,
        shards: &[usize],
        are_shards_new: bool,
    ) -> Result<Option<Error>> {
        let mut findings = Findings {
            are_shards_new,
            ..Findings::default()
        };
        stripes.mend(shards, &mut findings, &mut self.pace_of_a_rebuild())?;

        Ok(findings.lost.into_iter().next())
    }

    fn pace_of_a_rebuild(&self) -> impl FnMut(usize) -> Result<()> {
        let mut owed = 0;

        move |bytes| {
            self.tuning
                .background
                .pass(&mut owed, bytes, || self.check_open())
        }
    }

    /// Gives a file what it needs. A substitution may leave it in need of a restripe still.
    fn provide(&self, file: &Arc<StripedFile>) -> Result<Option<Error>> {
        let mut loss = None;

        while loss.is_none() {
            let began_at = self.array.alarm.changes();
            let survey = Survey::of(&self.array)?;
            let old = file.stripes();

            let new = match survey.need(&old.placement) {
                None => break,
                Some(Need::Restripe) => self.restripe(&old, self.pace_of_a_rebuild())?,
                Some(Need::Substitute(slots)) => {
                    let new;
                    (new, loss) = self.substitute(&old, slots)?;

                    // While a missing disk could yet fill the holes, they are not made final.
                    if loss.is_some() && !self.has_been_whole_since(began_at)? {
                        break;
                    }
                    new
                }
            };

            self.manifest.commit(Edit::moving(file, new))?;
        }

        Ok(loss)
    }

    /// Whether every member has been there since the array's count of changes was `changes`.
    fn has_been_whole_since(&self, changes: u64) -> Result<bool> {
        // A failed read takes no member out of use, so one may have gone unnoticed.
        self.array.call_the_roll()?;

        Ok(self.array.is_whole() && self.array.alarm.changes() == changes)
    }

    fn substitute(&self, old: &Stripes, slots: Vec<Slot>) -> Result<(Stripes, Option<Error>)> {
        tracing::debug!(job = "rebuild shards", file = %old);
        let new = old.sharing(slots);
        let is_new = |&shard: &usize| {
            new.placement.slots[shard] != old.placement.slots[shard]
                && new.placement.shard_sectors(shard) > 0
        };
        let shards: Vec<usize> = (0..new.placement.slots.len()).filter(is_new).collect();

        self.mend_shards(&new, &shards, true)
            .map(|loss| (new, loss))
    }

    /// Writes the same bytes again, on the disks of the moment. `pace` hears of them, and may end it.
    pub fn restripe(
        &self,
        old: &Stripes,
        mut pace: impl FnMut(usize) -> Result<()>,
    ) -> Result<Stripes> {
        tracing::debug!(job = "restripe", file = %old);
        let mut writer =
            FileWriter::create(&self.array, old.file, FileId(self.manifest.allocate_id()))?;
        let mut bytes = Vec::new();

        for offset in (0..old.placement.length).step_by(COPY_BYTES) {
            bytes.clear();
            old.read(
                offset,
                (old.placement.length - offset).min(COPY_BYTES as u64) as usize,
                &mut bytes,
            )?;
            pace(bytes.len())?;
            writer.append(&bytes)?;
        }

        writer.finish()
    }

    /// The work under way, if there is any.
    pub fn rebuild(&self) -> Option<Rebuild> {
        let backlog = self.care.backlog.lock();
        let left: u64 = backlog.files.iter().map(|(_, length)| length).sum();
        let members = backlog
            .onto
            .iter()
            .filter_map(|&slot| self.array.member(slot));

        (left > 0).then(|| Rebuild {
            done_bytes: backlog.done_bytes,
            total_bytes: backlog.done_bytes + left,
            onto: members.map(|member| member.path().to_owned()).collect(),
        })
    }

    /// One error for each file that has a stripe which cannot be rebuilt.
    pub fn losses(&self) -> Vec<Error> {
        let lost = &mut self.care.backlog.lock().lost;
        lost.retain(|id, _| self.manifest.files().contains_key(id));

        lost.values().cloned().collect()
    }

    /// Whether every file and log is known to outlast the loss of `parity` disks.
    pub fn is_protected(&self) -> bool {
        let Some(survey) = Survey::of(&self.array).ok().filter(Survey::is_whole) else {
            return false;
        };
        let is_strong = |file: &StripedFile| {
            survey.protection(&file.stripes().placement) >= survey.roster.parity as isize
        };

        self.array.damaged.is_empty()
            && self.losses().is_empty()
            && self.log.is_protected()
            && self
                .manifest
                .files()
                .values()
                .all(|(_, file)| is_strong(file))
    }
}
