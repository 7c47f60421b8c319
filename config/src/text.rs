//! Reads a file as editors save it: UTF-8 or UTF-16, with or without a byte-order mark, and with
//! any line end.

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use encoding_rs::{DecoderResult, Encoding, UTF_8, UTF_16BE, UTF_16LE};

use crate::error::{Error, Fault};

/// Far more than any configuration, so that naming a data file by mistake fails at once.
const MAX_FILE_BYTES: u64 = 1 << 20;

/// The text of a file of settings, tokens or certificates, with every line ending in `\n`.
#[doc(hidden)]
pub fn read_text(file: &Path) -> Result<String, Error> {
    read(file).map_err(|fault| fault.in_file(file))
}

fn read(file: &Path) -> Result<String, Fault> {
    let mut bytes = Vec::new();
    File::open(file)
        .and_then(|file| file.take(MAX_FILE_BYTES + 1).read_to_end(&mut bytes))
        .map_err(unreadable)?;

    if bytes.len() as u64 > MAX_FILE_BYTES {
        return Err(Fault::of_file(
            "larger than 1MiB, so not the file that was meant",
        ));
    }

    decode(&bytes)
}

fn unreadable(error: io::Error) -> Fault {
    let remedy = match error.kind() {
        io::ErrorKind::PermissionDenied => "let this user read it, or run as one who may",
        _ => "make the file, or correct its path",
    };

    Fault::of_file(format!("cannot read the file: {error}; {remedy}"))
}

fn decode(bytes: &[u8]) -> Result<String, Fault> {
    // Each of these files starts with an ASCII character, so zeros give a wide encoding away without a mark.
    let encoding: &Encoding = match bytes {
        [0xFF, 0xFE, 0, 0, ..] | [0, 0, ..] | [_, 0, 0, 0, ..] => {
            return Err(Fault::of_file(
                "the file is UTF-32 or binary; save it as UTF-8",
            ));
        }
        [0, ..] => UTF_16BE,
        [_, 0, ..] => UTF_16LE,
        _ => UTF_8,
    };

    // No byte of these encodings takes more than one and a half as UTF-8.
    let mut text = String::with_capacity(2 * bytes.len() + 16);
    let mut decoder = encoding.new_decoder();
    let (result, _) = decoder.decode_to_string_without_replacement(bytes, &mut text, true);
    let text = text
        .trim_start_matches('\u{FEFF}')
        .replace("\r\n", "\n")
        .replace('\r', "\n");

    if result == DecoderResult::InputEmpty {
        return Ok(text);
    }

    let detail = format!(
        "this is not {} text; save the file as UTF-8",
        decoder.encoding().name()
    );
    Err(Fault::at(&text, text.len(), detail))
}
