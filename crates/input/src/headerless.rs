//! Tables whose columns must be told from their rows.

use tailcast_model::InputError;

use crate::cells::{Separator, split};
use crate::header::Header;
use crate::layout::Brief;
use crate::numeral::{DecimalMark, Exact, plain};
use crate::preamble::Preamble;
use crate::times::could_be_date;
use crate::{Line, counted};

pub fn is_numeric(cell: &str) -> bool {
    Exact::parse(&plain(cell, DecimalMark::Auto)).is_some() || could_be_date(cell)
}

/// The first rows of a table, under the separator that makes them most alike.
pub struct Grid {
    pub separator: Separator,
    pub width: usize,
    first: Vec<String>,
    /// The rows that have the most common number of cells. The others are dropped.
    rows: Vec<Vec<String>>,
}

impl Grid {
    pub fn of(lines: &[&Line], separators: &[Separator]) -> Self {
        let grids = separators
            .iter()
            .map(|&separator| Self::under(lines, separator));
        // Commas and spaces also occur within cells, so they lose ties.
        let best = grids.max_by_key(|grid| {
            let is_rare = !matches!(grid.separator, Separator::Byte(b',') | Separator::Blanks);
            let alike = if grid.width > 1 { grid.rows.len() } else { 0 };
            (alike, is_rare, grid.separator != Separator::Blanks)
        });
        best.filter(|grid| grid.width > 1)
            .unwrap_or_else(|| Self::under(lines, Separator::Byte(b',')))
    }

    fn under(lines: &[&Line], separator: Separator) -> Self {
        let cells = |line: &&Line| split(&line.text, separator).unwrap_or_default();
        let mut rows: Vec<_> = lines.iter().map(cells).collect();
        let first = rows.first().cloned().unwrap_or_default();
        let count = |length: &usize| rows.iter().filter(|row| row.len() == *length).count();
        let length = rows
            .iter()
            .rev()
            .map(Vec::len)
            .max_by_key(count)
            .unwrap_or(0);
        rows.retain(|row| row.len() == length);
        let is_filled = |&index: &usize| rows.iter().any(|row| !row[index].is_empty());
        let filled = (0..length).rfind(is_filled).map_or(0, |last| last + 1);
        Self {
            separator,
            width: filled.max(length.min(2)),
            first,
            rows,
        }
    }

    fn column(&self, index: usize) -> impl Iterator<Item = &str> + Clone {
        self.rows.iter().map(move |row| row[index].as_str())
    }

    /// Whether the first row is all words, above a column of numbers.
    pub fn has_strange_header(&self) -> bool {
        let is_numbers = |index| self.column(index).skip(1).all(is_numeric);
        self.rows.len() > 1
            && self.rows[0] == self.first
            && !self.first.iter().any(|cell| is_numeric(cell))
            && (0..self.width).any(is_numbers)
    }

    pub fn under_strange_header(&self, line: u64, brief: &Brief) -> Result<Preamble, InputError> {
        let header = Header::named(self.first[..self.width].to_vec(), self.separator, brief);
        header.check(brief)?;
        Ok(Preamble {
            header,
            last_line: line,
            comments: Vec::new(),
            assumption: Some(format!("is taken to have a header on line {line}")),
        })
    }

    pub fn by_position(&self, brief: &Brief) -> Result<Preamble, InputError> {
        let mut header = Header::unnamed(self.width, self.separator, brief);
        let mut assumption = None;
        if brief.layout.map.is_none() {
            let order = self.usual_order(brief)?;
            let index = |name| order.iter().position(|&other| other == name);
            header.indices = brief
                .wanted
                .iter()
                .map(|column| index(column.name))
                .collect();
            assumption = Some(format!("has no header, and is read as {}", order.join(",")));
        }
        Ok(Preamble {
            header,
            last_line: 0,
            comments: Vec::new(),
            assumption,
        })
    }

    fn usual_order<'b>(&self, brief: &Brief<'b>) -> Result<&'b [&'static str], InputError> {
        let refuse = |doubt: String| {
            InputError::new(
                format!("the file has no header with known names, and {doubt}"),
                brief.remedy(),
            )
        };
        let mut orders = brief.layout.usual_orders.iter();
        let order = orders
            .find(|order| order.len() == self.width)
            .ok_or_else(|| {
                refuse(format!(
                    "it is unclear what its {} would hold",
                    counted(self.width, "column")
                ))
            })?;
        match order.iter().position(|&name| name == "time") {
            Some(index) if !self.is_likeliest_time(index) => {
                Err(refuse("it is unclear which column holds the time".into()))
            }
            _ => Ok(order),
        }
    }

    /// Numeric ids would pass for times, so the column must stand out from the others.
    fn is_likeliest_time(&self, index: usize) -> bool {
        let signs = |index| {
            let mostly = |test: fn(&str) -> bool| {
                2 * self.column(index).filter(|cell| test(cell)).count() > self.rows.len()
            };
            let numbers = self
                .column(index)
                .filter_map(|cell| cell.parse::<f64>().ok());
            (
                mostly(is_numeric),
                mostly(could_be_date),
                numbers.is_sorted(),
            )
        };
        let own @ (is_numeric, _, is_sorted) = signs(index);
        let mut others = (0..self.width).filter(|&other| other != index).map(signs);
        is_numeric && others.all(|other| other < own || (other == own && is_sorted))
    }
}
