//! Checks that bytes are JSON, in one pass and without building a tree.

use std::ops::Range;

use super::lexical::{skip_plain, skip_space};
use super::string::{unescape, unescape_one};
use super::{Json, MAX_NESTING};

/// Where and why some bytes are not JSON.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{cause} at byte {offset}")]
pub struct SyntaxError {
    /// The offset of the first byte that is wrong.
    pub offset: usize,
    /// What is wrong with it.
    pub cause: Cause,
}

/// The ways in which bytes fail to be JSON.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Cause {
    /// The bytes end inside a value, or hold none.
    #[error("unexpected end of JSON")]
    UnexpectedEnd,
    /// The grammar allows only the named thing here.
    #[error("expected {0}")]
    Expected(&'static str),
    /// A string holds a raw control character, such as a line end.
    #[error("unescaped control character in a string")]
    ControlCharacter,
    /// A backslash starts no known escape.
    #[error("invalid escape in a string")]
    InvalidEscape,
    /// A `\u` escape gives half of a surrogate pair.
    #[error("unpaired surrogate in a string")]
    LoneSurrogate,
    /// A string is not UTF-8.
    #[error("invalid UTF-8")]
    InvalidUtf8,
    /// Arrays and objects nest deeper than [`MAX_NESTING`].
    #[error("nesting deeper than {MAX_NESTING}")]
    TooDeep,
    /// Something follows the value.
    #[error("unexpected text after the value")]
    TrailingText,
}

/// A valid value at the front of a buffer.
#[derive(Clone, Copy, Debug)]
#[doc(hidden)]
pub struct Prefix<'a> {
    /// The value.
    pub json: Json<'a>,
    /// The offset just after it. White space before the value counts; white space after does not.
    pub length: usize,
    /// Whether it has no white space between its tokens, so that [`Json::write_compact`] would
    /// only copy it.
    pub compact: bool,
}

/// Checks that `bytes` hold exactly one JSON value, with any white space around it.
pub fn validate(bytes: &[u8]) -> Result<Json<'_>, SyntaxError> {
    let prefix = validate_prefix(bytes)?;

    let offset = skip_space(bytes, prefix.length);
    if offset < bytes.len() {
        let cause = Cause::TrailingText;
        return Err(SyntaxError { offset, cause });
    }
    Ok(prefix.json)
}

/// Checks the first JSON value of `bytes`, and looks at nothing after it.
#[doc(hidden)]
pub fn validate_prefix(bytes: &[u8]) -> Result<Prefix<'_>, SyntaxError> {
    Ok(validate_prefix_and_get(bytes, "")?.0)
}

/// As [`validate_prefix`], and gives in the same pass what [`Json::get`] would for `name`.
#[doc(hidden)]
pub fn validate_prefix_and_get<'a>(
    bytes: &'a [u8],
    name: &str,
) -> Result<(Prefix<'a>, Option<Json<'a>>), SyntaxError> {
    let start = skip_space(bytes, 0);
    let mut scanner = Scanner {
        bytes,
        at: start,
        compact: true,
        sought: name.as_bytes(),
        found: None,
    };
    scanner.value(0)?;

    let text = &bytes[start..scanner.at];
    if !text.is_ascii() {
        str::from_utf8(text).map_err(|error| SyntaxError {
            offset: start + error.valid_up_to(),
            cause: Cause::InvalidUtf8,
        })?;
    }

    let prefix = Prefix {
        json: Json::trusted(text),
        length: scanner.at,
        compact: scanner.compact,
    };
    Ok((
        prefix,
        scanner.found.map(|value| Json::trusted(&bytes[value])),
    ))
}

struct Scanner<'a> {
    bytes: &'a [u8],
    at: usize,
    compact: bool,
    /// The name of a top-level member, and where its last value lies.
    sought: &'a [u8],
    found: Option<Range<usize>>,
}

type Step = Result<(), SyntaxError>;

