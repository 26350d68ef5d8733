//! The first row of a table: its separator and the names of its columns.

use tailcast_model::{InputError, nearest_name};

use crate::cells::{Cells, Separator};
use crate::{Column, quoted};

/// In order of preference, where several fit equally well.
const SEPARATORS: [Separator; 5] = [
    Separator::Byte(b','),
    Separator::Byte(b'\t'),
    Separator::Byte(b';'),
    Separator::Byte(b'|'),
    Separator::Blanks,
];

pub struct Header {
    pub separator: Separator,
    pub names: Vec<String>,
}

impl Header {
    /// Takes the separator that reveals the most of the `known` names. `None` for an empty row.
    pub fn parse(line: &str, known: &[&str]) -> Result<Option<Self>, InputError> {
        let readings = || {
            SEPARATORS
                .into_iter()
                .filter_map(|separator| Self::split(line, separator))
        };
        if readings().any(|header| header.names.is_empty()) {
            return Ok(None);
        }
        let fit = |header: &Self| known.iter().filter(|name| header.count(name) > 0).count();
        let best =
            readings().reduce(|best, next| if fit(&next) > fit(&best) { next } else { best });
        best.map(Some).ok_or_else(|| {
            InputError::new(
                "the header has a stray quote",
                "remove the quote, or close it",
            )
        })
    }

    fn split(line: &str, separator: Separator) -> Option<Self> {
        // Beside another separator, a space is part of a name.
        if separator == Separator::Blanks && line.contains([',', ';', '|']) {
            return None;
        }
        let mut cells = Cells::default();
        cells.push_line(line, separator).ok()?;
        let names = cells
            .iter()
            .take(cells.filled_len())
            .map(str::to_owned)
            .collect();
        (!cells.in_quotes()).then_some(Self { separator, names })
    }

    fn count(&self, name: &str) -> usize {
        self.names
            .iter()
            .filter(|given| given.eq_ignore_ascii_case(name))
            .count()
    }

    pub fn column(&self, name: &'static str) -> Column {
        let index = self
            .names
            .iter()
            .position(|given| given.eq_ignore_ascii_case(name));
        Column { name, index }
    }

    pub fn check(&self, required: &[&str], known: &[&str]) -> Result<(), InputError> {
        if let Some(name) = known.iter().find(|name| self.count(name) > 1) {
            return Err(InputError::new(
                format!("the header has more than one `{name}` column"),
                "remove or rename all but one",
            ));
        }
        let Some(missing) = required.iter().find(|name| self.count(name) == 0) else {
            return Ok(());
        };
        let wanted = format!(
            "make the first line a header that names {}",
            required.join(",")
        );
        Err(InputError::new(
            format!(
                "the header {} has no `{missing}` column",
                quoted(&self.names.join(","))
            ),
            match nearest_name(missing, self.unknown(known)) {
                Some(near) => format!("rename {} if that is it, or {wanted}", quoted(near)),
                None => wanted,
            },
        ))
    }

    pub fn unknown<'a>(&'a self, known: &'a [&str]) -> impl Iterator<Item = &'a str> {
        let names = self.names.iter().map(String::as_str);
        names.filter(|given| !known.iter().any(|name| given.eq_ignore_ascii_case(name)))
    }

    pub fn is_repeated_by(&self, cells: &Cells) -> bool {
        cells
            .iter()
            .zip(&self.names)
            .all(|(cell, name)| cell.eq_ignore_ascii_case(name))
    }
}
