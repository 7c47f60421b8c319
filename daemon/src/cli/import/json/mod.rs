//! JSON in any layout: arrays of objects, objects one after the other, or an array within an object.

mod scanner;

use std::io;

use anyhow::Result;
use terrace_indexes::json::{self, Json};

use super::rows::{Fault, MAX_ROW_BYTES, Rows, Spot, expect_object, listed, quoted};
use super::source::Source;
use super::text::Decoding;
pub(super) use scanner::{Nesting, RECORD_SEPARATOR};
use scanner::{Place, Scanner};

const MOST_NAMES: usize = 32;

/// What must come next.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Next {
    /// Or the end of the file.
    Value,
    /// Or the end of its array.
    Element,
    CommaInArray,
    /// Or the end of its object.
    Member,
    CommaInObject,
}

pub(super) struct JsonRows {
    scanner: Scanner,
    decoding: Decoding,
    /// The members that lead to the array of rows.
    path: Vec<String>,
    /// How many objects on the path are open.
    depth: usize,
    has_found_rows: bool,
    next: Next,
    rows: u64,
    /// Of the value in hand.
    start: Place,
    text: Vec<u8>,
    compact: Vec<u8>,
    /// The members beside the path.
    left_out: Vec<String>,
    foreign_crs: Option<String>,
}

impl JsonRows {
    pub fn new(source: &mut Source, path: Option<&str>) -> Result<Self> {
        let scanner = Scanner::new(source.text()?);

        Ok(Self {
            start: scanner.place,
            scanner,
            decoding: Decoding::new(source.encoding),
            path: Vec::from_iter(path.iter().flat_map(|it| it.split('.')).map(String::from)),
            depth: 0,
            has_found_rows: false,
            next: Next::Value,
            rows: 0,
            text: Vec::new(),
            compact: Vec::new(),
            left_out: Vec::new(),
            foreign_crs: None,
        })
    }

    /// Moves to the start of the next row.
    fn find_row(&mut self) -> Result<bool, Fault> {
        loop {
            let next = self.next;

            self.next = match next {
                Next::Value if self.scan(Scanner::peek)?.is_none() => return Ok(false),
                Next::Value if !self.path.is_empty() => {
                    self.has_found_rows = false;
                    self.enter()?
                }
                Next::Value if self.eat(b'[')? => Next::Element,
                Next::Value => return Ok(true),

                Next::Element | Next::CommaInArray if self.eat(b']')? => self.after_container(),
                Next::Element => {
                    self.next = Next::CommaInArray;
                    return Ok(true);
                }
                Next::CommaInArray => self.expect(b',', "',' or ']'").map(|()| Next::Element)?,

                Next::Member | Next::CommaInObject if self.eat(b'}')? => self.leave()?,
                Next::Member => self.member()?,
                Next::CommaInObject => self.expect(b',', "',' or '}'").map(|()| Next::Member)?,
            };
        }
    }

    /// Goes into the next value on the path.
    fn enter(&mut self) -> Result<Next, Fault> {
        if self.depth < self.path.len() {
            self.expect(b'{', "an object")?;
            self.depth += 1;
            return Ok(Next::Member);
        }

        self.has_found_rows = true;
        self.expect(b'[', "an array of rows")
            .map(|()| Next::Element)
    }

    fn leave(&mut self) -> Result<Next, Fault> {
        if !self.has_found_rows {
            let (wanted, found) = (quoted(&self.path[self.depth - 1]), listed(&self.left_out));
            let cause = format!("the object ends with no member {wanted}; there are: {found}");
            return Err(Fault::fatal(Spot::Line(self.scanner.place.line), cause));
        }

        self.depth -= 1;
        Ok(self.after_container())
    }

    fn after_container(&self) -> Next {
        if self.depth > 0 {
            Next::CommaInObject
        } else {
            Next::Value
        }
    }

