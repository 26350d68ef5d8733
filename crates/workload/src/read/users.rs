//! The users file.

use std::path::Path;

use tailcast_input::value::{self, Fault, Parsed};
use tailcast_input::{Layout, Numerals, Table, Wanted, counted, quoted};
use tailcast_model::{GroupId, InputError};
use tailcast_network::{Zone, Zones};
use tailcast_scenario::UnknownZones;

use super::Draft;
use super::columns::{AUTHORITY, LISTED_USER, ZONE};
use super::draft::Source;

impl<'p> Draft<'p> {
    pub fn read_users(&mut self, path: &'p Path, zones: &Zones) -> Result<(), InputError> {
        let layout = Layout {
            usual_orders: &[&["user"], &["user", "zone"], &["user", "lat", "lon"]],
            map: self.settings.users_columns.as_ref(),
            map_setting: Some("workload.users_columns"),
        };
        let optional = [ZONE, Wanted::named("lat"), Wanted::named("lon"), AUTHORITY];
        let (mut table, [user], [zone, lat, lon, authority]) =
            Table::read(self.open(path)?, [LISTED_USER], optional, layout)?;
        let (mut sieve, numerals) = self.begin(&table);
        let mut reader = ZoneReader::new(zones, self.settings.unknown_zones);
        let mut overruled = Tally::default();
        while let Some(row) = table.next_row_or_fault()? {
            let cells = row.and_then(|row| {
                Ok((
                    row.required(user, value::id)?,
                    row.optional_location(lat, lon)?,
                    row.optional(zone, value::name)?,
                    row.optional(authority, |text| score(text, &numerals))?,
                    row.line(),
                ))
            });
            let Some((name, location, zone, authority, line)) =
                sieve.sift(cells, numerals.is_unsettled())?
            else {
                continue;
            };
            let mut group = location.map(|location| zones.nearest_group(location));
            match (group, zone) {
                (Some(located), Some(zone)) if zones.resolve(zone) != Zone::Group(located) => {
                    overruled.add(zone)
                }
                (None, Some(zone)) => {
                    group = reader
                        .group(zone)
                        .map_err(|error| error.in_file(path).at_line(line))?
                }
                _ => {}
            }
            let user = self.user(name, Source::Users);
            let facts = self.users.facts(user.0);
            facts.group.state(group, "place", name, (path, line))?;
            facts
                .authority
                .state(authority, "authority", name, (path, line))?;
        }
        self.end(&table, sieve)?;
        self.notes.extend(reader.notes("the users file"));
        self.notes
            .extend(overruled.note("the users file", "gives way to the row's coordinates"));
        Ok(())
    }
}

/// Finds the groups of zones, and counts the zones that have none.
pub struct ZoneReader<'z> {
    zones: &'z Zones,
    unknown_zones: UnknownZones,
    ambiguous: Tally,
    unknown: Tally,
}

impl<'z> ZoneReader<'z> {
    pub fn new(zones: &'z Zones, unknown_zones: UnknownZones) -> Self {
        Self {
            zones,
            unknown_zones,
            ambiguous: Tally::default(),
            unknown: Tally::default(),
        }
    }

    pub fn group(&mut self, zone: &str) -> Result<Option<GroupId>, InputError> {
        match (self.zones.resolve(zone), self.unknown_zones) {
            (Zone::Group(group), _) => return Ok(Some(group)),
            (Zone::Ambiguous, _) => self.ambiguous.add(zone),
            (Zone::Unknown, UnknownZones::Ignore) => self.unknown.add(zone),
            (Zone::Unknown, UnknownZones::Refuse) => return Err(refuse_zone(zone, self.zones)),
        }
        Ok(None)
    }

    pub fn notes(&self, file: &str) -> impl Iterator<Item = String> {
        let ambiguous = self
            .ambiguous
            .note(file, "could be in several places, and counts as none");
        let unknown = self
            .unknown
            .note(file, "names no known place, and counts as none");
        ambiguous.into_iter().chain(unknown)
    }
}

fn refuse_zone(text: &str, zones: &Zones) -> InputError {
    let correction = match zones.suggest(text) {
        Some(near) => format!("write {} if that is meant", quoted(near)),
        None => "give a group's name, a Twitter zone, an IANA id or lat and lon".to_owned(),
    };
    InputError::new(
        format!("the zone {} names no known place", quoted(text)),
        format!(
            "{correction}, or set workload.unknown_zones = \"ignore\" to treat such users as having no zone"
        ),
    )
}

fn score(text: &str, numerals: &Numerals) -> Parsed<f64> {
    Some(numerals.real(text)?)
        .filter(|score| *score >= 0.0)
        .map(f64::abs)
        .ok_or(Fault {
            problem: "is negative",
            remedy: "give a score of 0 or more",
        })
}

/// Counts the rows whose zone was set aside for one reason.
#[derive(Default)]
struct Tally {
    rows: usize,
    /// The first in alphabetical order.
    example: String,
}

impl Tally {
    fn add(&mut self, zone: &str) {
        if self.rows == 0 || zone < self.example.as_str() {
            zone.clone_into(&mut self.example);
        }
        self.rows += 1;
    }

    fn note(&self, file: &str, fate: &str) -> Option<String> {
        let (rows, example) = (counted(self.rows, "row"), quoted(&self.example));
        (self.rows > 0)
            .then(|| format!("In {rows} of {file}, the zone (such as {example}) {fate}."))
    }
}
