//! The `layouts` comparison: the same writes and reads under each layout, through the embedded engine.

use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Instant;

use anyhow::{Result, ensure};
use clap::ValueEnum;
use fastrand::Rng;
use terrace_engine::disk::{Disk, FolderDisk};
use terrace_engine::{Batch, Collection, CollectionOptions, Durability, Engine, Layout, Push};

use crate::embedded::{self, RECORDS_A_BATCH, settle};
use crate::interrupt;
use crate::report::Better::{self, Higher, Lower};
use crate::report::Report;

const LAYOUTS: [(&str, Layout); 4] = [
    ("stepped", Layout::Stepped),
    ("leveled", Layout::Leveled),
    ("fullest", Layout::BufferTree(Push::Fullest)),
    ("all", Layout::BufferTree(Push::All)),
];
const READS: usize = 100_000;
const SCANS: usize = 20_000;
const RECORDS_A_SCAN: usize = 50;

#[derive(clap::Args)]
pub struct Options {
    /// Records to write, and the number of keys that they are drawn from.
    #[arg(long, default_value = "6000000", value_parser = clap::value_parser!(u32).range(1..))]
    writes: u32,

    /// Which keys are written.
    #[arg(
        long,
        value_delimiter = ',',
        default_value = "uniform,skewed,ascending"
    )]
    keys: Vec<Keys>,

    /// The engine's memory budget, from which L0 and the buffers get their sizes.
    #[arg(long, default_value = "128", value_parser = clap::value_parser!(u32).range(64..))]
    memory_mib: u32,

    /// How many times to measure.
    #[arg(long, default_value = "3")]
    runs: NonZeroUsize,

    /// Where to make the temporary folders, which chooses the disk that is measured.
    #[arg(long, default_value_os_t = std::env::temp_dir())]
    folder: PathBuf,
}

#[derive(Clone, Copy, Debug, ValueEnum)]
enum Keys {
    /// Any key, as likely as any other.
    Uniform,
    /// Nine writes in ten go to one fiftieth of the key space.
    Skewed,
    /// Each key once, in order.
    Ascending,
}

pub fn compare(options: &Options) -> Result<()> {
    for &keys in &options.keys {
        let workload = Workload::new(keys, options.writes);
        let mut report = Report::new(LAYOUTS.map(|(name, _)| name).to_vec()).without_leads();

        for run in 1..=options.runs.get() {
            for (system, (name, layout)) in LAYOUTS.into_iter().enumerate() {
                eprintln!("{keys:?} keys, run {run} of {}: {name}", options.runs);
                workload.run(layout, options, &mut |measure, better, figure| {
                    report.record(system, measure, better, figure);
                })?;
            }
        }

        let (writes, live) = (options.writes, workload.live.len());
        println!(
            "{keys:?} keys: {writes} writes leave {live} records. Median and range of {} runs.\n\n{report}",
            options.runs
        );
    }

    Ok(())
}

/// Keys sort as their numbers do.
fn key(number: u32) -> [u8; 16] {
    let noise = Rng::with_seed(number.into()).u128(..) >> 32;

    (u128::from(number) << 96 | noise).to_be_bytes()
}

fn value(write: u32) -> [u8; 100] {
    embedded::value(&mut Rng::with_seed(write.into()))
}

struct Workload {
    /// The key of each write.
    writes: Vec<u32>,
    /// Each key that was written, in order, with its last write.
    live: Vec<(u32, u32)>,
}

impl Workload {
    fn new(keys: Keys, count: u32) -> Self {
        let mut rng = Rng::with_seed(1);
        let choose = |write| match keys {
            Keys::Ascending => write,
            Keys::Skewed if rng.u8(..10) > 0 => count / 2 + rng.u32(..count.div_ceil(50)),
            Keys::Skewed | Keys::Uniform => rng.u32(..count),
        };
        let writes: Vec<u32> = (0..count).map(choose).collect();

        let mut live: Vec<(u32, u32)> = writes.iter().copied().zip(0..).collect();
        live.sort_unstable_by_key(|&(key, write)| (key, !write));
        live.dedup_by_key(|&mut (key, _)| key);

        Self { writes, live }
    }

    fn run(
        &self,
        layout: Layout,
        options: &Options,
        record: &mut dyn FnMut(&str, Better, f64),
    ) -> Result<()> {
        let folder = embedded::temporary_folder(&options.folder)?;
        let disks: Vec<Arc<dyn Disk>> =
            vec![Arc::new(FolderDisk::make(folder.path().join("disk"))?)];
        Engine::format(&disks, 0)?;

        let mut settings =
            terrace_engine::Options::with_memory((options.memory_mib as usize) << 20);
        settings.idle_after = None;
        let engine = Engine::open(disks, settings)?;
        let mut definition = CollectionOptions::default();
        definition.layout = layout;
        let records = engine.create_collection("records", definition)?;

        record(
            "Ingest, thousand/s",
            Higher,
            self.ingest(&engine, &records)? / 1e3,
        );
        let status = records.status();
        let written = status.costs.flushed_bytes + status.costs.merged_bytes;
        record("Runs written, MB", Lower, written as f64 / 1e6);
        record("Space, MB", Lower, status.file_bytes as f64 / 1e6);
        record("Reads, thousand/s", Higher, self.read(&records)? / 1e3);
        record(
            "Scans of 50, thousand/s",
            Higher,
            self.scan(&records)? / 1e3,
        );

        Ok(engine.close()?)
    }

    fn ingest(&self, engine: &Engine, records: &Collection) -> Result<f64> {
        let (began, mut numbers) = (Instant::now(), 0..);

        for keys in self.writes.chunks(RECORDS_A_BATCH) {
            interrupt::check()?;

            let mut batch = Batch::new();
            for (&number, write) in keys.iter().zip(&mut numbers) {
                batch.put(records, &key(number), &value(write))?;
            }
            engine.write(batch, Durability::Buffered)?;
        }
        engine.flush()?;
        settle(engine)?;

        Ok(self.writes.len() as f64 / began.elapsed().as_secs_f64())
    }

    fn read(&self, records: &Collection) -> Result<f64> {
        let (mut rng, began) = (Rng::with_seed(2), Instant::now());

        for (number, write) in (0..READS).map(|_| self.live[rng.usize(..self.live.len())]) {
            let found = records.get(&key(number))?;
            ensure!(
                found.is_some_and(|found| found.value == value(write)),
                "a read was wrong"
            );
        }

        Ok(READS as f64 / began.elapsed().as_secs_f64())
    }

    fn scan(&self, records: &Collection) -> Result<f64> {
        let (mut rng, began) = (Rng::with_seed(3), Instant::now());

        for wanted in (0..SCANS).map(|_| &self.live[rng.usize(..self.live.len())..]) {
            let mut cursor = records.snapshot().cursor();
            cursor.seek(&key(wanted[0].0))?;

            for &(number, write) in wanted.iter().take(RECORDS_A_SCAN) {
                ensure!(
                    cursor.key() == key(number) && cursor.value() == value(write),
                    "a scan was wrong"
                );
                cursor.advance()?;
            }
        }

        Ok(SCANS as f64 / began.elapsed().as_secs_f64())
    }
}
