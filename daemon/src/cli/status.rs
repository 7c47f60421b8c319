//! The `status` command.

use anyhow::Result;
use indicatif::{HumanBytes, HumanCount};

use super::array;
use super::output::{self, counted};
use super::report::Reporting;
use super::table::Table;
use super::{client, collection, index, progress};
use crate::database::{ArrayStatus, Status};

pub(super) fn run(arguments: &Reporting) -> Result<()> {
    let reply = arguments.client()?.get("/v1/admin/status")?;

    arguments.print(&reply, || show(&client::decode(&reply)?))
}

fn show(status: &Status) -> Result<()> {
    output::print(summary(status))?;

    output::print(format_args!(
        "\n{}{}",
        disks(&status.array),
        advice(&status.array)
    ))?;

    let indexes = (status.collections.iter()).flat_map(|collection| {
        collection
            .indexes
            .iter()
            .map(|index| (&*collection.name, index))
    });
    for table in [
        collection::overview(&status.collections),
        index::table(indexes),
    ] {
        if !table.is_empty() {
            output::print(format_args!("\n{table}"))?;
        }
    }

    Ok(())
}

fn summary(status: &Status) -> String {
    let mut lines = vec![
        format!(
            "Terrace {} is {}, with {} in L0 and {} in the cache.",
            status.version,
            if status.idle { "idle" } else { "working" },
            HumanBytes(status.l0_bytes),
            HumanBytes(status.cache_bytes),
        ),
        format!(
            "The array is {}: {}, parity {}.",
            status.array.state,
            counted(status.array.disks.len() as u64, "disk"),
            status.array.parity,
        ),
    ];

    lines.extend(status.array.rebuild.iter().map(|rebuild| {
        format!(
            "Rebuilt so far: {} of {} ({}%).",
            HumanBytes(rebuild.done_bytes),
            HumanBytes(rebuild.total_bytes),
            100 * u128::from(rebuild.done_bytes) / u128::from(rebuild.total_bytes.max(1)),
        )
    }));
    lines.extend(status.array.scrubbing.iter().map(|scrub| {
        let percent = 100.0 * progress::share(scrub.done_bytes, scrub.total_bytes);
        format!("A scrub is under way ({percent:.0}%).")
    }));
    lines.extend(status.array.last_scrub.iter().map(|scrub| {
        format!(
            "The last scrub ended at {}. It {}.",
            scrub.ended,
            array::findings(scrub)
        )
    }));
    lines.extend(status.array.lost.iter().map(|loss| format!("Lost: {loss}")));
    lines.extend(
        status
            .array
            .warning
            .iter()
            .map(|warning| format!("Warning: {warning}")),
    );
    lines.extend(
        status
            .failures
            .iter()
            .map(|failure| format!("Failing: {failure}")),
    );
    lines.join("\n")
}

fn disks(array: &ArrayStatus) -> Table {
    let mut table = Table::new([
        "disk",
        "state",
        "since",
        "free",
        "written",
        "repaired sectors",
    ]);
    for disk in &array.disks {
        table.push([
            disk.path.clone(),
            format!(
                "{}{}",
                disk.state,
                if disk.leaving { ", leaving" } else { "" }
            ),
            disk.since.clone(),
            (disk.free_bytes).map_or(String::new(), |free| HumanBytes(free).to_string()),
            HumanBytes(disk.written_bytes).to_string(),
            HumanCount(disk.repaired_sectors).to_string(),
        ]);
    }

    table
}

/// A paragraph for each disk that is not in use. They are too long for the table.
fn advice(array: &ArrayStatus) -> String {
    let paragraphs = array.disks.iter().filter_map(|disk| {
        let (cause, advice) = (disk.cause.as_ref()?, disk.advice.as_ref()?);

        Some(format!(
            "\n\n{} is {}: {cause}\n  What to do: {advice}",
            disk.path, disk.state
        ))
    });

    paragraphs.collect()
}
