//! The file of bad rows. It has them as they came, so that it can be mended and imported.

use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};
use indicatif::ProgressBar;

use super::rows::Fault;
use super::source::Source;
use crate::cli::output;

pub(super) struct Rejects {
    path: PathBuf,
    file: BufWriter<File>,
    /// Written before the first row.
    heading: Vec<u8>,
    count: u64,
    progress: ProgressBar,
}

impl Rejects {
    pub fn create(path: &Path, source: &Source, heading: &[u8]) -> Result<Self> {
        if fs::metadata(path).is_ok_and(|it| source.is_same_file(&it)) {
            bail!("--rejects names the file that is being imported; name another");
        }
        let file = File::create(path).with_context(|| cannot_write(path))?;

        Ok(Self {
            path: path.to_owned(),
            file: BufWriter::new(file),
            heading: heading.to_vec(),
            count: 0,
            progress: source.progress.clone(),
        })
    }

    /// Says what is wrong with the row, and keeps it.
    pub fn add(&mut self, fault: &Fault, original: &[u8]) -> Result<(), Fault> {
        self.progress
            .suspend(|| output::note(format_args!("set aside: {fault}")));
        self.count += 1;

        let heading = std::mem::take(&mut self.heading);
        let written = [&heading, original, b"\n"].map(|it| self.file.write_all(it));
        written
            .into_iter()
            .collect::<io::Result<()>>()
            .map_err(|error| {
                Fault::fatal(
                    fault.spot,
                    format_args!("{}: {error}", cannot_write(&self.path)),
                )
            })
    }

    /// Gives the number of rows.
    pub fn finish(mut self) -> Result<u64> {
        self.file
            .flush()
            .with_context(|| cannot_write(&self.path))?;

        Ok(self.count)
    }
}

fn cannot_write(path: &Path) -> String {
    format!("cannot write bad rows to {}", path.display())
}
