//! What the commands share that print one reply of the daemon, for people or as it is.

use anyhow::Result;
use serde_json::json;

use super::client::Client;
use super::connection::Connection;
use super::output;

#[derive(clap::Args)]
pub(super) struct Reporting {
    /// Print the daemon's reply as it is
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    connection: Connection,
}

impl Reporting {
    pub fn client(&self) -> Result<Client> {
        Client::new(&self.connection)
    }

    /// Prints the reply as it is if that was asked for, and else runs `for_people`.
    pub fn print(&self, reply: &[u8], for_people: impl FnOnce() -> Result<()>) -> Result<()> {
        match self.json {
            true => output::print(String::from_utf8_lossy(reply.trim_ascii())),
            false => for_people(),
        }
    }

    /// The daemon's reply to a `DELETE` is empty, so one is made.
    pub fn print_dropped(&self, name: &str) -> Result<()> {
        let reply = json!({"dropped": name}).to_string();

        self.print(reply.as_bytes(), || {
            output::print(format_args!("Dropped {name}."))
        })
    }
}
