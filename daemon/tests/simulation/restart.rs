//! Crashes, stops and starts.

use std::time::Duration;

use fastrand::Rng;
use terrace::database::{Database, Result};
use terrace_engine::Options;
use terrace_engine::disk::{Action, SimulatedDisk};

use crate::model::State;
use crate::operator::Change;
use crate::questions;
use crate::record::{count, trace};
use crate::weather::Crash;
use crate::world::World;

/// So small that a few hundred writes make several levels. Each start has its own.
pub fn options(rng: &mut Rng) -> Options {
    let mut options = Options::with_memory(1 << 20);
    options.workers = 0;
    options.l0_size = rng.choice([4 << 10, 12 << 10, 40 << 10]).unwrap();
    options.runs_per_level = rng.usize(2..5);
    options.size_factor = rng.usize(2..4);
    options.buffer_size = rng.choice([Some(1 << 10), Some(2 << 10), None]).unwrap();
    options.fan_out = rng.usize(4..6);
    options.idle_after = (rng.u8(..5) == 0).then_some(Duration::ZERO);
    options.block_size = rng.choice([256, 1024, 4096]).unwrap();
    options.bloom_bits = rng.choice([0, 2, 10]).unwrap();
    options.file_size = rng.choice([4 << 10, 16 << 10, 1 << 20]).unwrap();
    options.stripe_unit = rng.choice([4 << 10, 8 << 10]).unwrap();
    options.cache_writes = rng.u8(..4) == 0;
    options.open_files = rng.choice([2, 30]).unwrap();

    options
}

pub fn read_all(rng: &mut Rng, database: &Database) -> Result<State> {
    let collections = database.collections().into_iter();

    collections
        .map(|collection| {
            Ok((
                collection.name().to_owned(),
                questions::read(rng, &collection)?,
            ))
        })
        .collect()
}

impl World {
    pub fn crash_soon(&mut self) {
        let most = self.rng.choice([4, 30, 200]).unwrap();

        self.crash_within(most);
    }

    fn crash_within(&mut self, steps: u32) {
        self.weather.lock().crash = Some(Crash {
            before: None,
            after: self.rng.u32(..steps),
        });
    }

    /// Has several starts crash at the same step, which takes some disks ever further ahead of the
    /// rest. Then the array runs for a moment without one disk.
    pub fn crash_loop(&mut self) {
        let steps = [
            Action::Rename,
            Action::Rename,
            Action::Sync,
            Action::SyncFolder,
        ];
        let crash = Crash {
            before: self.rng.choice(steps),
            after: self.rng.u32(..3),
        };

        self.shut_down();
        self.free_space();
        for _ in 0..self.rng.u8(1..10) {
            let mut weather = self.weather.lock();
            (weather.crash, weather.has_crashed) = (Some(crash), false);
            drop(weather);

            let opened = self.open();
            if !opened
                .as_ref()
                .is_err_and(|error| self.follow_advice(&error.to_string()))
            {
                self.judge(opened);
            }
        }

        self.take_away();
        self.start();
        (0..self.rng.u8(..4)).for_each(|_| self.request());

        self.shut_down();
        self.bring_back();
        self.start();
    }

    pub fn stop(&mut self) {
        self.shut_down();
        self.start();
    }

    pub fn restart_if_crashed(&mut self) {
        while self.has_crashed() {
            self.shut_down();
            self.start();
        }
    }

    pub fn shut_down(&mut self) {
        let database = self.database.take().unwrap();
        let _cut_short = std::mem::take(&mut self.transfers);

        if self.judge(database.close()).is_some() {
            self.model.sync();
        }
    }

    pub fn open(&mut self) -> Result<Database> {
        let options = options(&mut self.rng);
        trace(format_args!("start"));

        Database::open(self.disks(), options)
    }

    /// Starts the database, however often that crashes, and holds what it shows to the model.
    pub fn start(&mut self) {
        let mut lost_power = false;
        let found = loop {
            lost_power |= self.pass_downtime();

            let opened = self.open();
            if opened
                .as_ref()
                .is_err_and(|error| self.follow_advice(&error.to_string()))
            {
                continue;
            }

            let read =
                opened.and_then(|database| Ok((read_all(&mut self.rng, &database)?, database)));
            match self.judge(read) {
                Some((found, database)) => {
                    self.database = Some(database.into());
                    break found;
                }
                None if self.has_crashed() => count("crash: during recovery"),
                None => self.free_space(),
            }
        };
        self.model.recover(found, lost_power);

        let parity = self.database().engine().status().array.parity;
        let is_asked_for =
            matches!(self.unanswered, Some(Change::Parity(asked)) if asked == parity);
        assert!(
            parity == self.parity || is_asked_for,
            "parity has become {parity}"
        );
        if let Some(change) = self.unanswered {
            self.change(change);
        }
    }

    /// What happens to the disks while no process runs. Says whether they have lost power.
    fn pass_downtime(&mut self) -> bool {
        let has_crashed = std::mem::take(&mut self.weather.lock().has_crashed);
        let loses_power = self.rng.u8(..3) > 0;
        count(match (has_crashed, loses_power) {
            (true, true) => "crash: power loss, with torn writes",
            (true, false) => "crash: kill",
            (false, _) => "crash: none, a stop",
        });

        for bay in self.bays.iter().filter(|_| loses_power) {
            bay.disk.remount(&bay.disk.crashed(self.rng.u64(..)));
        }

        // The operator who repeats a change must be able to see what became of it.
        match self.rng.u8(..8) {
            0 | 1 => self.bring_back(),
            2 | 3 if !matches!(self.unanswered, Some(Change::Add(_) | Change::Replace(_))) => {
                self.take_away()
            }
            _ => {}
        }

        // A start leaves out a disk that is too full for it, so from here on that is a fault.
        for bay in 0..self.bays.len() {
            if self.bays[bay].is_full && !self.charge(bay) {
                self.free_space_on(bay);
            }
        }

        if self.rng.u8(..4) == 0 {
            self.crash_within(12 * self.bays.len() as u32);
        }
        loses_power
    }

    /// Where parts of the array could run alone, a start cannot tell a damaged manifest beside a
    /// new log from a part that did, and refuses. An operator who knows better takes that disk out.
    /// If it is only that the disk could not be listed, the operator first tries again.
    fn follow_advice(&mut self, refusal: &str) -> bool {
        let says = |number: usize, rest: &str| {
            refusal.contains(&format!(
                "the manifest on disk{number} is damaged, and {rest}"
            ))
        };
        let mut tainted = self.bays.iter_mut().filter(|bay| bay.is_tainted);
        let Some(bay) = tainted.find(|bay| says(bay.number, "")) else {
            return false;
        };
        if says(bay.number, "only its files can show") {
            count("recovered: at a second try");
            return true;
        }

        count("recovered: only without a damaged disk");
        bay.disk.remount(&SimulatedDisk::new("empty"));
        bay.is_dead = true;
        true
    }
}
