//! Routes that take, list, verify and prune backups. The work has no time limit, and ends when its
//! client leaves.

use std::num::NonZeroUsize;
use std::sync::Arc;

use schemars::JsonSchema;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::call::Call;
use super::problem::Problem;
use super::reply::{self, Reply};
use super::{Settings, Shared};
use crate::backup::{self, Progress, Reuse, TargetStatus, Vault};
use crate::database::{self, Error, request};

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct BackupRequest {
    /// A name under `[backup.targets]`.
    target: String,
    /// Whether to copy everything again, which mends damaged objects.
    #[serde(default)]
    full: bool,
    /// How many backups to keep, if the target is to be pruned afterwards.
    keep: Option<NonZeroUsize>,
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct VerifyRequest {
    /// The number of one backup. Without it all are read.
    backup: Option<u64>,
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct PruneRequest {
    /// How many of the newest backups to keep.
    keep: NonZeroUsize,
}

#[derive(Serialize, Deserialize, JsonSchema)]
pub(crate) struct Targets {
    pub targets: Vec<TargetStatus>,
}

impl Targets {
    pub(super) fn of(shared: &Shared, settings: &Settings) -> Self {
        let targets = settings.backup_targets.iter();

        Self {
            targets: Vec::from_iter(targets.map(|(name, it)| shared.backups.status(name, it))),
        }
    }
}

pub(super) fn targets(call: &Call) -> Reply {
    reply::ok(&Targets::of(&call.shared, &call.shared.settings.load()))
}

pub(super) fn list(call: &Call) -> Reply {
    let target = find(call, call.segment("target"))?;

    reply::ok(&Vault::visit(&target, 0, Vault::list)?)
}

pub(super) fn take(call: &Call) -> Reply {
    let (database, request) = (call.database()?, parse::<BackupRequest>(call)?);
    let (target, progress) = (find(call, &request.target)?, Arc::default());
    let reuse = if request.full {
        Reuse::Nothing
    } else {
        Reuse::Existing
    };

    let claim = call.shared.backups.claim(&target, &progress)?;
    let outcome = visit(call, &target, &progress, |vault| {
        let mut taken = vault.take(database, reuse, &progress)?;
        let pruned = request.keep.map(|keep| vault.prune(keep, &progress));

        taken.pruned = pruned.transpose().map_err(|error| {
            let detail = format!("backup {} was taken, but {error}", taken.backup);
            Error::new(error.kind(), detail)
        })?;
        Ok(taken)
    });
    claim.note_backup(&outcome);

    let taken = outcome.inspect_err(|it| tracing::error!("the backup to {target} failed: {it}"))?;
    tracing::info!(
        "backup {} to {target} copied {} bytes",
        taken.backup,
        taken.copied_bytes
    );
    reply::ok(&taken)
}

pub(super) fn verify(call: &Call) -> Reply {
    let VerifyRequest { backup } = parse(call)?;

    exclusively(call, |vault, progress| vault.verify(backup, progress))
}

pub(super) fn prune(call: &Call) -> Reply {
    let PruneRequest { keep } = parse(call)?;

    exclusively(call, |vault, progress| vault.prune(keep, progress))
}

fn exclusively<T: Serialize + Send>(
    call: &Call,
    work: impl FnOnce(&Vault, &Progress) -> database::Result<T> + Send,
) -> Reply {
    let (target, progress) = (find(call, call.segment("target"))?, Arc::default());
    let _claim = call.shared.backups.claim(&target, &progress)?;

    reply::ok(&visit(call, &target, &progress, |vault| {
        work(vault, &progress)
    })?)
}

fn visit<T: Send>(
    call: &Call,
    target: &terrace_config::Target,
    progress: &Progress,
    work: impl FnOnce(&Vault) -> database::Result<T> + Send,
) -> database::Result<T> {
    let memory = call.shared.capacity.memory_bytes;

    call.while_connected(&progress.interrupt, || Vault::visit(target, memory, work))
}

fn find(call: &Call, name: &str) -> database::Result<terrace_config::Target> {
    backup::find_target(&call.shared.settings.load().backup_targets, name)
}

fn parse<T: DeserializeOwned>(call: &Call) -> Result<T, Problem> {
    let body = request::parse(call.body.text_or_empty_object())?;
    request::expect_object(body, "the body")?;

    serde_path_to_error::deserialize(&mut serde_json::Deserializer::from_slice(body.text()))
        .map_err(|error| Problem::bad_request(format!("{:.300}", error.to_string())))
}
