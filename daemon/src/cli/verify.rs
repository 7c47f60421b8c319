//! The `verify` command.

use anyhow::{Result, bail};

use super::output::{self, counted};
use super::report::Reporting;
use super::table::printable;
use super::{client, progress};
use crate::database::Verification;

pub(super) fn run(arguments: &Reporting) -> Result<()> {
    let client = arguments.client()?;
    let reply = progress::show(
        "Verifying",
        || None,
        || client.post("/v1/admin/verify", b""),
    )?;
    let found: Verification = client::decode(&reply)?;
    let documents = counted(found.documents, "document");

    let printed = arguments.print(&reply, || {
        if found.ok && found.blobs > 0 {
            let blobs = counted(found.blobs, "blob");
            output::print(format_args!(
                "No problem in {documents}, their indexes and {blobs}."
            ))
        } else if found.ok {
            output::print(format_args!("No problem in {documents} and their indexes."))
        } else {
            let mut problems = found.problems.iter();
            problems.try_for_each(|problem| output::print(printable(problem)))
        }
    });

    // A closed output ends a command quietly, and must not hide the verdict.
    if !found.ok {
        bail!(
            "found {} among {documents}. Drop and create again an index that is wrong; for damaged files, run `terrace scrub`",
            counted(found.problems.len() as u64 + found.unlisted, "problem"),
        );
    }

    printed
}
