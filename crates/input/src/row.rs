use std::path::Path;

use tailcast_model::{InputError, Location};

use crate::cells::Cells;
use crate::quoted;
use crate::value::{self, Parsed};

/// A column that a reader asked for. One that the file lacks reads as empty cells.
#[derive(Clone, Copy, Debug)]
pub struct Column {
    pub(crate) name: &'static str,
    pub(crate) index: Option<usize>,
}

impl Column {
    pub fn is_present(self) -> bool {
        self.index.is_some()
    }

    /// From 0.
    pub fn index(self) -> Option<usize> {
        self.index
    }
}

/// One row of a table. Its errors name the file and the line.
pub struct Row<'a, 'p> {
    path: &'p Path,
    line: u64,
    cells: &'a Cells,
}

impl<'a, 'p> Row<'a, 'p> {
    pub(crate) fn new(path: &'p Path, line: u64, cells: &'a Cells) -> Self {
        Self { path, line, cells }
    }

    pub fn path(&self) -> &'p Path {
        self.path
    }

    /// The line on which the row starts.
    pub fn line(&self) -> u64 {
        self.line
    }

    pub fn error(&self, cause: impl Into<String>, remedy: impl Into<String>) -> InputError {
        InputError::new(cause, remedy)
            .in_file(self.path)
            .at_line(self.line)
    }

    /// `None` if the file lacks the column.
    pub fn text(&self, column: Column) -> Option<&'a str> {
        column.index.map(|index| self.cells.get(index))
    }

    /// By its column's position, from 0.
    pub fn cell(&self, index: usize) -> &'a str {
        self.cells.get(index)
    }

    /// The cell's value, or `None` if it is empty.
    pub fn optional<T>(
        &self,
        column: Column,
        parse: impl FnOnce(&'a str) -> Parsed<T>,
    ) -> Result<Option<T>, InputError> {
        let text = self.text(column).unwrap_or_default();
        if text.is_empty() {
            return Ok(None);
        }
        parse(text).map(Some).map_err(|fault| {
            let cause = format!(
                "the {} cell {} {}",
                column.name,
                quoted(text),
                fault.problem
            );
            self.error(cause, fault.remedy)
        })
    }

    pub fn required<T>(
        &self,
        column: Column,
        parse: impl FnOnce(&'a str) -> Parsed<T>,
    ) -> Result<T, InputError> {
        self.optional(column, parse)?.ok_or_else(|| {
            self.error(
                format!("the {} cell is empty", column.name),
                "fill it in, or delete the row",
            )
        })
    }

    pub fn location(&self, lat: Column, lon: Column) -> Result<Location, InputError> {
        Ok(Location {
            lat: self.required(lat, value::latitude)?,
            lon: self.required(lon, value::longitude)?,
        })
    }

    /// `None` if both cells are empty.
    pub fn optional_location(
        &self,
        lat: Column,
        lon: Column,
    ) -> Result<Option<Location>, InputError> {
        match (
            self.optional(lat, value::latitude)?,
            self.optional(lon, value::longitude)?,
        ) {
            (Some(lat), Some(lon)) => Ok(Some(Location { lat, lon })),
            (None, None) => Ok(None),
            _ => Err(self.error(
                "the row has only one of lat and lon",
                "give both, or neither",
            )),
        }
    }
}
