//! Tells UTF-8 from Windows-1252. The first row that is not ASCII settles it for the whole file.

use encoding_rs::{Encoding, WINDOWS_1252};

#[derive(Clone, Copy)]
pub(in crate::cli::import) enum Decoding {
    Unsettled,
    /// The text comes as UTF-8.
    Named,
    Utf8 {
        since: u64,
    },
    Windows1252 {
        since: u64,
    },
}

impl Decoding {
    pub fn new(named: Option<&Encoding>) -> Self {
        named.map_or(Self::Unsettled, |_| Self::Named)
    }

    /// Makes UTF-8 of the `text` that starts on `line`.
    pub fn decode(&mut self, text: &mut Vec<u8>, line: u64) -> Result<(), String> {
        const REMEDY: &str = "mend it, or name another encoding with --encoding";
        if text.is_ascii() {
            return Ok(());
        }

        match (*self, str::from_utf8(text)) {
            (Self::Unsettled, Ok(_)) => *self = Self::Utf8 { since: line },
            (Self::Named | Self::Utf8 { .. }, Ok(_)) => {}
            (Self::Unsettled, Err(error))
                if text[..error.valid_up_to()].is_ascii() && !is_cut_short(text, error) =>
            {
                *self = Self::Windows1252 { since: line };
                return self.decode(text, line);
            }
            (Self::Windows1252 { since }, Ok(text)) if is_meant(text) => {
                return Err(format!(
                    "this line is UTF-8, though line {since} is not; mend that one, or name the encoding with --encoding"
                ));
            }
            (Self::Windows1252 { .. }, _) => {
                let decoded = WINDOWS_1252.decode_without_bom_handling(text).0;
                *text = decoded.into_owned().into_bytes();
            }
            (Self::Unsettled | Self::Named, Err(_)) => {
                return Err(format!("the UTF-8 of this line is damaged; {REMEDY}"));
            }
            (Self::Utf8 { since }, Err(_)) => {
                return Err(format!(
                    "this line is not UTF-8, though line {since} is; {REMEDY}"
                ));
            }
        }

        Ok(())
    }

    pub fn note(self) -> Option<String> {
        let Self::Windows1252 { since } = self else {
            return None;
        };

        Some(format!(
            "line {since} is not UTF-8, so the file was read as Windows-1252; if it is not, import it again with --encoding"
        ))
    }
}

/// In Windows-1252 a capital and a sign, as in `JOSÉ’S`, happen to be the UTF-8 of one rare letter.
fn is_meant(text: &str) -> bool {
    let mut stretches = text.split(|it: char| it.is_ascii());

    stretches.any(|it| it.len() > 2 || it.starts_with(|letter| letter < '\u{180}'))
}

/// One last byte, as in `café`, is far more likely a letter than the start of one.
fn is_cut_short(text: &[u8], error: std::str::Utf8Error) -> bool {
    error.error_len().is_none() && text.len() - error.valid_up_to() > 1
}
