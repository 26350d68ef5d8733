use std::array;
use std::path::Path;

use tailcast_model::InputError;

use crate::cells::{Cells, Separator, split};
use crate::header::Header;
use crate::layout::{Brief, Layout, Wanted, fold};
use crate::lines::{Lines, MAX_LINE_BYTES};
use crate::preamble::{self, Preamble, could_be_hashtag};
use crate::{Column, Row, counted};

/// A table, read a row at a time with no allocation per row.
pub struct Table<'p> {
    lines: Lines<'p>,
    header: Header,
    columns: Vec<Column>,
    comments: Vec<String>,
    assumption: Option<String>,
    /// Each with the index of the column that it is about.
    notes: Vec<(usize, String)>,
    cells: Cells,
}

impl<'p> Table<'p> {
    /// Reads the header, and returns the table with its required and optional columns.
    pub fn open<const R: usize, const O: usize>(
        path: &'p Path,
        required: [&'static str; R],
        optional: [&'static str; O],
    ) -> Result<(Self, [Column; R], [Column; O]), InputError> {
        let lines = Lines::open(path)?;
        Self::read(
            lines,
            required.map(Wanted::named),
            optional.map(Wanted::named),
            Layout::default(),
        )
    }

    /// Like [`Table::open`], with the caller's own synonyms and the user's settings.
    pub fn read<const R: usize, const O: usize>(
        lines: Lines<'p>,
        required: [Wanted; R],
        optional: [Wanted; O],
        layout: Layout,
    ) -> Result<(Self, [Column; R], [Column; O]), InputError> {
        let table = Self::with_columns(lines, &required, &optional, layout)?;
        let required = array::from_fn(|at| table.columns[at]);
        let optional = array::from_fn(|at| table.columns[R + at]);
        Ok((table, required, optional))
    }

    /// Like [`Table::read`], for a caller that asks for each [`Table::column`] by name.
    pub fn with_columns(
        mut lines: Lines<'p>,
        required: &[Wanted],
        optional: &[Wanted],
        layout: Layout,
    ) -> Result<Self, InputError> {
        let brief = Brief::new(required, optional, layout);
        let preamble = read_preamble(&mut lines, &brief)?;
        while lines.number() < preamble.last_line && lines.advance()? {}

        let (header, file) = (preamble.header, lines.path().display().to_string());
        let column = |(wanted, &index): (&Wanted, _)| Column {
            name: wanted.name,
            index,
        };
        Ok(Self {
            lines,
            columns: brief
                .wanted
                .iter()
                .zip(&header.indices)
                .map(column)
                .collect(),
            assumption: preamble.assumption.map(|words| format!("{file} {words}.")),
            notes: header.notes(&brief, &file),
            header,
            comments: preamble.comments,
            cells: Cells::default(),
        })
    }

    /// The error that [`Table::with_columns`] would give. It leaves the lines as they were.
    pub fn try_columns(
        lines: &mut Lines,
        required: &[Wanted],
        optional: &[Wanted],
        layout: Layout,
    ) -> Result<(), InputError> {
        read_preamble(lines, &Brief::new(required, optional, layout)).map(drop)
    }

    pub fn column(&self, name: &'static str) -> Column {
        let found = self.columns.iter().find(|column| column.name == name);
        found.copied().unwrap_or(Column { name, index: None })
    }

    /// The indices of the columns that are not read.
    pub fn unread(&self) -> impl Iterator<Item = usize> {
        (0..self.header.width).filter(|&index| !self.header.indices.contains(&Some(index)))
    }

    pub fn unread_headings(&self) -> impl Iterator<Item = &str> {
        self.header
            .unread()
            .map(|index| self.header.names[index].as_str())
    }

    /// Reads the column at `index` as `name`, in place of any that had the name.
    pub fn claim(&mut self, name: &'static str, index: usize) {
        self.notes.retain(|&(about, _)| about != index);
        self.columns.insert(
            0,
            Column {
                name,
                index: Some(index),
            },
        );
        self.header.indices.push(Some(index));
    }

    /// The cells of the next row that is whole. The row is still to come afterwards.
    pub fn peek_row(&mut self) -> Result<Option<Vec<String>>, InputError> {
        Ok(self.peek_rows()?.next())
    }

    /// The same for as many rows as tell what the columns hold.
    pub fn peek_rows(&mut self) -> Result<impl Iterator<Item = Vec<String>>, InputError> {
        let Header {
            separator, width, ..
        } = self.header;
        let lines = self.lines.sample()?.iter();
        let rows = lines.filter(|line| !line.text.trim_start().starts_with('#'));
        Ok(rows
            .filter_map(move |line| split(&line.text, separator))
            .filter(move |cells| cells.len() >= width && cells.iter().any(|cell| !cell.is_empty())))
    }

    /// Empty where it has no header.
    pub fn headings(&self) -> &[String] {
        &self.header.names
    }

    pub fn has_header(&self) -> bool {
        !self.header.names.is_empty()
    }

    pub fn path(&self) -> &'p Path {
        self.lines.path()
    }

    /// Sentences on what has been assumed so far, and on the columns that are not read.
    pub fn notes(&self) -> Vec<String> {
        let on_columns = self.notes.iter().map(|(_, note)| note);
        let notes = self.assumption.iter().chain(on_columns).cloned();
        notes.chain(self.lines.note()).collect()
    }

    /// The comments at the top of the file.
    pub fn comments(&self) -> &[String] {
        &self.comments
    }

    /// In lower case, with only letters and digits.
    pub fn heading(&self, column: Column) -> Option<String> {
        Some(fold(self.header.names.get(column.index?)?))
    }

    /// As the file spells it.
    pub fn heading_as_written(&self, column: Column) -> Option<&str> {
        Some(self.header.names.get(column.index?)?)
    }

    /// Whether a column of this heading is there and is not read.
    pub fn ignores(&self, heading: &str) -> bool {
        self.header
            .unread()
            .any(|index| fold(&self.header.names[index]) == heading)
    }

    pub fn has_semicolons(&self) -> bool {
        self.header.separator == Separator::Byte(b';')
    }

    /// The next row that is not empty.
    pub fn next_row(&mut self) -> Result<Option<Row<'_, 'p>>, InputError> {
        self.next_row_or_fault()?.transpose()
    }

    /// After an inner error, which concerns one row alone, reading can go on.
    pub fn next_row_or_fault(
        &mut self,
    ) -> Result<Option<Result<Row<'_, 'p>, InputError>>, InputError> {
        let path = self.path();
        while self.lines.advance()? {
            let start = self.lines.number();
            let at_start = |error: InputError| error.in_file(path).at_line(start);
            if self.lines.text().trim_start().starts_with('#') {
                self.check_comment().map_err(at_start)?;
                continue;
            }
            self.cells.clear();
            let checked = match self
                .cells
                .push_line(self.lines.text(), self.header.separator)
            {
                Ok(()) if self.cells.in_quotes() => {
                    // A fault here may have swallowed the rows that follow, so it ends the reading.
                    self.finish_quoted_row()?
                        .and_then(|()| self.check_row())
                        .map_err(at_start)?;
                    Ok(())
                }
                Ok(()) if self.cells.filled_len() == 0 => continue,
                split => split.and_then(|()| self.check_row()),
            };
            let row = checked.map(|()| Row::new(path, start, &self.cells));
            return Ok(Some(row.map_err(at_start)));
        }
        Ok(None)
    }

    /// The outer error is the file's, and the inner one the row's.
    fn finish_quoted_row(&mut self) -> Result<Result<(), InputError>, InputError> {
        while self.cells.in_quotes() {
            if self.cells.byte_count() > MAX_LINE_BYTES || !self.lines.advance()? {
                return Ok(Err(InputError::new(
                    "a quote opens in this row and is not closed",
                    "remove the quote, or close it at the end of its cell",
                )));
            }
            if let Err(error) = self
                .cells
                .push_line(self.lines.text(), self.header.separator)
            {
                return Ok(Err(error));
            }
        }
        Ok(Ok(()))
    }

    fn has_usual_width(&self) -> bool {
        (self.cells.filled_len()..=self.cells.len()).contains(&self.header.width)
    }

    /// A row that was commented out and an id that is a hashtag look alike, so neither is guessed.
    fn check_comment(&mut self) -> Result<(), InputError> {
        let line = self.lines.text();
        self.cells.clear();
        let splits = self.cells.push_line(line, self.header.separator).is_ok();
        if could_be_hashtag(line) && splits && self.has_usual_width() {
            return Err(InputError::new(
                "the line could be a comment, or a row whose first cell starts with #",
                "put a space after the # of a comment, or double quotes around the cell",
            ));
        }
        Ok(())
    }

    fn check_row(&self) -> Result<(), InputError> {
        if !self.has_usual_width() {
            let (found, width) = (counted(self.cells.len(), "cell"), self.header.width);
            return Err(InputError::new(
                format!("the row has {found} where the table has {width}"),
                "give each column a cell, empty if need be, with the table's separator; \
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

fn read_preamble(lines: &mut Lines, brief: &Brief) -> Result<Preamble, InputError> {
    let (path, separator) = (lines.path(), lines.separator);
    preamble::read(lines.sample()?, brief, separator).map_err(|error| error.in_file(path))
}
