//! Reads the JSON of requests, with errors that say where the fault is.

use serde::de::DeserializeOwned;
use terrace_indexes::json::{self, Cause, Json, Kind, Prefix, SyntaxError};

use super::{Error, Place, Result};

/// Reads a body that is one JSON value.
pub(crate) fn parse(body: &[u8]) -> Result<Json<'_>> {
    Ok(parse_value(body)?.json)
}

/// As [`parse`], and also tells whether the text is compact.
pub(crate) fn parse_value(text: &[u8]) -> Result<Prefix<'_>> {
    Ok(parse_and_get(text, "")?.0)
}

/// As [`parse_value`], and also gives the value's member of this name.
pub(crate) fn parse_and_get<'a>(
    text: &'a [u8],
    name: &str,
) -> Result<(Prefix<'a>, Option<Json<'a>>)> {
    let (value, member) =
        json::validate_prefix_and_get(text, name).map_err(|error| syntax_error(text, error))?;
    expect_end(text, value.length)?;

    Ok((value, member))
}

/// Picks the named members out of an object, and refuses any other.
pub(crate) fn members<'a, const N: usize>(
    object: Json<'a>,
    names: [&str; N],
) -> Result<[Option<Json<'a>>; N]> {
    expect_object(object, "this")?;

    let mut values = [None; N];
    for (name, value) in object.members() {
        let Some(position) = names.iter().position(|known| *known == name) else {
            let known = names.map(|known| format!("`{known}`")).join(", ");
            let known = if N == 0 { "none" } else { &known };
            return Err(Error::invalid(format!(
                "unknown member `{name:.60}`; the members here are: {known}"
            )));
        };

        if values[position].replace(value).is_some() {
            return Err(Error::invalid(format!(
                "the member `{name}` is given twice"
            )));
        }
    }

    Ok(values)
}

/// Reads a member that may be absent. `expected` says what it must be.
pub(super) fn member<T: DeserializeOwned>(
    value: Option<Json<'_>>,
    name: &str,
    expected: &str,
) -> Result<Option<T>> {
    let read = |value: Json<'_>| {
        serde_json::from_slice(value.text()).map_err(|_| {
            Error::invalid(format!(
                "`{name}` cannot be {:.60}; it must be {expected}",
                value.to_string()
            ))
        })
    };

    value.map(read).transpose()
}

pub(crate) fn expect_object(value: Json<'_>, what: &str) -> Result<()> {
    match value.kind() {
        Kind::Object => Ok(()),
        kind => Err(Error::invalid(format!(
            "{what} must be a JSON object, not {kind}"
        ))),
    }
}

pub(super) fn is_array(body: &[u8]) -> bool {
    body.trim_ascii_start().starts_with(b"[")
}

/// Visits the value on each line that is not blank, with its member of this name.
pub(super) fn for_each_line<'a>(
    body: &'a [u8],
    name: &str,
    mut visit: impl FnMut(Prefix<'a>, Option<Json<'a>>) -> Result<()>,
) -> Result<()> {
    let ends = memchr::memchr_iter(b'\n', body).chain([body.len()]);
    let mut start = 0;

    for (number, end) in (1..).zip(ends) {
        let line = &body[start..end];
        start = end + 1;

        if !line.trim_ascii_start().is_empty() {
            parse_and_get(line, name)
                .and_then(|(value, member)| visit(value, member))
                .map_err(|error| error.at(Place::Line(number)))?;
        }
    }

    Ok(())
}

/// Visits each element of a body that [`is_array`], validating it on the way.
pub(super) fn for_each_element<'a>(
    body: &'a [u8],
    mut visit: impl FnMut(Prefix<'a>) -> Result<()>,
) -> Result<()> {
    let mut at = skip_space(body, skip_space(body, 0) + 1);
    let mut is_closed = body.get(at) == Some(&b']');
    at += usize::from(is_closed);

    let mut position = 0;
    while !is_closed {
        let located = |error: Error| error.at(Place::Position(position));
        let fault = |offset, cause| located(syntax_error(body, SyntaxError { offset, cause }));

        let element = json::validate_prefix(&body[at..])
            .map_err(|error| fault(at + error.offset, error.cause))?;
        visit(element).map_err(located)?;

        at = skip_space(body, at + element.length);
        is_closed = match body.get(at) {
            Some(b',') => false,
            Some(b']') => true,
            _ => return Err(fault(at, Cause::Expected("',' or ']'"))),
        };
        at += 1;
        position += 1;
    }

    expect_end(body, at)
}

fn skip_space(text: &[u8], at: usize) -> usize {
    at + text[at..]
        .iter()
        .take_while(|byte| b" \t\r\n".contains(byte))
        .count()
}

fn expect_end(text: &[u8], at: usize) -> Result<()> {
    match skip_space(text, at) {
        offset if offset == text.len() => Ok(()),
        offset => Err(syntax_error(
            text,
            SyntaxError {
                offset,
                cause: Cause::TrailingText,
            },
        )),
    }
}

/// Gives the position as an editor shows it: lines and characters, from 1.
#[cold]
fn syntax_error(text: &[u8], error: SyntaxError) -> Error {
    let before = text.get(..error.offset).unwrap_or(text);
    let line_start = memchr::memrchr(b'\n', before).map_or(0, |end| end + 1);
    let starts_character = |byte: &&u8| **byte & 0xC0 != 0x80;
    let column = 1 + before[line_start..].iter().filter(starts_character).count();

    Error::invalid(match memchr::memchr_iter(b'\n', before).count() {
        0 => format!("not valid JSON: {} at column {column}", error.cause),
        ends => format!(
            "not valid JSON: {} at line {}, column {column}",
            error.cause,
            ends + 1
        ),
    })
}