    fn member(&mut self) -> Result<Next, Fault> {
        let fatal = |fault: Fault| Fault::fatal(fault.spot, fault.cause);

        let name = self.take().map_err(fatal)?.as_str().map(String::from);
        let name = name.ok_or_else(|| self.unexpected("the name of a member before this"))?;
        self.expect(b':', "':'")?;
        if name == self.path[self.depth - 1] {
            return self.enter();
        }

        let value = self.take().map_err(fatal)?;
        let crs = value
            .get("properties")
            .and_then(|it| it.get("name")?.as_str());
        if let Some(crs) = crs.filter(|_| name == "crs") {
            let is_usual = ["CRS84", ":4326"].iter().any(|it| crs.ends_with(it));
            self.foreign_crs = (!is_usual).then(|| quoted(&crs));
        } else if value.text() != br#""FeatureCollection""#
            && self.left_out.len() < MOST_NAMES
            && !self.left_out.contains(&name)
        {
            self.left_out.push(name);
        }
        Ok(Next::CommaInObject)
    }

    /// Takes a valid value.
    fn take(&mut self) -> Result<Json<'_>, Fault> {
        self.scan(Scanner::peek)?;
        self.start = self.scanner.place;
        let spot = Spot::RowInLine(self.rows + 1, self.start.line);

        let is_whole = self.scanner.take_value(&mut self.text);
        let is_whole = is_whole.map_err(|it| Fault::unreadable(spot, it))?;
        if self.text.is_empty() {
            return Err(self.unexpected("a value"));
        }

        let fault = |cause| Fault {
            spot,
            cause,
            is_fatal: !is_whole,
        };
        self.decoding
            .decode(&mut self.text, self.start.line)
            .map_err(fault)?;
        json::validate(&self.text).map_err(|error| {
            if self.text.len() > MAX_ROW_BYTES && error.offset + 8 >= self.text.len() {
                return fault("the value is far longer than a document may be; if it holds the rows, name their array with --rows".into());
            }

            let mut place = self.start;
            place.pass(&self.text[..error.offset.min(self.text.len())]);
            let (cause, line, column) = (error.cause, place.line, place.column);
            fault(format!("not valid JSON: {cause} at line {line}, column {column}"))
        })
    }

    fn eat(&mut self, wanted: u8) -> Result<bool, Fault> {
        self.scan(|scanner| scanner.eat(wanted))
    }

    fn expect(&mut self, wanted: u8, description: &str) -> Result<(), Fault> {
        match self.eat(wanted)? {
            true => Ok(()),
            false => Err(self.unexpected(description)),
        }
    }

    fn unexpected(&mut self, wanted: &str) -> Fault {
        let Place { line, column, .. } = self.scanner.place;
        let cause = match self.scanner.peek() {
            Ok(None) => format!("the file ends too soon: expected {wanted}"),
            _ => format!("not valid JSON: expected {wanted} at column {column}"),
        };

        Fault::fatal(Spot::RowInLine(self.rows + 1, line), cause)
    }

    fn scan<T>(&mut self, step: impl FnOnce(&mut Scanner) -> io::Result<T>) -> Result<T, Fault> {
        step(&mut self.scanner).map_err(|error| {
            Fault::unreadable(
                Spot::RowInLine(self.rows + 1, self.scanner.place.line),
                error,
            )
        })
    }
}

impl Rows for JsonRows {
    fn advance(&mut self) -> Result<bool, Fault> {
        if !self.find_row()? {
            return Ok(false);
        }

        let mut compact = std::mem::take(&mut self.compact);
        compact.clear();
        let taken = self.take().map(|row| row.write_compact(&mut compact));
        (self.rows, self.compact) = (self.rows + 1, compact);

        taken?;
        expect_object(self.document()).map_err(|cause| Fault::of_row(self.spot(), cause))?;
        Ok(true)
    }

    fn spot(&self) -> Spot {
        Spot::RowInLine(self.rows, self.start.line)
    }

    fn document(&self) -> Json<'_> {
        Json::trusted(&self.compact)
    }

    fn original(&self) -> &[u8] {
        &self.text
    }

    fn notes(&self) -> Vec<String> {
        let (path, names) = (quoted(&self.path.join(".")), listed(&self.left_out));
        let left_out = format!("the rows are those of {path}; left out beside them: {names}");
        let crs = self.foreign_crs.as_ref().map(|crs| {
            format!("the coordinates are in {crs}, and spatial queries take longitude and latitude; convert the file with: ogr2ogr -t_srs EPSG:4326")
        });

        let left_out = Some(left_out).filter(|_| !self.left_out.is_empty());
        [self.decoding.note(), left_out, crs]
            .into_iter()
            .flatten()
            .collect()
    }
}
