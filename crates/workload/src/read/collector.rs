//! Stands between a file of requests and its reader. It takes off a collector's wrapping, and counts what is no request.

use std::collections::VecDeque;
use std::path::Path;

use tailcast_input::{Line, LineFilter, counted, quoted};
use tailcast_model::InputError;

use super::logs::folding::Folding;
use super::logs::looks::may_log_a_request;
use super::logs::wrapping::Wrapping;

/// A reader is never farther behind its file than this many lines.
const REMEMBERED_LINES: usize = 512;
const SHOWN_LETTERS: usize = 400;
/// If more than one line in this many is not text, the file has another encoding, and to skip them would bias the trace.
const RARE: u64 = 100;

#[derive(Default)]
pub struct Collector {
    pub wrapping: Wrapping,
    pub folding: Option<Folding>,
    /// Among wrapped lines, those that are not JSON are then other output.
    pub expects_json: bool,
    pub skips_bad_rows: bool,
    /// The latest lines, while the first requests are still to be shown beside theirs.
    pub recent: Option<VecDeque<Line>>,
    lines: u64,
    others: usize,
    first_other: Option<(u64, String)>,
    unreadable: Vec<InputError>,
}

impl Collector {
    pub fn is_wrapped(&self) -> bool {
        !self.wrapping.is_none()
    }

    pub fn pass_over(&mut self, line: &str, number: u64) {
        self.others += 1;
        self.first_other
            .get_or_insert_with(|| (number, quoted(line.trim())));
    }

    /// As the file has it, if it is remembered.
    pub fn text_of(&self, number: u64) -> Option<&str> {
        Some(
            &self
                .recent
                .as_ref()?
                .iter()
                .find(|line| line.number == number)?
                .text,
        )
    }

    fn remember(&mut self, line: &Line) {
        if let Some(recent) = &mut self.recent {
            if recent.len() == REMEMBERED_LINES {
                recent.pop_front();
            }
            let mut letters = line
                .text
                .chars()
                .map(|letter| if letter.is_control() { ' ' } else { letter });
            let mut text = String::from_iter(letters.by_ref().take(SHOWN_LETTERS));
            text.extend(letters.next().map(|_| '…'));
            recent.push_back(Line {
                number: line.number,
                text,
            });
        }
    }

    /// Returns the faults of the lines that were left out as bad, and adds its notes.
    pub fn finish(
        &mut self,
        path: &Path,
        notes: &mut Vec<String>,
    ) -> Result<Vec<InputError>, InputError> {
        let (file, mut faults) = (path.display(), std::mem::take(&mut self.unreadable));
        if faults.len() > 1 && faults.len() as u64 * RARE > self.lines {
            return Err(faults.swap_remove(0));
        }
        let unfinished = self
            .folding
            .as_ref()
            .and_then(Folding::unfinished)
            .or(self.wrapping.is_in_a_line().then_some(self.lines));
        faults.extend(unfinished.map(|line| {
            InputError::new(
                "the file ends in the middle of the record that begins here",
                "copy the file again",
            )
            .in_file(path)
            .at_line(line)
        }));
        notes.extend(self.is_wrapped().then(|| {
            format!(
                "Each line of {file} is read without {}.",
                self.wrapping.describe()
            )
        }));
        notes.extend(self.first_other.as_ref().map(|(line, text)| {
            format!("{file} has {} of other output, which are left out. The first is line {line}: {text}.", counted(self.others, "line"))
        }));
        Ok(faults)
    }
}

impl LineFilter for Collector {
    #[inline]
    fn pass(&mut self, line: &mut Line) -> Result<bool, InputError> {
        self.lines += 1;
        if let Some(folding) = &mut self.folding
            && !folding.fold(line)?
        {
            return Ok(false);
        }
        self.remember(line);
        if self.is_wrapped() {
            if !self.wrapping.remove(&mut line.text) {
                return Ok(false);
            }
            let text = line.text.trim();
            if self.expects_json
                && !text.is_empty()
                && !text.starts_with('{')
                && !may_log_a_request(text)
            {
                self.pass_over(text, line.number);
                return Ok(false);
            }
        }
        Ok(true)
    }

    fn excuse(&mut self, mut fault: InputError) -> Result<(), InputError> {
        if !self.skips_bad_rows {
            fault.remedy += "; if it is one stray line, workload.bad_rows = \"skip\" leaves it out";
            return Err(fault);
        }
        self.lines += 1;
        // A file of nothing but such lines must not fill the memory with their faults.
        if self.unreadable.len() as u64 > RARE.max(self.lines / RARE) {
            return Err(self.unreadable.swap_remove(0));
        }
        self.unreadable.push(fault);
        Ok(())
    }
}
