//! Prints the advisor's reply for people.

use std::time::Duration;

use anyhow::Result;
use indicatif::{HumanBytes, HumanCount};

use crate::cli::output::{self, counted};
use crate::cli::table::{Table, printable};
use crate::database::advice::{Advice, Proposal};

pub(super) fn print(collection: &str, advice: &Advice) -> Result<()> {
    let queries = match advice.queries {
        1 => "1 query".to_owned(),
        queries => format!("{} queries", HumanCount(queries)),
    };
    output::print(format_args!(
        "{collection} has had {queries} since {}.",
        advice.since
    ))?;

    if advice.proposals.is_empty() {
        output::print("No further index would repay its cost.")?;
    } else {
        let sampled = counted(advice.sampled as u64, "document");
        output::print(format_args!("The estimates come from {sampled}."))?;
    }
    for proposal in &advice.proposals {
        print_proposal(collection, proposal)?;
    }

    if !advice.unused.is_empty() {
        let unused = advice.unused.join(", ");
        output::print(format_args!("\nNo query has used: {unused}"))?;
    }
    Ok(())
}

fn print_proposal(collection: &str, proposal: &Proposal) -> Result<()> {
    let mut table = Table::new(["queries", "without", "with", "shape"]);
    for gain in &proposal.serves {
        table.push([
            HumanCount(gain.queries).to_string(),
            time(gain.micros_without),
            time(gain.micros_with),
            gain.shape.clone(),
        ]);
    }

    let name = &proposal.name;
    let definition = printable(&proposal.definition.to_string()).replace('\'', r"'\''");
    output::print(format_args!(
        "\nterrace index create {collection} {name} '{definition}'\n\
         It would have saved {}, for {} and {} a write.\n{table}",
        time(proposal.saved_seconds * 1e6),
        HumanBytes(proposal.bytes),
        time(proposal.ingest_micros),
    ))
}

fn time(micros: f64) -> String {
    format!("{:.1?}", Duration::from_nanos((micros * 1e3) as u64))
}
