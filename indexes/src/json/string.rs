//! Reads and writes the escapes of JSON strings.

use std::borrow::Cow;

use super::Cause;
use super::lexical::skip_plain;

/// Appends `text` as a JSON string, quotes included.
#[doc(hidden)]
pub fn write_string(text: &str, out: &mut Vec<u8>) {
    const HEX: &[u8; 16] = b"0123456789abcdef";

    out.push(b'"');
    let mut rest = text.as_bytes();
    loop {
        let (plain, special) = rest.split_at(skip_plain(rest, 0));
        out.extend_from_slice(plain);
        let Some((&byte, after)) = special.split_first() else {
            break;
        };

        match byte {
            b'"' | b'\\' => out.extend_from_slice(&[b'\\', byte]),
            b'\n' => out.extend_from_slice(b"\\n"),
            b'\r' => out.extend_from_slice(b"\\r"),
            0x08 => out.extend_from_slice(b"\\b"),
            0x0c => out.extend_from_slice(b"\\f"),
            b'\t' => out.extend_from_slice(b"\\t"),
            _ => {
                out.extend_from_slice(b"\\u00");
                out.extend([byte >> 4, byte & 15].map(|digit| HEX[usize::from(digit)]));
            }
        }
        rest = after;
    }
    out.push(b'"');
}

/// The UTF-8 that the inside of a string stands for. A bad escape gives U+FFFD.
#[inline]
pub(super) fn unescape(inside: &[u8]) -> Cow<'_, [u8]> {
    if skip_plain(inside, 0) == inside.len() {
        return Cow::Borrowed(inside);
    }

    let mut decoded = Vec::with_capacity(inside.len());
    let mut rest = inside;
    while let Some(at) = memchr::memchr(b'\\', rest) {
        let (character, length) =
            unescape_one(&rest[at..]).unwrap_or((char::REPLACEMENT_CHARACTER, 1));
        decoded.extend_from_slice(&rest[..at]);
        decoded.extend_from_slice(character.encode_utf8(&mut [0; 4]).as_bytes());
        rest = &rest[at + length..];
    }
    decoded.extend_from_slice(rest);
    Cow::Owned(decoded)
}

/// Turns bytes into text. Only damaged text has anything to replace.
#[inline]
pub(super) fn into_text(bytes: Cow<'_, [u8]>) -> Cow<'_, str> {
    match bytes {
        Cow::Borrowed(bytes) => {
            str::from_utf8(bytes).map_or_else(|_| String::from_utf8_lossy(bytes), Cow::Borrowed)
        }
        Cow::Owned(bytes) => Cow::Owned(
            String::from_utf8(bytes)
                .unwrap_or_else(|error| String::from_utf8_lossy(error.as_bytes()).into_owned()),
        ),
    }
}

/// Reads the escape that `text` starts with: its character, and its length in bytes.
pub(super) fn unescape_one(text: &[u8]) -> Result<(char, usize), Cause> {
    let character = match text.get(1) {
        Some(b'"') => '"',
        Some(b'\\') => '\\',
        Some(b'/') => '/',
        Some(b'b') => '\u{8}',
        Some(b'f') => '\u{c}',
        Some(b'n') => '\n',
        Some(b'r') => '\r',
        Some(b't') => '\t',
        _ => return unescape_unicode(text),
    };
    Ok((character, 2))
}

fn unescape_unicode(text: &[u8]) -> Result<(char, usize), Cause> {
    let first = code_unit(text).ok_or(Cause::InvalidEscape)?;
    if let Some(character) = char::from_u32(first.into()) {
        return Ok((character, 6));
    }

    let second = code_unit(&text[6..]).ok_or(Cause::LoneSurrogate)?;
    match char::decode_utf16([first, second]).next() {
        Some(Ok(character)) => Ok((character, 12)),
        _ => Err(Cause::LoneSurrogate),
    }
}

fn code_unit(text: &[u8]) -> Option<u16> {
    let digits = text.strip_prefix(b"\\u")?.get(..4)?;
    digits.iter().try_fold(0, |unit, &digit| {
        Some(unit << 4 | char::from(digit).to_digit(16)? as u16)
    })
}
