//! A vendor's log as a table, as from Athena, BigQuery or Parquet.

use tailcast_input::{ColumnMap, Layout, Line, Lines, Numerals, Table, Wanted, fold};
use tailcast_model::InputError;

use super::looks::{is_address, is_blank, is_url, mostly};
use super::names::{ACCOUNTS, ONLY_OF_THE_WEB, names};
use super::roles::{Roles, Sample, listed};
use crate::read::columns::{BARE_ID, LOGGED_OBJECT, LOGGED_TIME};
use crate::read::intake::Intake;
use crate::read::record::Field;

/// A header lies no farther down than this, below its titles.
const HEADER_LINES: usize = 20;
const SEPARATORS: [char; 4] = [',', ';', '\t', '|'];

/// The folded heading of the objects, if the lines begin a table that has a log's headings. Any other table is taken to
/// hold the requests that its maker meant, whatever its `status`.
pub fn objects_heading(lines: &[Line]) -> Option<String> {
    lines
        .iter()
        .take(HEADER_LINES)
        .enumerate()
        .find_map(|(nth, line)| {
            let headings = Vec::from_iter(line.text.split(SEPARATORS).map(fold));
            let found = |field: Field| {
                names(field)
                    .iter()
                    .copied()
                    .filter(|name| headings.iter().any(|heading| heading == name))
            };
            let is_vendors = |field: Field| {
                found(field).any(|name| {
                    name != field.name()
                        && !ONLY_OF_THE_WEB.contains(&name)
                        && !matches!(name, "request" | "bucket")
                })
            };
            let has = |column: Wanted| {
                let is_it = |name: &str| {
                    name == column.name
                        || column.synonyms.contains(&name)
                        || column.last_resorts.contains(&name)
                };
                headings
                    .iter()
                    .any(|heading| is_it(heading) || heading.strip_suffix("id").is_some_and(is_it))
            };
            let is_usual = (has(LOGGED_OBJECT) || has(BARE_ID)) && has(LOGGED_TIME);
            // A server logs `-` as the account of everybody who has not signed in.
            let cells_under = |wanted: &[&str]| {
                let at = headings
                    .iter()
                    .position(|heading| wanted.contains(&heading.as_str()));
                lines[nth + 1..].iter().filter_map(move |line| {
                    Some(
                        line.text
                            .split(SEPARATORS)
                            .nth(at?)?
                            .trim_matches([' ', '"']),
                    )
                })
            };
            let has_addresses = found(Field::User).any(|name| !ACCOUNTS.contains(&name))
                || cells_under(&["host"]).next().is_some_and(is_address);
            let lacks_accounts = has_addresses && cells_under(&["user", "userid"]).any(is_blank);
            let has_urls = || {
                mostly(
                    cells_under(&Vec::from_iter(found(Field::Object).take(1))),
                    is_url,
                )
            };
            let is_log = [Field::Status, Field::Method].into_iter().any(is_vendors)
                || ([Field::Host, Field::Query].into_iter().any(is_vendors) && has_urls())
                || lacks_accounts
                || (!is_usual
                    && found(Field::Time).next().is_some()
                    && found(Field::Status).next().is_some());
            found(Field::Object)
                .next()
                .filter(|_| is_log)
                .map(str::to_owned)
        })
}

pub fn read<'p>(
    intake: &mut Intake<'_, 'p>,
    lines: Lines<'p>,
    objects_heading: &str,
) -> Result<(), InputError> {
    let (path, purpose) = (lines.path(), intake.purpose());
    let map = ColumnMap::parse(&format!("object={objects_heading}"), &["object"]).ok();
    let mut table = Table::with_columns(
        lines,
        &[Wanted::named("object")],
        &[],
        Layout {
            map: map.as_ref(),
            ..Layout::default()
        },
    )?;
    let (names, rows) = (
        table.headings().to_vec(),
        Vec::from_iter(table.peek_rows()?),
    );
    let lacks = |field: Field| {
        let cause = format!(
            "no column is found for the {}; the headings are {}",
            field.name(),
            listed(&names)
        );
        InputError::new(
            cause,
            format!(
                "set workload.requests_columns = \"{}=…\" to its heading or its position",
                field.name()
            ),
        )
        .in_file(path)
    };
    let roles = Roles::choose(
        &Sample {
            names: &names,
            rows: &rows,
            is_declared: false,
        },
        purpose,
    )
    .map_err(lacks)?;
    if let Some(field) = [Field::Object, Field::Time].into_iter().find(|&field| {
        !roles.has(field) && (field == Field::Object || field.mapped_by(purpose.settings).is_none())
    }) {
        return Err(lacks(field));
    }
    intake.adopt(&names, &roles);
    (intake.file.numerals, intake.file.part) = (
        Numerals::new(purpose.settings.decimal_mark, table.has_semicolons()),
        "cell",
    );
    while let Some(row) = table.next_row_or_fault()? {
        let line = row
            .as_ref()
            .map_or_else(|fault| fault.line.unwrap_or(1), |row| row.line());
        intake.take(row.map(|row| roles.record(|_, at| row.cell(at))), line)?;
    }
    intake.note(&format!(
        "is read as a log in a table, with {:?}",
        roles.describe(&names)
    ));
    let unread = listed(roles.unread(&names).map(|(_, name)| name));
    if !unread.is_empty() {
        intake.note(&format!("has fields that are not read: {unread}"));
    }
    // One note has named them all, in place of one for each.
    (0..names.len()).for_each(|at| table.claim("listed", at));
    intake.draft.notes.extend(table.notes());
    Ok(())
}
