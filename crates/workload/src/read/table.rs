//! A requests file that is a table.

use tailcast_input::{ColumnMap, Layout, Lines, Numerals, Table, Target, Wanted};
use tailcast_model::{InputError, nearest_name};

use super::columns::*;
use super::formats::double_colon;
use super::intake::Intake;
use super::ranges::names_whole_size;
use super::record::{Field, Record};
use super::watching::{DURATION, WATCHED, unit_under};
use super::{bare_columns, logs, split_time};

const MAP_SETTING: &str = "workload.requests_columns";
/// The required columns of each reading, in the order in which they are tried.
const READINGS: [&[Wanted]; 7] = [
    &[TIME, USER, OBJECT],
    &[LOGGED_TIME, LOGGED_USER, LOGGED_OBJECT],
    &[LOGGED_TIME, LOGGED_OBJECT],
    &[LOGGED_TIME, BARE_ID],
    &[LOGGED_USER, LOGGED_OBJECT],
    &[LOGGED_OBJECT],
    &[BARE_ID],
];
/// A table is taken to hold the requests that its maker meant, so these act only when mapped.
const ONLY_MAPPED: [Field; 11] = [
    Field::Date,
    Field::Host,
    Field::Query,
    Field::Site,
    Field::Method,
    Field::Status,
    Field::RangeEnd,
    Field::Range,
    Field::Sent,
    Field::IsEdge,
    Field::IsShield,
];

pub fn read<'p>(intake: &mut Intake<'_, 'p>, mut lines: Lines<'p>) -> Result<(), InputError> {
    let settings = intake.draft.settings;
    intake.draft.choose_separator(&mut lines)?;
    if let Some(heading) = logs::table::objects_heading(lines.sample()?) {
        return logs::table::read(intake, lines, &heading);
    }
    let mut map = settings.requests_columns.clone();
    if !map.as_ref().is_some_and(ColumnMap::places_any)
        && let Some(usual) = double_colon::movielens_columns(lines.sample()?)
    {
        intake.note("is read as MovieLens ratings, each a request whatever its stars");
        map = Some(map.map_or(usual.clone(), |given| given.or(usual)));
    }
    let mut table = open(intake, lines, map.as_ref())?;
    if intake.mapped(Field::Time).is_none() {
        split_time::prefer_exact(&mut table)?;
    }
    let heading = table
        .heading_as_written(table.column("time"))
        .unwrap_or_default()
        .to_owned();
    if intake.mapped(Field::Date).is_none() {
        split_time::join(&mut table)?;
        if let Some(date) = table.column("date").index() {
            intake.note(&format!(
                "has its dates in column {}, apart from the times of day, and the two are joined",
                date + 1
            ));
        }
    }
    intake
        .file
        .times
        .heed_table(&heading, table.ignores("date"));
    intake.file.numerals = Numerals::new(settings.decimal_mark, table.has_semicolons());
    intake.file.size_unit = intake.draft.unit_of(&table, table.column("size"));
    intake.file.part = "cell";
    intake.file.has_whole_sizes = table
        .heading(table.column("size"))
        .is_some_and(|heading| names_whole_size(&heading));

    intake.file.watch_units = ["watched", "duration"].map(|name| {
        unit_under(
            table
                .heading_as_written(table.column(name))
                .unwrap_or_default(),
        )
    });
    let columns = Field::ALL.map(|field| table.column(field.name()));
    let (path, first) = (table.path(), intake.draft.requests.len());
    while let Some(row) = table.next_row_or_fault()? {
        let line = row
            .as_ref()
            .map_or_else(|fault| fault.line.unwrap_or(1), |row| row.line());
        let record = row.map(|row| Record::from_fn(|field| row.text(columns[field as usize])));
        intake.take(record, line)?;
    }
    if map.is_none() && !table.has_header() {
        intake.flush()?;
        bare_columns::check(intake.draft, first, table.comments())
            .map_err(|error| error.in_file(path))?;
    }
    intake.draft.notes.extend(table.notes());
    for field in [Field::Method, Field::Status] {
        if intake.mapped(field).is_none() && table.ignores(field.name()) {
            let name = field.name();
            intake.note(&format!("counts every row, whatever its {name}; to choose by it, add {name}={name} to {MAP_SETTING}"));
        }
    }
    Ok(())
}

/// By the first reading that fits. Where none does, the first one's refusal is the most useful.
fn open<'p>(
    intake: &Intake,
    mut lines: Lines<'p>,
    map: Option<&ColumnMap>,
) -> Result<Table<'p>, InputError> {
    let target = |name| map.and_then(|map| map.target(name));
    let mut refusal = None;
    for required in READINGS {
        let has = |name| required.iter().any(|column| column.name == name);
        let suits =
            |name| target(name).is_none_or(|target| has(name) == (*target != Target::Nothing));
        if !suits("time") || !suits("user") {
            continue;
        }
        let mut optional = vec![KIND, PARENT, SIZE, CONTENT_RANGE];
        let mapped = ONLY_MAPPED
            .map(Field::name)
            .into_iter()
            .filter(|name| target(name).is_some());
        optional.extend(mapped.map(Wanted::named));
        if !has("user") && target("site").is_none() {
            optional.push(SITE);
        }
        let layout = Layout {
            usual_orders: if required.len() == 3 {
                &[&["time", "user", "object"]]
            } else {
                &[]
            },
            map,
            map_setting: Some(MAP_SETTING),
        };
        match Table::try_columns(&mut lines, required, &optional, layout) {
            Err(error) => drop(refusal.get_or_insert(error)),
            Ok(()) => {
                let mut has_all = |columns: &[Wanted]| {
                    let layout = Layout {
                        usual_orders: &[],
                        ..layout
                    };
                    Table::try_columns(&mut lines, &[required, columns].concat(), &optional, layout)
                        .is_ok()
                };
                // Alone, either may be something else, such as a video's length or a time zone's offset.
                let has_ranges =
                    target("offset").or(target("length")).is_some() || has_all(&[OFFSET, LENGTH]);
                // Without a watch time beside it, a duration may be the request's.
                let has_watching = intake.draft.has_video
                    && (target("watched").or(target("duration")).is_some() || has_all(&[WATCHED]));
                optional.extend([OFFSET, LENGTH].into_iter().filter(|_| has_ranges));
                optional.extend([WATCHED, DURATION].into_iter().filter(|_| has_watching));
                let table = Table::with_columns(lines, required, &optional, layout)?;
                let lacks = |name| !has(name) && target(name).is_none();
                let doubted = ["time", "user"]
                    .into_iter()
                    .find(|&name| lacks(name) && may_hold(&table, name, intake));
                return match doubted.zip(refusal) {
                    Some((name, mut error)) => {
                        error.remedy += &format!(
                            "; if there is no {name} column, add {name}=none to {MAP_SETTING}"
                        );
                        Err(error)
                    }
                    None => Ok(table),
                };
            }
        }
    }
    Err(refusal.expect("some reading suits every mapping"))
}

/// Whether a column that seems to be missing may only have another name.
fn may_hold(table: &Table, name: &str, intake: &Intake) -> bool {
    let settings = intake.draft.settings;
    let needs_users = settings.follows.is_some()
        || settings.users.is_some()
        || table.column("parent").is_present();
    match name {
        "time" => table.unread().next().is_some(),
        _ => needs_users || nearest_name(name, table.unread_headings()).is_some(),
    }
}
