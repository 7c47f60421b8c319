//! Turns text of a named encoding into UTF-8 as it is read. Bytes that are no character are an error,
//! raised after all the text before them, so that the line can be named.

use std::io::{self, BufRead, BufReader, Cursor, Read};

use encoding_rs::{Decoder, DecoderResult, Encoding};

pub(super) struct Named<R> {
    source: BufReader<R>,
    decoder: Decoder,
    decoded: Cursor<Vec<u8>>,
    /// Why there is no text after `decoded`.
    end: Option<DecoderResult>,
}

impl<R: Read> Named<R> {
    pub fn new(source: R, encoding: &'static Encoding) -> Self {
        Self {
            source: BufReader::new(source),
            decoder: encoding.new_decoder_without_bom_handling(),
            decoded: Cursor::default(),
            end: None,
        }
    }

    fn decode_more(&mut self) -> io::Result<()> {
        let bytes = self.source.fill_buf()?;
        let (is_last, mut text) = (bytes.is_empty(), vec![0; 32 << 10]);
        let (result, read, written) =
            (self.decoder).decode_to_utf8_without_replacement(bytes, &mut text, is_last);

        self.source.consume(read);
        text.truncate(written);
        self.decoded = Cursor::new(text);
        self.end = Some(result).filter(|it| is_last || matches!(it, DecoderResult::Malformed(..)));
        Ok(())
    }
}

impl<R: Read> Read for Named<R> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        while self.decoded.fill_buf()?.is_empty() {
            match self.end {
                None => self.decode_more()?,
                Some(DecoderResult::Malformed(..)) => {
                    return Err(io::Error::other(format!(
                        "this is not {}; name the file's encoding with --encoding",
                        self.decoder.encoding().name()
                    )));
                }
                Some(_) => break,
            }
        }

        self.decoded.read(out)
    }
}
