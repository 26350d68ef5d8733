//! A CSV file whose rows are in the trace's order, while they come in any.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::Write;
use std::path::{Path, PathBuf};

use anyhow::Context;
use tailcast_model::{Nanos, Network, Request, SECOND, Workload, text_cell, to_millis};

use crate::spool::Spool;

const POSITIONS_PER_WRITE: usize = 256;

/// Each position of the trace has its own rows, or none.
pub struct Rows {
    path: PathBuf,
    file: Spool,
    next_index: usize,
    early: BTreeMap<usize, Vec<u8>>,
    line: Line,
}

/// Rows as they are put into words. A video's run has millions, so no cell takes an allocation.
#[derive(Default)]
pub struct Line(Vec<u8>);

impl Rows {
    pub fn create(run_folder: &Path, name: &str, columns: &[&str]) -> anyhow::Result<Self> {
        let path = run_folder.join(name);
        let mut file = Spool::new(
            File::create_new(&path).with_context(|| format!("cannot create {}", path.display()))?,
        );
        writeln!(file, "{}", columns.join(","))?;
        Ok(Self {
            path,
            file,
            next_index: 0,
            early: BTreeMap::new(),
            line: Line::default(),
        })
    }

    /// Takes the rows that `write` gives for this position. After a failure the file is still whole,
    /// and may be finished once there is room.
    pub fn add(&mut self, index: usize, write: impl FnOnce(&mut Line)) -> anyhow::Result<()> {
        write(self.line.clear());
        if index != self.next_index {
            self.early
                .entry(index)
                .or_default()
                .extend_from_slice(&self.line.0);
            return Ok(());
        }
        self.file.write_all(&self.line.0)?;
        self.next_index += 1;
        while let Some(rows) = self.early.remove(&self.next_index) {
            self.file.write_all(&rows)?;
            self.next_index += 1;
        }
        match self.next_index / POSITIONS_PER_WRITE > index / POSITIONS_PER_WRITE {
            true => self.flush(),
            false => Ok(()),
        }
    }

    /// Writes the rest, passing over the requests that an interrupted run never made.
    pub fn finish(mut self) -> anyhow::Result<()> {
        while let Some((_, rows)) = self.early.pop_first() {
            self.file.write_all(&rows)?;
        }
        self.flush()
    }

    fn flush(&mut self) -> anyhow::Result<()> {
        self.file
            .flush()
            .with_context(|| format!("cannot write {}", self.path.display()))
    }
}

impl Line {
    /// The cells that follow the time in every log: the request's user, object and group.
    #[inline]
    pub fn request(
        &mut self,
        request: &Request,
        workload: &Workload,
        network: &Network,
    ) -> &mut Self {
        self.text(workload.user_names.get(request.user.index()))
            .text(workload.object_names.get(request.object.index()))
            .text(&network.groups[workload.group_of(request.user).index()].name)
    }

    /// Cells that have been put into words already.
    #[inline]
    pub fn cells(&mut self, cells: &Line) -> &mut Self {
        self.0.extend_from_slice(&cells.0);
        self
    }

    pub fn clear(&mut self) -> &mut Self {
        self.0.clear();
        self
    }

    /// A word of ours, which needs no quotes.
    #[inline]
    pub fn word(&mut self, word: &str) -> &mut Self {
        self.0.extend_from_slice(word.as_bytes());
        self.0.push(b',');
        self
    }

    /// A user's text.
    #[inline]
    pub fn text(&mut self, text: &str) -> &mut Self {
        let text = text_cell(text);
        match text
            .bytes()
            .any(|byte| matches!(byte, b',' | b'"' | b'\n' | b'\r'))
        {
            true => self.word(&format!("\"{}\"", text.replace('"', "\"\""))),
            false => self.word(&text),
        }
    }

    #[inline]
    pub fn count(&mut self, count: Option<u64>) -> &mut Self {
        count.into_iter().for_each(|count| self.digits(count, 1));
        self.word("")
    }

    /// As [`tailcast_model::format_seconds`].
    #[inline]
    pub fn seconds(&mut self, time: Nanos) -> &mut Self {
        self.0.extend((time < 0).then_some(b'-'));
        self.decimal(time.unsigned_abs(), SECOND as u64, 9)
    }

    /// In kbit/s, exactly.
    pub fn kbps(&mut self, bits_per_second: u64) -> &mut Self {
        self.decimal(bits_per_second, 1_000, 3)
    }

    /// To three places. Whole numbers are several times quicker to write than a float, which is left the
    /// cases where its own rounding decides.
    #[inline]
    pub fn millis(&mut self, time: Option<Nanos>) -> &mut Self {
        match time {
            Some(time) if time % 1_000 == 500 || !(0..1 << 50).contains(&time) => {
                return self.word(&format!("{:.3}", to_millis(time)));
            }
            Some(time) => {
                let micros = (time as u64 + 500) / 1_000;
                self.digits(micros / 1_000, 1);
                self.0.push(b'.');
                self.digits(micros % 1_000, 3);
            }
            None => {}
        }
        self.word("")
    }

    #[inline]
    pub fn end(&mut self) {
        self.0.pop();
        self.0.push(b'\n');
    }

    /// `amount` over `unit`, which has so many `places`, with no trailing zeros.
    #[inline]
    fn decimal(&mut self, amount: u64, unit: u64, places: usize) -> &mut Self {
        self.digits(amount / unit, 1);
        if !amount.is_multiple_of(unit) {
            self.0.push(b'.');
            self.digits(amount % unit, places);
            while self.0.pop_if(|digit| *digit == b'0').is_some() {}
        }
        self.word("")
    }

    #[inline]
    fn digits(&mut self, number: u64, least: usize) {
        let mut buffer = itoa::Buffer::new();
        let digits = buffer.format(number);
        self.0.extend(std::iter::repeat_n(
            b'0',
            least.saturating_sub(digits.len()),
        ));
        self.0.extend_from_slice(digits.as_bytes());
    }
}

#[cfg(test)]
mod tests {
    use tailcast_model::{format_seconds, mix};

    use super::*;

    #[test]
    fn times_are_written_as_the_slower_ways_write_them() {
        let drawn = (0..20_000).map(|nth| mix(nth) as Nanos >> (nth % 64));
        let edges =
            [0, 999_999_500, 123_456_789_000, 1 << 50].map(|edge| edge - 3_000..edge + 3_000);
        for time in drawn.chain(edges.into_iter().flatten()) {
            let mut line = Line::default();
            line.seconds(time).millis(Some(time)).end();
            assert_eq!(
                String::from_utf8(line.0).unwrap(),
                format!("{},{:.3}\n", format_seconds(time), to_millis(time))
            );
        }
    }

    #[test]
    fn users_text_stays_in_its_cell() {
        let mut line = Line::default();
        line.text("a,\"b\"\n")
            .text("=1")
            .count(None)
            .kbps(230_500)
            .end();
        assert_eq!(
            String::from_utf8(line.0).unwrap(),
            "\"a,\"\"b\"\"\n\",'=1,,230.5\n"
        );
    }
}
