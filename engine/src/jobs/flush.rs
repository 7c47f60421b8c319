//! Writes a collection's frozen L0s out as one run.

use super::output::Output;
use crate::ids::RunId;
use crate::l0::L0Cursor;
use crate::merging::{Merging, Source};

use crate::{AttachmentEdit, Collection, Error, ErrorKind, Result};

pub(super) fn run(collection: &Collection) -> Result<()> {
    let version = collection.state.version();
    let Some((_, through)) = version.frozen.last().and_then(|l0| l0.span()) else {
        return Ok(());
    };

    tracing::debug!(job = "flush", collection = collection.name());
    let newest_first = version.frozen.iter().rev();
    let mut entries = Merging::new(
        newest_first
            .map(|l0| Source::L0(L0Cursor::new(l0.clone(), through)))
            .collect(),
    );
    let mut output = Output::of_flush(collection, version.shape.clone());
    let mut pieces = Vec::new();

    entries.seek(&[])?;
    while entries.entry().is_some() {
        if output.is_full() {
            pieces.extend(output.cut()?);
        }

        output.take(&mut entries)?;
    }
    pieces.extend(output.cut()?);
    drop((entries, output, version));

    let mut run = Some(pieces);
    let mut publish = |mut attachments: AttachmentEdit| {
        let run = run
            .take()
            .ok_or_else(|| Error::new(ErrorKind::Bug, "a follower published a flush twice"))?;

        // The run may hold buffered writes. Were they to outlast a crash that earlier ones, or the
        // rest of their batch in another collection, did not, history would have a hole.
        collection.sync_log_for(&mut attachments)?;
        collection.reshape(attachments, |shape| {
            shape.flushed = through;
            shape.add(RunId::unique(), shape.top(), run)
        })
    };

    match collection.state.follower() {
        Some(follower) => follower.flush(collection, through, &mut publish)?,
        None => publish(AttachmentEdit::default())?,
    }

    match run {
        Some(_) => Err(Error::new(
            ErrorKind::Bug,
            "a follower did not publish a flush",
        )),
        None => Ok(()),
    }
}
