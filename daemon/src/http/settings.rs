//! The server's settings, with the secrets that they name. A reload replaces them as a whole.

use std::collections::BTreeMap;
use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::sync::Arc;
use std::time::Duration;

use arc_swap::ArcSwap;
use terrace_config::{Config, Error, Target};

use super::access::{Tls, Tokens};

pub(crate) type LiveSettings = Arc<ArcSwap<Settings>>;

pub(crate) struct Settings {
    pub server: terrace_config::Server,
    pub(super) slow_query: Option<Duration>,
    pub(super) tokens: Option<Tokens>,
    pub(super) tls: Option<Tls>,
    pub(super) backup_targets: BTreeMap<String, Target>,
    /// What is allowed, but unwise.
    pub warnings: Vec<String>,
}

impl Settings {
    /// Reads the tokens, the certificates and the key.
    pub fn load(config: &Config) -> Result<Self, Error> {
        Ok(Self {
            server: config.server.clone(),
            slow_query: config.log.slow_query,
            tokens: Tokens::load(&config.auth)?,
            tls: Tls::load(&config.tls)?,
            backup_targets: config.backup.targets.clone(),
            warnings: warnings(config),
        })
    }

    pub fn log_warnings(&self) {
        for warning in &self.warnings {
            tracing::warn!("{warning}");
        }
    }
}

fn warnings(config: &Config) -> Vec<String> {
    let Config { auth, tls, .. } = config;
    let secrets = [
        &auth.admin_token_file,
        &auth.write_token_file,
        &auth.read_token_file,
        &tls.key_file,
    ];

    let keys = config
        .backup
        .targets
        .values()
        .filter_map(|target| match target {
            Target::Bucket(bucket) => bucket.credentials_file.as_ref(),
            _ => None,
        });

    let exposed = secrets.into_iter().flatten().chain(keys).filter(|file| {
        fs::metadata(file).is_ok_and(|metadata| metadata.permissions().mode() & 0o006 != 0)
    });
    let mut warnings = Vec::from_iter(exposed.map(|file| {
        format!(
            "{} is open to every user; close it with `chmod o-rw`",
            file.display()
        )
    }));

    let listen = config.server.listen;
    if !listen.ip().is_loopback() && tls.key_file.is_none() {
        warnings.push(format!(
            "with no [tls], tokens and documents travel to {listen} unencrypted"
        ));
    }

    warnings
}
