//! A file as numbered lines of text, whatever its compression, encoding and line ends.

use std::cell::RefCell;
use std::collections::VecDeque;
use std::io::{BufRead, BufReader};
use std::mem;
use std::path::Path;
use std::rc::Rc;

use tailcast_model::InputError;
use unicode_normalization::{UnicodeNormalization, is_nfc};

use crate::Ration;
use crate::cells::Separator;
use crate::code_page::{CodePage, LineDecoder};
use crate::source::{self, Bytes, Unpacked};

pub const MAX_LINE_BYTES: usize = 16 << 20;
const MAX_TEXT_BYTES: usize = 16 << 20;
const BUFFER_BYTES: usize = 64 << 10;
const SAMPLE_LINES: usize = 200;
const SAMPLE_BYTES: usize = 1 << 20;
/// A device may give zeros for ever, so no more are passed over than these or than the file has bytes.
const MOST_ZEROS: u64 = 1 << 30;

/// Reads a small text file. Every line of the result ends in `\n`.
pub fn read_text(path: &Path) -> Result<String, InputError> {
    read_text_as(path, None, None)
}

/// As [`read_text`], with the arguments of [`Lines::open_as`].
pub fn read_text_as(
    path: &Path,
    code_page: Option<CodePage>,
    setting: Option<&'static str>,
) -> Result<String, InputError> {
    let mut lines = Lines::open_as(path, code_page, setting)?;
    // The text may hold paths, which must stay as they are spelt on disk.
    lines.composes_accents = false;
    let mut text = String::new();
    while lines.advance()? {
        text.push_str(lines.text());
        text.push('\n');
        if text.len() > MAX_TEXT_BYTES {
            return Err(InputError::new(
                format!("the file holds over {} MiB of text", MAX_TEXT_BYTES >> 20),
                "check that this is the file you meant",
            )
            .in_file(path));
        }
    }
    Ok(text)
}

#[derive(Clone, Debug, Default)]
pub struct Line {
    /// From 1.
    pub number: u64,
    /// Without its end.
    pub text: String,
}

/// Stands between a file's lines and their reader.
pub trait LineFilter {
    /// It may change the line. The reader gets it only if this returns true.
    fn pass(&mut self, line: &mut Line) -> Result<bool, InputError>;

    /// Takes the fault of a line that is not text. If it returns none, reading goes on with the next.
    fn excuse(&mut self, fault: InputError) -> Result<(), InputError>;
}

/// Accents come out composed (NFC), so that names which look alike are alike.
pub struct Lines<'p> {
    path: &'p Path,
    bytes: BufReader<Bytes>,
    ration: Ration,
    decoder: LineDecoder,
    composes_accents: bool,
    escapes_stray_bytes: bool,
    pub(crate) separator: Option<Separator>,
    after_carriage_return: bool,
    raw: Vec<u8>,
    /// The lines that have only been glanced at, and so are not yet decoded.
    raw_ahead: VecDeque<Result<Vec<u8>, InputError>>,
    filter: Option<Rc<RefCell<dyn LineFilter + 'p>>>,
    has_met_zeros: bool,
    /// How many more of them may be passed over.
    zeros_left: u64,
    lines_read: u64,
    ahead: VecDeque<Line>,
    current: Line,
}

impl<'p> Lines<'p> {
    pub fn open(path: &'p Path) -> Result<Self, InputError> {
        Self::open_as(path, None, None)
    }

    /// `setting` is the key through which the user gives `code_page`.
    pub fn open_as(
        path: &'p Path,
        code_page: Option<CodePage>,
        setting: Option<&'static str>,
    ) -> Result<Self, InputError> {
        Self::of(Unpacked::open(path)?, code_page, setting)
    }

