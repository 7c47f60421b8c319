//! Holds the files that the members have against those that the manifest names.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::{Purpose, Recovery};
use crate::array::{Array, Member};
use crate::draft::Marks;
use crate::ids::{FileId, Slot};
use crate::log::{holds_batches, recorded_logs};
use crate::manifest::Manifest;
use crate::{Error, ErrorKind, Result};

/// The files whose shards are measured between two reports.
const FILES_A_REPORT: usize = 1024;

/// What the members have beyond the files that the manifest names.
pub(super) struct Stock {
    pub leftovers: Vec<(Slot, FileId, String)>,
    pub has_stale_marks: bool,
}

/// Fails if a file is absent beyond its parity, or a log is newer than the manifest.
pub(super) fn take_stock(
    array: &Array,
    manifest: &Manifest,
    purpose: Purpose,
    report: &dyn Fn(Recovery),
) -> Result<Stock> {
    let first_unused_id = manifest.next_id();
    let (mut found, marks) = array.despite_failures(|| {
        let (mut found, mut marks) = (BTreeSet::new(), Marks::default());
        for member in array.writable()? {
            let names = member.list()?;
            marks.note(&member, &names);
            found.extend(
                names
                    .into_iter()
                    .filter_map(|name| Some((member.slot(), FileId::in_name(&name)?, name))),
            );
        }

        Ok((found, marks))
    })?;
    if purpose == Purpose::Service {
        marks.check_finished()?;
    }

    for (_, file) in manifest.files().values() {
        let placement = &file.stripes().placement;
        let id = placement.number;
        let absent: Vec<Slot> = placement
            .holders()
            .filter(|&slot| !found.remove(&(slot, id, id.shard_name())))
            .collect();

        if absent.len() > placement.parity {
            let places: Vec<String> = absent.iter().map(|&slot| array.describe(slot)).collect();
            return Err(Error::new(
                ErrorKind::Unavailable,
                format_args!(
                    "{file} is absent from {}, and its parity is {}. Nothing was deleted",
                    places.join(", "),
                    placement.parity
                ),
            ));
        }
    }

    let files = Vec::from_iter(manifest.files().values().map(|(_, file)| file.stripes()));
    let (mut done, total) = (0, files.len());
    for some in files.chunks(FILES_A_REPORT) {
        array.despite_failures(|| array.mark_unfinished(&array.online(), some))?;
        done += some.len();
        report(Recovery::Files { done, total });
    }

    for (id, log) in recorded_logs(manifest)? {
        for slot in log.holders {
            found.remove(&(slot, id, id.log_name()));
        }
    }

    for (slot, id, name) in found.iter().filter(|(_, id, _)| id.0 >= first_unused_id) {
        // A log takes writes only once the manifest names it, so this manifest has lost edits.
        if let Some(member) = array.member(*slot).filter(|_| *name == id.log_name())
            && array.despite_failures(|| has_writes(array, &member, *id))?
        {
            let path = member.path().join(name);
            let cause = format_args!(
                "{} is newer than the manifest, which must be damaged. Nothing was deleted",
                path.display()
            );
            return Err(Error::new(ErrorKind::Corrupt, cause));
        }

        manifest.skip_past(*id);
    }

    Ok(Stock {
        leftovers: found.into_iter().collect(),
        has_stale_marks: purpose == Purpose::Service && !marks.is_empty(),
    })
}

/// Whether a member in use has a batch in this log.
fn has_writes(array: &Array, member: &Arc<Member>, id: FileId) -> Result<bool> {
    let name = id.log_name();
    let search = || holds_batches(member.open(&name)?, array.seed(id.0));

    match member.is_online() {
        true => search().map_err(|error| member.read_failed(&name, error)),
        false => Ok(false),
    }
}