impl Scanner<'_> {
    #[inline(always)]
    fn value(&mut self, depth: usize) -> Step {
        match self.next_token() {
            Some(b'"') => self.string().map(drop),
            Some(b'-' | b'0'..=b'9') => self.number(),
            Some(b'{' | b'[') if depth == MAX_NESTING => self.fail(Cause::TooDeep),
            Some(b'{') => self.object(depth + 1),
            Some(b'[') => self.array(depth + 1),
            Some(b't') => self.literal(b"true"),
            Some(b'f') => self.literal(b"false"),
            Some(b'n') => self.literal(b"null"),
            _ => self.fail(Cause::Expected("a value")),
        }
    }

    fn object(&mut self, depth: usize) -> Step {
        self.at += 1;
        if self.take_token(b'}') {
            return Ok(());
        }

        loop {
            if self.next_token() != Some(b'"') {
                return self.fail(Cause::Expected("a member name in double quotes"));
            }
            let name_start = self.at + 1;
            let is_escaped = self.string()?;
            let name = &self.bytes[name_start..self.at - 1];
            if !self.take_token(b':') {
                return self.fail(Cause::Expected("':'"));
            }

            let value_start = self.at;
            self.value(depth)?;
            if depth == 1
                && (if is_escaped {
                    *unescape(name) == *self.sought
                } else {
                    name == self.sought
                })
            {
                self.found = Some(value_start..self.at);
            }

            if !self.take_token(b',') {
                return self.close(b'}', "',' or '}'");
            }
        }
    }

    fn array(&mut self, depth: usize) -> Step {
        self.at += 1;
        if self.take_token(b']') {
            return Ok(());
        }

        loop {
            self.value(depth)?;
            if !self.take_token(b',') {
                return self.close(b']', "',' or ']'");
            }
        }
    }

    #[inline]
    fn close(&mut self, bracket: u8, expected: &'static str) -> Step {
        if self.take(bracket) {
            Ok(())
        } else {
            self.fail(Cause::Expected(expected))
        }
    }

    /// Says whether it holds an escape.
    #[inline(always)]
    fn string(&mut self) -> Result<bool, SyntaxError> {
        self.at += 1;
        let mut is_escaped = false;

        loop {
            self.at = skip_plain(self.bytes, self.at);

            match self.peek() {
                Some(b'"') => {
                    self.at += 1;
                    return Ok(is_escaped);
                }
                Some(b'\\') => match unescape_one(&self.bytes[self.at..]) {
                    Ok((_, length)) => (self.at, is_escaped) = (self.at + length, true),
                    Err(cause) => return self.fail(cause),
                },
                _ => return self.fail(Cause::ControlCharacter),
            }
        }
    }

    #[inline(always)]
    fn number(&mut self) -> Step {
        self.take(b'-');
        if !self.take(b'0') {
            self.digits()?;
        }
        if self.take(b'.') {
            self.digits()?;
        }
        if self.take(b'e') || self.take(b'E') {
            if !self.take(b'+') {
                self.take(b'-');
            }
            self.digits()?;
        }
        Ok(())
    }

    #[inline(always)]
    fn digits(&mut self) -> Step {
        let rest = &self.bytes[self.at..];
        let count = rest.iter().take_while(|byte| byte.is_ascii_digit()).count();
        if count == 0 {
            return self.fail(Cause::Expected("a digit"));
        }
        self.at += count;
        Ok(())
    }

    fn literal(&mut self, word: &[u8]) -> Step {
        if !self.bytes[self.at..].starts_with(word) {
            return self.fail(Cause::Expected("a value"));
        }
        self.at += word.len();
        Ok(())
    }

    #[inline(always)]
    fn peek(&self) -> Option<u8> {
        self.bytes.get(self.at).copied()
    }

    #[inline(always)]
    fn take(&mut self, byte: u8) -> bool {
        let found = self.peek() == Some(byte);
        if found {
            self.at += 1;
        }
        found
    }

    /// Steps over white space, and peeks.
    #[inline(always)]
    fn next_token(&mut self) -> Option<u8> {
        if self.peek()? <= b' ' {
            self.at = skip_space(self.bytes, self.at);
            self.compact = false;
        }
        self.peek()
    }

    #[inline(always)]
    fn take_token(&mut self, byte: u8) -> bool {
        self.take(byte) || (self.next_token() == Some(byte) && self.take(byte))
    }

    #[cold]
    fn fail<T>(&self, cause: Cause) -> Result<T, SyntaxError> {
        Err(SyntaxError {
            offset: self.at,
            cause: self.peek().map_or(Cause::UnexpectedEnd, |_| cause),
        })
    }
}
