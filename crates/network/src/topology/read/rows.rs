//! The lines of a topology as cells. These are not tables: Inet changes its width and separator
//! midway, and Rocketfuel's names hold unquoted commas.

use tailcast_input::quoted;
use tailcast_input::value::Parsed;
use tailcast_model::InputError;

pub struct Row<'t> {
    pub line: u64,
    pub cells: Vec<&'t str>,
    pub separator: char,
}

impl<'t> Row<'t> {
    pub fn error(&self, cause: impl Into<String>, remedy: impl Into<String>) -> InputError {
        InputError::new(cause, remedy).at_line(self.line)
    }

    /// The row must be long enough.
    pub fn value<T>(
        &self,
        cell: usize,
        noun: &str,
        parse: impl FnOnce(&'t str) -> Parsed<T>,
    ) -> Result<T, InputError> {
        let text = self.cells[cell];
        parse(text).map_err(|fault| {
            self.error(
                format!("the {noun} {} {}", quoted(text), fault.problem),
                fault.remedy,
            )
        })
    }
}

/// Leaves out comments and empty rows.
pub fn rows(text: &str) -> impl Iterator<Item = Row<'_>> {
    (1..).zip(text.lines()).filter_map(|(line, text)| {
        let text = text.trim_matches(|c: char| c != '\t' && c.is_whitespace());
        if is_comment(text) {
            return None;
        }
        let text = text.split_once(" #").map_or(text, |(data, _comment)| data);
        let separator = separator(text);
        let cells = split(text, separator);
        (!cells.is_empty()).then_some(Row {
            line,
            cells,
            separator,
        })
    })
}

fn is_comment(text: &str) -> bool {
    const SPREADSHEET_ERRORS: [&str; 5] = ["#DIV/0!", "#N/A", "#NAME?", "#REF!", "#VALUE!"];
    let text = text.trim_start_matches(['"', '\t']);
    text.starts_with(['#', '%'])
        && !SPREADSHEET_ERRORS
            .iter()
            .any(|error| text.starts_with(error))
}

fn separator(text: &str) -> char {
    let words: Vec<&str> = text.split_whitespace().collect();
    let has_a_name_with_a_comma = matches!(words[..], [a, b, last]
        if !a.ends_with(',') && !b.ends_with(',') && last.starts_with(|c: char| c.is_ascii_digit())
            && last.replace(',', ".").parse::<f64>().is_ok());
    let all_numbers = words.iter().all(|word| word.parse::<f64>().is_ok());
    match ['\t', ';', '|', ',']
        .into_iter()
        .find(|&mark| text.contains(mark))
    {
        Some(',')
            if has_a_name_with_a_comma
                || words.len() == 2 && words.iter().all(|word| word.contains(",+")) =>
        {
            ' '
        }
        Some('\t') if all_numbers => ' ',
        found => found.unwrap_or(' '),
    }
}

/// Without quotes, and without the empty cells that pad a row.
fn split(text: &str, separator: char) -> Vec<&str> {
    let mut in_quotes = false;
    let ends_cell = |c: char| {
        in_quotes ^= c == '"';
        !in_quotes && (c == separator || separator == ' ' && c.is_whitespace())
    };
    let mut cells: Vec<&str> = text
        .split(ends_cell)
        .filter(|cell| separator != ' ' || !cell.is_empty())
        .map(|cell| {
            let cell = cell.trim();
            let inside = cell
                .strip_prefix('"')
                .and_then(|rest| rest.strip_suffix('"'));
            inside.unwrap_or(cell).trim()
        })
        .collect();
    while cells.last() == Some(&"") {
        cells.pop();
    }
    cells
}
