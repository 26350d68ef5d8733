use std::path::Path;

use tailcast_model::{InputError, nearest_name};

use crate::cells::Cells;
use crate::header::Header;
use crate::lines::{Lines, MAX_LINE_BYTES};
use crate::{Column, Row, counted, quoted};

/// A table with a header, read a row at a time with no allocation per row.
pub struct Table<'p> {
    path: &'p Path,
    lines: Lines,
    header: Header,
    known: Vec<&'static str>,
    cells: Cells,
}

impl<'p> Table<'p> {
    /// Reads the header, and returns the table with its required and optional columns.
    pub fn open<const R: usize, const O: usize>(
        path: &'p Path,
        required: [&'static str; R],
        optional: [&'static str; O],
    ) -> Result<(Self, [Column; R], [Column; O]), InputError> {
        let known = [&required[..], &optional[..]].concat();
        let in_file = |error: InputError| error.in_file(path);
        let mut lines = Lines::open(path).map_err(in_file)?;
        let header = read_header(&mut lines, &required, &known).map_err(in_file)?;
        let required = required.map(|name| header.column(name));
        let optional = optional.map(|name| header.column(name));
        let cells = Cells::default();
        Ok((
            Self {
                path,
                lines,
                header,
                known,
                cells,
            },
            required,
            optional,
        ))
    }

    /// A sentence for each column that is not read.
    pub fn notes(&self) -> Vec<String> {
        let absent = || {
            self.known
                .iter()
                .copied()
                .filter(|name| !self.header.column(name).is_present())
        };
        let note = |name| {
            let hint = nearest_name(name, absent()).map_or(String::new(), |near| {
                format!(" Rename it if it means `{near}`.")
            });
            format!(
                "The column {} of {} is ignored.{hint}",
                quoted(name),
                self.path.display()
            )
        };
        self.header.unknown(&self.known).map(note).collect()
    }

    /// The next row that is not empty.
    pub fn next_row(&mut self) -> Result<Option<Row<'_, 'p>>, InputError> {
        let line = self.advance().map_err(|error| error.in_file(self.path))?;
        Ok(line.map(|line| Row::new(self.path, line, &self.cells)))
    }

    /// Returns the line on which the row starts.
    fn advance(&mut self) -> Result<Option<u64>, InputError> {
        while self.lines.advance()? {
            let start = self.lines.number();
            let at_start = |error: InputError| {
                let line = error.line.unwrap_or(start);
                error.at_line(line)
            };
            self.split_row().map_err(at_start)?;
            if self.cells.filled_len() > 0 {
                self.check_row().map_err(at_start)?;
                return Ok(Some(start));
            }
        }
        Ok(None)
    }

    fn split_row(&mut self) -> Result<(), InputError> {
        refuse_comment(self.lines.text())?;
        self.cells.clear();
        loop {
            self.cells
                .push_line(self.lines.text(), self.header.separator)?;
            if !self.cells.in_quotes() {
                return Ok(());
            }
            if self.cells.byte_count() > MAX_LINE_BYTES || !self.lines.advance()? {
                return Err(InputError::new(
                    "a quote opens in this row and is not closed",
                    "remove the quote, or close it at the end of its cell",
                ));
            }
        }
    }

    fn check_row(&self) -> Result<(), InputError> {
        let width = self.header.names.len();
        if self.cells.len() < width || self.cells.filled_len() > width {
            let found = counted(self.cells.len(), "cell");
            return Err(InputError::new(
                format!("the row has {found} where the header has {width}"),
                "give each column a cell, empty if need be, with the header's separator; \
                 quote any cell that holds the separator",
            ));
        }
        if self.header.is_repeated_by(&self.cells) {
            return Err(InputError::new(
                "the header appears again",
                "delete this line",
            ));
        }
        Ok(())
    }
}

fn read_header(lines: &mut Lines, required: &[&str], known: &[&str]) -> Result<Header, InputError> {
    while lines.advance()? {
        let here = |error: InputError| error.at_line(lines.number());
        refuse_comment(lines.text()).map_err(here)?;
        if let Some(header) = Header::parse(lines.text(), known).map_err(here)? {
            header.check(required, known).map_err(here)?;
            return Ok(header);
        }
    }
    Err(InputError::new(
        "the file is empty",
        format!(
            "give it a header that names {}, then its rows",
            required.join(",")
        ),
    ))
}

/// A row that was commented out and an id that is a hashtag look alike, so neither is guessed.
fn refuse_comment(line: &str) -> Result<(), InputError> {
    if line.trim_start_matches(' ').starts_with('#') {
        return Err(InputError::new(
            "the line starts with #, and tables cannot hold comments",
            "delete the line, or put its first cell in double quotes if it is data",
        ));
    }
    Ok(())
}
