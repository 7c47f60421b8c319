//! The list of settings: each one's name, its form and range, and when a change applies.

use std::path::Path;
use std::time::Duration;

use toml::Value as Shown;
use toml::de::DeValue;

use self::Applied::{OnReload, OnRestart};
use crate::forms::{
    Address, Choice, Codecs, Count, File, Folders, Form, MAX_DISKS, Optional, OrOff, Rate, Size,
    Time,
};
use crate::targets::Targets;
use crate::{ByteSize, Config, LogFormat, LogLevel};

pub(crate) struct Setting {
    pub table: &'static str,
    pub name: &'static str,
    pub applied: Applied,
    /// See [`Form::read`].
    pub read: fn(&mut Config, &DeValue<'_>, &Path) -> Result<(), String>,
    /// See [`Form::locate`].
    pub locate: fn(&DeValue<'_>, &Path) -> Option<usize>,
    pub show: fn(&Config) -> Option<Shown>,
    /// Gives the first the value of the second.
    pub copy: fn(&mut Config, &Config),
    #[cfg_attr(not(test), expect(dead_code, reason = "the manual is held to it"))]
    pub range: fn() -> String,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Applied {
    OnReload,
    OnRestart,
}

/// Each setting is the field of the same name in [`Config`].
macro_rules! settings {
    ($($table:ident.$name:ident: $form:expr, $applied:expr;)*) => {
        &[$(Setting {
            table: stringify!($table),
            name: stringify!($name),
            applied: $applied,
            read: |config, value, folder| {
                config.$table.$name = $form.read(value, folder)?;
                Ok(())
            },
            locate: |value, folder| $form.locate(value, folder),
            show: |config| $form.show(&config.$table.$name),
            copy: |config, other| config.$table.$name.clone_from(&other.$table.$name),
            range: || $form.range(),
        }),*]
    };
}

/// Those of one table stand together.
pub(crate) const SETTINGS: &[Setting] = settings! {
    server.listen: Address, OnRestart;
    server.max_body: Size(mib(1), mib(512)), OnReload;
    server.max_connections: Count(1, 100_000), OnReload;
    server.query_timeout: Time(millis(1), hours(24)), OnReload;
    server.queue_timeout: Time(millis(1), hours(1)), OnReload;
    server.client_timeout: Time(millis(100), hours(1)), OnReload;
    server.idle_timeout: Time(millis(100), hours(24)), OnReload;
    server.drain_timeout: Time(millis(1), hours(1)), OnReload;

    array.disks: Folders, OnReload;
    array.parity: Optional(Count(0, MAX_DISKS - 1)), OnReload;
    array.stripe_unit: Size(kib(4), mib(4)), OnRestart;
    array.disk_timeout: Time(millis(100), hours(1)), OnReload;
    array.scrub_interval: OrOff(Time(millis(1000), hours(365 * 24))), OnReload;
    array.scrub_rate: Rate(mib(1), mib(1 << 20)), OnReload;

    engine.memory: Size(mib(64), mib(16 << 20)), OnRestart;
    engine.l0_size: Optional(Size(kib(256), mib(1024))), OnRestart;
    engine.workers: Optional(Count(1, 256)), OnRestart;
    engine.runs_per_level: Count(2, 32), OnReload;
    engine.size_factor: Count(2, 100), OnReload;
    engine.buffer_size: Optional(Size(kib(64), mib(4096))), OnReload;
    engine.fan_out: Count(4, 64), OnReload;
    engine.block_size: Size(kib(1), kib(256)), OnReload;
    engine.bloom_bits: Count(0, 32), OnReload;
    engine.compression: Codecs, OnReload;
    engine.background_rate: OrOff(Rate(mib(1), mib(1 << 20))), OnReload;
    engine.idle_after: OrOff(Time(millis(1000), hours(24))), OnReload;

    auth.admin_token_file: Optional(File), OnReload;
    auth.write_token_file: Optional(File), OnReload;
    auth.read_token_file: Optional(File), OnReload;

    tls.certificate_file: Optional(File), OnReload;
    tls.key_file: Optional(File), OnReload;

    log.level: Choice(LEVELS), OnReload;
    log.format: Choice(FORMATS), OnReload;
    log.slow_query: OrOff(Time(millis(0), hours(24))), OnReload;

    backup.targets: Targets, OnReload;
};

const LEVELS: &[(&str, LogLevel)] = &[
    ("error", LogLevel::Error),
    ("warn", LogLevel::Warn),
    ("info", LogLevel::Info),
    ("debug", LogLevel::Debug),
];

const FORMATS: &[(&str, LogFormat)] = &[("text", LogFormat::Text), ("json", LogFormat::Json)];

/// The name of each table, and its settings.
pub(crate) fn tables() -> impl Iterator<Item = (&'static str, &'static [Setting])> {
    (SETTINGS.chunk_by(|one, next| one.table == next.table))
        .map(|settings| (settings[0].table, settings))
}

const fn kib(count: u64) -> ByteSize {
    ByteSize::kibibytes(count)
}

const fn mib(count: u64) -> ByteSize {
    ByteSize::mebibytes(count)
}

const fn millis(count: u64) -> Duration {
    Duration::from_millis(count)
}

const fn hours(count: u64) -> Duration {
    Duration::from_hours(count)
}
