use std::io::{self, BufRead, Read};

use encoding_rs::{Decoder, DecoderResult, Encoding};

/// Stands for a broken character. It is never valid UTF-8, so the fault is reported at its line.
const BROKEN: u8 = 0xff;

/// Reads UTF-16 as UTF-8.
pub struct Utf16<R> {
    bytes: R,
    decoder: Decoder,
    decoded: io::Cursor<Vec<u8>>,
    ended: bool,
}

impl<R: BufRead> Utf16<R> {
    pub fn new(bytes: R, encoding: &'static Encoding) -> Self {
        Self {
            bytes,
            decoder: encoding.new_decoder_with_bom_removal(),
            decoded: io::Cursor::default(),
            ended: false,
        }
    }

    fn decode_more(&mut self) -> io::Result<()> {
        let bytes = self.bytes.fill_buf()?;
        self.ended = bytes.is_empty();
        let mut text = vec![0; 2 * bytes.len() + 16];
        let (result, read, written) = self
            .decoder
            .decode_to_utf8_without_replacement(bytes, &mut text, self.ended);
        self.bytes.consume(read);
        text.truncate(written);
        if matches!(result, DecoderResult::Malformed(..)) {
            text.push(BROKEN);
        }
        self.decoded = io::Cursor::new(text);
        Ok(())
    }
}

impl<R: BufRead> Read for Utf16<R> {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        while self.decoded.fill_buf()?.is_empty() && !self.ended {
            self.decode_more()?;
        }
        self.decoded.read(into)
    }
}
