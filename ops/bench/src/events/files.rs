//! The `files` comparison: `import` beside posting ready-made batches, and then export, backup and restore.

use std::path::Path;
use std::time::Instant;

use anyhow::{Result, ensure};

use super::terrace::{BARE, INDEXED};
use super::{Input, Instance, Workload, load};
use crate::daemon::{Daemon, Terrace};
use crate::outcome::Outcome;
use crate::report::Better::{Higher, Lower};
use crate::report::Report;
use crate::server;
use crate::setting::Setting;

const MEMORY_MIB: u64 = 1024;
const FORMATS: [&str; 4] = ["ndjson", "csv", "geojson", "parquet"];

pub fn compare(input: &Input, setting: &Setting) -> Result<Outcome> {
    let mut files = Files {
        terrace: Terrace::find(&input.terrace)?,
        workload: Workload::read(input, setting)?,
        beside: Report::new(vec!["Import", "Ready-made batches"]),
        alone: Report::new(vec![super::TERRACE]),
    };

    for run in 1..=setting.runs.get() {
        eprintln!("Files, run {run} of {}", setting.runs);
        files.race(INDEXED, "Events/s with six indexes")?;
        files.race(BARE, "Events/s with none")?;
        files.carry()?;
    }

    Ok(Outcome {
        title: "Files",
        conditions: format!("{}. {}", files.workload.describe(), setting.describe()?),
        targets: Vec::new(),
        figures: format!("{}\n{}", files.beside, files.alone),
        is_correct: true,
    })
}

struct Files<'a> {
    terrace: Terrace,
    workload: Workload<'a>,
    beside: Report,
    alone: Report,
}

impl Files<'_> {
    fn race(&mut self, collection: &str, measure: &str) -> Result<()> {
        let input = self.workload.input;
        let batches = self.workload.events.batches(input.batch.get());

        let imported = self.with_daemon(|daemon| self.import(daemon, collection, &input.events))?;
        let posted = self.with_daemon(|daemon| {
            let loaders = (0..input.connections.get()).map(|_| daemon.loader_into(collection));
            let mut loaders = loaders.collect::<Result<Vec<_>>>()?;

            load::settled_rate(daemon, self.count(), || {
                load::send_all(&mut loaders, &batches, Ok)
            })
        })?;

        self.beside.record(0, measure, Higher, imported);
        self.beside.record(1, measure, Higher, posted);
        Ok(())
    }

    fn carry(&mut self) -> Result<()> {
        let figures = self.with_daemon(|daemon| {
            let mut figures = Vec::new();
            self.import(daemon, INDEXED, &self.workload.input.events)?;

            let backup = self.rate(|| server::run(daemon.client(&["backup", "vault"])))?;
            let (kept, stored) = (
                server::folder_bytes(&daemon.path("vault"))?,
                daemon.stored_bytes()?,
            );
            figures.push(("Backup, events/s".into(), Higher, backup));
            figures.push((
                "Size of the backup, to the array's".into(),
                Lower,
                kept as f64 / stored as f64,
            ));

            for format in FORMATS {
                let file = format!("events.{format}");
                let export = daemon.client(&["export", INDEXED, "--output", &file]);
                figures.push((
                    format!("Export of {format}, events/s"),
                    Higher,
                    self.rate(|| server::run(export))?,
                ));

                let import = self.import(daemon, format, &daemon.path(&file))?;
                figures.push((
                    format!("Import of {format} with no index, events/s"),
                    Higher,
                    import,
                ));
                std::fs::remove_file(daemon.path(&file))?;
            }

            let restore = daemon.restore(|command| self.rate(|| server::run(command)))?;
            self.check(daemon, INDEXED)?;
            figures.push(("Restore with six indexes, events/s".into(), Higher, restore));
            Ok(figures)
        })?;

        for (measure, better, figure) in figures {
            self.alone.record(0, &measure, better, figure);
        }
        Ok(())
    }

    fn import(&self, daemon: &mut Daemon, collection: &str, file: &Path) -> Result<f64> {
        let mut command = daemon.client(&["import", collection]);
        command.arg(file.canonicalize()?);

        let rate = load::settled_rate(daemon, self.count(), || server::run(command))?;
        self.check(daemon, collection).map(|()| rate)
    }

    fn check(&self, daemon: &Daemon, collection: &str) -> Result<()> {
        let found = daemon.documents(collection)?;
        ensure!(found == self.count(), "{collection} has {found} documents");

        Ok(())
    }

    fn rate(&self, work: impl FnOnce() -> Result<()>) -> Result<f64> {
        let start = Instant::now();

        work().map(|()| self.count() as f64 / start.elapsed().as_secs_f64())
    }

    fn count(&self) -> usize {
        self.workload.events.parsed.len()
    }

    fn with_daemon<T>(&self, work: impl FnOnce(&mut Daemon) -> Result<T>) -> Result<T> {
        let start = |folder: &Path| Ok(Box::new(self.terrace.launch(folder, MEMORY_MIB)?));

        self.workload.with_instance(start, work)
    }
}
