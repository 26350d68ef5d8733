//! Counts the rows ahead of a reader, which would take minutes to fill a large machine's memory.

use std::fs::File;
use std::io::{Read, Seek};
use std::path::Path;
use std::sync::Arc;

use tailcast_model::InputError;

use crate::{Ration, Unpacked};

const BUFFER_BYTES: usize = 64 << 10;
/// A decoder reads up to this far ahead, which in a very dense archive is millions of lines.
const READ_AHEAD_BYTES: u64 = 256 << 10;

/// It follows the reading of one file. See [`Unpacked::scout`].
pub struct Scout<'p> {
    pub(crate) path: &'p Path,
    pub(crate) file: Arc<File>,
    pub(crate) ration: Ration,
    pub(crate) record_bytes: Option<u64>,
}

impl Scout<'_> {
    /// For a binary file, whose lines are records of this size.
    pub fn count_records(&mut self, bytes: u64) {
        self.record_bytes = Some(bytes);
    }

    /// Fails if the file has more lines than the ration can hold, at `line_bytes` for each. The
    /// reader has come to `line`.
    pub fn foresee(self, line: u64, line_bytes: u64) -> Result<(), InputError> {
        let Some(bound) = self.ration.tightest() else {
            return Ok(());
        };
        let most_lines = bound.most / line_bytes.max(1);
        // The guess only spares a file that fits a second pass. The count decides.
        let is_suspect = self.guess_lines(line).is_some_and(|all| all > most_lines);
        match is_suspect && self.has_more_than(most_lines) == Some(true) {
            true => Err(bound.refusal().in_file(self.path).at_line(most_lines + 1)),
            false => Ok(()),
        }
    }

    /// It errs on the high side. `None` for a pipe, which cannot be read twice.
    fn guess_lines(&self, line: u64) -> Option<u64> {
        let size = self.file.metadata().ok().filter(|it| it.is_file())?.len();
        let position = (&*self.file).stream_position().ok()?;
        let read = position.saturating_sub(READ_AHEAD_BYTES).max(1);
        Some((line as f64 * size as f64 / read as f64) as u64)
    }

    /// `None` for a fault in the file, which its reader will report in its place.
    fn has_more_than(&self, lines: u64) -> Option<bool> {
        let file = Unpacked::open(self.path).ok()?;
        let mut bytes = match self.record_bytes {
            Some(_) => file.bytes,
            None => file.into_text().ok()?.0,
        };
        let (mut buffer, mut counted) = (vec![0; BUFFER_BYTES], 0);
        while counted / self.record_bytes.unwrap_or(1) <= lines {
            counted += match (bytes.read(&mut buffer).ok()?, self.record_bytes) {
                (0, _) => return Some(false),
                (read, Some(_)) => read as u64,
                (read, None) => memchr::memchr_iter(b'\n', &buffer[..read]).count() as u64,
            };
        }
        Some(true)
    }
}
