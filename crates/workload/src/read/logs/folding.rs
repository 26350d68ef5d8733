//! Puts each record of indented JSON on one line.

use tailcast_input::Line;
use tailcast_model::InputError;

const MOST_RECORD_BYTES: usize = 16 << 20;

#[derive(Default)]
pub struct Folding {
    /// An array around all the records does not count.
    depth: usize,
    is_in_array: bool,
    is_in_string: bool,
    is_escaped: bool,
    record: String,
    /// The line on which that began.
    began: u64,
}

impl Folding {
    /// A line of JSON Lines may be cut anywhere, but seldom just after a mark that opens something.
    pub fn is_needed(first_line: &str) -> bool {
        let (line, mut folding) = (first_line.trim(), Self::default());
        line.starts_with(['{', '[']) && line.ends_with(['{', '[', ',']) && {
            folding.take(line, 1);
            (folding.depth > 0 || folding.is_in_array) && !folding.is_in_string
        }
    }

    /// Replaces the line with the records that end in it, as an array if there are several. Returns false if none does.
    pub fn fold(&mut self, line: &mut Line) -> Result<bool, InputError> {
        let (first, mut whole) = (
            if self.depth > 0 {
                self.began
            } else {
                line.number
            },
            self.take(&line.text, line.number),
        );
        if self.record.len() > MOST_RECORD_BYTES {
            return Err(InputError::new(
                format!(
                    "the record that begins on line {} has over {} MiB",
                    self.began,
                    MOST_RECORD_BYTES >> 20
                ),
                "put each request on a line of its own, as `jq -c '.items[]'` does for those under \"items\"",
            ));
        }
        line.text = match whole.len() {
            0 => return Ok(false),
            1 => whole.remove(0),
            _ => format!("[{}]", whole.join(",")),
        };
        line.number = first;
        Ok(true)
    }

    /// The line on which a record begins that has not ended.
    pub fn unfinished(&self) -> Option<u64> {
        (self.depth > 0).then_some(self.began)
    }

    fn take(&mut self, text: &str, number: u64) -> Vec<String> {
        let mut whole = Vec::new();
        for (at, letter) in text.char_indices() {
            match (letter, self.depth) {
                _ if self.is_in_string => {
                    self.is_in_string = letter != '"' || self.is_escaped;
                    self.is_escaped = letter == '\\' && !self.is_escaped;
                }
                (' ' | '\t', _) | (',', 0) => continue,
                ('[', 0) if !self.is_in_array => {
                    self.is_in_array = true;
                    continue;
                }
                (']', 0) => {
                    self.is_in_array = false;
                    continue;
                }
                ('{' | '[', depth) => {
                    (self.depth, self.began) =
                        (depth + 1, if depth == 0 { number } else { self.began })
                }
                // The reader refuses it, with its line.
                (_, 0) => {
                    whole.push(text[at..].to_owned());
                    break;
                }
                ('}' | ']', _) => self.depth -= 1,
                _ => self.is_in_string = letter == '"',
            }
            self.record.push(letter);
            if self.depth == 0 {
                whole.push(std::mem::take(&mut self.record));
            }
        }
        whole
    }
}
