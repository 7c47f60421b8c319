//! From the bytes of a file to UTF-8, with no character replaced.

mod decoding;
mod lines;
mod named;
mod wide;

use std::io::Read;

use encoding_rs::{Encoding, UTF_8};

pub(super) use decoding::Decoding;
pub(super) use lines::Lines;
use named::Named;
use wide::Wide;

pub(super) const BYTE_ORDER_MARK: &[u8] = "\u{FEFF}".as_bytes();

/// With which DOS programs, and `copy` on Windows, end a text file.
pub(super) const END_OF_FILE_MARK: u8 = 0x1A;

pub(super) fn parse_encoding(label: &str) -> Result<&'static Encoding, &'static str> {
    let encoding = Encoding::for_label_no_replacement(label.as_bytes());

    // UTF-16 always shows itself.
    encoding
        .map(Encoding::output_encoding)
        .ok_or("use a name such as utf-8, windows-1252, iso-8859-2, gbk or shift_jis")
}

/// Undoes an encoding that shows in `head`, or else one that is named. Any other is for [`Decoding`].
pub(super) fn to_utf8(
    head: &[u8],
    stream: Box<dyn Read>,
    named: Option<&'static Encoding>,
) -> Box<dyn Read> {
    match (Wide::detect(head), named) {
        (Some(wide), _) => Box::new(wide.to_utf8(stream)),
        (None, Some(named)) if named != UTF_8 && !head.starts_with(BYTE_ORDER_MARK) => {
            Box::new(Named::new(stream, named))
        }
        _ => stream,
    }
}