    /// As [`Lines::open_as`], for a file that is open already.
    pub fn of(
        file: Unpacked<'p>,
        code_page: Option<CodePage>,
        setting: Option<&'static str>,
    ) -> Result<Self, InputError> {
        let (path, ration) = (file.path(), file.ration.clone());
        let zeros_left = file.stored_bytes().max(MOST_ZEROS);
        let (bytes, was_utf16) = file.into_text()?;
        Ok(Self {
            path,
            bytes: BufReader::with_capacity(BUFFER_BYTES, bytes),
            ration,
            decoder: LineDecoder::new(code_page, setting, was_utf16),
            composes_accents: true,
            escapes_stray_bytes: false,
            separator: None,
            after_carriage_return: false,
            raw: Vec::new(),
            raw_ahead: VecDeque::new(),
            filter: None,
            has_met_zeros: false,
            zeros_left,
            lines_read: 0,
            ahead: VecDeque::new(),
            current: Line::default(),
        })
    }

    pub fn path(&self) -> &'p Path {
        self.path
    }

    /// A table read from these lines has this separator, and no other is tried.
    pub fn separate_by(&mut self, separator: Separator) {
        self.separator = Some(separator);
    }

    /// Servers log whatever bytes their clients send. From here on, those that are not text come
    /// out as `\xff`.
    pub fn escape_stray_bytes(&mut self) {
        self.escapes_stray_bytes = true;
    }

    /// It sees every line that has not yet been read or sampled.
    pub fn filter(&mut self, filter: Rc<RefCell<dyn LineFilter + 'p>>) {
        self.filter = Some(filter);
    }

    /// As [`Lines::look_ahead`], but no byte is a fault, and nothing is settled of their encoding. Call it first.
    pub fn glance(&mut self, count: usize) -> Result<Vec<String>, InputError> {
        let (mut texts, mut bytes) = (Vec::new(), 0);
        while texts.len() < count && bytes < SAMPLE_BYTES {
            // To tell a format, a line is split as it is for reading, and that takes as much memory.
            let read = self.read_raw();
            match read.and_then(|read| self.ration.admit(self.raw.len()).map(|()| read)) {
                Ok(false) => break,
                Ok(true) => self.raw_ahead.push_back(Ok(self.raw.clone())),
                Err(fault) if texts.is_empty() => return Err(fault.in_file(self.path).at_line(1)),
                Err(fault) => {
                    self.raw_ahead.push_back(Err(fault));
                    break;
                }
            }
            let mut text = String::new();
            push_escaped(&self.raw, &mut text);
            bytes += text.len();
            texts.push(text.trim_start_matches('\u{feff}').to_owned());
        }
        Ok(texts)
    }

    /// The current line, without its end.
    pub fn text(&self) -> &str {
        &self.current.text
    }

    /// The number of the current line, counting from 1.
    pub fn number(&self) -> u64 {
        self.current.number
    }

    /// Places an error at the current line.
    pub fn blame(&self, error: InputError) -> InputError {
        error.in_file(self.path).at_line(self.number())
    }

    /// A sentence on the encoding, if the lines so far have made it a guess.
    pub fn note(&self) -> Option<String> {
        let assumption = self.decoder.assumption()?;
        Some(format!("{} {assumption}.", self.path.display()))
    }

    /// Moves to the next line; false at the end of the file.
    pub fn advance(&mut self) -> Result<bool, InputError> {
        if let Some(line) = self.ahead.pop_front() {
            self.current = line;
            return Ok(true);
        }
        let mut line = mem::take(&mut self.current);
        let found = self.read(&mut line);
        self.current = line;
        found
    }

    /// The next lines, enough to tell a file's layout. They are still to come afterwards.
    pub fn sample(&mut self) -> Result<&[Line], InputError> {
        self.look_ahead(SAMPLE_LINES)
    }

    /// As [`Lines::sample`], without reading past the next `count` lines.
    pub fn look_ahead(&mut self, count: usize) -> Result<&[Line], InputError> {
        let mut bytes: usize = self.ahead.iter().map(|line| line.text.len()).sum();
        while self.ahead.len() < count && bytes < SAMPLE_BYTES {
            let mut line = Line::default();
            if !self.read(&mut line)? {
                break;
            }
            bytes += line.text.len();
            self.ahead.push_back(line);
        }
        Ok(self.ahead.make_contiguous())
    }

    fn read(&mut self, line: &mut Line) -> Result<bool, InputError> {
        loop {
            let (path, number) = (self.path, self.lines_read + 1);
            let here = |error: InputError| error.in_file(path).at_line(number);
            line.number = number;
            line.text.clear();
            match self.raw_ahead.pop_front() {
                Some(raw) => self.raw = raw.map_err(here)?,
                None if self.read_raw().map_err(here)? => {}
                None => return Ok(false),
            }
            self.lines_read += 1;
            self.ration.admit(self.raw.len() + 1).map_err(here)?;
            let decoded = self.decode(line).map_err(here);
            let is_passed = match (&self.filter, decoded) {
                (None, decoded) => decoded.map(|()| true)?,
                (Some(filter), Ok(())) => filter.borrow_mut().pass(line).map_err(here)?,
                (Some(filter), Err(fault)) => filter.borrow_mut().excuse(fault).map(|()| false)?,
            };
            if is_passed {
                return Ok(true);
            }
        }
    }

    fn decode(&mut self, line: &mut Line) -> Result<(), InputError> {
        if self.has_met_zeros && self.raw.contains(&0) {
            if !self.escapes_stray_bytes {
                return Err(not_text());
            }
            self.raw = Vec::from_iter(self.raw.split(|&byte| byte == 0)).join(&br"\x00"[..]);
        }
        if self.escapes_stray_bytes && !self.decoder.has_code_page() {
            push_escaped(&self.raw, &mut line.text);
        } else {
            self.decoder
                .decode(&self.raw, line.number, &mut line.text)?;
        }
        if !line.text.is_ascii() {
            // Files joined end to end have byte order marks in the middle too.
            line.text = line.text.trim_start_matches('\u{feff}').to_owned();
            if self.composes_accents && !is_nfc(&line.text) {
                line.text = line.text.nfc().collect();
            }
        }
        Ok(())
    }

    fn read_raw(&mut self) -> Result<bool, InputError> {
        self.raw.clear();
        loop {
            let rest = self.bytes.fill_buf().map_err(source::unreadable)?;
            if rest.is_empty() {
                return Ok(!self.raw.is_empty());
            }
            if mem::take(&mut self.after_carriage_return) && rest[0] == b'\n' {
                self.bytes.consume(1);
                continue;
            }
            // A server that does not append leaves zeros where a truncated log's lines were.
            if rest[0] == 0 && self.raw.is_empty() {
                let zeros = rest.iter().take_while(|&&byte| byte == 0).count();
                self.zeros_left = self
                    .zeros_left
                    .checked_sub(zeros as u64)
                    .ok_or_else(not_text)?;
                self.bytes.consume(zeros);
                continue;
            }
            let length = memchr::memchr3(b'\n', b'\r', 0, rest).unwrap_or(rest.len());
            let end = rest.get(length).copied();
            self.raw.extend_from_slice(&rest[..length]);
            self.bytes.consume(length + usize::from(end.is_some()));
            if self.raw.len() > MAX_LINE_BYTES {
                return Err(InputError::new(
                    format!("the line is longer than {} MiB", MAX_LINE_BYTES >> 20),
                    "check that this is the file you meant, and that it has line ends",
                ));
            }
            match end {
                None => {}
                Some(0) => {
                    self.raw.push(0);
                    self.has_met_zeros = true;
                }
                Some(end) => {
                    self.after_carriage_return = end == b'\r';
                    return Ok(true);
                }
            }
        }
    }
}

fn not_text() -> InputError {
    InputError::new(
        "the line holds a zero byte, so this is not text",
        "save the file as UTF-8 text",
    )
}

fn push_escaped(bytes: &[u8], text: &mut String) {
    if let Ok(valid) = str::from_utf8(bytes) {
        return text.push_str(valid);
    }
    for chunk in bytes.utf8_chunks() {
        text.push_str(chunk.valid());
        text.extend(chunk.invalid().escape_ascii().map(char::from));
    }
}
