//! Encodes JSON values as bytes that compare as the values do in MongoDB.
//!
//! Equal values give equal bytes, and no encoding is a prefix of another, so encodings can be
//! joined into composite keys, and inverted to descend. Indexes store them, so a change here is a
//! change of their formats.
//!
//! Its layout is in `docs/formats/values.md`.

use std::ops::Range;

use terrace_engine::codec::{Decoder, Malformed};

use crate::json::{Json, Kind, MAX_NESTING, Number, write_string};

const END: u8 = 0x00;
/// Not a value: where an empty array sorts, which is below null.
pub const NO_ELEMENTS: u8 = 0x02;
/// The whole encoding of null.
pub const NULL: u8 = 0x08;
const HUGE_NEGATIVE: u8 = 0x10;
/// A negative `whole` of n bytes has this tag less n.
const NEGATIVE: u8 = 0x1f;
/// Any other `whole` of n bytes has this tag plus n.
const POSITIVE: u8 = 0x20;
const HUGE_POSITIVE: u8 = 0x2f;
const STRING: u8 = 0x40;
const OBJECT: u8 = 0x50;
const ARRAY: u8 = 0x60;
const FALSE: u8 = 0x70;
const TRUE: u8 = 0x71;

const MAX_WHOLE_BYTES: u8 = 9;
const MALFORMED: Malformed = Malformed("an encoded value is malformed");

/// The first bytes that the encodings of a type can have.
pub fn tags(kind: Kind) -> Range<u8> {
    match kind {
        Kind::Null => NULL..NULL + 1,
        Kind::Number => HUGE_NEGATIVE..HUGE_POSITIVE + 1,
        Kind::String => STRING..STRING + 1,
        Kind::Object => OBJECT..OBJECT + 1,
        Kind::Array => ARRAY..ARRAY + 1,
        Kind::Bool => FALSE..TRUE + 1,
    }
}

/// Appends the encoding of `value`.
#[inline]
pub fn encode(value: Json<'_>, out: &mut Vec<u8>) {
    encode_nested(value, 0, out);
}

/// Appends what the encodings of all strings that start with `prefix` start with.
pub fn encode_string_prefix(prefix: &[u8], out: &mut Vec<u8>) {
    out.push(STRING);
    // UTF-8 has no byte 0xff, so adding one frees zero for the end without any escaping.
    out.extend(prefix.iter().map(|byte| byte.saturating_add(1)));
}

/// Reverses the order of encodings. Doing it again restores them.
pub fn invert(encoded: &mut [u8]) {
    for byte in encoded {
        *byte = !*byte;
    }
}

/// Appends as JSON the value that `encoded` starts with, and returns the length of its encoding.
/// A number comes back equal, though perhaps spelled differently.
pub fn decode(encoded: &[u8], out: &mut Vec<u8>) -> Result<usize, Malformed> {
    let mut decoder = Decoder::new(encoded);
    decode_nested(decoder.u8()?, &mut decoder, 0, out)?;
    Ok(encoded.len() - decoder.rest().len())
}

/// The length of the value or mark that `encoded` starts with; `None` if it is cut short.
pub fn length(encoded: &[u8]) -> Option<usize> {
    // One bit for each open container, the innermost lowest: whether it is an object.
    let mut in_object = 0_u128;
    let mut depth = 0;
    let mut at = 0;
    loop {
        if in_object & 1 == 1 && *encoded.get(at)? != END {
            at += 1 + string_length(encoded.get(at + 1..)?)?;
        }

        let tag = *encoded.get(at)?;
        at += 1;
        match tag {
            OBJECT | ARRAY => {
                in_object = in_object << 1 | u128::from(tag == OBJECT);
                depth += 1;
            }
            END if depth > 0 => {
                in_object >>= 1;
                depth -= 1;
            }
            STRING => at += string_length(&encoded[at..])?,
            HUGE_NEGATIVE | HUGE_POSITIVE => at += 8,
            _ if tags(Kind::Number).contains(&tag) => {
                let width = whole_width(tag);
                let last = match encoded.get(at..at + width)?.last() {
                    Some(&last) => last,
                    None => u8::from(tag == NEGATIVE),
                };
                at += width + 8 * usize::from(last & 1);
            }
            _ => {}
        }

        if depth == 0 {
            return (at <= encoded.len()).then_some(at);
        }
    }
}

/// Whether `encoded` starts with an array.
pub fn is_array(encoded: &[u8]) -> bool {
    encoded.first() == Some(&ARRAY)
}

/// The encodings of an array's elements, or else that of the one value.
pub fn spread(encoded: &[u8]) -> impl Iterator<Item = &[u8]> {
    let (mut whole, mut elements) = match encoded {
        [ARRAY, elements @ .., END] => (None, elements),
        _ => (Some(encoded), &[][..]),
    };

    std::iter::from_fn(move || {
        whole
            .take()
            .or_else(|| elements.split_off(..length(elements)?))
    })
}

/// The number that `encoded` starts with, if it is one.
pub fn number(encoded: &[u8]) -> Option<Number> {
    let (&tag, rest) = encoded
        .split_first()
        .filter(|(tag, _)| tags(Kind::Number).contains(tag))?;

    decode_number(tag, &mut Decoder::new(rest)).ok()
}

