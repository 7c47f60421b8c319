//! NDJSON: one JSON object on each line.

use terrace_indexes::json::Json;

use super::rows::{Fault, Rows, Spot, expect_object};
use super::text::{END_OF_FILE_MARK, Lines};
use crate::database::request;

pub(super) struct Ndjson {
    lines: Lines,
    key_name: String,
    /// The text of the key, or nothing. A pass of its own to find it would take as long as the check.
    key: Vec<u8>,
}

impl Ndjson {
    pub fn new(lines: Lines, key_name: &str) -> Self {
        Self {
            lines,
            key_name: key_name.to_owned(),
            key: Vec::new(),
        }
    }

    fn check_line(&mut self) -> Result<(), String> {
        let parsed = request::parse_and_get(self.lines.line(), &self.key_name);
        let (document, key) = parsed.map_err(|it| it.to_string())?;

        self.key.clear();
        self.key.extend_from_slice(key.map_or(b"", Json::text));
        expect_object(document.json)
    }
}

impl Rows for Ndjson {
    fn advance(&mut self) -> Result<bool, Fault> {
        while self.lines.advance()? {
            if !matches!(self.lines.line().trim_ascii(), [] | [END_OF_FILE_MARK]) {
                return (self.check_line().map(|()| true))
                    .map_err(|cause| Fault::of_row(self.spot(), cause));
            }
        }

        Ok(false)
    }

    fn spot(&self) -> Spot {
        Spot::Line(self.lines.number())
    }

    fn document(&self) -> Json<'_> {
        Json::trusted(self.lines.line().trim_ascii())
    }

    fn key(&self, _name: &str) -> Option<Json<'_>> {
        (!self.key.is_empty()).then(|| Json::trusted(&self.key))
    }

    fn original(&self) -> &[u8] {
        self.lines.line()
    }

    fn notes(&self) -> Vec<String> {
        self.lines.decoding.note().into_iter().collect()
    }
}
