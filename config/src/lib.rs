//! The typed configuration file of the Terrace storage daemon.
//!
//! [`Config::load`] reads a TOML file and checks every setting. Each error names the file, the
//! line and the remedy. A [`Config`] prints as a file that loads to the same settings.

mod error;
mod forms;
mod parse;
mod settings;
mod tables;
mod targets;
mod text;
mod units;

use std::fmt;
use std::path::{Path, PathBuf};

pub use error::Error;
pub use forms::parse_listen;
use settings::{Applied, SETTINGS};
pub use tables::{
    Array, Auth, Backup, Codec, DEFAULT_LISTEN, Engine, Log, LogFormat, LogLevel, Server, Tls,
};
pub use targets::{Bucket, Target};
pub use text::read_text;
pub use units::ByteSize;

/// All the settings of a daemon.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Config {
    /// The `[server]` table.
    pub server: Server,
    /// The `[array]` table.
    pub array: Array,
    /// The `[engine]` table.
    pub engine: Engine,
    /// The `[auth]` table.
    pub auth: Auth,
    /// The `[tls]` table.
    pub tls: Tls,
    /// The `[log]` table.
    pub log: Log,
    /// The `[backup]` table.
    pub backup: Backup,
}

impl Config {
    /// Reads and checks a file. Relative paths in it start at its folder. The files that it names
    /// are not read.
    pub fn load(file: &Path) -> Result<Self, Error> {
        let absolute = std::path::absolute(file)
            .map_err(|error| Error::new(file, None, format!("cannot find the file: {error}")))?;
        let folder = absolute.parent().unwrap_or(&absolute);

        parse::parse(&read_text(file)?, folder).map_err(|fault| fault.in_file(file))
    }

    /// Refuses to listen beyond loopback with no tokens. An error continues a sentence that starts
    /// with the name of the setting or flag.
    #[doc(hidden)]
    pub fn check_listen(&self) -> Result<(), String> {
        let listen = self.server.listen;
        if listen.ip().is_loopback() || self.auth.is_on() {
            return Ok(());
        }

        Err(format!(
            "is {listen}, where anyone who reaches it could read and delete every document; name \
             token files under [auth], or listen on a loopback address such as \"{DEFAULT_LISTEN}\""
        ))
    }

    /// What a daemon that runs with these settings has after it reloads `wanted`.
    #[doc(hidden)]
    pub fn reloaded(&self, wanted: &Self) -> Self {
        let mut next = self.clone();
        for setting in SETTINGS.iter().filter(|it| it.applied == Applied::OnReload) {
            (setting.copy)(&mut next, wanted);
        }

        next
    }

    /// The settings in which `other` differs, each named as `table.key`.
    #[doc(hidden)]
    pub fn differences(&self, other: &Self) -> Vec<String> {
        (SETTINGS.iter())
            .filter(|setting| (setting.show)(self) != (setting.show)(other))
            .map(|setting| format!("{}.{}", setting.table, setting.name))
            .collect()
    }
}

impl fmt::Display for Config {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut last_table = None;

        for setting in SETTINGS {
            let Some(value) = (setting.show)(self) else {
                continue;
            };

            match last_table.replace(setting.table) {
                None => writeln!(out, "[{}]", setting.table)?,
                Some(last) if last != setting.table => writeln!(out, "\n[{}]", setting.table)?,
                Some(_) => {}
            }
            writeln!(out, "{} = {value}", setting.name)?;
        }

        Ok(())
    }
}

/// A path as a file in `folder` means it.
#[doc(hidden)]
pub fn resolve(folder: &Path, path: &Path) -> PathBuf {
    folder.join(path).components().collect()
}

#[cfg(test)]
mod manual;
#[cfg(test)]
mod tests;
