//! The flags that settle what a table leaves open.

use super::date::Order;
use super::number::Mark;
use super::records::{NO_SEPARATOR, Quotes};

#[derive(clap::Args, Clone)]
#[command(next_help_heading = "CSV and TSV")]
pub(in crate::cli::import) struct Flags {
    /// A column's type: text, number, integer, boolean, date or json [default: by all its cells]
    #[arg(long = "type", value_name = "COLUMN=TYPE", value_parser = parse_type)]
    pub(super) types: Vec<(String, Wanted)>,
    /// One character, `tab` or `none` [default: detected among , ; | and tab]
    #[arg(long, alias = "delimiter", value_name = "CHARACTER", value_parser = parse_separator)]
    pub(super) separator: Option<u8>,
    /// How a quote is written within quotes, or that quotes mean nothing [default: doubled]
    #[arg(long)]
    pub(super) quotes: Option<Quotes>,
    /// The line with the columns' names, or 0 for none; those above are left out [default: detected]
    #[arg(long, value_name = "NUMBER")]
    pub(super) header_line: Option<u64>,
    /// Names for the columns, separated by commas, in place of the header's
    #[arg(long, value_name = "NAMES", value_delimiter = ',')]
    pub(super) columns: Vec<String>,
    /// The decimal mark [default: detected]
    #[arg(long)]
    pub(super) decimal: Option<Mark>,
    /// The order of a date such as 01/02/2024 [default: detected]
    #[arg(long)]
    pub(super) dates: Option<Order>,
    /// A cell that stands for null, such as NA; may be repeated
    #[arg(long, value_name = "TEXT", allow_hyphen_values = true)]
    pub(super) null: Vec<String>,
    /// Take rows with too few cells, as if the last were empty
    #[arg(long)]
    pub(super) pad_rows: bool,
    /// Keep the spaces around cells that are not in quotes
    #[arg(long)]
    pub(super) keep_spaces: bool,
    /// Take rows as data that look like units, totals or the header again, or have only empty cells
    #[arg(long)]
    pub(super) all_rows: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Wanted {
    Text,
    Number,
    Integer,
    Boolean,
    Date,
    Json,
}

impl Flags {
    pub fn types_as_text(&self, name: &str) -> bool {
        self.type_of(name) == Some(Wanted::Text)
    }

    /// One that makes sense for no other format. A `key` may be made text in any.
    pub fn first_given(&self, key: &str) -> Option<&'static str> {
        let given = [
            (
                "--type",
                self.types
                    .iter()
                    .any(|(name, wanted)| name != key || *wanted != Wanted::Text),
            ),
            ("--separator", self.separator.is_some()),
            ("--quotes", self.quotes.is_some()),
            ("--header-line", self.header_line.is_some()),
            ("--columns", !self.columns.is_empty()),
            ("--decimal", self.decimal.is_some()),
            ("--dates", self.dates.is_some()),
            ("--null", !self.null.is_empty()),
            ("--pad-rows", self.pad_rows),
            ("--keep-spaces", self.keep_spaces),
            ("--all-rows", self.all_rows),
        ];

        given
            .into_iter()
            .find(|(_, is_given)| *is_given)
            .map(|(flag, _)| flag)
    }

    pub(super) fn is_null(&self, cell: &str) -> bool {
        cell.is_empty() || self.null.iter().any(|it| it == cell)
    }

    pub(super) fn type_of(&self, name: &str) -> Option<Wanted> {
        let last = self.types.iter().rfind(|(column, _)| column == name);

        last.map(|&(_, wanted)| wanted)
    }
}

fn parse_type(text: &str) -> Result<(String, Wanted), &'static str> {
    let (column, name) = text.rsplit_once('=').unwrap_or_default();
    let wanted = match name.trim().to_ascii_lowercase().as_str() {
        "text" | "string" => Wanted::Text,
        "number" | "float" => Wanted::Number,
        "integer" | "int" => Wanted::Integer,
        "boolean" | "bool" => Wanted::Boolean,
        "date" => Wanted::Date,
        "json" => Wanted::Json,
        _ => return Err("give a column, `=`, and text, number, integer, boolean, date or json"),
    };

    Ok((column.trim().to_owned(), wanted))
}

fn parse_separator(text: &str) -> Result<u8, &'static str> {
    match text.as_bytes() {
        b"tab" | br"\t" => Ok(b'\t'),
        b"none" => Ok(NO_SEPARATOR),
        &[byte] if !b"\"\r\n".contains(&byte) => Ok(byte),
        _ => Err("give one ASCII character that is no quote, or `tab`, or `none`"),
    }
}
