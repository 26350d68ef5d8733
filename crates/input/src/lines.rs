//! A file as numbered lines of text, whatever its compression, encoding and line ends.

use std::io::{BufRead, BufReader};
use std::path::Path;

use encoding_rs::{Decoder, DecoderResult};
use tailcast_model::InputError;

use crate::source::{self, Bytes};

pub const MAX_LINE_BYTES: usize = 1 << 20;
const MAX_TEXT_BYTES: usize = 16 << 20;
const BUFFER_BYTES: usize = 64 << 10;

/// Reads a small text file, in UTF-8 or UTF-16. Every line of the result ends in `\n`.
pub fn read_text(path: &Path) -> Result<String, InputError> {
    let read = || {
        let mut lines = Lines::open(path)?;
        let mut text = String::new();
        while lines.advance()? {
            text.push_str(lines.text());
            text.push('\n');
            if text.len() > MAX_TEXT_BYTES {
                return Err(InputError::new(
                    format!("the file holds over {} MiB of text", MAX_TEXT_BYTES >> 20),
                    "check that this is the file you meant",
                ));
            }
        }
        Ok(text)
    };
    read().map_err(|error| error.in_file(path))
}

pub struct Lines {
    bytes: BufReader<Bytes>,
    decoder: Decoder,
    decoded: String,
    /// How much of `decoded` has been handed out.
    taken: usize,
    beyond: Beyond,
    after_carriage_return: bool,
    line: String,
    number: u64,
}

/// What follows the decoded text. A bad byte waits its turn, so that its line is known.
#[derive(Clone, Copy)]
enum Beyond {
    MoreBytes,
    BadByte,
    End,
}

impl Lines {
    pub fn open(path: &Path) -> Result<Self, InputError> {
        let (bytes, encoding) = source::open(path)?;
        Ok(Self {
            bytes: BufReader::with_capacity(BUFFER_BYTES, bytes),
            decoder: encoding.new_decoder(),
            decoded: String::with_capacity(BUFFER_BYTES),
            taken: 0,
            beyond: Beyond::MoreBytes,
            after_carriage_return: false,
            line: String::new(),
            number: 0,
        })
    }

    /// The current line, without its end.
    pub fn text(&self) -> &str {
        &self.line
    }

    /// Of the current line, from 1.
    pub fn number(&self) -> u64 {
        self.number
    }

    /// Moves to the next line; false at the end of the file.
    pub fn advance(&mut self) -> Result<bool, InputError> {
        self.number += 1;
        self.read_line().map_err(|error| error.at_line(self.number))
    }

    fn read_line(&mut self) -> Result<bool, InputError> {
        self.line.clear();
        while self.has_text()? {
            let rest = &self.decoded[self.taken..];
            if std::mem::take(&mut self.after_carriage_return) && rest.starts_with('\n') {
                self.taken += 1;
                continue;
            }
            let end = rest
                .bytes()
                .position(|byte| matches!(byte, b'\n' | b'\r' | 0));
            self.line.push_str(&rest[..end.unwrap_or(rest.len())]);
            if self.line.len() > MAX_LINE_BYTES {
                return Err(InputError::new(
                    format!("the line is longer than {} MiB", MAX_LINE_BYTES >> 20),
                    "check that this is the file you meant, and that it has line ends",
                ));
            }
            let Some(end) = end else {
                self.taken = self.decoded.len();
                continue;
            };
            self.taken += end + 1;
            self.after_carriage_return = rest.as_bytes()[end] == b'\r';
            return match rest.as_bytes()[end] {
                0 => Err(InputError::new(
                    "the line holds a zero byte, so this is not text",
                    "save the file as UTF-8 text",
                )),
                _ => Ok(true),
            };
        }
        Ok(!self.line.is_empty())
    }

    fn has_text(&mut self) -> Result<bool, InputError> {
        while self.taken == self.decoded.len() {
            match self.beyond {
                Beyond::MoreBytes => self.decode_more()?,
                Beyond::End => return Ok(false),
                Beyond::BadByte => {
                    return Err(InputError::new(
                        format!("the text is not valid {}", self.decoder.encoding().name()),
                        "save the file as UTF-8",
                    ));
                }
            }
        }
        Ok(true)
    }

    fn decode_more(&mut self) -> Result<(), InputError> {
        let bytes = self.bytes.fill_buf().map_err(source::unreadable)?;
        let last = bytes.is_empty();
        self.decoded.clear();
        self.taken = 0;
        let (result, read) =
            self.decoder
                .decode_to_string_without_replacement(bytes, &mut self.decoded, last);
        self.bytes.consume(read);
        self.beyond = match result {
            DecoderResult::Malformed(..) => Beyond::BadByte,
            DecoderResult::InputEmpty if last => Beyond::End,
            _ => Beyond::MoreBytes,
        };
        Ok(())
    }
}
