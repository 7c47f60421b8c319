//! From a configuration to its array: formatting it, and opening the database on it.

use std::fmt::Display;
use std::os::unix::fs::MetadataExt;
use std::sync::Arc;
use std::{fs, io};

use anyhow::{Context, Result, bail};
use terrace_config::{ByteSize, Config};
use terrace_engine::disk::{Disk, FolderDisk};
use terrace_engine::{Codec, Engine, Options};
use terrace_indexes::plugin::Registry;

use super::systemd::Progress;
use super::{descriptors, memory};
use crate::database::{Database, ErrorKind};

/// A folder that is absent is more likely a typing mistake than a wish to keep data on the root file
/// system, so none is made.
pub(crate) fn check_folders(config: &Config) -> Result<()> {
    if let Some(absent) = config.array.disks.iter().find(|disk| !disk.is_dir()) {
        bail!(
            "the disk {} is not a folder; make the folder, and mount the disk on it",
            absent.display()
        );
    }

    Ok(())
}

/// Labels the disks as a new array.
pub(crate) fn format(config: &Config) -> Result<()> {
    check_folders(config)?;

    Ok(Engine::format(
        &disks(config),
        config.array.initial_parity(),
    )?)
}

/// A warning for each disk that root has labelled in another user's folder.
pub(crate) fn foreign_owners(config: &Config) -> impl Iterator<Item = String> {
    config.array.disks.iter().filter_map(|disk| {
        let owner = fs::metadata(disk).ok()?.uid();
        let labeller = fs::metadata(disk.join("LABEL")).ok()?.uid();

        (labeller == 0 && owner != 0).then(|| {
            format!(
                "the files in {} belong to root, and the folder does not; if the daemon is to run as \
                 its owner, give them to that user with `chown -R`",
                disk.display()
            )
        })
    })
}

/// Makes the folders and formats them, unless any of them holds something.
pub(crate) fn format_on_first_use(config: &Config) -> Result<()> {
    for disk in &config.array.disks {
        match fs::read_dir(disk).map(|entries| entries.count()) {
            Ok(0) => {}
            Ok(_) => return Ok(()),
            Err(error) if error.kind() == io::ErrorKind::NotFound => {}
            Err(error) => {
                return Err(error).context(format!("cannot open the folder {}", disk.display()));
            }
        }
    }

    for disk in &config.array.disks {
        FolderDisk::make(disk)
            .with_context(|| format!("cannot make the folder {}", disk.display()))?;
    }
    format(config)
}

pub(super) fn open(config: &Config, options: Options, registry: Registry) -> Result<Database> {
    let progress = Progress::default();
    let report = |step: &dyn Display| progress.report(step);

    match Database::open_with(disks(config), options, registry, &report) {
        Err(error) if error.kind() == ErrorKind::Absent => {
            bail!("{error}. Mount the disks, or make a new array of empty ones with `terrace init`")
        }
        opened => Ok(opened?),
    }
}

/// The configuration, with the settings that it leaves to the engine filled in.
pub(crate) fn settings_in_force(mut config: Config) -> Config {
    let options = engine_options(&config);

    config.engine.l0_size = Some(ByteSize(options.l0_size as u64));
    config.engine.buffer_size = Some(ByteSize(options.node_bytes()));
    config.engine.workers = Some(options.workers);

    config
}

/// For a process that opens the array, and does not serve it.
pub(crate) fn offline_options(config: &Config) -> Result<Options> {
    let mut options = engine_options(config);
    memory::prepare_allocator(options.memory);

    options.open_files = descriptors::claim(config.array.disks.len(), options.workers)?.shards;
    options.background_rate = None;
    options.scrub_interval = None;
    Ok(options)
}

pub(crate) fn engine_options(config: &Config) -> Options {
    let (engine, array) = (&config.engine, &config.array);
    let mut options = Options::with_memory(engine.memory.as_usize());

    options.l0_size = engine.l0_size.map_or(options.l0_size, ByteSize::as_usize);
    options.workers = engine.workers.unwrap_or(options.workers);
    options.runs_per_level = engine.runs_per_level;
    options.size_factor = engine.size_factor;
    options.buffer_size = engine.buffer_size.map(ByteSize::as_usize);
    options.fan_out = engine.fan_out;
    options.block_size = engine.block_size.as_usize();
    options.bloom_bits = engine.bloom_bits as u32;
    options.compression = engine.compression.iter().map(codec).collect();
    options.background_rate = engine.background_rate.map(ByteSize::as_usize);
    options.idle_after = engine.idle_after;

    options.stripe_unit = array.stripe_unit.as_usize();
    options.disk_timeout = array.disk_timeout;
    options.scrub_interval = array.scrub_interval;
    options.scrub_rate = array.scrub_rate.as_usize();

    options
}

fn codec(configured: &terrace_config::Codec) -> Codec {
    match *configured {
        terrace_config::Codec::Lz4 => Codec::Lz4,
        terrace_config::Codec::Zstd(level) => Codec::Zstd(level.into()),
        _ => Codec::None,
    }
}

pub(crate) fn disks(config: &Config) -> Vec<Arc<dyn Disk>> {
    config
        .array
        .disks
        .iter()
        .map(|path| Arc::new(FolderDisk::new(path)) as _)
        .collect()
}
