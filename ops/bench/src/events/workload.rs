//! The events and queries, and the steps that every measure of them shares.

use std::fs::File;
use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};

use anyhow::Result;

use super::Instance;
use super::event::Events;
use super::load::Loader;
use super::query::{self, Shape};
use crate::setting::Setting;
use crate::{daemon, interrupt};

#[derive(Clone, clap::Args)]
pub struct Input {
    /// The documents to load, as NDJSON.
    #[arg(long, value_name = "FILE")]
    pub(super) events: PathBuf,

    /// The queries to time: a JSON object that lists request bodies under the name of each shape.
    #[arg(long, value_name = "FILE")]
    pub(super) queries: Option<PathBuf>,

    /// Connections that load each system at once.
    #[arg(long, default_value = "2")]
    pub(super) connections: NonZeroUsize,

    /// Documents in each synced batch.
    #[arg(long, default_value = "1000")]
    pub(super) batch: NonZeroUsize,

    #[command(flatten)]
    pub(super) terrace: daemon::Options,
}

pub(super) struct Workload<'a> {
    pub input: &'a Input,
    pub setting: &'a Setting,
    pub events: Events,
    pub shapes: Vec<Shape>,
}

impl<'a> Workload<'a> {
    pub fn read(input: &'a Input, setting: &'a Setting) -> Result<Self> {
        let shapes = input.queries.as_deref().map(query::read).transpose()?;
        Ok(Self {
            input,
            setting,
            events: Events::read(&input.events)?,
            shapes: shapes.unwrap_or_default(),
        })
    }

    /// Starts a system in an empty folder, does `work`, and removes both.
    pub fn with_instance<I: Instance + ?Sized, T>(
        &self,
        start: impl FnOnce(&Path) -> Result<Box<I>>,
        work: impl FnOnce(&mut I) -> Result<T>,
    ) -> Result<T> {
        let folder = self.setting.temporary_folder()?;
        let mut instance = start(folder.path())?;
        // What an earlier run left in the page cache must not be written in this one's time.
        rustix::fs::syncfs(File::open(folder.path())?)?;

        let output = work(&mut instance).or_else(|error| {
            interrupt::check()?;
            Err(error.context(format!("failed; {}", instance.server().end_of_log())))
        })?;

        drop(instance);
        folder.close()?;
        Ok(output)
    }

    pub fn loaders(&self, instance: &dyn Instance) -> Result<Vec<Loader>> {
        (0..self.input.connections.get())
            .map(|_| instance.loader())
            .collect()
    }

    pub fn describe(&self) -> String {
        let Input {
            batch, connections, ..
        } = self.input;
        let count = self.events.parsed.len();
        format!("{count} events in synced batches of {batch}, over {connections} connections")
    }
}