fn string_length(encoded: &[u8]) -> Option<usize> {
    memchr::memchr(END, encoded).map(|end| end + 1)
}

fn whole_width(tag: u8) -> usize {
    usize::from(if tag < POSITIVE {
        NEGATIVE - tag
    } else {
        tag - POSITIVE
    })
}

fn encode_nested(value: Json<'_>, depth: usize, out: &mut Vec<u8>) {
    match value.kind() {
        Kind::String => {
            encode_string_prefix(&value.as_utf8().unwrap_or_default(), out);
            out.push(END);
        }
        Kind::Number => match value.as_number() {
            Some(number) => encode_number(number, out),
            None => out.push(NULL),
        },
        Kind::Bool if value.as_bool() == Some(true) => out.push(TRUE),
        Kind::Bool => out.push(FALSE),
        Kind::Array if depth < MAX_NESTING => {
            out.push(ARRAY);
            for element in value.elements() {
                encode_nested(element, depth + 1, out);
            }
            out.push(END);
        }
        Kind::Object if depth < MAX_NESTING => {
            out.push(OBJECT);
            for (name, member) in value.members() {
                out.push(tags(member.kind()).start);
                out.extend(name.bytes().map(|byte| byte + 1));
                out.push(END);
                encode_nested(member, depth + 1, out);
            }
            out.push(END);
        }
        Kind::Null | Kind::Array | Kind::Object => out.push(NULL),
    }
}

/// Appends the encoding of a number.
pub fn encode_number(number: Number, out: &mut Vec<u8>) {
    if let Some(integer) = number.as_integer() {
        return put_whole(integer * 2, out);
    }

    // Only numbers below 2^52 have fractions, so any beyond that here are beyond 2^64.
    let float = number.as_f64();
    let negative = float < 0.0;
    if float.abs() < (1_u64 << 52) as f64 {
        let floor = float as i64 - i64::from(negative);
        put_whole((floor * 2 + 1).into(), out);
    } else {
        out.push(if negative {
            HUGE_NEGATIVE
        } else {
            HUGE_POSITIVE
        });
    }

    let flip = if negative { u64::MAX } else { 1 << 63 };
    out.extend_from_slice(&(float.to_bits() ^ flip).to_be_bytes());
}

fn put_whole(whole: i128, out: &mut Vec<u8>) {
    let significant = if whole < 0 { !whole } else { whole };
    let width = 16 - (significant.leading_zeros() / 8) as u8;

    out.push(if whole < 0 {
        NEGATIVE - width
    } else {
        POSITIVE + width
    });
    out.extend_from_slice(&whole.to_be_bytes()[usize::from(16 - width)..]);
}

fn decode_nested(
    tag: u8,
    decoder: &mut Decoder<'_>,
    depth: usize,
    out: &mut Vec<u8>,
) -> Result<(), Malformed> {
    match tag {
        NULL => out.extend_from_slice(b"null"),
        FALSE => out.extend_from_slice(b"false"),
        TRUE => out.extend_from_slice(b"true"),
        STRING => decode_string(decoder, out)?,
        HUGE_NEGATIVE..=HUGE_POSITIVE => {
            out.extend_from_slice(decode_number(tag, decoder)?.to_string().as_bytes());
        }
        ARRAY | OBJECT if depth < MAX_NESTING => {
            let [open, close] = if tag == ARRAY { *b"[]" } else { *b"{}" };
            out.push(open);
            let start = out.len();
            while let mut next @ 1.. = decoder.u8()? {
                if out.len() > start {
                    out.push(b',');
                }
                if tag == OBJECT {
                    decode_string(decoder, out)?;
                    out.push(b':');
                    next = decoder.u8()?;
                }
                decode_nested(next, decoder, depth + 1, out)?;
            }
            out.push(close);
        }
        _ => return Err(MALFORMED),
    }
    Ok(())
}

fn decode_string(decoder: &mut Decoder<'_>, out: &mut Vec<u8>) -> Result<(), Malformed> {
    let mut bytes = Vec::new();
    while let byte @ 1.. = decoder.u8()? {
        bytes.push(byte - 1);
    }
    write_string(str::from_utf8(&bytes).map_err(|_| MALFORMED)?, out);
    Ok(())
}

fn decode_number(tag: u8, decoder: &mut Decoder<'_>) -> Result<Number, Malformed> {
    if !matches!(tag, HUGE_NEGATIVE | HUGE_POSITIVE) {
        let width = whole_width(tag);
        if width > MAX_WHOLE_BYTES.into() {
            return Err(MALFORMED);
        }

        let sign = -i128::from(tag < POSITIVE);
        let bytes = decoder.take(width)?.iter();
        let whole = bytes.fold(sign, |whole, &byte| whole << 8 | i128::from(byte));
        if whole & 1 == 0 {
            return Number::from_integer(whole / 2).ok_or(MALFORMED);
        }
    }

    let sorted = u64::from_be_bytes(decoder.take(8)?.try_into().map_err(|_| MALFORMED)?);
    let flip = if sorted >> 63 == 0 { u64::MAX } else { 1 << 63 };
    Number::from_f64(f64::from_bits(sorted ^ flip)).ok_or(MALFORMED)
}
