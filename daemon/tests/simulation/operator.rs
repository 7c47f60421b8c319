//! The disks, and the changes that an operator makes to the array.

use std::path::Path;
use std::sync::Arc;

use terrace_engine::disk::{Disk, SimulatedDisk};
use terrace_engine::{DiskStatus, ErrorKind};

use crate::record::{count, trace};
use crate::weather::Weather;
use crate::world::World;

const MOST_DISKS: usize = 7;

/// A listed disk, and what has befallen it since the array was last healed.
pub struct Bay {
    pub number: usize,
    pub disk: SimulatedDisk,
    /// It has had a fault, and counts against the budget.
    pub is_suspect: bool,
    /// It may hold damage that no error has told of.
    pub is_tainted: bool,
    /// All that it held is gone.
    pub is_dead: bool,
    pub is_full: bool,
    /// Its removal has been acknowledged, and may be complete.
    pub is_leaving: bool,
}

/// Disks are known by their places among the bays.
#[derive(Clone, Copy, Debug)]
pub enum Change {
    Add(usize),
    Replace(usize),
    Remove(usize),
    Parity(usize),
}

impl World {
    pub fn new_bay(&mut self) -> usize {
        let disk = SimulatedDisk::new(format!("disk{}", self.next_disk));
        Weather::watch(&self.weather, self.next_disk, &disk);

        self.bays.push(Bay {
            number: self.next_disk,
            disk,
            is_suspect: false,
            is_tainted: false,
            is_dead: false,
            is_full: false,
            is_leaving: false,
        });
        self.next_disk += 1;

        self.bays.len() - 1
    }

    /// The list of disks, in any order.
    pub fn disks(&mut self) -> Vec<Arc<dyn Disk>> {
        let mut disks: Vec<_> = self
            .bays
            .iter()
            .map(|bay| Arc::new(bay.disk.clone()) as _)
            .collect();
        self.rng.shuffle(&mut disks);

        disks
    }

    pub fn staying(&self) -> Vec<usize> {
        (0..self.bays.len())
            .filter(|&bay| !self.bays[bay].is_leaving)
            .collect()
    }

    fn status_of(&self, bay: usize) -> Option<DiskStatus> {
        let mut disks = self.database().engine().status().array.disks.into_iter();

        disks.find(|status| status.path == self.bays[bay].disk.path())
    }

    pub fn is_in_use(&self, bay: usize) -> bool {
        self.status_of(bay)
            .is_some_and(|status| status.cause.is_none())
    }

    /// Gives the engine new settings, and the list of disks again, which has it try those that are
    /// out of use.
    pub fn reload(&mut self) -> Option<()> {
        let (disks, options) = (self.disks(), crate::restart::options(&mut self.rng));
        self.database().engine().retune(&options).unwrap();

        self.judge(self.database().engine().reconfigure(&disks, self.parity))
    }

    pub fn add_disk(&mut self) {
        if self.bays.len() < MOST_DISKS {
            let bay = self.new_bay();
            self.change(Change::Add(bay));
        }
    }

    pub fn remove_disk(&mut self) {
        let staying = self.staying();

        if staying.len() > self.parity + 1 {
            let bay = self.rng.choice(staying).unwrap();
            self.change(Change::Remove(bay));
        }
    }

    pub fn replace_disk(&mut self) {
        let is_broken = |&bay: &usize| self.bays[bay].is_dead || !self.is_in_use(bay);

        if let Some(bay) = self
            .staying()
            .into_iter()
            .filter(|&bay| self.bays[bay].is_suspect)
            .find(is_broken)
        {
            self.replace(bay);
        }
    }

    /// Mounts an empty disk in place of a suspect one, whose share of the budget stays spent.
    pub fn replace(&mut self, position: usize) {
        self.calm(position);
        self.replaced += 1;

        let bay = &mut self.bays[position];
        bay.disk.remount(&SimulatedDisk::new("empty"));
        (bay.is_suspect, bay.is_tainted, bay.is_dead) = (false, false, false);
        self.change(Change::Replace(position));
    }

    pub fn change_parity(&mut self) {
        let parity = self.rng.usize(..self.staying().len().min(4));

        if parity != self.parity && parity >= self.spent() {
            count(if parity > self.parity {
                "array: parity raised"
            } else {
                "array: parity lowered"
            });
            self.tolerance = self.tolerance.min(parity);
            self.change(Change::Parity(parity));
        }
    }

    /// Makes a change. If a crash leaves it unanswered, it is made again after the restart.
    pub fn change(&mut self, change: Change) {
        trace(format_args!("  {change:?}"));
        self.free_space();

        self.unanswered = self.try_change(change).is_none().then_some(change);
    }

    /// Crashes can leave a disk that was joining with a log, and no membership. The engine wipes no
    /// log of a stranger, so the operator does as the refusal says, and empties the disk.
    fn recruit(
        &mut self,
        bay: usize,
        join: impl Fn(&Path) -> terrace_engine::Result<()>,
    ) -> Option<()> {
        let disk = self.bays[bay].disk.clone();
        let mut outcome = join(disk.path());

        let is_refused = (outcome.as_ref()).is_err_and(|it| it.kind() == ErrorKind::Exists);
        let has_log = disk.files().iter().any(|(name, _)| name.ends_with(".log"));
        if self.unanswered.is_some() && is_refused && has_log {
            count("array: a half-joined disk is emptied");
            disk.remount(&SimulatedDisk::new("empty"));
            outcome = join(disk.path());
        }

        self.judge(outcome)
    }

    fn try_change(&mut self, change: Change) -> Option<()> {
        let database = self.database();
        let engine = database.engine();

        match change {
            Change::Add(bay) | Change::Replace(bay)
                if self.unanswered.is_some() && self.is_in_use(bay) => {}
            Change::Add(bay) => {
                count("array: add");
                self.reload()?;
                self.recruit(bay, |path| engine.add_disk(path))?;
            }
            Change::Replace(bay) => {
                count("array: replace");
                self.recruit(bay, |path| engine.replace_disk(path))?;
            }
            Change::Remove(bay) => {
                count("array: remove");
                self.bays[bay].is_leaving = match engine.remove_disk(self.bays[bay].disk.path()) {
                    Err(error)
                        if error.kind() == ErrorKind::Invalid
                            && error.to_string().contains("another disk is out") =>
                    {
                        self.status_of(bay).unwrap().leaving
                    }
                    Err(error) if error.to_string().contains("not a member of the array") => {
                        assert!(
                            self.unanswered.is_some() || self.bays[bay].is_leaving,
                            "{error}"
                        );
                        true
                    }
                    outcome => self.judge(outcome).map(|()| true)?,
                };
            }
            Change::Parity(parity) => {
                let disks = self.disks();
                self.judge(engine.reconfigure(&disks, parity))?;
                self.parity = parity;
            }
        }

        Some(())
    }
}
