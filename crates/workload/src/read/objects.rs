//! The objects file.

use std::path::Path;

use tailcast_input::value::{self, Fault, Parsed};
use tailcast_input::{Layout, Numerals, Table, quoted};
use tailcast_model::{InputError, Nanos, format_seconds};
use tailcast_scenario::parse_ttl;

use super::Draft;
use super::columns::{CATEGORY, LISTED_OBJECT, SIZE, TTL, VIEWS};
use super::draft::Source;
use super::sizes::{NOT_A_SIZE, amount, note_on_rounding};
use super::watching::{self, DURATION};
use crate::MAX_OBJECT_BYTES;

const MAX_CATEGORIES: usize = 1 << 16;

impl<'p> Draft<'p> {
    pub fn read_objects(&mut self, path: &'p Path) -> Result<(), InputError> {
        let layout = Layout {
            usual_orders: &[&["object"]],
            map: self.settings.objects_columns.as_ref(),
            map_setting: Some("workload.objects_columns"),
        };
        let mut optional = vec![SIZE, VIEWS, CATEGORY, TTL];
        optional.extend(self.has_video.then_some(DURATION));
        let mut table = Table::with_columns(self.open(path)?, &[LISTED_OBJECT], &optional, layout)?;
        let [object, size, views, category, ttl, duration] =
            ["object", "size", "views", "category", "ttl", "duration"]
                .map(|name| table.column(name));
        let duration_unit =
            watching::unit_under(table.heading_as_written(duration).unwrap_or_default());
        let (mut sieve, numerals) = self.begin(&table);
        let [size_unit, views_unit] = [size, views].map(|column| self.unit_of(&table, column));
        while let Some(row) = table.next_row_or_fault()? {
            let cells = row.and_then(|row| {
                Ok((
                    row.required(object, value::id)?,
                    row.optional(size, |text| object_size(text, size_unit, &numerals))?,
                    row.optional(views, |text| amount(text, views_unit, &numerals))?,
                    row.optional(category, value::name)?,
                    row.optional(ttl, time_to_live)?,
                    row.optional(duration, |text| {
                        watching::duration(text, duration_unit, &numerals)
                    })?
                    .flatten(),
                    row,
                ))
            });
            let Some((name, size, views, category, ttl, duration, row)) =
                sieve.sift(cells, numerals.is_unsettled())?
            else {
                continue;
            };
            let category = category.map(|name| self.categories.number(name));
            if self.categories.len() > MAX_CATEGORIES {
                return Err(row.error(
                    format!("there are more than {MAX_CATEGORIES} categories"),
                    "merge them, or set workload.objects_columns = \"category=none\"",
                ));
            }
            let (object, place) = (self.object(name, Source::Objects), (path, row.line()));
            let facts = self.objects.facts(object.0).listed.get_or_insert_default();
            facts.size.state(size, "size", name, place)?;
            facts.views.state(views, "views", name, place)?;
            facts.category.state(category, "category", name, place)?;
            facts.ttl.state(ttl, "ttl", name, place)?;
            facts.duration.state(duration, "duration", name, place)?;
            if ["total", "totals", "sum", "grand total"]
                .iter()
                .any(|word| name.eq_ignore_ascii_case(word))
            {
                let cause = format!(
                    "the object {} is never requested, and looks like a row of totals",
                    quoted(name)
                );
                self.totals = Some((object, row.error(cause, "delete the row")));
            }
        }
        self.notes.extend(note_on_rounding(&numerals, path));
        self.end(&table, sieve)
    }

    /// As an object, a row of totals would double the catalogue, and every cache that is a share of it.
    pub fn refuse_totals(&mut self) -> Result<(), InputError> {
        match self.totals.take() {
            Some((object, error))
                if self.requests.iter().all(|request| request.object != object) =>
            {
                Err(error)
            }
            _ => Ok(()),
        }
    }
}

fn time_to_live(text: &str) -> Parsed<Nanos> {
    let with_decimal_comma = || parse_ttl(&format_seconds(value::seconds(text).ok()?));
    parse_ttl(text).or_else(with_decimal_comma).ok_or(Fault {
        problem: "is not a duration from 0 to 10 years",
        remedy: "give seconds, or a duration such as 1 h; an empty cell leaves it to cache.ttl",
    })
}

fn object_size(text: &str, unit: Option<f64>, numerals: &Numerals) -> Parsed<u64> {
    Some(amount(text, unit, numerals)?)
        .filter(|bytes| (1..=MAX_OBJECT_BYTES).contains(bytes))
        .ok_or(NOT_A_SIZE)
}
