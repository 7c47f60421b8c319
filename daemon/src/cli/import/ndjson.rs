//! NDJSON: one JSON object on each line.

use terrace_indexes::json::Json;

use super::rows::{Fault, Rows, Spot, expect_object};
use super::text::{END_OF_FILE_MARK, Lines};
use crate::database::request;

pub(super) struct Ndjson {
    lines: Lines,
}

impl Ndjson {
    pub fn new(lines: Lines) -> Self {
        Self { lines }
    }
}

impl Rows for Ndjson {
    fn advance(&mut self) -> Result<bool, Fault> {
        while self.lines.advance()? {
            if !matches!(self.lines.line().trim_ascii(), [] | [END_OF_FILE_MARK]) {
                let document = request::parse(self.lines.line()).map_err(|it| it.to_string());

                return (document.and_then(expect_object).map(|()| true))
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

    fn original(&self) -> &[u8] {
        self.lines.line()
    }

    fn notes(&self) -> Vec<String> {
        self.lines.decoding.note().into_iter().collect()
    }
}
