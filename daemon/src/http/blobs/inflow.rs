//! Decodes a body whose bytes come piece by piece, without ever waiting for one.

use std::io::{self, BufRead, Read};

use axum::body::Bytes;
use flate2::bufread::MultiGzDecoder;

use crate::http::body::{Compression, zstd_decoder};

/// The latest piece. Once that is used up, reading gives `WouldBlock`, and a decoder resumes later.
#[derive(Default)]
pub(super) struct Feed {
    piece: Bytes,
    has_ended: bool,
}

pub(super) enum Inflow {
    Plain(Feed),
    Gzip(Box<MultiGzDecoder<Feed>>),
    Zstd(zstd::Decoder<'static, Feed>),
}

/// Why [`Inflow::decode`] stopped.
#[derive(Debug, PartialEq, Eq)]
pub(super) enum Stop {
    Hungry,
    Filled,
    Ended,
}

impl Inflow {
    pub fn new(compression: Option<Compression>) -> io::Result<Self> {
        let feed = Feed::default();

        Ok(match compression {
            None => Self::Plain(feed),
            Some(Compression::Gzip) => Self::Gzip(MultiGzDecoder::new(feed).into()),
            Some(Compression::Zstd) => Self::Zstd(zstd_decoder(feed)?),
        })
    }

    /// Gives a hungry decoder its next piece, or the news that there is none.
    pub fn feed(&mut self, piece: Option<Bytes>) {
        let feed = match self {
            Self::Plain(feed) => feed,
            Self::Gzip(decoder) => decoder.get_mut(),
            Self::Zstd(decoder) => decoder.get_mut(),
        };

        feed.has_ended = piece.is_none();
        feed.piece = piece.unwrap_or_default();
    }

    /// Appends to `out` until that has `length` bytes. A body that ends too soon is an error.
    pub fn decode(&mut self, out: &mut Vec<u8>, length: usize) -> io::Result<Stop> {
        let decoder: &mut dyn Read = match self {
            Self::Plain(feed) => feed,
            Self::Gzip(decoder) => decoder,
            Self::Zstd(decoder) => decoder,
        };

        match decoder.take((length - out.len()) as u64).read_to_end(out) {
            Ok(_) if out.len() == length => Ok(Stop::Filled),
            Ok(_) => Ok(Stop::Ended),
            Err(error) if error.kind() == io::ErrorKind::WouldBlock => Ok(Stop::Hungry),
            Err(error) => Err(error),
        }
    }
}

impl BufRead for Feed {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        match self.piece.is_empty() && !self.has_ended {
            true => Err(io::ErrorKind::WouldBlock.into()),
            false => Ok(&self.piece),
        }
    }

    fn consume(&mut self, length: usize) {
        self.piece = self.piece.slice(length..);
    }
}

impl Read for Feed {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let length = self.fill_buf()?.read(buffer)?;
        self.consume(length);

        Ok(length)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn decoded(compression: Compression, body: &[u8], piece: usize) -> io::Result<Vec<u8>> {
        let mut inflow = Inflow::new(Some(compression))?;
        let mut pieces = body.chunks(piece).map(Bytes::copy_from_slice);
        let (mut all, mut step) = (Vec::new(), Vec::new());

        loop {
            match inflow.decode(&mut step, 100)? {
                Stop::Hungry => inflow.feed(pieces.next()),
                Stop::Filled => all.append(&mut step),
                Stop::Ended => return Ok([all, step].concat()),
            }
        }
    }

    #[test]
    fn a_body_decodes_however_it_is_split_and_fails_wherever_it_is_cut() {
        let text: String = (0..400).map(|number| format!("{number} ")).collect();
        let mut gzip = Vec::new();
        let encoder = flate2::GzBuilder::new().filename("name");
        let mut encoder = encoder.read(text.as_bytes(), flate2::Compression::fast());
        encoder.read_to_end(&mut gzip).unwrap();
        let zstd = zstd::encode_all(text.as_bytes(), 1).unwrap();

        for (compression, frame) in [(Compression::Gzip, gzip), (Compression::Zstd, zstd)] {
            let body = frame.repeat(2);

            for piece in [1, 7, frame.len(), body.len()] {
                let found = decoded(compression, &body, piece).unwrap();
                assert_eq!(found, text.repeat(2).as_bytes());
            }
            for cut in (0..body.len()).filter(|&cut| cut != frame.len()) {
                assert!(decoded(compression, &body[..cut], 7).is_err(), "at {cut}");
            }
        }
    }
}
